"""A copy of a line survey, with its levelled values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsProcessingUtils, QgsWkbTypes

from ...core import Progress
from ...core.runtime.arrays import Floats
from ..framework.source import Source
from ..framework.tool import Results
from ..reading.table import all_features
from ..reading.tracks import Tracks
from .layer import LayerOutput, feature_of, field_of

_ADDED = ("levelled", "correction")


def write_levelled(
    output: LayerOutput, source: Source, tracks: Tracks, correction: Floats, progress: Progress
) -> Results:
    """Fields of these names from an earlier levelling are replaced."""
    owner = tracks.vertices.feature
    layer = source.features
    count = np.bincount(owner[tracks.usable])
    means = np.array(
        [
            np.bincount(owner[tracks.usable], each) / np.maximum(count, 1)
            for each in (tracks.samples.value + correction, correction)
        ]
    )
    at_vertices = np.zeros(len(owner))
    starts = np.searchsorted(owner, np.arange(len(count) + 1))
    at_vertices[tracks.usable] = correction
    kept = [index for index, name in enumerate(layer.fields().names()) if name.lower() not in _ADDED]
    fields = QgsFields()
    added = QgsFields()
    for index in kept:
        fields.append(layer.fields().at(index))
    for name in _ADDED:
        added.append(field_of(name, "f"))

    def features() -> Iterator[QgsFeature]:
        for number, feature in enumerate(all_features(layer)):
            if number % 5000 == 0:
                progress.advance(number / len(count))
            shape = feature.geometry()
            attributes = feature.attributes()
            is_used = number < len(count) and count[number]
            if is_used and tracks.axis:
                shape = _shifted(shape, tracks.axis, at_vertices[starts[number] : starts[number + 1]])
            yield feature_of(
                shape, [*(attributes[index] for index in kept), *(means[:, number].tolist() if is_used else [None] * 2)]
            )

    kind = QgsWkbTypes.linearType(layer.wkbType()) if tracks.axis else layer.wkbType()
    return output.write(features(), QgsProcessingUtils.combineFields(fields, added), kind, layer.sourceCrs())


def _shifted(shape: QgsGeometry, axis: str, changes: Floats) -> QgsGeometry:
    shape.convertToStraightSegment()
    for number, (vertex, change) in enumerate(zip(list(shape.vertices()), changes.tolist())):
        (vertex.setZ if axis == "Z" else vertex.setM)((vertex.z() if axis == "Z" else vertex.m()) + change)
        shape.moveVertex(vertex, number)
    return shape
