"""A point layer with a few columns."""

from __future__ import annotations

import re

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

_BATCH = 5000
# A provider's prefix, as in memory: or postgres:. One letter is a Windows drive.
_NOT_A_FILE = re.compile(r"\w{2,}:|TEMPORARY_OUTPUT$")


class PointOutput:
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

    def write(self, points: Samples, columns: dict[str, np.ndarray], crs: Crs, progress: Progress) -> Results:
        if not self._arguments.has(self._name):
            return {}
        fields = QgsFields()
        for name, column in columns.items():
            fields.append(_field(name, column))
        arguments = self._arguments
        if self._staged:
            context = QgsProcessingContext()
            context.copyThreadSafeSettings(arguments.context)
            arguments = Arguments(arguments.tool, {self._name: self._staged}, context)
        sink, identifier = arguments.get("Sink", self._name, fields, QgsWkbTypes.Type.Point, crs)
        if sink is None:
            raise DrumheadError(arguments.tool.invalidSinkError(self._arguments.values, self._name))
        try:
            for start in range(0, len(points), _BATCH):
                progress.advance(start / len(points))
                rows = zip(
                    *(column[start : start + _BATCH].tolist() for column in (points.x, points.y, *columns.values()))
                )
                if not sink.addFeatures([_feature(*row) for row in rows], QgsFeatureSink.Flag.FastInsert):
                    raise DrumheadError(
                        f"Cannot write {self._name}: {sink.lastError()} Check the free space on its disk."
                    )
            sink.flushBuffer()
        finally:
            # Only deleting a sink closes its file.
            sip.delete(sink)
        return {self._name: self._file or identifier}


def _feature(x: float, y: float, *attributes: object) -> QgsFeature:
    feature = QgsFeature()
    feature.setGeometry(QgsGeometry(QgsPoint(x, y)))
    feature.setAttributes(list(attributes))
    return feature


def _field(name: str, column: np.ndarray) -> QgsField:
    old, new = {"f": ("Double", "Double"), "i": ("LongLong", "LongLong")}.get(column.dtype.kind, ("String", "QString"))
    return QgsField(name, getattr(QMetaType.Type, new) if Qgis.QGIS_VERSION_INT >= 33800 else getattr(QVariant, old))
