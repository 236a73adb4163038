"""A layer of more points than memory holds, read in batches into a store on disk."""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsWkbTypes

from ...core import Extent, InputError, Progress, Samples, Survey
from ...core.data.samples import NO_LINE, numbered_labels
from ...core.data.screening import Skipped, names_heights, screen_rows
from ...core.data.stored import PointStore, Stored
from ...core.runtime import memory
from ...core.runtime.arrays import Floats, Integers
from ..framework.source import Source
from .cleaning import Cleaning
from .crs import Reprojection, ellipsoid_of, reproject, reproject_where_possible
from .features import Features, LayerFeatures
from .geometry import read_vertices
from .survey import FieldNames, Reading, numbers_at, without_vertices
from .table import labels_in, read_batches, rows_of

# About so many features are in memory at a time.
BATCH = 500_000
# A layer with fewer points is always read into memory (docs/jobs/huge.md).
FEWEST_WHEN_TILED = 2_000_000
# The memory that is allowed for each point, in judging whether a layer fits.
_BYTES_A_POINT = 1500
# Once the sample shows dirt, stored points are kept only this near to the box of its clean ones, as a share of the
# box's longer side. The margin is for the true points that the sample missed.
_MARGIN = 0.1


def is_too_large(source: Source, is_tiled: bool) -> bool:
    """Whether a layer is to be kept on disk: it has very many points, and they do not fit or tiles were asked for."""
    count = source.features.featureCount()
    are_points = QgsWkbTypes.geometryType(source.features.wkbType()) == QgsWkbTypes.GeometryType.PointGeometry
    if not are_points or count < FEWEST_WHEN_TILED:
        return False
    return is_tiled or not memory.fits(_BYTES_A_POINT * count)


def stream_survey(
    source: Source, columns: FieldNames, cleaning: Cleaning, reprojection: Reprojection, progress: Progress
) -> Reading:
    """A layer's points in the output's CRS, as a survey whose `stored` holds them all on disk.

    The survey's own points are a sample. Lost positions and false zeros are judged on that.
    """
    progress.info(f"{source.label} has {source.features.featureCount():,} points, which are kept on disk.")
    features = LayerFeatures(source)
    store, line_names, blanks, incomplete = _store_points(features, columns, cleaning, reprojection, progress)
    if not store.count:
        raise InputError(f"{source.label} has no feature with both a position and a number. Choose another field.")
    if blanks:
        progress.warn(f"{source.label}: {blanks:,} skipped for a missing value or position.")

    sample = store.sample()
    stored = Stored(store)
    usable, skipped = screen_rows(
        sample.x,
        sample.y,
        sample.value,
        "A sample of the layer",
        progress,
        in_degrees=sample.ellipsoid is not None,
        are_heights=not columns.value or names_heights(columns.value),
        skip_dirty=cleaning.skip_dirty,
        feature=sample.feature,
    )
    clean = sample[usable]
    if not usable.all():
        stored = _screened_alike(stored, clean, skipped)

    survey = replace(Survey.of_points(clean), stored=stored)
    return Reading(survey, incomplete.joined(skipped), blanks + len(skipped), line_names, [], Features((features,)))


def _store_points(
    features: LayerFeatures, columns: FieldNames, cleaning: Cleaning, reprojection: Reprojection, progress: Progress
) -> tuple[PointStore, list[str], int, Skipped]:
    """The store of the points that have all their numbers, their lines' names, and how many features gave none.

    Last come the rows that lack a number, if an output lists them. If one names the `features`, they get their ids.
    """
    source = features.source
    store = PointStore()
    incomplete = []
    number_of_line: dict[str, int] = {}
    blanks = 0
    transform = reprojection.transform_from(source.features.sourceCrs(), source.label, progress)
    ellipsoid = ellipsoid_of(reprojection.target)

    for table in read_batches(source, columns.given, BATCH, progress):
        vertices = read_vertices(table.geometries, progress)
        value, sigma, _ = numbers_at(source, table, vertices, columns, cleaning, progress)
        x, y = vertices.xyzm[:, :2].T
        if transform:
            x, y = _reprojected(transform, x, y)
        line = None
        if columns.line:
            line = _lasting_numbers(table.columns[columns.line], number_of_line)[vertices.feature]

        feature = features.count + vertices.feature if cleaning.names_features else None
        if sigma is not None:
            value = np.where(np.isfinite(sigma), value, np.nan)
        usable, skipped = screen_rows(x, y, value, source.label, progress, skip_dirty=False, feature=feature)
        if cleaning.lists_skipped:
            empty = without_vertices(vertices, len(table.ids))
            incomplete.append(skipped.joined(replace(empty, feature=features.count + empty.features)))
        if cleaning.names_features:
            features.add(table.ids)

        blanks += len(table.geometries) - len(np.unique(vertices.feature[usable]))
        batch = Samples(
            x[usable],
            y[usable],
            value[usable],
            sigma=rows_of(sigma, usable),
            line=rows_of(line, usable),
            ellipsoid=ellipsoid,
            feature=rows_of(feature, usable),
        )
        store.add(batch)
    return store, list(number_of_line), blanks, reduce(Skipped.joined, incomplete, Skipped())


def _reprojected(transform: QgsCoordinateTransform, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The new x and y, with NaN for positions that cannot be reprojected. The quick way is tried first."""
    try:
        return reproject(transform, x, y, "")
    except InputError:
        return reproject_where_possible(transform, x, y)


def _lasting_numbers(column: np.ndarray, number_of_line: dict[str, int]) -> Integers:
    """Each feature's line, numbered alike in every batch. New names are added to `number_of_line`."""
    in_batch, names = numbered_labels(labels_in(column))
    numbers = [number_of_line.setdefault(name, len(number_of_line)) for name in names]
    # A blank label is -1, which picks the last entry.
    return np.array([*numbers, NO_LINE])[in_batch]


def _screened_alike(stored: Stored, clean: Samples, skipped: Skipped) -> Stored:
    """The stored points, without those that are like the ones that were `skipped` from the sample."""
    box = clean.extent
    near = box.grown(_MARGIN * max(box.width, box.height))
    keeps_zeros = bool((clean.value == 0).any()) or not (skipped.value == 0).any()
    return stored.mapped(partial(_without_dirty, near, keeps_zeros))


def _without_dirty(near: Extent, keeps_zeros: bool, samples: Samples) -> Samples:
    is_near = near.contains(samples.x, samples.y)
    has_true_value = keeps_zeros | (samples.value != 0)
    return samples[is_near & has_true_value]
