"""A vector layer or a table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsWkbTypes,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QMetaType, QVariant

from ...core import DrumheadError, Progress, Samples
from ..framework.arguments import Arguments
from ..framework.tool import Results
from ..reading.crs import Crs
from .staging import Staging

Columns = dict[str, np.ndarray]
_BATCH = 5000
# A provider's prefix, as in memory: or postgres:. One letter is a Windows drive.
_NOT_A_FILE = re.compile(r"\w{2,}:|TEMPORARY_OUTPUT$")


class LayerOutput:
    """Making one checks the destination. An optional output that was not asked for writes nothing."""

    def __init__(self, arguments: Arguments, name: str, staging: Staging) -> None:
        self._arguments, self._name = arguments, name
        self._file = self._staged = ""
        given = arguments.values.get(name)
        if isinstance(given, QgsProcessingOutputLayerDefinition):
            given = given.sink.valueAsString(arguments.context.expressionContext())[0]
        if arguments.has(name) and not _NOT_A_FILE.match(str(given)) and "|" not in str(given):
            self._file = arguments.get("OutputLayer", name)
            self._staged = staging.path_for(self._file, name)

    def write_points(self, points: Samples, columns: Columns, crs: Crs, progress: Progress) -> Results:
        rows = _rows([points.x, points.y, *columns.values()], progress)
        features = (feature_of(QgsGeometry(QgsPoint(x, y)), attributes) for x, y, *attributes in rows)
        return self.write(features, _fields(columns), QgsWkbTypes.Type.Point, crs)

    def write_table(self, columns: Columns, progress: Progress) -> Results:
        features = (feature_of(QgsGeometry(), row) for row in _rows(list(columns.values()), progress))
        return self.write(features, _fields(columns), QgsWkbTypes.Type.NoGeometry, Crs())

    def write(self, features: Iterator[QgsFeature], fields: QgsFields, kind: Any, crs: Crs) -> Results:
        if not self._arguments.has(self._name):
            return {}
        arguments = self._arguments
        if self._staged:
            context = QgsProcessingContext()
            context.copyThreadSafeSettings(arguments.context)
            arguments = Arguments(arguments.tool, {self._name: self._staged}, context)
        # Copied features may repeat a GeoPackage's key.
        new_keys = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        sink, identifier = arguments.get("Sink", self._name, fields, kind, crs, new_keys)
        if sink is None:
            raise DrumheadError(arguments.tool.invalidSinkError(self._arguments.values, self._name))
        try:
            while batch := list(itertools.islice(features, _BATCH)):
                if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                    raise DrumheadError(
                        f"Cannot write {self._name}: {sink.lastError()} Check the free space on its disk."
                    )
            sink.flushBuffer()
        finally:
            # Only deleting a sink closes its file.
            sip.delete(sink)
        return {self._name: self._file or identifier}


def feature_of(geometry: QgsGeometry, attributes: Iterable[object]) -> QgsFeature:
    feature = QgsFeature()
    feature.setGeometry(geometry)
    feature.setAttributes(list(attributes))
    return feature


def field_of(name: str, kind: str) -> QgsField:
    """`kind` is NumPy's letter for the type."""
    old, new = {"f": ("Double", "Double"), "i": ("LongLong", "LongLong")}.get(kind, ("String", "QString"))
    return QgsField(name, getattr(QMetaType.Type, new) if Qgis.QGIS_VERSION_INT >= 33800 else getattr(QVariant, old))


def _fields(columns: Columns) -> QgsFields:
    fields = QgsFields()
    for name, column in columns.items():
        fields.append(field_of(name, column.dtype.kind))
    return fields


def _rows(columns: list[np.ndarray], progress: Progress) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(columns[0]), _BATCH):
        progress.advance(start / len(columns[0]))
        parts = (column[start : start + _BATCH] for column in columns)
        yield from zip(*((np.ma.masked_invalid(part) if part.dtype.kind == "f" else part).tolist() for part in parts))
