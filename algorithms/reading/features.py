"""The way back from a sample to the feature that it came from, whose own fields are read only if they are asked for."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsField
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...core import Progress
from ...core.runtime.arrays import Integers
from ..framework.source import Source
from .attributes import read_fields
from .naming import naming_field
from .table import first_features

# The kinds of field that outputs have, by Qt's number for a type, which is the same in every version. Others are text.
REAL, WHOLE, FLAG, DATE, MOMENT, TEXT = "f", "i", "flag", "date", "moment", "O"
_KINDS = {1: FLAG, 2: WHOLE, 3: WHOLE, 4: WHOLE, 5: WHOLE, 6: REAL, 14: DATE, 16: MOMENT}
_PLAIN_TYPES: dict[str, tuple[type, ...]] = {REAL: (float, int), WHOLE: (int,), FLAG: (bool,)}
_QT_STRING = 10
# Such a field holds a photograph or the like, which few formats can store.
_QT_BYTES = 12
# The field that names the features is chosen on so many of them.
_FEATURES_JUDGED = 1000
# A message quotes at most so many characters of a name.
_LONGEST_NAME = 60


class OwnFields(NamedTuple):
    """Fields by name: the `columns`, with NaN or None for a blank and dates in ISO's form, and their `kinds`."""

    columns: dict[str, np.ndarray]
    kinds: dict[str, str]


@dataclass
class LayerFeatures:
    """The ids of the `count` features of a layer that have been read, which are numbered from 0 in that order.

    Ids mostly count up by one, so only the places where they do not are kept, and a huge layer needs no memory.
    """

    source: Source
    count: int = 0
    _starts: list[Integers] = field(default_factory=list)
    _offsets: list[Integers] = field(default_factory=list)

    def add(self, ids: Integers) -> None:
        """Take the ids of the next features."""
        offset = ids - (self.count + np.arange(len(ids), dtype=np.int64))
        starts = np.flatnonzero(np.diff(offset, prepend=offset[:1] - 1))
        self._starts.append(self.count + starts.astype(np.int64))
        self._offsets.append(offset[starts])
        self.count += len(ids)

    def ids_of(self, numbers: Integers) -> Integers:
        """QGIS's id of the feature with each number."""
        run = np.searchsorted(np.concatenate(self._starts), numbers, side="right") - 1
        return numbers + np.concatenate(self._offsets)[run]

    @property
    def fields(self) -> list[QgsField]:
        """The fields that outputs copy."""
        return [each for each in self.source.features.fields() if _type_of(each) != _QT_BYTES]

    @cached_property
    def name_field(self) -> str:
        """The text field that names the features, or empty if there is none."""
        texts = [each.name() for each in self.fields if _type_of(each) == _QT_STRING]
        if not texts:
            return ""
        table = first_features(self.source, texts, _FEATURES_JUDGED)
        return naming_field(table.columns, places=len(set(table.geometries)))

    def names_of(self, numbers: Integers, progress: Progress) -> list[str]:
        """What to call each of these features, such as well 'MW1', or feature 7 if it has no name."""
        ids = self.ids_of(numbers)
        names = [f"feature {each}" for each in ids]
        if self.name_field:
            entries = read_fields(self.source, [self.name_field], ids, progress)[self.name_field]
            for row, entry in enumerate(entries):
                name = " ".join(str(entry or "").split())
                if name:
                    names[row] = f"{self.name_field} '{name[:_LONGEST_NAME]}'"
        return names


@dataclass(frozen=True)
class Features:
    """The features of a run's `layers`, numbered through them all as in `Samples.feature`."""

    layers: tuple[LayerFeatures, ...]

    @classmethod
    def of(cls, source: Source, ids: Integers) -> Features:
        """Those of one layer, which has these ids."""
        layer = LayerFeatures(source)
        layer.add(ids)
        return cls((layer,))

    @property
    def count(self) -> int:
        """How many there are."""
        return sum(layer.count for layer in self.layers)

    def joined(self, other: Features) -> Features:
        """These and then the other's, whose numbers rise by `count`."""
        return Features(self.layers + other.layers)

    def names_of(self, numbers: Integers, progress: Progress) -> list[str]:
        """What to call each of a few features. Any but the first layer is named too. A negative number has no name."""
        names = [""] * len(numbers)
        for layer, rows, own in self._by_layer(numbers):
            of_layer = "" if layer is self.layers[0] else f" of '{layer.source.features.sourceName()}'"
            for row, name in zip(rows, layer.names_of(own, progress.without_bar())):
                names[row] = name + of_layer
        return names

    def name_of(self, number: int, progress: Progress) -> str:
        """What to call one feature."""
        (name,) = self.names_of(np.array([number], np.int64), progress)
        return name

    def fields_of(self, numbers: Integers, progress: Progress) -> OwnFields:
        """All the layers' fields, with an entry for each number. Fields of one name in two layers share a column."""
        kinds: dict[str, str] = {}
        for layer in self.layers:
            for each in layer.fields:
                kind = _kind_of(each)
                kinds[each.name()] = _common_kind(kind, kinds.get(each.name(), kind))

        # A line's vertices share a feature, which is read once.
        distinct, place = np.unique(numbers, return_inverse=True)
        columns: dict[str, np.ndarray] = {}
        for name, kind in kinds.items():
            columns[name] = np.full(len(distinct), None, float if kind == REAL else object)
        for layer, rows, own in self._by_layer(distinct):
            names = [each.name() for each in layer.fields]
            for name, entries in read_fields(layer.source, names, layer.ids_of(own), progress).items():
                columns[name][rows] = _as_kind(entries, kinds[name])
        return OwnFields({name: column[place] for name, column in columns.items()}, kinds)

    def _by_layer(self, numbers: Integers) -> Iterator[tuple[LayerFeatures, Integers, Integers]]:
        """Each layer that has any of these features, their places among the `numbers`, and its own numbers for them."""
        first = 0
        for layer in self.layers:
            rows = np.flatnonzero((numbers >= first) & (numbers < first + layer.count))
            if len(rows):
                yield layer, rows, numbers[rows] - first
            first += layer.count


def _type_of(definition: QgsField) -> int:
    """Qt's number for the field's type, which PyQt6 wraps in an enumeration."""
    kind = definition.type()
    return int(getattr(kind, "value", kind))


def _kind_of(definition: QgsField) -> str:
    return _KINDS.get(_type_of(definition), TEXT)


def _common_kind(one: str, other: str) -> str:
    """The kind of field that can hold the entries of both."""
    if one == other:
        return one
    return REAL if {one, other} == {REAL, WHOLE} else TEXT


def _as_kind(entries: np.ndarray, kind: str) -> np.ndarray:
    """A column's entries as plain numbers or text, which both QGIS and SQLite can store in a field of this kind."""
    cells = entries.tolist()
    if set(map(type, cells)) <= {*_PLAIN_TYPES.get(kind, (str,)), type(None)}:
        return entries
    if kind in (REAL, WHOLE, FLAG):
        # An expression or an edit can leave anything in a field.
        return np.array([cell if isinstance(cell, (int, float)) else None for cell in cells], object)
    return np.array([_as_text(cell) for cell in cells], object)


def _as_text(cell: Any) -> str | None:
    if isinstance(cell, (QDate, QDateTime, QTime)):
        return cell.toString(Qt.DateFormat.ISODateWithMs) or None
    if isinstance(cell, (list, dict)):
        return json.dumps(cell, ensure_ascii=False, default=str)
    is_blank = cell is None or (isinstance(cell, float) and np.isnan(cell))
    return None if is_blank else str(cell)
