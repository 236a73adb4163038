"""Vertices from well-known binary."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsGeometry

from ...core import Progress
from ...core.runtime.arrays import Flags, Floats, Integers

# The part of a vertex that belongs to no line or ring.
LONE_POINT = -1

# The types of well-known binary. Those after a polygon and up to a collection hold other geometries, as do surfaces.
_POINT = 1
_LINE = 2
_POLYGON = 3
_COLLECTION = 7
_SURFACES_OF_FACES = (15, 16)
_TRIANGLE = 17
# ISO adds 1000 to a type for Z and 2000 for M. The older codes set these bits instead.
_OLD_Z_BIT = 0x80000000
_OLD_M_BIT = 0x40000000
_TYPE_BITS = 0xFFFF
# A geometry starts with one byte for its byte order and four for its type.
_HEADER_BYTES = 5
_COUNT_BYTES = 4
_MOST_BYTES_A_POINT = _HEADER_BYTES + 4 * 8
# How often the loop over features looks whether the run was cancelled.
_FEATURES_A_CHECK = 1000


@dataclass(frozen=True)
class Vertices:
    """The vertices of some geometries, in their order.

    `xyzm` has shape (n, 4), with NaN where there is no Z or M. `feature` and `part` have shape (n,). `feature` is the
    index of each vertex's geometry, and `part` numbers its line or ring, or is `LONE_POINT`.
    """

    xyzm: Floats
    feature: Integers
    part: Integers

    @property
    def has_lines(self) -> bool:
        """Whether any vertex belongs to a line or a ring."""
        return bool((self.part != LONE_POINT).any())

    def unbroken_parts(self, usable: Flags) -> Integers:
        """A part for each `usable` vertex. A line is broken where a vertex is left out, rather than bridged."""
        starts_a_part = np.diff(self.part, prepend=LONE_POINT) != 0
        return np.cumsum(starts_a_part | ~usable)[usable]


def read_vertices(geometries: list[bytes], progress: Progress) -> Vertices:
    """Every vertex of every geometry. An empty entry has none, and curves are first cut into straight segments."""
    sizes = np.fromiter(map(len, geometries), np.int64, len(geometries))
    present = np.flatnonzero(sizes)
    points = _plain_points(geometries, sizes[present])
    if points is not None:
        return Vertices(points, present, np.full(len(present), LONE_POINT))

    # An empty run comes first, so that there is always something to join.
    runs = [np.empty((0, 4))]
    owners = [0]
    parts = [LONE_POINT]
    for feature in present:
        if feature % _FEATURES_A_CHECK == 0:
            progress.check()
        for is_line, run in _runs(geometries[feature]):
            runs.append(run)
            owners.append(feature)
            parts.append(len(parts) if is_line else LONE_POINT)

    counts = [len(run) for run in runs]
    return Vertices(np.concatenate(runs), np.repeat(owners, counts), np.repeat(parts, counts))


def _plain_points(geometries: list[bytes], sizes: Integers) -> Floats | None:
    """All the x, y, z and m at once, with shape (n, 4). None unless the geometries are single points of one kind."""
    if not len(sizes) or sizes[0] > _MOST_BYTES_A_POINT or (sizes != sizes[0]).any():
        return None

    records = np.frombuffer(b"".join(geometries), np.uint8).reshape(len(sizes), -1)
    headers = records[:, :_HEADER_BYTES]
    order, kind, axes = _header(records[0].tobytes(), 0)
    if kind != _POINT or (headers != headers[0]).any():
        return None

    coordinates = records[:, _HEADER_BYTES:].copy().view(f"{order}f8")
    return _widened(coordinates, axes)


class _CurvedError(Exception):
    """The geometry holds a type that `_Reader` does not know, such as an arc."""


def _runs(wkb: bytes) -> list[tuple[bool, Floats]]:
    """For each point, line and ring of a geometry: whether it is a line or ring, and its vertices, of shape (n, 4)."""
    try:
        return list(_Reader(wkb).runs())
    except _CurvedError:
        geometry = QgsGeometry()
        geometry.fromWkb(wkb)
        if geometry.isNull():
            return []
        straight = geometry.constGet().segmentize()
        return list(_Reader(straight.asWkb().data()).runs())


class _Reader:
    """Walks once through the bytes of a geometry that has only straight edges."""

    def __init__(self, wkb: bytes) -> None:
        self._wkb = wkb
        self._at = 0

    def runs(self) -> Iterator[tuple[bool, Floats]]:
        """The runs of the geometry that starts at the present byte, as `_runs` gives them."""
        order, kind, axes = _header(self._wkb, self._at)
        self._at += _HEADER_BYTES

        if kind == _POINT:
            yield False, self._coordinates(1, order, axes)
        elif kind == _LINE:
            yield True, self._coordinates(self._count(order), order, axes)
        elif kind in (_POLYGON, _TRIANGLE):
            for _ in range(self._count(order)):
                yield True, self._coordinates(self._count(order), order, axes)
        elif kind <= _COLLECTION or kind in _SURFACES_OF_FACES:
            for _ in range(self._count(order)):
                yield from self.runs()
        else:
            raise _CurvedError

    def _count(self, order: str) -> int:
        (count,) = struct.unpack_from(f"{order}I", self._wkb, self._at)
        self._at += _COUNT_BYTES
        return int(count)

    def _coordinates(self, count: int, order: str, axes: list[int]) -> Floats:
        numbers = np.frombuffer(self._wkb, f"{order}f8", count * len(axes), self._at)
        self._at += numbers.nbytes
        return _widened(numbers.reshape(count, len(axes)), axes)


def _header(wkb: bytes, at: int) -> tuple[str, int, list[int]]:
    """The byte order, the type without Z or M, and which of x, y, z and m are stored, as numbers from 0 to 3."""
    order = "<" if wkb[at] else ">"
    (code,) = struct.unpack_from(f"{order}I", wkb, at + 1)
    thousands, kind = divmod(code & _TYPE_BITS, 1000)

    axes = [0, 1]
    if thousands & 1 or code & _OLD_Z_BIT:
        axes.append(2)
    if thousands & 2 or code & _OLD_M_BIT:
        axes.append(3)
    return order, kind, axes


def _widened(coordinates: Floats, axes: list[int]) -> Floats:
    """The coordinates with shape (n, 4), and NaN on the axes that are not stored."""
    xyzm = np.full((len(coordinates), 4), np.nan)
    xyzm[:, axes] = coordinates
    return xyzm
