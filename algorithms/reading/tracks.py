"""A line survey, read so that each sample can be traced back to its feature."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.PyQt.QtCore import QDateTime, Qt, QTime

from ...core import InputError, Progress, Samples
from ...core.data.numbers import as_numbers, without_missing
from ...core.data.screening import no_data_codes, screen_rows
from ...core.runtime.arrays import Flags, Floats, Integers
from ...core.validation.folds import Layout
from ..framework.arguments import Arguments
from ..framework.source import Source
from .cleaning import Cleaning
from .crs import ellipsoid_of
from .geometry import LONE_POINT, Vertices, read_vertices
from .survey import FieldNames, line_numbers, numbers_at
from .table import labels_in, read_table


@dataclass(frozen=True)
class Tracks:
    """`samples` are the `usable` ones of the `vertices`. `axis` is "Z" or "M" if the values are the geometry's."""

    samples: Samples
    time: Floats | None
    part: Integers | None
    line_names: list[str]
    vertices: Vertices
    usable: Flags
    axis: str


def read_tracks(arguments: Arguments, source: Source, progress: Progress) -> Tracks:
    names = FieldNames(arguments.text("FIELD"), line=arguments.text("LINE_FIELD"))
    clock = arguments.text("TIME_FIELD")
    table = read_table(source, list(filter(None, (names.value, names.line, clock))), progress)
    cleaning = Cleaning.of(arguments)
    vertices = read_vertices(table.geometries, progress)
    ellipsoid = ellipsoid_of(source.features.sourceCrs())
    (x, y) = vertices.xyzm[:, :2].T
    value = numbers_at(source, table, vertices, names, cleaning, progress)[0]
    are_lines = bool((vertices.part != LONE_POINT).any())
    time = None
    if clock and are_lines:
        progress.warn("A line has one time for all its vertices, so TIME_FIELD is not used.")
    elif clock:
        time = _seconds(table.columns[clock], clock, progress)[vertices.feature]
        value = np.where(np.isnan(time), np.nan, value)
    if (
        np.isfinite(value).any()
        and (codes := np.unique(value[np.isfinite(value)][no_data_codes(value[np.isfinite(value)])[0]])).size
    ):
        progress.warn(
            f"{', '.join(f'{code:g}' for code in codes[:4])} is taken to mean 'no data', and is not levelled."
        )
        value = without_missing(value, codes.tolist())
    known = {"in_degrees": ellipsoid is not None, "skip_dirty": cleaning.skip_dirty}
    usable = screen_rows(x, y, value, source.label, progress, part=vertices.part, **known)[0]
    if not usable.any():
        raise InputError(
            f"{source.label} has no feature with both a position and a number. Check the fields and its filter."
        )
    if not usable.all():
        progress.warn(f"{source.label}: {np.count_nonzero(~usable):,} samples are skipped, and get no levelled value.")
    samples = Samples(x[usable], y[usable], value[usable], ellipsoid=ellipsoid)
    (line, line_names) = line_numbers(vertices, table.columns.get(names.line))
    if line is None:
        layout = Layout.of(samples)
        if layout.unit != "lines":
            raise InputError("The points do not run along four or more tracks in their order. Choose a LINE_FIELD.")
        line = np.unique(layout.group, return_inverse=True)[1]
        line_names = [str(number + 1) for number in range(line.max() + 1)]
    else:
        line = line[usable]
    part = np.cumsum((np.diff(vertices.part, prepend=LONE_POINT) != 0) | ~usable)[usable] if are_lines else None
    axis = "" if names.value else "M" if np.isnan(vertices.xyzm[:, 2]).all() else "Z"
    return Tracks(
        samples.replace(line=line), None if time is None else time[usable], part, line_names, vertices, usable, axis
    )


def _seconds(column: np.ndarray, name: str, progress: Progress) -> Floats:
    """From numbers, dates and times, or their text in ISO's form."""

    def read(label: object) -> object:
        if not isinstance(label, str) or not (":" in label or label[4:5] == "-"):
            return label
        moment = QDateTime.fromString(label.replace(" ", "T"), Qt.DateFormat.ISODateWithMs)
        of_day = QTime.fromString(label, Qt.DateFormat.ISODateWithMs)
        return (
            moment.toMSecsSinceEpoch() / 1e3
            if moment.isValid()
            else of_day.msecsSinceStartOfDay() / 1e3
            if of_day.isValid()
            else label
        )

    column = column if column.dtype.kind in "fi" else np.array(list(map(read, labels_in(column))), object)
    return as_numbers(column, f"The field '{name}'", progress)
