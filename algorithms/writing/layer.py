"""A vector layer or a table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from osgeo import gdal, ogr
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
    QgsProcessingUtils,
    QgsWkbTypes,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QMetaType, QVariant

from ...core import DrumheadError, Lines, Progress
from ...core.runtime.arrays import Floats
from ..framework.arguments import Arguments
from ..framework.tool import Results
from ..reading.crs import Crs
from ..reading.features import DATE, FLAG, MOMENT, OwnFields
from .contour_style import style_contours
from .formulas import without_formulas
from .geopackage import fill_with_points
from .loading import when_loaded
from .staging import Staging, write_failure

# The values of each field, by its name. Each has one entry a feature.
Columns = dict[str, np.ndarray]
# From this many points on a GeoPackage is filled directly, which is faster but leaves it with no spatial index.
FEWEST_IN_BULK = 100_000
# So many features are handled between one report of progress, which is also a chance to cancel, and the next.
BATCH = 5000
# From QGIS 3.38 on a field's type is a QMetaType, and no longer a QVariant's.
_FIRST_WITH_META_TYPES = 33800
# On a full disk these formats give back space as they close, and QGIS does not notice that they failed.
_FAIL_UNSEEN = (".gpkg", ".sqlite", ".fgb")
# A provider's prefix, as in memory: or postgres:. One letter is a Windows drive.
_NOT_A_FILE = re.compile(r"\w{2,}:|TEMPORARY_OUTPUT$")
# GeoPackage and SQLite keep these names for a feature's key and its shape.
_RESERVED = ("fid", "ogc_fid", "geom", "geometry")


class LayerOutput:
    """The destination of the vector output called `name`, which is checked when this is made.

    Each way of writing returns the run's result for the output: its file or its layer's id, under its name. An
    optional output that was not asked for writes nothing, and returns no result.
    """

    def __init__(self, arguments: Arguments, name: str, staging: Staging) -> None:
        self._arguments = arguments
        self._name = name
        # The file that was asked for, and the one that is written in its stead. Other destinations have neither.
        self._file = ""
        self._staged = ""

        given = str(arguments.given(name))
        if arguments.has(name) and not _NOT_A_FILE.match(given) and "|" not in given:
            self._file = arguments.get("OutputLayer", name)
            self._staged = staging.path_for(self._file, name)

    @property
    def is_wanted(self) -> bool:
        """Whether the user asked for this output."""
        return self._arguments.has(self._name)

    def write_points(
        self,
        x: Floats,
        y: Floats,
        columns: Columns,
        crs: Crs,
        progress: Progress,
        heights: Floats | None = None,
        own: OwnFields | None = None,
    ) -> Results:
        """Write one point a row, with a Z if there are `heights`. A point that lacks a coordinate has no geometry.

        The rows' `own` fields follow the `columns`.
        """
        columns, fields = _with_own(columns, own)
        axes = [x, y] if heights is None else [x, y, heights]
        kind = QgsWkbTypes.Type.Point if heights is None else QgsWkbTypes.Type.PointZ

        is_geopackage = self._staged.lower().endswith(".gpkg")
        if is_geopackage and len(x) >= FEWEST_IN_BULK and np.isfinite(x + y).all():
            # GDAL would spend several times longer on the index than the whole import takes.
            results = self.write(iter(()), fields, kind, crs, ["SPATIAL_INDEX=NO"])
            rows_of = partial(_rows, progress=progress)
            fill_with_points(self._staged, np.column_stack(axes), list(columns.values()), rows_of, self._file)
            progress.info(f"{self._name} has no spatial index. 'Create spatial index' adds one, for quicker panning.")
            return results

        rows = _rows([*axes, *columns.values()], progress)
        count = len(axes)
        features = (feature_of(_point(row[:count]), row[count:]) for row in rows)
        return self.write(features, fields, kind, crs)

    def write_lines(self, lines: Lines, columns: Columns, crs: Crs, progress: Progress) -> Results:
        """Write one feature for each part of the `lines`, with the values of its vertices as Z."""
        vertices = lines.vertices
        xyz = np.column_stack([vertices.x, vertices.y, vertices.value])
        parts = np.split(xyz, lines.starts()[1:])
        shapes = (QgsGeometry(QgsLineString(*part.T.tolist())) for part in parts)
        rows = _rows(list(columns.values()), progress)
        features = (feature_of(shape, row) for row, shape in zip(rows, shapes))
        return self.write(features, _fields(columns), QgsWkbTypes.Type.LineStringZ, crs)

    def write_contours(self, lines: Lines, columns: Columns, crs: Crs, progress: Progress) -> Results:
        """As `write_lines`. If they are loaded, they are labelled with the first of the columns."""
        results = self.write_lines(lines, columns, crs, progress)
        for output in results.values():
            when_loaded(self._arguments.context, output, partial(style_contours, next(iter(columns))))
        return results

    def write_table(self, columns: Columns, progress: Progress, own: OwnFields | None = None) -> Results:
        """Write the columns, and then the rows' `own` fields, as a table with no geometry."""
        columns, fields = _with_own(columns, own)
        rows = _rows(list(columns.values()), progress)
        features = (feature_of(QgsGeometry(), row) for row in rows)
        return self.write(features, fields, QgsWkbTypes.Type.NoGeometry, Crs())

    def write(
        self, features: Iterator[QgsFeature], fields: QgsFields, kind: Any, crs: Crs, options: Sequence[str] = ()
    ) -> Results:
        """Write any features. `kind` is their WKB type, and `options` are GDAL's for a new layer, as NAME=VALUE."""
        if not self.is_wanted:
            return {}
        arguments = self._arguments.redirected(self._name, self._staged) if self._staged else self._arguments
        destination = self._file or str(self._arguments.given(self._name))
        fields, features = without_formulas(destination, fields, features)

        sink, identifier = self._open_sink(arguments, fields, kind, crs, options)
        try:
            count = self._fill(sink, features)
        finally:
            # Only deleting a sink closes its file.
            sip.delete(sink)

        if not crs.isValid():
            # QGIS gives a temporary layer with no CRS that of longitude and latitude.
            in_memory = arguments.context.temporaryLayerStore().mapLayer(identifier)
            if in_memory:
                in_memory.setCrs(crs)

        may_fail_unseen = self._staged.lower().endswith(_FAIL_UNSEEN)
        if count and may_fail_unseen and not _holds(self._staged, count):
            raise write_failure(self._file, "its features were not stored")
        return {self._name: self._file or identifier}

    def _open_sink(
        self, arguments: Arguments, fields: QgsFields, kind: Any, crs: Crs, options: Sequence[str]
    ) -> tuple[QgsFeatureSink, str]:
        """A sink for the features, and the id of the layer that it fills."""
        # Copied features may repeat a GeoPackage's key.
        new_keys = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        try:
            sink, identifier = arguments.get("Sink", self._name, fields, kind, crs, new_keys, {}, [], list(options))
        except QgsProcessingException as error:
            raise write_failure(self._file or self._name, str(error), ", and the format") from None
        if sink is None:
            raise DrumheadError(arguments.tool.invalidSinkError(self._arguments.values, self._name))
        return sink, identifier

    def _fill(self, sink: QgsFeatureSink, features: Iterator[QgsFeature]) -> int:
        """Add all the features to the sink, and return their number."""
        count = 0
        while batch := list(itertools.islice(features, BATCH)):
            if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                raise write_failure(self._file or self._name, sink.lastError())
            count += len(batch)
        sink.flushBuffer()
        return count


