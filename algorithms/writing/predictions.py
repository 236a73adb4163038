"""A copy of a point layer, with the surface's value at each point."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsProcessingUtils, QgsWkbTypes

from ...core import InputError, Progress, Surface
from ..framework.source import Source
from ..framework.tool import Results
from ..reading.crs import Reprojection, reproject
from ..reading.geometry import read_vertices
from ..reading.table import all_features
from .layer import LayerOutput, feature_of, field_of

_BATCH = 20_000


class Predictions:
    """Making one checks that TARGETS and PREDICTIONS come together."""

    def __init__(self, output: LayerOutput | None, targets: Source | None, progress: Progress) -> None:
        self._output, self._targets = output, targets
        is_wanted = output is not None and output.is_wanted
        if self._targets is None:
            if is_wanted:
                raise InputError("PREDICTIONS needs points to predict at. Choose them in TARGETS, or skip the output.")
        elif QgsWkbTypes.geometryType(self._targets.features.wkbType()) != QgsWkbTypes.GeometryType.PointGeometry:
            raise InputError(f"{self._targets.label} does not hold points. Make some with 'Extract vertices'.")
        elif not is_wanted:
            progress.warn("TARGETS is not used, because the PREDICTIONS output is skipped.")

    def write(self, surface: Surface, reprojection: Reprojection, progress: Progress) -> Results:
        targets = self._targets
        if targets is None or self._output is None:
            return {}
        source, added = targets.features, QgsFields()
        added.append(field_of("predicted", "f"))
        transform = reprojection.transform_from(source.sourceCrs(), targets.label, progress)

        def predicted() -> Iterator[QgsFeature]:
            points = _single_points(all_features(source), source.featureCount(), progress)
            while batch := list(itertools.islice(points, _BATCH)):
                vertices = read_vertices([point.asWkb().data() for point, _ in batch], progress)
                placed = np.isfinite(vertices.xyzm[:, :2]).all(axis=1)
                x, y = vertices.xyzm[placed, :2].T
                values = np.full(len(batch), np.nan)
                values[vertices.feature[placed]] = surface.at(
                    *(reproject(transform, x, y, targets.label) if transform else (x, y))
                )
                for (point, attributes), value in zip(batch, values.tolist()):
                    yield feature_of(point, [*attributes, value if value == value else None])

        fields = QgsProcessingUtils.combineFields(source.fields(), added)
        return self._output.write(predicted(), fields, QgsWkbTypes.singleType(source.wkbType()), source.sourceCrs())


def _single_points(
    features: Iterator[QgsFeature], count: int, progress: Progress
) -> Iterator[tuple[QgsGeometry, list[object]]]:
    for done, feature in enumerate(features):
        if done % 5000 == 0:
            progress.advance(done / max(count, 1))
        shape = feature.geometry()
        for point in [QgsGeometry()] if shape.isEmpty() else shape.asGeometryCollection():
            yield point, feature.attributes()
