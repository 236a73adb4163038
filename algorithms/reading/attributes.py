"""The fields of features that are known by their ids: through QGIS, or if they are many by one query of their file."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsFeatureRequest

from ...core import Progress
from ...core.runtime.arrays import Flags, Integers
from ..framework.arguments import is_null
from ..framework.source import Source
from . import table

# Some features' ids, and a column for each field.
_Batch = tuple[Integers, list[np.ndarray]]
# Turns a file's text into an entry. It raises `ValueError` if QGIS might read that text otherwise.
_Parse = Callable[[str], object]
# Asking for a feature by its id takes about so many times as long as reading it in its turn.
_COST_OF_ASKING = 10
# Python's collector of garbage slows down if many more features than this are held at once.
_FEATURES_A_BATCH = 100
_SHAPEFILE = "ESRI Shapefile"
# Formats disagree on how to put these in a quoted name.
_UNQUOTABLE = re.compile(r'["\\]')
# A date, and any time to the second, zone and fraction aside, take so many characters.
_TO_THE_SECOND = 19


def read_fields(source: Source, names: Sequence[str], ids: Integers, progress: Progress) -> dict[str, np.ndarray]:
    """The fields of these `names`, with an entry for each of the `ids`. A blank, or a feature that has gone, has None.

    A date is either Qt's or text in ISO's form, and a blank number may be NaN.
    """
    if not names:
        return {}
    wanted, place = np.unique(ids, return_inverse=True)
    columns = [np.full(len(wanted), None, object) for _ in names]
    is_read = np.zeros(len(wanted), bool)

    def take(batches: Iterable[_Batch]) -> None:
        for found, entries in batches:
            rows = np.minimum(np.searchsorted(wanted, found), len(wanted) - 1)
            is_wanted = wanted[rows] == found
            for column, new in zip(columns, entries):
                column[rows[is_wanted]] = new[is_wanted]
            is_read[rows[is_wanted]] = True
            progress.check()

    if not _are_few(wanted, source):
        take(_from_file(source, names))
    if not is_read.all():
        take(_from_features(source, names, wanted[~is_read]))
    return {name: column[place] for name, column in zip(names, columns)}


def _are_few(ids: Integers, source: Source) -> bool:
    return bool(_COST_OF_ASKING * len(ids) < source.features.featureCount())


def _from_features(source: Source, names: Sequence[str], ids: Integers) -> Iterator[_Batch]:
    """At least the features with these `ids`, read through QGIS."""
    positions = [source.features.fields().lookupField(name) for name in names]
    request = QgsFeatureRequest().setSubsetOfAttributes(positions)
    request.setFlags(request.flags() | QgsFeatureRequest.Flag.NoGeometry)
    if _are_few(ids, source):
        request.setFilterFids(ids.tolist())

    found = table.all_features(source.features, request)
    while batch := list(itertools.islice(found, _FEATURES_A_BATCH)):
        by_position = list(zip(*(feature.attributes() for feature in batch)))
        columns = [_without_nulls(by_position[position]) for position in positions]
        yield np.array([feature.id() for feature in batch], np.int64), columns


def _without_nulls(values: Sequence[Any]) -> np.ndarray:
    """An array of objects, with None for each of QGIS's NULLs."""
    if set(map(type, values)) <= {str, int, float}:
        return np.array(values, object)
    column = np.full(len(values), None, object)
    # One at a time, as NumPy would spread an entry that is a list.
    for row, value in enumerate(values):
        if not is_null(value):
            column[row] = value
    return column


def _from_file(source: Source, names: Sequence[str]) -> Iterator[_Batch]:
    """Those features, if any, of which GDAL's bulk reader is sure to give the same entries as QGIS does."""
    # With no encoding, a shapefile's text comes as it is stored.
    opened = table.open_in_bulk(source, set(names), {_SHAPEFILE: ["ENCODING="]})
    if opened is None:
        return
    dataset, layer = opened
    fields = {field.GetName(): field for field in layer.schema}
    key = layer.GetFIDColumn()
    others = [name for name in names if name != key]
    if not set(others) <= set(fields) or _UNQUOTABLE.search("".join([*names, key, layer.GetName()])):
        return

    try:
        parsers = {name: _parser(fields[name], dataset) for name in others}
        for found, columns in _query(dataset, layer, parsers):
            is_sure = np.ones(len(found), bool)
            by_name = {key: found}
            for (name, parse), column in zip(parsers.items(), columns):
                by_name[name] = column if parse is None else _parsed(column, parse, is_sure)
            yield found[is_sure], [by_name[name][is_sure] for name in names]
    except (NotImplementedError, RuntimeError, ImportError):
        # A field of an unusual type, a query that failed, or a GDAL that was built for another NumPy.
        return


def _query(dataset: gdal.Dataset, layer: ogr.Layer, parsers: dict[str, _Parse | None]) -> Iterator[_Batch]:
    """All the layer's features, with a column for each of the `parsers`. A field that has one comes as text."""
    key = layer.GetFIDColumn()
    terms = [f'"{key}"'] if key else []
    aliases = [f"drumhead_{number}" for number in range(len(parsers))]
    for alias, (name, parse) in zip(aliases, parsers.items()):
        term = f'"{name}"' if parse in (None, _ascii) else f'CAST("{name}" AS CHARACTER(40))'
        terms.append(f"{term} AS {alias}")

    # SQL cannot bind a name. These are quoted, and hold no quotes.
    result = dataset.ExecuteSQL(f'SELECT {", ".join(terms)} FROM "{layer.GetName()}"')  # nosec B608
    if result is None:
        return
    try:
        if result.GetFIDColumn() != key:
            return
        with result.GetArrowStreamAsNumPy(["INCLUDE_FID=YES"]) as stream:
            for batch in stream:
                ids = np.array(batch[key or table.DEFAULT_KEY], np.int64)
                yield ids, [table.copied(batch[alias]) for alias in aliases]
    finally:
        dataset.ReleaseResultSet(result)


def _parser(field: ogr.FieldDefn, dataset: gdal.Dataset) -> _Parse | None:
    """How to read a field from its text, or None if it needs no care. GDAL 3.6 misreads dates and subtypes in bulk."""
    kind = field.GetType()
    if kind == ogr.OFTString:
        return _ascii if dataset.GetDriver().ShortName == _SHAPEFILE else None
    if kind in (ogr.OFTDate, ogr.OFTDateTime):
        return _iso_date
    if kind not in (ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal):
        raise NotImplementedError
    if field.GetSubType() == ogr.OFSTBoolean:
        return _flag
    if field.GetSubType():
        return float if kind == ogr.OFTReal else int
    return None


def _parsed(column: np.ndarray, parse: _Parse, is_sure: Flags) -> np.ndarray:
    """The entry for each text. A row whose text is in doubt is cleared in `is_sure`."""
    entries = np.full(len(column), None, object)
    for row, text in enumerate(column.tolist()):
        if text is not None:
            try:
                entries[row] = parse(str(text))
            except ValueError:
                is_sure[row] = False
    return entries


def _ascii(text: str) -> str:
    """Only QGIS knows the encoding that was chosen for a shapefile, but all of them agree on these letters."""
    if not text.isascii():
        raise ValueError(text)
    return text


def _iso_date(text: str) -> str:
    text = text.replace("/", "-").replace(" ", "T")
    datetime.fromisoformat(text.rstrip("Z")[:_TO_THE_SECOND])
    return text


def _flag(text: str) -> bool:
    return bool(int(text))
