"""A layer of more points than memory holds, read in batches into a store on disk."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from qgis.core import QgsWkbTypes

from ...core import Extent, InputError, Progress, Samples, Survey
from ...core.data.samples import NO_LINE, numbered_labels
from ...core.data.screening import names_heights, screen_rows
from ...core.data.stored import PointStore, Stored
from ...core.runtime import memory
from ..framework.source import Source
from .cleaning import Cleaning
from .crs import Reprojection, ellipsoid_of, reproject, reproject_where_possible
from .geometry import read_vertices
from .survey import FieldNames, Reading, numbers_at
from .table import labels_in, read_batches

BATCH = 500_000
FEWEST_WHEN_TILED = 2_000_000
_BYTES_A_POINT = 1500


def is_too_large(source: Source, is_tiled: bool) -> bool:
    count = source.features.featureCount()
    are_points = QgsWkbTypes.geometryType(source.features.wkbType()) == QgsWkbTypes.GeometryType.PointGeometry
    is_many = count >= FEWEST_WHEN_TILED
    return bool(are_points and is_many and (is_tiled or not memory.fits(_BYTES_A_POINT * count)))


def stream_survey(
    source: Source, columns: FieldNames, cleaning: Cleaning, reprojection: Reprojection, progress: Progress
) -> Reading:
    """The survey's own points are a sample. Lost positions and false zeros are judged on that."""
    progress.info(f"{source.label} has {source.features.featureCount():,} points, which are kept on disk.")
    store = PointStore()
    lines = dict[str, int]()
    blanks = 0
    transform = reprojection.transform_from(source.features.sourceCrs(), source.label, progress)
    for table in read_batches(source, [name for name in vars(columns).values() if name], BATCH, progress):
        vertices = read_vertices(table.geometries, progress)
        (x, y) = vertices.xyzm[:, :2].T
        (value, sigma, _) = numbers_at(source, table, vertices, columns, cleaning, progress)
        try:
            x, y = reproject(transform, x, y, source.label) if transform else (x, y)
        except InputError:
            x, y = reproject_where_possible(transform, x, y)
        given = {"x": x, "y": y, "value": value, "sigma": sigma}
        if columns.line:
            own, names = numbered_labels(labels_in(table.columns[columns.line]))
            given["line"] = np.array([*(lines.setdefault(name, len(lines)) for name in names), NO_LINE])[
                own[vertices.feature]
            ]
        usable = np.isfinite(x + y + value + (0 if sigma is None else sigma))
        blanks += len(table.geometries) - len(np.unique(vertices.feature[usable]))
        store.add(
            Samples(
                **{name: each[usable] for name, each in given.items() if each is not None},
                ellipsoid=ellipsoid_of(reprojection.target),
            )
        )
    if not store.count:
        raise InputError(f"{source.label} has no feature with both a position and a number. Choose another field.")
    if blanks:
        progress.warn(f"{source.label}: {blanks:,} skipped for a missing value or position.")
    sample = store.sample()
    stored = Stored(store)
    known = {
        "in_degrees": sample.ellipsoid is not None,
        "are_heights": not columns.value or names_heights(columns.value),
    }
    usable, skipped = screen_rows(
        sample.x,
        sample.y,
        sample.value,
        "A sample of the layer",
        progress,
        part=None,
        skip_dirty=cleaning.skip_dirty,
        **known,
    )
    if not usable.all():
        box = sample[usable].extent
        has_zeros = bool((sample.value[usable] == 0).any()) or not (skipped.value == 0).any()
        near = Extent(*(np.array(box) + 0.1 * max(box.width, box.height) * np.array([-1, 1, -1, 1])))
        stored = stored.mapped(partial(_without_dirty, near, has_zeros))
    return Reading(
        replace(Survey.of_points(sample[usable]), stored=stored), skipped, blanks + len(skipped), list(lines), []
    )


def _without_dirty(near: Extent, has_zeros: bool, samples: Samples) -> Samples:
    return samples[near.contains(samples.x, samples.y) & (has_zeros | (samples.value != 0))]
