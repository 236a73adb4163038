"""One layer's measurements, in the output's CRS."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import QgsWkbTypes

from ...core import InputError, Lines, Progress, Samples
from ...core.data.numbers import DetectionLimits, is_number, spelled_number, without_missing
from ...core.data.samples import NO_LINE, features_of, numbered_labels
from ...core.data.screening import NO_POSITION, Skipped, names_heights, screen_rows, warn_of_codes
from ...core.data.survey import Survey
from ...core.runtime.arrays import Flags, Floats, Integers
from ..framework.source import Source
from .cleaning import Cleaning
from .crs import Reprojection, ellipsoid_of, reproject, reproject_where_possible
from .features import Features
from .geometry import LONE_POINT, Vertices, read_vertices
from .table import Table, labels_in, read_table, rows_of

# A straight segment bends when reprojected, so none is left longer than this share of the data's extent.
_LONGEST_SEGMENT = 1e-2
# A date starts with its year, and so sorts by the runs of digits in it.
_START_OF_DATE = re.compile(r"\d{4}[-/]\d")
_DIGITS = re.compile(r"\d{1,9}")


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

    @property
    def given(self) -> list[str]:
        """The names of all the fields that are to be read."""
        return [name for name in (self.value, self.sigma, self.line, self.weight, self.group, self.height) if name]


@dataclass(frozen=True)
class Reading:
    """The `survey` that a layer gave, and the vertices that were `skipped`, both in the output's CRS.

    `skipped_count` counts a feature with nothing usable once, and otherwise each of its skipped vertices.
    `line_names` and `group_names` give the text for each line number and each band of a series.
    `features` leads from the `feature` of a sample or a skipped row to its own fields.
    """

    survey: Survey
    skipped: Skipped
    skipped_count: int
    line_names: list[str]
    group_names: list[str]
    features: Features

    def joined(self, extra: Reading) -> Reading:
        """This and a second layer's as one. The second's lines and features are numbered after these."""
        first = self.features.count
        survey = extra.survey.mapped(lambda samples: samples.replace(feature=features_of(samples) + first))
        skipped = replace(extra.skipped, feature=extra.skipped.features + first)
        return Reading(
            survey=self.survey.joined(survey, len(self.line_names)),
            skipped=self.skipped.joined(skipped),
            skipped_count=self.skipped_count + extra.skipped_count,
            line_names=self.line_names + [f"extra {name}" for name in extra.line_names],
            group_names=self.group_names,
            features=self.features.joined(extra.features),
        )


def read_survey(
    source: Source, columns: FieldNames, cleaning: Cleaning, reprojection: Reprojection, progress: Progress
) -> Reading:
    """A layer's points and lines, with their numbers from `columns`, screened and in the output's CRS.

    A vertex that lacks any number that was asked for is skipped, with a warning. A layer with none left is refused.
    """
    if source.features.wkbType() == QgsWkbTypes.Type.NoGeometry:
        raise InputError(f"{source.label} has no geometry. Make points of it with 'Create points layer from table'.")
    table = read_table(source, columns.given, progress)
    features = len(table.geometries)
    if not features:
        raise InputError(f"{source.label} is empty: it has no features. Check its filter and selection.")

    vertices = read_vertices(table.geometries, progress)
    x, y = vertices.xyzm[:, :2].T
    limits = cleaning.detection_limits()
    value, sigma, z = numbers_at(source, table, vertices, columns, cleaning, progress, limits)
    band = None
    group_names: list[str] = []
    if columns.group:
        band_of_feature, group_names = _bands(table.columns[columns.group])
        band = band_of_feature[vertices.feature]
    value = _where_complete(value, sigma, z, band)

    ellipsoid = ellipsoid_of(source.features.sourceCrs())
    is_one_surface = z is None and band is None
    usable, skipped = screen_rows(
        x,
        y,
        value,
        source.label,
        progress,
        in_degrees=ellipsoid is not None,
        are_heights=is_one_surface and (not columns.value or names_heights(columns.value)),
        part=vertices.part,
        skip_dirty=cleaning.skip_dirty,
        feature=vertices.feature,
    )
    if not usable.any():
        raise _nothing_usable(source, columns)
    blanks = _count_skipped(vertices, np.isfinite(x + y + value), features)
    if blanks:
        progress.warn(f"{source.label}: {blanks:,} skipped for a missing value or position.")
    skipped = skipped.joined(without_vertices(vertices, features))

    line, line_names = line_numbers(vertices, table.columns.get(columns.line))
    samples = Samples(
        x[usable],
        y[usable],
        value[usable],
        sigma=rows_of(sigma, usable),
        line=rows_of(line, usable),
        ellipsoid=ellipsoid,
        z=rows_of(z, usable),
        band=rows_of(band, usable),
        feature=vertices.feature[usable],
        limit=rows_of(limits.limits, vertices.feature[usable]),
    )
    survey = _reprojected(_points_and_lines(samples, vertices, usable), source, reprojection, progress)
    skipped = _reprojected_skipped(skipped, source, reprojection, progress)
    skipped_count = _count_skipped(vertices, usable, features)
    return Reading(survey, skipped, skipped_count, line_names, group_names, Features.of(source, table.ids))


def _where_complete(value: Floats, sigma: Floats | None, z: Floats | None, band: Integers | None) -> Floats:
    """The values, with NaN at each vertex that lacks its standard error, its height or its group."""
    for needed in (sigma, z):
        if needed is not None:
            value = np.where(np.isfinite(needed), value, np.nan)
    if band is not None:
        value = np.where(band >= 0, value, np.nan)
    return value


def _nothing_usable(source: Source, columns: FieldNames) -> InputError:
    ordinate = "Z" if columns.height is None else "M"
    needed = (columns.value or ordinate, columns.height, columns.sigma, columns.weight)
    names = " and ".join(repr(name) for name in needed if name)
    return InputError(
        f"{source.label} has no feature with both a position and a number in {names}. "
        "Choose a field that holds numbers."
    )


def without_vertices(vertices: Vertices, features: int) -> Skipped:
    """A skipped row for each feature that has no vertex at all."""
    vertex_counts = np.bincount(vertices.feature, minlength=features)
    empty = np.flatnonzero(vertex_counts == 0)
    unknown = np.full(len(empty), np.nan)
    return Skipped(unknown, unknown, unknown, np.full(len(empty), NO_POSITION, object), empty)


def _points_and_lines(samples: Samples, vertices: Vertices, usable: Flags) -> Survey:
    """The survey that the `samples` make. They are those of the `usable` vertices."""
    is_lone = vertices.part[usable] == LONE_POINT
    part = vertices.unbroken_parts(usable)
    return Survey(samples[is_lone], Lines(samples[~is_lone], part[~is_lone]))


def numbers_at(
    source: Source,
    table: Table,
    vertices: Vertices,
    columns: FieldNames,
    cleaning: Cleaning,
    progress: Progress,
    limits: DetectionLimits | None = None,
) -> tuple[Floats, Floats | None, Floats | None]:
    """The value, its standard error and its height at each vertex, with shape (n,) and NaN where one is missing.

    The last two are None unless `columns` asks for them. With no field, the values are the geometry's Z, or its M in
    a volume or where there is no Z. Any `limits` read the values, and keep their inequalities.
    """

    def field(name: str, limits: DetectionLimits | None = None) -> Floats:
        return table.numbers(name, progress, limits)[vertices.feature]

    z = None
    if columns.height is not None:
        if columns.height:
            z = field(columns.height)
            where = f"The field '{columns.height}'"
        else:
            z = _ordinate(vertices, "Z", "heights in Z_FIELD", source)
            where = "Z"
        z = without_missing(z, cleaning.missing)
        warn_of_codes(z, where, progress)

    if columns.value:
        value = field(columns.value, limits or DetectionLimits(cleaning.detection_factor))
    elif z is None:
        value = _heights(vertices, source, progress)
    else:
        value = _ordinate(vertices, "M", "values in FIELD", source)

    sigma = field(columns.sigma) if columns.sigma else None
    if columns.weight:
        from_weight = _as_standard_errors(field(columns.weight), columns.weight)
        sigma = from_weight if sigma is None else sigma * from_weight
    return without_missing(value, cleaning.missing), sigma, z


def _bands(column: np.ndarray) -> tuple[Integers, list[str]]:
    """Each feature's band or -1, and the bands' names. Numbers and dates are sorted; other names keep their order."""
    band, names = numbered_labels(labels_in(column))
    if all(map(is_number, names)):
        order = sorted(range(len(names)), key=lambda old: _number_in(names[old]))
    elif all(map(_START_OF_DATE.match, names)):
        order = sorted(range(len(names)), key=lambda old: _date_in(names[old]))
    else:
        return band, names

    # A blank label is -1, which picks the last entry.
    new_band = np.append(np.argsort(order), -1).astype(np.int64)
    return new_band[band], [names[old] for old in order]


def _number_in(name: str) -> float:
    number, _ = spelled_number(name)
    return number


def _date_in(name: str) -> list[int]:
    """The year, the month and whatever numbers follow them."""
    return [int(digits) for digits in _DIGITS.findall(name)]


def read_outlines(
    source: Source, shapes: list[bytes], reprojection: Reprojection, progress: Progress, with_z: bool = False
) -> Survey:
    """The lines and rings of a layer's `shapes` in the output's CRS, as a survey with no points.

    A vertex's `line` is the index of its shape. Its value is 0, or `with_z` any Z that it has.
    """
    vertices = read_vertices(shapes, progress)
    has_position = np.isfinite(vertices.xyzm[:, :2]).all(axis=1)
    kept = (vertices.part != LONE_POINT) & has_position
    x, y, z = vertices.xyzm[kept, :3].T
    z = np.where(np.isfinite(z) & with_z, z, 0)

    corners = Samples(x, y, z, line=vertices.feature[kept], ellipsoid=ellipsoid_of(source.features.sourceCrs()))
    outlines = Survey(corners[:0], Lines(corners, vertices.part[kept]))
    return _reprojected(outlines, source, reprojection, progress)


def _heights(vertices: Vertices, source: Source, progress: Progress) -> Floats:
    """Each vertex's Z, or its M if the layer has no Z."""
    z = vertices.xyzm[:, 2]
    m = vertices.xyzm[:, 3]
    if not len(z):
        return z

    if np.isnan(z).all():
        if np.isnan(m).all():
            fields = _listed_fields(source)
            raise InputError(f"{source.label} is 2-D, with no Z values. Choose the field that holds them ({fields}).")
        progress.info(f"{source.label} has no Z, so its M values are used.")
        return m

    if not np.nan_to_num(z).any():
        progress.warn(f"{source.label} has a Z of 0 everywhere. If its values are in a field, choose that field.")
    return z


