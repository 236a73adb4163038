"""A line survey, read so that each sample can be traced back to its feature."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.PyQt.QtCore import QDateTime, Qt, QTime

from ...core import InputError, Progress, Samples
from ...core.data.numbers import as_numbers, without_missing
from ...core.data.rounding import counted
from ...core.data.screening import no_data_codes, screen_rows
from ...core.runtime.arrays import Flags, Floats, Integers
from ...core.steps.levelling.finding import lines_among
from ..framework.arguments import Arguments
from ..framework.source import Source
from .cleaning import Cleaning
from .crs import ellipsoid_of
from .geometry import Vertices, read_vertices
from .survey import FieldNames, line_numbers, numbers_at
from .table import labels_in, read_table, rows_of

# A warning names at most so many codes for 'no data'.
_CODES_SHOWN = 4


@dataclass(frozen=True)
class Tracks:
    """A line survey in its layer's own CRS. The `samples` are the `usable` ones of the `vertices`.

    `time` and `part` have one entry for a sample. `time` is None without a time field, and is in seconds if that holds
    dates or times. `part` numbers the unbroken stretches of the lines, and is None for a layer of points.
    `axis` is "Z" or "M" if the values are the geometry's, and otherwise empty.
    """

    samples: Samples
    time: Floats | None
    part: Integers | None
    line_names: list[str]
    vertices: Vertices
    usable: Flags
    axis: str


def read_tracks(arguments: Arguments, source: Source, progress: Progress) -> Tracks:
    """The layer's samples, each with the number of its line.

    The lines come from LINE_FIELD, or else from the features if those are lines, or else from the points' order.
    """
    names = FieldNames(value=arguments.text("FIELD"), line=arguments.text("LINE_FIELD"))
    time_field = arguments.text("TIME_FIELD")
    table = read_table(source, [name for name in (names.value, names.line, time_field) if name], progress)
    cleaning = Cleaning.of(arguments)
    vertices = read_vertices(table.geometries, progress)
    ellipsoid = ellipsoid_of(source.features.sourceCrs())
    x, y = vertices.xyzm[:, :2].T
    value, _, _ = numbers_at(source, table, vertices, names, cleaning, progress)

    time = None
    if time_field and vertices.has_lines:
        progress.warn("A line has one time for all its vertices, so TIME_FIELD is not used.")
    elif time_field:
        time = _seconds(table.columns[time_field], time_field, progress)[vertices.feature]
        value = np.where(np.isnan(time), np.nan, value)

    value = _without_codes(value, progress)
    usable, _ = screen_rows(
        x,
        y,
        value,
        source.label,
        progress,
        in_degrees=ellipsoid is not None,
        part=vertices.part,
        skip_dirty=cleaning.skip_dirty,
    )
    if not usable.any():
        raise InputError(
            f"{source.label} has no feature with both a position and a number. Check the fields and its filter."
        )
    if not usable.all():
        skipped = counted(np.count_nonzero(~usable), "sample is", "samples are")
        progress.warn(f"{source.label}: {skipped} skipped, and left with no levelled value.")

    samples = Samples(x[usable], y[usable], value[usable], ellipsoid=ellipsoid)
    line, line_names = line_numbers(vertices, table.columns.get(names.line))
    if line is None:
        line, line_names = _lines_from_order(samples, rows_of(time, usable))
    else:
        line = line[usable]

    return Tracks(
        samples=samples.replace(line=line),
        time=rows_of(time, usable),
        part=vertices.unbroken_parts(usable) if vertices.has_lines else None,
        line_names=line_names,
        vertices=vertices,
        usable=usable,
        axis="" if names.value else _axis_of_values(vertices),
    )


def _without_codes(value: Floats, progress: Progress) -> Floats:
    """The values, with NaN and a warning for those that are surely codes for 'no data'."""
    known = value[np.isfinite(value)]
    if not len(known):
        return value
    is_code, _ = no_data_codes(known)
    codes = np.unique(known[is_code])
    if not len(codes):
        return value

    shown = ", ".join(f"{code:g}" for code in codes[:_CODES_SHOWN])
    progress.warn(f"{shown} is taken to mean 'no data', and is not levelled.")
    return without_missing(value, codes.tolist())


def _lines_from_order(samples: Samples, time: Floats | None) -> tuple[Integers, list[str]]:
    """Each point's line, found from the way that the points follow each other, and the lines' names from 1."""
    line = lines_among(samples, time)
    if line is None:
        raise InputError(
            "The points do not run along four or more tracks in their order. Choose a LINE_FIELD, or a TIME_FIELD if "
            "the rows have been sorted."
        )
    return line, [str(number + 1) for number in range(line.max() + 1)]


def _axis_of_values(vertices: Vertices) -> str:
    """The ordinate that holds the values when no field does."""
    z = vertices.xyzm[:, 2]
    return "M" if np.isnan(z).all() else "Z"


def _seconds(column: np.ndarray, name: str, progress: Progress) -> Floats:
    """The field `name` as numbers or NaN. Dates and times, or their text in ISO's form, become seconds."""
    if column.dtype.kind not in "fi":
        column = np.array([_seconds_in(label) for label in labels_in(column)], object)
    return as_numbers(column, f"The field '{name}'", progress)


def _seconds_in(label: object) -> object:
    """The seconds since 1970 of a date, or since midnight of a time of day. Any other label is returned as it is."""
    if not isinstance(label, str):
        return label
    may_be_time = ":" in label
    may_be_date = label[4:5] == "-"  # after a year of four digits
    if not (may_be_time or may_be_date):
        return label

    moment = QDateTime.fromString(label.replace(" ", "T"), Qt.DateFormat.ISODateWithMs)
    if moment.isValid():
        return moment.toMSecsSinceEpoch() / 1e3
    time_of_day = QTime.fromString(label, Qt.DateFormat.ISODateWithMs)
    if time_of_day.isValid():
        return time_of_day.msecsSinceStartOfDay() / 1e3
    return label
