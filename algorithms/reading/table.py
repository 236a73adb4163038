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
from ...core.data.numbers import DetectionLimits, as_numbers
from ...core.runtime.arrays import Flags, Floats, Integers
from ...core.runtime.progress import QUIET
from ..framework.arguments import is_null
from ..framework.source import Source

# Below this the file is not worth opening a second time.
FEWEST_FOR_FAST_PATH = 2000
_FAST_FORMATS = ("GPKG", "ESRI Shapefile", "FlatGeobuf")
_NUMERIC = (ogr.OFTReal, ogr.OFTInteger, ogr.OFTInteger64)
# How often the loop over QGIS's features shows its progress.
_FEATURES_A_REPORT = 5000
# GDAL's bulk reader calls the ids this if the format has no name for them.
DEFAULT_KEY = "OGC_FID"


@dataclass(frozen=True)
class Table:
    """Some features' geometries, and their columns by field name, each with one entry for a feature.

    A geometry is well-known binary, and a missing one is empty. A missing value is None or NaN.
    `ids` are those by which QGIS knows the features.
    """

    geometries: list[bytes]
    columns: dict[str, np.ndarray]
    ids: Integers

    def numbers(self, name: str, progress: Progress, limits: DetectionLimits | None = None) -> Floats:
        """A column as numbers, with NaN for whatever is not one. With `limits`, <0.5 is read too."""
        return as_numbers(self.columns[name], f"The field '{name}'", progress, limits)


def read_table(source: Source, names: Sequence[str], progress: Progress) -> Table:
    """All of a layer's features, with the fields of these `names`. A field that it lacks is refused."""
    index, stored = _fields(source, names)
    batches = _from_file(source, stored, progress)
    if batches is not None:
        table = _joined(list(batches))
        # The file's answer is trusted only if it has as many features as QGIS sees.
        if len(table.geometries) == source.features.featureCount():
            return table
    return next(_from_features(source.features, index, math.inf, progress))


def read_batches(source: Source, names: Sequence[str], size: int, progress: Progress) -> Iterator[Table]:
    """A layer's features with the fields of these `names`, in tables of about `size` features each."""
    index, stored = _fields(source, names)
    batches = _from_file(source, stored, progress)
    if batches is None:
        batches = _from_features(source.features, index, size, progress)

    parts = []
    for part in batches:
        parts.append(part)
        if sum(len(each.geometries) for each in parts) >= size:
            yield _joined(parts)
            parts = []
    if parts:
        yield _joined(parts)


def first_features(source: Source, names: Sequence[str], count: int) -> Table:
    """Up to so many of a layer's first features, with the fields of these `names`."""
    index, _ = _fields(source, names)
    return next(_from_features(source.features, index, count, QUIET))


def _joined(parts: list[Table]) -> Table:
    if not parts:
        return Table([], {}, np.zeros(0, np.int64))
    geometries = list(itertools.chain.from_iterable(part.geometries for part in parts))
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
    return Table(geometries, columns, np.concatenate([part.ids for part in parts]))


def _fields(source: Source, names: Sequence[str]) -> tuple[dict[str, int], dict[str, str]]:
    """Each field's index, and its name as it is stored, which may differ in case from the one that was given."""
    fields = source.features.fields()
    index = {name: fields.lookupField(name) for name in names}
    for name, position in index.items():
        if position < 0:
            choices = f"Choose from: {', '.join(fields.names())}." if len(fields) else "It has no fields at all."
            raise InputError(f"{source.label} has no field '{name}'. {choices}")

    stored = {name: fields.at(position).name() for name, position in index.items()}
    return index, stored


def rows_of(column: np.ndarray | None, chosen: Flags | Integers) -> np.ndarray | None:
    """The `chosen` rows of an optional column, or None if there is no column."""
    return None if column is None else column[chosen]


def labels_in(column: np.ndarray) -> list[object]:
    """A column's entries as names: dates and times in ISO's form, whole numbers with no decimals, and trimmed text."""
    if column.dtype.kind == "i":
        return column.tolist()
    return list(map(_label, column.tolist()))


def _label(item: Any) -> object:
    if isinstance(item, (QDate, QDateTime, QTime)):
        return item.toString(Qt.DateFormat.ISODate)
    if isinstance(item, str):
        return item.strip()
    if isinstance(item, float) and item.is_integer():
        return int(item)
    return item


def all_features(source: QgsProcessingFeatureSource, request: QgsFeatureRequest = None) -> Iterator[QgsFeature]:
    """The features that `request` asks for, by default all, whether or not their geometries are valid.

    Lines that cross themselves or have no length are invalid to GEOS, but are good data.
    """
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    return source.getFeatures(request or QgsFeatureRequest(), unchecked)


