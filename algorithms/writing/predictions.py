"""A copy of a point layer, with the surface's value at each point."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qgis.core import QgsFields, QgsGeometry, QgsProcessingUtils, QgsWkbTypes

from ...core import InputError, Progress, Surface
from ...core.arrays import Floats
from ..framework.source import Source
from ..framework.tool import Results
from ..reading.crs import Reprojection, reproject
from ..reading.geometry import read_vertices
from ..reading.table import all_features
from .layer import LayerOutput, feature_of, field_of


class Predictions:
    """Making one checks that TARGETS and PREDICTIONS come together."""

    def __init__(self, output: LayerOutput | None, targets: Source | None, progress: Progress) -> None:
        self._output, self._targets = output, targets
        self._places: Floats | None = None
        self._values: dict[str, Floats] = {}
        self._is_wanted = output is not None and output.is_wanted
        if self._targets is None:
            if self._is_wanted:
                raise InputError("PREDICTIONS needs points to predict at. Choose them in TARGETS, or skip the output.")
        elif QgsWkbTypes.geometryType(self._targets.features.wkbType()) != QgsWkbTypes.GeometryType.PointGeometry:
            raise InputError(f"{self._targets.label} does not hold points. Make some with 'Extract vertices'.")
        elif not self._is_wanted:
            progress.warn("TARGETS is not used, because the PREDICTIONS output is skipped.")

    def add(self, group: str, surface: Surface | None, reprojection: Reprojection, progress: Progress) -> None:
        """Predict from one surface. A group of a series may have none."""
        if self._targets is None or not self._is_wanted:
            return
        if self._places is None:
            shapes = [point.asWkb().data() for point, _ in _single_points(self._targets, progress.without_bar())]
            vertices, self._places = read_vertices(shapes, progress), np.full((2, len(shapes)), np.nan)
            placed, label = np.isfinite(vertices.xyzm[:, :2]).all(axis=1), self._targets.label
            x, y = vertices.xyzm[placed, :2].T
            transform = reprojection.transform_from(self._targets.features.sourceCrs(), label, progress)
            self._places[:, vertices.feature[placed]] = reproject(transform, x, y, label) if transform else (x, y)
        placed = ~np.isnan(self._places[0])
        self._values[group] = np.full(len(placed), np.nan)
        if surface is not None:
            self._values[group][placed] = surface.at(*self._places[:, placed])

    def write(self, progress: Progress) -> Results:
        """In a series each point is written once for each group."""
        targets, added = self._targets, QgsFields()
        if targets is None or self._output is None:
            return {}
        added.append(field_of("predicted", "f"))
        if any(self._values):
            added.append(field_of("group", "O"))
        features = (
            feature_of(point, [*attributes, value if value == value else None, *[group] * bool(group)])
            for group, values in self._values.items()
            for (point, attributes), value in zip(_single_points(targets, progress), values.tolist())
        )
        source = targets.features
        fields = QgsProcessingUtils.combineFields(source.fields(), added)
        return self._output.write(features, fields, QgsWkbTypes.singleType(source.wkbType()), source.sourceCrs())


def _single_points(source: Source, progress: Progress) -> Iterator[tuple[QgsGeometry, list[object]]]:
    count = max(source.features.featureCount(), 1)
    for done, feature in enumerate(all_features(source.features)):
        if done % 5000 == 0:
            progress.advance(done / count)
        shape = feature.geometry()
        for point in [QgsGeometry()] if shape.isEmpty() else shape.asGeometryCollection():
            yield point, feature.attributes()