def _ordinate(vertices: Vertices, axis: str, wanted: str, source: Source) -> Floats:
    """Each vertex's "Z" or "M". If there is none, the error asks for a field of what is `wanted`."""
    column = vertices.xyzm[:, "XYZM".index(axis)]
    if len(column) and np.isnan(column).all():
        fields = _listed_fields(source)
        raise InputError(f"{source.label} has no {axis} in its geometry. Choose the field of {wanted} ({fields}).")
    return column


def _listed_fields(source: Source) -> str:
    return ", ".join(source.features.fields().names()) or "it has none"


def _as_standard_errors(weight: Floats, name: str) -> Floats:
    """1/√w for the weights in the field `name`. A weight of 0 gives NaN, so that its sample is skipped."""
    if (weight < 0).any():
        raise InputError(f"The field '{name}' holds a negative weight, {np.nanmin(weight):g}. Correct or remove it.")
    return 1 / np.sqrt(np.where(weight > 0, weight, np.nan))


def _count_skipped(vertices: Vertices, usable: Flags, features: int) -> int:
    """How many samples are skipped. A feature with nothing usable counts once; otherwise each unusable vertex does."""
    has_some = np.bincount(vertices.feature[usable], minlength=features) > 0
    whole_features = np.count_nonzero(~has_some)
    single_vertices = np.count_nonzero(~usable & has_some[vertices.feature])
    return int(whole_features + single_vertices)