def _from_features(
    features: QgsProcessingFeatureSource, index: dict[str, int], size: float, progress: Progress
) -> Iterator[Table]:
    """Tables of up to `size` features, read one at a time through QGIS. There is always at least one table."""
    request = QgsFeatureRequest().setSubsetOfAttributes(list(index.values()))
    count = max(features.featureCount(), 1)
    geometries: list[bytes] = []
    ids: list[int] = []
    # Each field's position among the attributes, and its entries so far.
    values: list[tuple[int, list[Any]]] = [(position, []) for position in index.values()]

    def table() -> Table:
        columns = {name: _objects(column) for name, (_, column) in zip(index, values)}
        return Table(geometries, columns, np.array(ids, np.int64))

    for done, feature in enumerate(all_features(features, request)):
        if done % _FEATURES_A_REPORT == 0:
            progress.advance(done / count)
        if len(geometries) >= size:
            yield table()
            geometries = []
            ids = []
            values = [(position, []) for position in index.values()]

        geometries.append(feature.geometry().asWkb().data())
        ids.append(feature.id())
        for position, column in values:
            value = feature[position]
            column.append(None if is_null(value) else value)
    yield table()


def _objects(values: list[Any]) -> np.ndarray:
    """The values as they are, in an array of objects."""
    column = np.empty(len(values), object)
    column[:] = values
    return column


def open_in_bulk(
    source: Source, wanted: set[str], options: dict[str, list[str]] | None = None
) -> tuple[gdal.Dataset, ogr.Layer] | None:
    """The source's file and its layer there, or None unless it stores the `wanted` fields and is worth reading in bulk.

    `options` are GDAL's for opening a file, by the name of its format.
    """
    plain = source.plain
    if not plain or source.features.featureCount() < FEWEST_FOR_FAST_PATH or not wanted <= plain.stored:
        return None

    try:
        dataset = gdal.OpenEx(plain.path, gdal.OF_VECTOR, allowed_drivers=list(_FAST_FORMATS))
        if dataset and options and dataset.GetDriver().ShortName in options:
            dataset = gdal.OpenEx(plain.path, gdal.OF_VECTOR, open_options=options[dataset.GetDriver().ShortName])
    except RuntimeError:
        return None
    layer = dataset.GetLayer(plain.layer) if dataset else None
    if layer is None or not hasattr(layer, "GetArrowStreamAsNumPy") or layer.GetGeomType() == ogr.wkbNone:
        return None
    return dataset, layer


def _from_file(source: Source, stored: dict[str, str], progress: Progress) -> Iterator[Table] | None:
    """Tables read in bulk by GDAL, or None wherever they might differ from QGIS's own.

    `stored` gives the file's name for each field that is wanted.
    """
    wanted = set(stored.values())
    opened = open_in_bulk(source, wanted)
    if opened is None:
        return None

    dataset, layer = opened
    fields = {field.GetName(): field for field in layer.schema}
    id_column = layer.GetFIDColumn() or DEFAULT_KEY
    if id_column in wanted or not all(name in fields and _is_read_alike(fields[name], dataset) for name in wanted):
        return None

    layer.SetIgnoredFields([name for name in fields if name not in wanted])
    try:
        stream = layer.GetArrowStreamAsNumPy(["INCLUDE_FID=YES"])
    except ImportError:  # GDAL's arrays were built for another NumPy
        return None
    geometry_column = layer.GetGeometryColumn() or "wkb_geometry"

    def batches(kept_open: gdal.Dataset) -> Iterator[Table]:
        """The stream's batches. Holding the dataset keeps it open for as long as they are read."""
        done = 0
        with stream:
            for batch in stream:
                progress.advance(done / source.features.featureCount())
                ids = np.array(batch[id_column], np.int64)
                done += len(ids)
                shapes = batch[geometry_column].tolist()
                geometries = [b"" if shape is None else bytes(shape) for shape in shapes]
                yield Table(geometries, {name: copied(batch[actual]) for name, actual in stored.items()}, ids)

    return batches(dataset)


def _is_read_alike(field: ogr.FieldDefn, dataset: gdal.Dataset) -> bool:
    """Whether GDAL's bulk reader is sure to give the same entries for this field as QGIS does."""
    # GDAL 3.6 misreads flags and small integers, which are subtypes.
    if field.GetSubType():
        return False
    # QGIS may decode a shapefile's text otherwise than GDAL.
    if field.GetType() == ogr.OFTString:
        return bool(dataset.GetDriver().ShortName != "ESRI Shapefile")
    return field.GetType() in _NUMERIC


def copied(column: np.ndarray) -> np.ndarray:
    """A copy of one of GDAL's columns, with NaN or None for each NULL.

    GDAL reuses its buffers, and marks NULLs with a mask that most NumPy calls would drop.
    """
    if column.dtype.kind == "f":
        return np.ma.filled(column.astype(float), np.nan)
    if column.dtype.kind == "i" and not np.ma.is_masked(column):
        return np.array(column, np.int64)
    return _objects([item.decode(errors="replace") if isinstance(item, bytes) else item for item in column.tolist()])
