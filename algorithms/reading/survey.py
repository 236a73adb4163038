"""One layer's measurements, in the output's CRS."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsWkbTypes

from ...core import InputError, Lines, Progress, Samples
from ...core.data.numbers import as_numbers, is_number, spelled_number, without_missing
from ...core.data.samples import NO_LINE, numbered_labels
from ...core.data.screening import NO_POSITION, Skipped, names_heights, screen_rows, warn_of_codes
from ...core.data.survey import Survey
from ...core.runtime.arrays import Flags, Floats, Integers
from ..framework.source import Source
from .cleaning import Cleaning
from .crs import Reprojection, ellipsoid_of, reproject, reproject_where_possible
from .geometry import LONE_POINT, Vertices, read_vertices
from .table import Table, labels_in, read_table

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
    group: str = ""
    height: str | None = None


@dataclass(frozen=True)
class Reading:
    """`line_names` and `group_names` give the text for each line number and each band of a series.

    `skipped_count` counts a feature with nothing usable once, and otherwise each of the `skipped` vertices.
    """

    survey: Survey
    skipped: Skipped
    skipped_count: int
    line_names: list[str]
    group_names: list[str]


def read_survey(
    source: Source, columns: FieldNames, cleaning: Cleaning, reprojection: Reprojection, progress: Progress
) -> Reading:
    if source.features.wkbType() == QgsWkbTypes.Type.NoGeometry:
        raise InputError(f"{source.label} has no geometry. Make points of it with 'Create points layer from table'.")
    table = read_table(source, [name for name in vars(columns).values() if name], progress)
    if not table.geometries:
        raise InputError(f"{source.label} is empty: it has no features. Check its filter and selection.")
    vertices = read_vertices(table.geometries, progress)
    x, y = vertices.xyzm[:, :2].T
    value, sigma, z = numbers_at(source, table, vertices, columns, cleaning, progress)
    band, group_names = _bands(table.columns[columns.group]) if columns.group else (None, [])
    band = None if band is None else band[vertices.feature]
    for needed in (sigma, z, None if band is None else np.where(band < 0, np.nan, 0)):
        value = value if needed is None else np.where(np.isfinite(needed), value, np.nan)
    ellipsoid = ellipsoid_of(source.features.sourceCrs())
    are_heights = z is None and band is None and (not columns.value or names_heights(columns.value))
    known = {"in_degrees": ellipsoid is not None, "are_heights": are_heights, "skip_dirty": cleaning.skip_dirty}
    usable, skipped = screen_rows(x, y, value, source.label, progress, part=vertices.part, **known)
    if not usable.any():
        fields = columns.value or ("Z" if z is None else "M"), columns.height, columns.sigma, columns.weight
        raise InputError(
            f"{source.label} has no feature with both a position and a number in "
            f"{' and '.join(map(repr, filter(None, fields)))}. Choose a field that holds numbers."
        )
    is_blank = ~np.isfinite(x + y + value)
    features = len(table.geometries)
    if blanks := _count_skipped(vertices, ~is_blank, features):
        progress.warn(f"{source.label}: {blanks:,} skipped for a missing value or position.")
    shapeless = np.full(np.count_nonzero(np.bincount(vertices.feature, minlength=features) == 0), np.nan)
    skipped = skipped.joined(Skipped(shapeless, shapeless, shapeless, np.full(len(shapeless), NO_POSITION, object)))

    line, names = line_numbers(vertices, table.columns.get(columns.line))
    given = {"x": x, "y": y, "value": value, "sigma": sigma, "line": line, "z": z, "band": band}
    samples = Samples(**{name: c[usable] for name, c in given.items() if c is not None}, ellipsoid=ellipsoid)
    lone = vertices.part[usable] == LONE_POINT
    # A line is broken where a vertex is missing, rather than bridged.
    part = np.cumsum((np.diff(vertices.part, prepend=LONE_POINT) != 0) | ~usable)[usable]
    survey = _reprojected(Survey(samples[lone], Lines(samples[~lone], part[~lone])), source, reprojection, progress)
    if transform := reprojection.transform_from(source.features.sourceCrs(), source.label, progress):
        skipped = Skipped(*reproject_where_possible(transform, skipped.x, skipped.y), skipped.value, skipped.reason)
    return Reading(survey, skipped, _count_skipped(vertices, usable, features), names, group_names)


def numbers_at(
    source: Source, table: Table, vertices: Vertices, columns: FieldNames, cleaning: Cleaning, progress: Progress
) -> tuple[Floats, Floats | None, Floats | None]:
    """At each vertex: the value, its standard error and, for a volume, its height."""

    def field(name: str, detection_factor: float | None = None) -> Floats:
        return as_numbers(table.columns[name], f"The field '{name}'", progress, detection_factor)[vertices.feature]

    z = None
    if columns.height is not None:
        z = field(columns.height) if columns.height else _ordinate(vertices, "Z", "heights in Z_FIELD", source)
        z = without_missing(z, cleaning.missing)
        warn_of_codes(z, f"The field '{columns.height}'" if columns.height else "Z", progress)
    if columns.value:
        value = field(columns.value, cleaning.detection_factor)
    elif z is None:
        value = _heights(vertices, source, progress)
    else:
        value = _ordinate(vertices, "M", "values in FIELD", source)
    sigma = field(columns.sigma) if columns.sigma else None
    if columns.weight:
        sigma = (1.0 if sigma is None else sigma) * _as_standard_errors(field(columns.weight), columns.weight)
    return without_missing(value, cleaning.missing), sigma, z


def _bands(column: np.ndarray) -> tuple[Integers, list[str]]:
    """Each feature's band, and the bands' names. Numbers and dates are sorted; other names keep the layer's order."""
    band, names = numbered_labels(labels_in(column))
    if all(map(is_number, names)):
        order = sorted(range(len(names)), key=lambda k: spelled_number(names[k])[0])
    elif all(re.match(r"\d{4}[-/]\d", name) for name in names):
        order = sorted(range(len(names)), key=lambda k: list(map(int, re.findall(r"\d{1,9}", names[k]))))
    else:
        return band, names
    return np.append(np.argsort(order), -1).astype(np.int64)[band], [names[k] for k in order]


def read_outlines(
    source: Source, shapes: list[bytes], reprojection: Reprojection, progress: Progress, with_z: bool = False
) -> Survey:
    """The lines and rings of a layer's `shapes`, numbered by shape. Their values are 0, or if asked any Z of theirs."""
    vertices = read_vertices(shapes, progress)
    kept = (vertices.part != LONE_POINT) & np.isfinite(vertices.xyzm[:, :2]).all(axis=1)
    x, y, z = vertices.xyzm[kept, :3].T
    z = np.where(np.isfinite(z) & with_z, z, 0)
    corners = Samples(x, y, z, line=vertices.feature[kept], ellipsoid=ellipsoid_of(source.features.sourceCrs()))
    return _reprojected(Survey(corners[:0], Lines(corners, vertices.part[kept])), source, reprojection, progress)


def _heights(vertices: Vertices, source: Source, progress: Progress) -> Floats:
    z = vertices.xyzm[:, 2]
    m = vertices.xyzm[:, 3]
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


def line_numbers(vertices: Vertices, column: np.ndarray | None) -> tuple[Integers | None, list[str]]:
    if column is None:
        on_line = vertices.part != LONE_POINT
        if not on_line.any():
            return None, []
        return np.where(on_line, vertices.feature, NO_LINE), [str(n + 1) for n in range(vertices.feature.max() + 1)]
    by_feature, names = numbered_labels(labels_in(column))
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
