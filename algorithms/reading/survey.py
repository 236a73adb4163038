"""One layer's measurements, in the output's CRS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsWkbTypes

from ...core import InputError, Lines, Progress, Samples
from ...core.arrays import Flags, Floats, Integers
from ...core.data.samples import NO_LINE, line_numbers
from ...core.data.survey import Survey
from ..framework.source import Source
from .crs import Reprojection, ellipsoid_of, reproject
from .geometry import LONE_POINT, Vertices, read_vertices
from .numbers import as_numbers, without_missing
from .table import read_table

# A straight segment bends when reprojected, so none is left longer than this share of the data's extent.
_LONGEST_SEGMENT = 1e-2


@dataclass(frozen=True)
class FieldNames:
    """The names of a layer's fields; empty where there is none. A weight w is read as a standard error of 1/√w.

    `height` is None for a surface. For a volume it names a field, or is empty for the geometry's Z.
    """

    value: str = ""
    sigma: str = ""
    line: str = ""
    weight: str = ""
    height: str | None = None


@dataclass(frozen=True)
class Reading:
    """`line_names` gives the text for each line number."""

    survey: Survey
    skipped: int
    line_names: list[str]


def read_survey(
    source: Source, columns: FieldNames, missing: Sequence[float], reprojection: Reprojection, progress: Progress
) -> Reading:
    if source.features.wkbType() == QgsWkbTypes.Type.NoGeometry:
        raise InputError(f"{source.label} has no geometry. Make points of it with 'Create points layer from table'.")
    table = read_table(source, [name for name in vars(columns).values() if name], progress)
    if not table.geometries:
        raise InputError(f"{source.label} is empty: it has no features. Check its filter and selection.")
    vertices = read_vertices(table.geometries, progress)

    def numbers(name: str) -> Floats:
        return as_numbers(table.columns[name], f"The field '{name}'", progress)[vertices.feature]

    z, axis = None, "Z" if columns.height is None else "M"
    if columns.height is not None:
        z = numbers(columns.height) if columns.height else _ordinate(vertices, "Z", "heights in Z_FIELD", source)
        z = without_missing(z, missing, f"The field '{columns.height}'" if columns.height else "Z", progress)
    where = f"The field '{columns.value}'" if columns.value else f"The geometry's {axis}"
    if columns.value:
        value = numbers(columns.value)
    else:
        value = (
            _heights(vertices, source, progress) if z is None else _ordinate(vertices, "M", "values in FIELD", source)
        )
    value = without_missing(value, missing, where, progress)
    sigma = numbers(columns.sigma) if columns.sigma else None
    if columns.weight:
        sigma = (1.0 if sigma is None else sigma) * _as_standard_errors(numbers(columns.weight), columns.weight)
    usable = np.isfinite(vertices.xyzm[:, :2]).all(axis=1) & np.isfinite(value)
    for column in (sigma, z):
        if column is not None:
            usable &= np.isfinite(column)
    skipped = _count_skipped(vertices, usable, len(table.geometries))
    if not usable.any():
        needed = filter(None, (columns.value or axis, columns.height, columns.sigma, columns.weight))
        raise InputError(
            f"{source.label} has no feature with both a position and a number in "
            f"{' and '.join(map(repr, needed))}. "
            "Choose a field that holds numbers."
        )
    if skipped:
        progress.warn(f"{source.label}: {skipped:,} skipped for a missing value or position.")

    line, names = _line_numbers(vertices, table.columns.get(columns.line))
    x, y = vertices.xyzm[usable, :2].T
    sigma, line, z = (None if column is None else column[usable] for column in (sigma, line, z))
    samples = Samples(x, y, value[usable], sigma, line, ellipsoid_of(source.features.sourceCrs()), z)
    lone = vertices.part[usable] == LONE_POINT
    # A line is broken where a vertex is missing, rather than bridged.
    part = np.cumsum((np.diff(vertices.part, prepend=LONE_POINT) != 0) | ~usable)[usable]
    survey = Survey(samples[lone], Lines(samples[~lone], part[~lone]))
    return Reading(_reprojected(survey, source, reprojection, progress), skipped, names)


def read_outlines(source: Source, reprojection: Reprojection, progress: Progress) -> Survey:
    """A layer's lines and rings, with no values."""
    vertices = read_vertices(read_table(source, [], progress).geometries, progress)
    kept = (vertices.part != LONE_POINT) & np.isfinite(vertices.xyzm[:, :2]).all(axis=1)
    x, y = vertices.xyzm[kept, :2].T
    corners = Samples(x, y, np.zeros(len(x)), ellipsoid=ellipsoid_of(source.features.sourceCrs()))
    return _reprojected(Survey(corners[:0], Lines(corners, vertices.part[kept])), source, reprojection, progress)


def _heights(vertices: Vertices, source: Source, progress: Progress) -> Floats:
    z, m = vertices.xyzm[:, 2], vertices.xyzm[:, 3]
    if len(z) and np.isnan(z).all():
        if np.isnan(m).all():
            fields = ", ".join(source.features.fields().names()) or "it has none"
            raise InputError(f"{source.label} is 2-D, with no Z values. Choose the field that holds them ({fields}).")
        progress.info(f"{source.label} has no Z, so its M values are used.")
        return m
    if len(z) and not np.nan_to_num(z).any():
        progress.warn(f"{source.label} has a Z of 0 everywhere. If its values are in a field, choose that field.")
    return z


def _ordinate(vertices: Vertices, axis: str, wanted: str, source: Source) -> Floats:
    column = vertices.xyzm[:, "XYZM".index(axis)]
    if len(column) and np.isnan(column).all():
        fields = ", ".join(source.features.fields().names()) or "it has none"
        raise InputError(f"{source.label} has no {axis} in its geometry. Choose the field of {wanted} ({fields}).")
    return column


def _as_standard_errors(weight: Floats, name: str) -> Floats:
    if (weight < 0).any():
        raise InputError(f"The field '{name}' holds a negative weight, {np.nanmin(weight):g}. Correct or remove it.")
    return 1 / np.sqrt(np.where(weight > 0, weight, np.nan))


def _count_skipped(vertices: Vertices, usable: Flags, features: int) -> int:
    """A feature with nothing usable counts once; otherwise each unusable vertex does."""
    has_some = np.bincount(vertices.feature[usable], minlength=features) > 0
    return int(np.count_nonzero(~has_some) + np.count_nonzero(~usable & has_some[vertices.feature]))


def _line_numbers(vertices: Vertices, column: np.ndarray | None) -> tuple[Integers | None, list[str]]:
    if column is None:
        on_line = vertices.part != LONE_POINT
        if not on_line.any():
            return None, []
        return np.where(on_line, vertices.feature, NO_LINE), [str(n + 1) for n in range(vertices.feature.max() + 1)]
    by_feature, names = line_numbers(column.tolist())
    return by_feature[vertices.feature], names


def _reprojected(survey: Survey, source: Source, reprojection: Reprojection, progress: Progress) -> Survey:
    transform = reprojection.transform_from(source.features.sourceCrs(), source.label, progress)
    ellipsoid = ellipsoid_of(reprojection.target)

    def moved(samples: Samples) -> Samples:
        x, y = reproject(transform, samples.x, samples.y, source.label) if transform else (samples.x, samples.y)
        return samples.replace(x=x, y=y, ellipsoid=ellipsoid)

    lines = survey.lines
    if transform and lines.segment_lengths().any():
        lines = survey.around_longitude().lines
        extent = lines.vertices.extent
        lines = lines.densified(_LONGEST_SEGMENT * max(extent.width, extent.height))
    return Survey(survey.points, lines).mapped(moved)
