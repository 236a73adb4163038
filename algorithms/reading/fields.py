"""Several value fields of one layer, read as a series with a band for each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from ...core import InputError, Progress, Samples
from ..framework.arguments import Arguments
from ..framework.source import Source
from .cleaning import Cleaning
from .crs import Reprojection
from .survey import FieldNames, Reading, read_survey


def value_fields(arguments: Arguments) -> list[str]:
    """FIELD and any MORE_FIELDS, each once. There are none unless MORE_FIELDS adds to FIELD."""
    more = arguments.fields("MORE_FIELDS")
    if more and not arguments.has("FIELD"):
        raise InputError("MORE_FIELDS adds to the value field, which is empty. Choose the first of them as FIELD.")
    names = list(dict.fromkeys([arguments.text("FIELD"), *more]))
    return names if len(names) > 1 else []


def read_fields_as_series(
    source: Source,
    columns: FieldNames,
    fields: Sequence[str],
    cleaning: Cleaning,
    reprojection: Reprojection,
    progress: Progress,
) -> Reading:
    """With a group for each of the `fields`, or if there is a group field too, for each of its groups in each."""
    readings = []
    for number, field in enumerate(fields):
        part = progress.part(number / len(fields), (number + 1) / len(fields))
        reading = read_survey(source, replace(columns, value=field), cleaning, reprojection, part)
        names = [f"{field} {group}" for group in reading.group_names] or [field]
        survey = reading.survey.mapped(partial(_in_later_bands, number * len(names)))
        readings.append(replace(reading, survey=survey, group_names=names))
    return reduce(_joined, readings)


def field_of_each_group(fields: Sequence[str], group_names: Sequence[str]) -> list[str]:
    """For the groups that `read_fields_as_series` made of these fields."""
    return [field for field in fields for _ in range(len(group_names) // len(fields))]


def _in_later_bands(first: int, samples: Samples) -> Samples:
    own = np.zeros(len(samples), np.int64) if samples.band is None else samples.band
    return samples.replace(band=own + first)


def _joined(first: Reading, second: Reading) -> Reading:
    """Both are of the same features, so those and their lines keep their numbers."""
    return replace(
        first,
        survey=first.survey.joined(second.survey, 0),
        skipped=first.skipped.joined(second.skipped),
        skipped_count=first.skipped_count + second.skipped_count,
        group_names=first.group_names + second.group_names,
    )