def line_numbers(vertices: Vertices, column: np.ndarray | None) -> tuple[Integers | None, list[str]]:
    """The number of each vertex's line or `NO_LINE`, with shape (n,), and the name of each number.

    `column` has a label for each feature. Without it each feature is a line, named by its place from 1, and the
    numbers are None if there are only points.
    """
    if column is not None:
        line_of_feature, names = numbered_labels(labels_in(column))
        return line_of_feature[vertices.feature], names
    if not vertices.has_lines:
        return None, []

    line = np.where(vertices.part != LONE_POINT, vertices.feature, NO_LINE)
    names = [str(feature + 1) for feature in range(vertices.feature.max() + 1)]
    return line, names


def _reprojected(survey: Survey, source: Source, reprojection: Reprojection, progress: Progress) -> Survey:
    """A survey from `source` in the output's CRS. Long segments first get more vertices, so that they can bend."""
    transform = reprojection.transform_from(source.features.sourceCrs(), source.label, progress)
    ellipsoid = ellipsoid_of(reprojection.target)

    def moved(samples: Samples) -> Samples:
        if not transform:
            return samples.replace(ellipsoid=ellipsoid)
        x, y = reproject(transform, samples.x, samples.y, source.label)
        return samples.replace(x=x, y=y, ellipsoid=ellipsoid)

    lines = survey.lines
    if transform and lines.segment_lengths().any():
        lines = survey.around_longitude().lines
        extent = lines.vertices.extent
        lines = lines.densified(_LONGEST_SEGMENT * max(extent.width, extent.height))
    return Survey(survey.points, lines).mapped(moved)


def _reprojected_skipped(skipped: Skipped, source: Source, reprojection: Reprojection, progress: Progress) -> Skipped:
    """Skipped rows in the output's CRS. A lost position may lie where that has none, and then becomes NaN."""
    transform = reprojection.transform_from(source.features.sourceCrs(), source.label, progress)
    if not transform:
        return skipped
    x, y = reproject_where_possible(transform, skipped.x, skipped.y)
    return replace(skipped, x=x, y=y)