def _holds(path: str, count: int) -> bool:
    """Whether the last of so many features can be read back."""
    try:
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
        layer = dataset.GetLayer(0) if dataset else None
        if layer is None or layer.SetNextByIndex(count - 1) != ogr.OGRERR_NONE:
            return False
        return layer.GetNextFeature() is not None
    except RuntimeError:
        return False


def _point(axes: Sequence[float | None]) -> QgsGeometry:
    return QgsGeometry() if None in axes else QgsGeometry(QgsPoint(*axes))


def feature_of(geometry: QgsGeometry, attributes: Iterable[object]) -> QgsFeature:
    """A feature with this geometry, and these attributes in the order of its fields."""
    feature = QgsFeature()
    feature.setGeometry(geometry)
    feature.setAttributes(list(attributes))
    return feature


def field_of(name: str, kind: str) -> QgsField:
    """A field for values whose NumPy type has the letter `kind`: "f" is real, "i" is whole, and any other is text.

    The kinds of `OwnFields` are known too.
    """
    if Qgis.QGIS_VERSION_INT >= _FIRST_WITH_META_TYPES:
        types = {"f": QMetaType.Type.Double, "i": QMetaType.Type.LongLong}
        types |= {FLAG: QMetaType.Type.Bool, DATE: QMetaType.Type.QDate, MOMENT: QMetaType.Type.QDateTime}
        text = QMetaType.Type.QString
    else:
        types = {"f": QVariant.Double, "i": QVariant.LongLong}
        types |= {FLAG: QVariant.Bool, DATE: QVariant.Date, MOMENT: QVariant.DateTime}
        text = QVariant.String
    return QgsField(name, types.get(kind, text))


def with_added_fields(fields: QgsFields, kinds: dict[str, str]) -> QgsFields:
    """The `fields`, and then a new one for each name in `kinds`, as from `field_of`. QGIS renames any that clash."""
    added = QgsFields()
    for name, kind in kinds.items():
        added.append(field_of(name, kind))
    return QgsProcessingUtils.combineFields(fields, added)


def _with_own(columns: Columns, own: OwnFields | None) -> tuple[Columns, QgsFields]:
    """The columns and then the `own` ones, and a field for each."""
    fields = _fields(columns)
    if own is None:
        return columns, fields
    columns = dict(columns)
    for name, new_name in _free_names(list(own.columns), [*columns, *_RESERVED]).items():
        columns[new_name] = own.columns[name]
        fields.append(field_of(new_name, own.kinds[name]))
    return columns, fields


def _free_names(names: list[str], taken: list[str]) -> dict[str, str]:
    """Each name, or if that is `taken` the same with a number, as in value_2. No format tells capitals apart."""
    used = set(map(str.casefold, taken))
    wanted = set(map(str.casefold, names))
    free = {}
    for name in names:
        free[name] = name
        if name.casefold() in used:
            numbered = (f"{name}_{number}" for number in itertools.count(2))
            free[name] = next(each for each in numbered if each.casefold() not in used | wanted)
        used.add(free[name].casefold())
    return free


def _fields(columns: Columns) -> QgsFields:
    fields = QgsFields()
    for name, column in columns.items():
        fields.append(field_of(name, column.dtype.kind))
    return fields


def _rows(columns: list[np.ndarray], progress: Progress) -> Iterator[tuple[Any, ...]]:
    """The columns' rows as Python values, with None for a number that is not finite."""
    count = len(columns[0])
    for start in range(0, count, BATCH):
        progress.advance(start / count)
        cells = [_as_cells(column[start : start + BATCH]) for column in columns]
        yield from zip(*cells)


def _as_cells(values: np.ndarray) -> list[Any]:
    if values.dtype.kind == "f":
        return np.ma.masked_invalid(values).tolist()
    return values.tolist()
