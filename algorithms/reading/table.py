"""A layer's geometries and chosen columns, through QGIS or, far faster, straight from its file."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsFeature, QgsFeatureRequest, QgsProcessingFeatureSource
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...core import InputError, Progress
from ..framework.arguments import is_null
from ..framework.source import Source

# Below this the file is not worth opening a second time.
FEWEST_FOR_FAST_PATH = 2000
_FAST_FORMATS = ("GPKG", "ESRI Shapefile", "FlatGeobuf")
_NUMERIC = (ogr.OFTReal, ogr.OFTInteger, ogr.OFTInteger64)


@dataclass(frozen=True)
class Table:
    """One entry a feature. Geometries are WKB; a missing one is empty. A missing value is None or NaN."""

    geometries: list[bytes]
    columns: dict[str, np.ndarray]


def read_table(source: Source, names: Sequence[str], progress: Progress) -> Table:
    index, stored = _fields(source, names)
    if (batches := _from_file(source, stored, progress)) is not None:
        table = _joined(list(batches))
        if len(table.geometries) == source.features.featureCount():
            return table
    return next(_from_features(source.features, index, math.inf, progress))


def read_batches(source: Source, names: Sequence[str], size: int, progress: Progress) -> Iterator[Table]:
    """Tables of about so many features each."""
    (index, stored) = _fields(source, names)
    parts = []
    for part in _from_file(source, stored, progress) or _from_features(source.features, index, size, progress):
        parts.append(part)
        if sum(len(each.geometries) for each in parts) >= size:
            yield _joined(parts)
            parts = []
    if parts:
        yield _joined(parts)


def _joined(parts: list[Table]) -> Table:
    columns = (
        {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns} if parts else {}
    )
    return Table(list(itertools.chain.from_iterable(part.geometries for part in parts)), columns)


def _fields(source: Source, names: Sequence[str]) -> tuple[dict[str, int], dict[str, str]]:
    """Each field's index, and its name as it is stored."""
    fields = source.features.fields()
    index = {name: fields.lookupField(name) for name in names}
    for name, position in index.items():
        if position < 0:
            choices = f"Choose from: {', '.join(fields.names())}." if len(fields) else "It has no fields at all."
            raise InputError(f"{source.label} has no field '{name}'. {choices}")
    return index, {name: fields.at(position).name() for name, position in index.items()}


def labels_in(column: np.ndarray) -> list[object]:
    """Entries as names: dates and times in ISO's form, whole numbers with no decimals, and trimmed text."""

    def label(item: Any) -> object:
        if isinstance(item, (QDate, QDateTime, QTime)):
            return item.toString(Qt.DateFormat.ISODate)
        if isinstance(item, str):
            return item.strip()
        return int(item) if isinstance(item, float) and item.is_integer() else item

    return column.tolist() if column.dtype.kind == "i" else list(map(label, column.tolist()))


def all_features(source: QgsProcessingFeatureSource, request: QgsFeatureRequest = None) -> Iterator[QgsFeature]:
    # Lines that cross themselves or have no length are invalid to GEOS, but are good data.
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    return source.getFeatures(request or QgsFeatureRequest(), unchecked)


def _from_features(
    features: QgsProcessingFeatureSource, index: dict[str, int], size: float, progress: Progress
) -> Iterator[Table]:
    request = QgsFeatureRequest().setSubsetOfAttributes(list(index.values()))
    geometries: list[bytes] = []
    values: list[tuple[int, list[Any]]] = [(position, []) for position in index.values()]
    count = max(features.featureCount(), 1)
    for done, feature in enumerate(all_features(features, request)):
        if done % 5000 == 0:
            progress.advance(done / count)
        if len(geometries) >= size:
            yield Table(geometries, {name: _objects(column) for name, (_, column) in zip(index, values)})
            geometries = []
            values = [(position, []) for position in index.values()]
        geometries.append(feature.geometry().asWkb().data())
        for position, column in values:
            value = feature[position]
            column.append(None if is_null(value) else value)
    yield Table(geometries, {name: _objects(column) for name, (_, column) in zip(index, values)})


def _objects(values: list[Any]) -> np.ndarray:
    column = np.empty(len(values), object)
    column[:] = values
    return column


def _from_file(source: Source, stored: dict[str, str], progress: Progress) -> Iterator[Table] | None:
    """None wherever the answer might differ from QGIS's own."""
    plain = source.plain
    if not plain or source.features.featureCount() < FEWEST_FOR_FAST_PATH or not plain.stored >= set(stored.values()):
        return None
    try:
        dataset = gdal.OpenEx(plain.path, gdal.OF_VECTOR, allowed_drivers=list(_FAST_FORMATS))
    except RuntimeError:
        return None
    layer = dataset.GetLayer(plain.layer) if dataset else None
    if layer is None or not hasattr(layer, "GetArrowStreamAsNumPy") or layer.GetGeomType() == ogr.wkbNone:
        return None
    kinds = {field.GetName(): field for field in layer.schema}
    # QGIS may decode a shapefile's text otherwise than GDAL, and GDAL 3.6 misreads flags and small integers.
    readable = _NUMERIC if dataset.GetDriver().ShortName == "ESRI Shapefile" else (*_NUMERIC, ogr.OFTString)
    if any(n not in kinds or kinds[n].GetType() not in readable or kinds[n].GetSubType() for n in stored.values()):
        return None
    layer.SetIgnoredFields([name for name in kinds if name not in stored.values()])
    try:
        # The ids are not used, but GDAL 3.6 returns no geometry from a GeoPackage if it is asked for nothing else.
        stream = layer.GetArrowStreamAsNumPy(["INCLUDE_FID=YES"])
    except ImportError:  # GDAL's arrays were built for another NumPy
        return None

    def batches(kept_open: gdal.Dataset) -> Iterator[Table]:
        done = 0
        with stream:
            for batch in stream:
                progress.advance(done / source.features.featureCount())
                shapes = batch[column].tolist()
                done += len(shapes)
                geometries = [b"" if shape is None else bytes(shape) for shape in shapes]
                yield Table(geometries, {name: _copied(batch[actual]) for name, actual in stored.items()})

    column = layer.GetGeometryColumn() or "wkb_geometry"
    return batches(dataset)


def _copied(column: np.ndarray) -> np.ndarray:
    """GDAL reuses its buffers, and marks NULLs with a mask that most NumPy calls would drop."""
    if column.dtype.kind == "f":
        return np.ma.filled(column.astype(float), np.nan)
    if column.dtype.kind == "i" and not np.ma.is_masked(column):
        return np.array(column, np.int64)
    return _objects([item.decode(errors="replace") if isinstance(item, bytes) else item for item in column.tolist()])
