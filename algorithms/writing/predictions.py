"""A copy of a point layer, with the surface's value at each point."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsWkbTypes

from ...core import InputError, Progress
from ...core.data.numbers import as_numbers
from ...core.runtime.arrays import Floats
from ..framework.source import Source
from ..framework.tool import Results
from ..reading.crs import Reprojection, reproject
from ..reading.geometry import read_vertices
from ..reading.table import all_features, read_table
from .layer import BATCH, LayerOutput, feature_of, with_added_fields


class Predictions:
    """The PREDICTIONS output: `add` the surface of each group, and then `write`.

    Making one checks that the `targets` and the `output` come together. `height` names a field to use for Z.
    """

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
        """Predict at every target for one group of a series, or for the only surface if `group` is empty.

        `predict` takes x and y in the output's CRS, and a height, which is NaN where there is none. It is None for a
        group that has no surface, whose predictions are then blank.
        """
        if self._targets is None or not self._is_wanted:
            return
        if self._places is None:
            self._places = _read_places(self._targets, self._height, reprojection, progress)

        is_placed = ~np.isnan(self._places[0])
        values = np.full(len(is_placed), np.nan)
        if predict is not None:
            x, y, z = self._places[:, is_placed]
            values[is_placed] = predict(x, y, z)
        self._values[group] = values

    def write(self, progress: Progress) -> Results:
        """Write the targets with the field 'predicted', and return the output's result.

        In a series each point is written once for each group, which the field 'group' names.
        """
        if self._targets is None or self._output is None:
            return {}
        added = {"predicted": "f"}
        is_series = any(group != "" for group in self._values)
        if is_series:
            added["group"] = "O"

        source = self._targets.features
        features = self._features(self._targets, progress)
        fields = with_added_fields(source.fields(), added)
        return self._output.write(features, fields, QgsWkbTypes.singleType(source.wkbType()), source.sourceCrs())

    def _features(self, targets: Source, progress: Progress) -> Iterator[QgsFeature]:
        for group, values in self._values.items():
            for (point, attributes), value in zip(_single_points(targets, progress), values.tolist()):
                row = [*attributes, None if math.isnan(value) else value]
                if group:
                    row.append(group)
                yield feature_of(point, row)


def write_profile_predictions(
    profile: Any, output: LayerOutput, targets: Source | None, position: str, progress: Progress
) -> Results:
    """Write the rows of `targets` with the profile's value and slope, and return the output's result.

    `position` names the field that says where each row lies along the profile.
    """
    if not _are_wanted(output, targets, progress) or targets is None:
        return {}
    column = read_table(targets, [position], progress).columns[position]
    x = as_numbers(column, f"The field '{position}'", progress)

    is_placed = np.isfinite(x)
    found = np.full((len(x), 2), None)
    found[is_placed] = np.column_stack([profile.at(x[is_placed]), profile.slope_at(x[is_placed])])

    source = targets.features
    features = (
        feature_of(each.geometry(), [*each.attributes(), *row]) for each, row in zip(all_features(source), found)
    )
    fields = with_added_fields(source.fields(), {"predicted": "f", "slope": "f"})
    return output.write(features, fields, source.wkbType(), source.sourceCrs())


def _are_wanted(output: LayerOutput | None, targets: Source | None, progress: Progress) -> bool:
    """Whether the output was asked for. It is an error with no targets, and targets without it get a warning."""
    is_wanted = output is not None and output.is_wanted
    if targets is None and is_wanted:
        raise InputError("PREDICTIONS needs points to predict at. Choose them in TARGETS, or skip the output.")
    if targets is not None and not is_wanted:
        progress.warn("TARGETS is not used, because the PREDICTIONS output is skipped.")
    return is_wanted


def _read_places(targets: Source, height: str, reprojection: Reprojection, progress: Progress) -> Floats:
    """The x, y and height of each single point, in the output's CRS: shape (3, n), with NaN for what it lacks."""
    geometries = [point.asWkb().data() for point, _ in _single_points(targets, progress.without_bar())]
    vertices = read_vertices(geometries, progress)
    is_placed = np.isfinite(vertices.xyzm[:, :2]).all(axis=1)
    x, y, z = vertices.xyzm[is_placed, :3].T

    transform = reprojection.transform_from(targets.features.sourceCrs(), targets.label, progress)
    if transform:
        x, y = reproject(transform, x, y, targets.label)
    places = np.full((3, len(geometries)), np.nan)
    places[:, vertices.feature[is_placed]] = [x, y, z]

    if height:
        column = read_table(targets, [height], progress.without_bar()).columns[height]
        heights = as_numbers(column, f"The field '{height}'", progress)
        places[2] = heights[_owners(targets)]
    return places


def _single_points(source: Source, progress: Progress) -> Iterator[tuple[QgsGeometry, list[object]]]:
    """Each point of each feature, with the feature's attributes. A feature with no geometry gives one empty point."""
    count = max(source.features.featureCount(), 1)
    for done, feature in enumerate(all_features(source.features)):
        if done % BATCH == 0:
            progress.advance(done / count)
        shape = feature.geometry()
        points = [QgsGeometry()] if shape.isEmpty() else shape.asGeometryCollection()
        for point in points:
            yield point, feature.attributes()


def _owners(source: Source) -> list[int]:
    """The number of the feature that each of the single points comes from."""
    owners = []
    for number, feature in enumerate(all_features(source.features)):
        count = max(len(feature.geometry().asGeometryCollection()), 1)
        owners += [number] * count
    return owners
