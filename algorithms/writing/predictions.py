"""A copy of a point layer, with the surface's value at each point."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsProcessingUtils, QgsWkbTypes

from ...core import InputError, Progress, Surface
from ..framework.arguments import Arguments
from ..framework.tool import Results, Sources
from ..reading.crs import reproject
from ..reading.geometry import read_vertices
from ..reading.setting import Setting
from ..reading.table import all_features
from .layer import LayerOutput, feature_of, field_of
from .staging import Staging

_BATCH = 20_000


class Predictions:
    """Making one checks that TARGETS and PREDICTIONS come together."""

    def __init__(self, arguments: Arguments, sources: Sources, staging: Staging, progress: Progress) -> None:
        self._output = LayerOutput(arguments, "PREDICTIONS", staging)
        self._targets = sources.get("TARGETS")
        if self._targets is None:
            if arguments.has("PREDICTIONS"):
                raise InputError("PREDICTIONS needs points to predict at. Choose them in TARGETS, or skip the output.")
        elif QgsWkbTypes.geometryType(self._targets.features.wkbType()) != QgsWkbTypes.GeometryType.PointGeometry:
            raise InputError(f"{self._targets.label} does not hold points. Make some with 'Extract vertices'.")
        elif not arguments.has("PREDICTIONS"):
            progress.warn("TARGETS is not used, because the PREDICTIONS output is skipped.")

    def write(self, surface: Surface, setting: Setting, progress: Progress) -> Results:
        targets = self._targets
        if targets is None:
            return {}
        source, added = targets.features, QgsFields()
        added.append(field_of("predicted", "f"))
        transform = setting.reprojection.transform_from(source.sourceCrs(), targets.label, progress)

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
