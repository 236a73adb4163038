"""A vector layer or a table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsLineString,
    QgsPoint,
    QgsProcessingException,
    QgsWkbTypes,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QMetaType, QVariant

from ...core import DrumheadError, Lines, Progress
from ...core.runtime.arrays import Floats
from ..framework.arguments import Arguments
from ..framework.tool import Results
from ..reading.crs import Crs
from .formulas import without_formulas
from .geopackage import fill_with_points
from .staging import Staging, write_failure

Columns = dict[str, np.ndarray]
FEWEST_IN_BULK = 100_000
_BATCH = 5000
# On a full disk these give back space as they close, and QGIS does not notice that they failed.
_FAIL_UNSEEN = (".gpkg", ".sqlite", ".fgb")
# A provider's prefix, as in memory: or postgres:. One letter is a Windows drive.
_NOT_A_FILE = re.compile(r"\w{2,}:|TEMPORARY_OUTPUT$")


class LayerOutput:
    """Making one checks the destination. An optional output that was not asked for writes nothing."""

    def __init__(self, arguments: Arguments, name: str, staging: Staging) -> None:
        self._arguments = arguments
        self._name = name
        self._file = self._staged = ""
        given = str(arguments.given(name))
        if arguments.has(name) and not _NOT_A_FILE.match(given) and "|" not in given:
            self._file = arguments.get("OutputLayer", name)
            self._staged = staging.path_for(self._file, name)

    @property
    def is_wanted(self) -> bool:
        return self._arguments.has(self._name)

    def write_points(
        self, x: Floats, y: Floats, columns: Columns, crs: Crs, progress: Progress, heights: Floats | None = None
    ) -> Results:
        axes = [x, y] if heights is None else [x, y, heights]
        kind = QgsWkbTypes.Type.Point if heights is None else QgsWkbTypes.Type.PointZ
        if len(x) >= FEWEST_IN_BULK and self._staged.lower().endswith(".gpkg") and np.isfinite(x + y).all():
            # GDAL would spend several times longer on the index than the whole import takes.
            results = self.write(iter(()), _fields(columns), kind, crs, ["SPATIAL_INDEX=NO"])
            rows_of = partial(_rows, progress=progress)
            fill_with_points(self._staged, np.column_stack(axes), list(columns.values()), rows_of, self._file)
            progress.info(f"{self._name} has no spatial index. 'Create spatial index' adds one, for quicker panning.")
            return results
        rows = _rows([*axes, *columns.values()], progress)
        count = len(axes)
        features = (feature_of(_point(row[:count]), row[count:]) for row in rows)
        return self.write(features, _fields(columns), kind, crs)

    def write_lines(self, lines: Lines, columns: Columns, crs: Crs, progress: Progress) -> Results:
        """One feature a part, with the values for Z."""
        vertices = lines.vertices
        parts = np.split(np.column_stack([vertices.x, vertices.y, vertices.value]), lines.starts()[1:])
        shapes = (QgsGeometry(QgsLineString(*part.T.tolist())) for part in parts)
        features = (feature_of(shape, row) for row, shape in zip(_rows(list(columns.values()), progress), shapes))
        return self.write(features, _fields(columns), QgsWkbTypes.Type.LineStringZ, crs)

    def write_table(self, columns: Columns, progress: Progress) -> Results:
        features = (feature_of(QgsGeometry(), row) for row in _rows(list(columns.values()), progress))
        return self.write(features, _fields(columns), QgsWkbTypes.Type.NoGeometry, Crs())

    def write(
        self, features: Iterator[QgsFeature], fields: QgsFields, kind: Any, crs: Crs, options: Sequence[str] = ()
    ) -> Results:
        if not self.is_wanted:
            return {}
        arguments = self._arguments.redirected(self._name, self._staged) if self._staged else self._arguments
        fields, features = without_formulas(self._file or str(self._arguments.given(self._name)), fields, features)
        # Copied features may repeat a GeoPackage's key.
        new_keys = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        try:
            sink, identifier = arguments.get("Sink", self._name, fields, kind, crs, new_keys, {}, [], list(options))
        except QgsProcessingException as error:
            raise write_failure(self._file or self._name, str(error), ", and the format") from None
        if sink is None:
            raise DrumheadError(arguments.tool.invalidSinkError(self._arguments.values, self._name))
        count = 0
        try:
            while batch := list(itertools.islice(features, _BATCH)):
                if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                    raise write_failure(self._file or self._name, sink.lastError())
                count += len(batch)
            sink.flushBuffer()
        finally:
            # Only deleting a sink closes its file.
            sip.delete(sink)
        if not crs.isValid() and (in_memory := arguments.context.temporaryLayerStore().mapLayer(identifier)):
            # QGIS gives a temporary layer with no CRS that of longitude and latitude.
            in_memory.setCrs(crs)
        if count and self._staged.lower().endswith(_FAIL_UNSEEN) and not _holds(self._staged, count):
            raise write_failure(self._file, "its features were not stored")
        return {self._name: self._file or identifier}


def _holds(path: str, count: int) -> bool:
    """Whether the last of so many features can be read back."""
    try:
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
        layer = dataset.GetLayer(0) if dataset else None
        return layer is not None and layer.SetNextByIndex(count - 1) == 0 and layer.GetNextFeature() is not None
    except RuntimeError:
        return False


def _point(axes: Sequence[float | None]) -> QgsGeometry:
    return QgsGeometry() if None in axes else QgsGeometry(QgsPoint(*axes))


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
