"""A copy of a line survey, with its levelled values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsWkbTypes

from ...core import Progress
from ...core.runtime.arrays import Floats
from ..framework.source import Source
from ..framework.tool import Results
from ..reading.table import all_features
from ..reading.tracks import Tracks
from .layer import BATCH, LayerOutput, feature_of, with_added_fields

_ADDED = ("levelled", "correction")


def write_levelled(
    output: LayerOutput, source: Source, tracks: Tracks, correction: Floats, progress: Progress
) -> Results:
    """Write each feature of `source` with the fields 'levelled' and 'correction', and return the output's result.

    `correction` has one number for each of the tracks' samples. A line's fields are the means over its vertices, and
    the Z or M that was read is corrected too. Fields of these names from an earlier levelling are replaced.
    """
    layer = source.features
    feature_of_vertex = tracks.vertices.feature
    feature_of_sample = feature_of_vertex[tracks.usable]
    count = np.bincount(feature_of_sample)
    mean_levelled = np.bincount(feature_of_sample, tracks.samples.value + correction) / np.maximum(count, 1)
    mean_correction = np.bincount(feature_of_sample, correction) / np.maximum(count, 1)

    at_vertices = np.zeros(len(feature_of_vertex))
    at_vertices[tracks.usable] = correction
    starts = np.searchsorted(feature_of_vertex, np.arange(len(count) + 1))

    kept = [index for index, name in enumerate(layer.fields().names()) if name.lower() not in _ADDED]

    def features() -> Iterator[QgsFeature]:
        for number, feature in enumerate(all_features(layer)):
            if number % BATCH == 0:
                progress.advance(number / len(count))
            shape = feature.geometry()
            attributes = feature.attributes()
            row = [attributes[index] for index in kept]
            if number < len(count) and count[number]:
                row += [float(mean_levelled[number]), float(mean_correction[number])]
                if tracks.axis:
                    shape = _shifted(shape, tracks.axis, at_vertices[starts[number] : starts[number + 1]])
            else:
                row += [None, None]
            yield feature_of(shape, row)

    kind = QgsWkbTypes.linearType(layer.wkbType()) if tracks.axis else layer.wkbType()
    return output.write(features(), _output_fields(layer.fields(), kept), kind, layer.sourceCrs())


def _output_fields(original: QgsFields, kept: list[int]) -> QgsFields:
    """The `original` fields with the indices that are `kept`, and then the added ones."""
    fields = QgsFields()
    for index in kept:
        fields.append(original.at(index))
    return with_added_fields(fields, dict.fromkeys(_ADDED, "f"))


def _shifted(shape: QgsGeometry, axis: str, changes: Floats) -> QgsGeometry:
    """The shape, with one of the `changes` added to the "Z" or "M" of each vertex."""
    # Curves were read as short straight segments, so the changes belong to the vertices of those.
    shape.convertToStraightSegment()
    vertices = list(shape.vertices())
    for number, (vertex, change) in enumerate(zip(vertices, changes.tolist())):
        if axis == "Z":
            vertex.setZ(vertex.z() + change)
        else:
            vertex.setM(vertex.m() + change)
        shape.moveVertex(vertex, number)
    return shape
