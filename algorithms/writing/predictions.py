"""A copy of a point layer, with the surface's value at each point."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from qgis.core import QgsFields, QgsGeometry, QgsProcessingUtils, QgsWkbTypes

from ...core import InputError, Progress
from ...core.data.numbers import as_numbers
from ...core.runtime.arrays import Floats
from ..framework.source import Source
from ..framework.tool import Results
from ..reading.crs import Reprojection, reproject
from ..reading.geometry import read_vertices
from ..reading.table import all_features, read_table
from .layer import LayerOutput, feature_of, field_of


class Predictions:
    """Making one checks that TARGETS and PREDICTIONS come together. `height` names a field to use for Z."""

    def __init__(
        self, output: LayerOutput | None, targets: Source | None, progress: Progress, height: str = ""
    ) -> None:
        self._output = output
        self._targets = targets
        self._height = height
        self._places: Floats | None = None
        self._values: dict[str, Floats] = {}
        self._is_wanted = _are_wanted(output, targets, progress)
        if targets and QgsWkbTypes.geometryType(targets.features.wkbType()) != QgsWkbTypes.GeometryType.PointGeometry:
            raise InputError(f"{targets.label} does not hold points. Make some with 'Extract vertices'.")

    def add(
        self,
        group: str,
        predict: Callable[[Floats, Floats, Floats], Floats] | None,
        reprojection: Reprojection,
        progress: Progress,
    ) -> None:
        """`predict` takes x, y and a height, which is NaN where there is none. A group of a series may lack it."""
        if self._targets is None or not self._is_wanted:
            return
        if self._places is None:
            found = list(_single_points(self._targets, progress.without_bar()))
            vertices = read_vertices([point.asWkb().data() for point, _ in found], progress)
            self._places, label = np.full((3, len(found)), np.nan), self._targets.label
            placed = np.isfinite(vertices.xyzm[:, :2]).all(axis=1)
            x, y, z = vertices.xyzm[placed, :3].T
            transform = reprojection.transform_from(self._targets.features.sourceCrs(), label, progress)
            self._places[:, vertices.feature[placed]] = *(reproject(transform, x, y, label) if transform else (x, y)), z
            if self._height:
                column = read_table(self._targets, [self._height], progress.without_bar()).columns[self._height]
                self._places[2] = as_numbers(column, f"The field '{self._height}'", progress)[_owners(self._targets)]
        placed = ~np.isnan(self._places[0])
        self._values[group] = np.full(len(placed), np.nan)
        if predict is not None:
            self._values[group][placed] = predict(*self._places[:, placed])

    def write(self, progress: Progress) -> Results:
        """In a series each point is written once for each group."""
        targets = self._targets
        added = QgsFields()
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


def write_profile_predictions(
    profile: Any, output: LayerOutput, targets: Source | None, position: str, progress: Progress
) -> Results:
    """A copy of the rows of `targets`, with the value and the slope at the `position` of each."""
    if not _are_wanted(output, targets, progress) or targets is None:
        return {}
    x = as_numbers(read_table(targets, [position], progress).columns[position], f"The field '{position}'", progress)
    found = np.full((len(x), 2), None)
    added = QgsFields()
    found[np.isfinite(x)] = np.column_stack([each(x[np.isfinite(x)]) for each in (profile.at, profile.slope_at)])
    for name in ("predicted", "slope"):
        added.append(field_of(name, "f"))
    source = targets.features
    features = (
        feature_of(each.geometry(), [*each.attributes(), *row]) for each, row in zip(all_features(source), found)
    )
    return output.write(
        features, QgsProcessingUtils.combineFields(source.fields(), added), source.wkbType(), source.sourceCrs()
    )


def _are_wanted(output: LayerOutput | None, targets: Source | None, progress: Progress) -> bool:
    is_wanted = output is not None and output.is_wanted
    if targets is None and is_wanted:
        raise InputError("PREDICTIONS needs points to predict at. Choose them in TARGETS, or skip the output.")
    if targets is not None and not is_wanted:
        progress.warn("TARGETS is not used, because the PREDICTIONS output is skipped.")
    return is_wanted


def _single_points(source: Source, progress: Progress) -> Iterator[tuple[QgsGeometry, list[object]]]:
    count = max(source.features.featureCount(), 1)
    for done, feature in enumerate(all_features(source.features)):
        if done % 5000 == 0:
            progress.advance(done / count)
        shape = feature.geometry()
        for point in [QgsGeometry()] if shape.isEmpty() else shape.asGeometryCollection():
            yield point, feature.attributes()


def _owners(source: Source) -> list[int]:
    """The feature that each of the single points comes from."""
    parts = (max(len(feature.geometry().asGeometryCollection()), 1) for feature in all_features(source.features))
    return [number for number, count in enumerate(parts) for _ in range(count)]
