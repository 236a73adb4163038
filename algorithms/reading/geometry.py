"""Vertices from well-known binary."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsGeometry

from ...core import Progress
from ...core.runtime.arrays import Floats, Integers

LONE_POINT = -1
_POINT = 1
_LINE = 2
_POLYGON = 3
_COLLECTION = 7
_TRIANGLE = 17


@dataclass(frozen=True)
class Vertices:
    """`xyzm` has shape (n, 4), with NaN where there is no Z or M. `part` numbers each line or ring."""

    xyzm: Floats
    feature: Integers
    part: Integers


def read_vertices(geometries: list[bytes], progress: Progress) -> Vertices:
    """Every vertex of every geometry. Curves are first made into short straight segments."""
    sizes = np.fromiter(map(len, geometries), np.int64, len(geometries))
    present = np.flatnonzero(sizes)
    points = _plain_points(geometries, sizes[present])
    if points is not None:
        return Vertices(points, present, np.full(len(present), LONE_POINT))
    runs = [np.empty((0, 4))]
    owners = [0]
    parts = [LONE_POINT]
    for feature in present:
        if feature % 1000 == 0:
            progress.check()
        for is_line, run in _runs(geometries[feature]):
            runs.append(run)
            owners.append(feature)
            parts.append(len(parts) if is_line else LONE_POINT)
    counts = [len(run) for run in runs]
    return Vertices(np.concatenate(runs), np.repeat(owners, counts), np.repeat(parts, counts))


def _plain_points(geometries: list[bytes], sizes: Integers) -> Floats | None:
    """All at once, if the geometries are single points of one kind."""
    if not len(sizes) or sizes[0] > 37 or (sizes != sizes[0]).any():
        return None
    records = np.frombuffer(b"".join(geometries), np.uint8).reshape(len(sizes), -1)
    order, kind, axes = _header(records[0].tobytes(), 0)
    if kind != _POINT or (records[:, :5] != records[0, :5]).any():
        return None
    return _widened(records[:, 5:].copy().view(f"{order}f8"), axes)


class _CurvedError(Exception):
    pass


def _runs(wkb: bytes) -> list[tuple[bool, Floats]]:
    try:
        return list(_Reader(wkb).runs())
    except _CurvedError:
        geometry = QgsGeometry()
        geometry.fromWkb(wkb)
        return [] if geometry.isNull() else list(_Reader(geometry.constGet().segmentize().asWkb().data()).runs())


class _Reader:
    def __init__(self, wkb: bytes) -> None:
        self._wkb = wkb
        self._at = 0

    def runs(self) -> Iterator[tuple[bool, Floats]]:
        order, kind, axes = _header(self._wkb, self._at)
        self._at += 5
        if kind == _POINT:
            yield False, self._coordinates(1, order, axes)
        elif kind in (_LINE, _POLYGON, _TRIANGLE):
            for _ in range(1 if kind == _LINE else self._count(order)):
                yield True, self._coordinates(self._count(order), order, axes)
        elif kind <= _COLLECTION or kind in (15, 16):  # the last two are surfaces made of faces
            for _ in range(self._count(order)):
                yield from self.runs()
        else:
            raise _CurvedError

    def _count(self, order: str) -> int:
        self._at += 4
        return int(struct.unpack_from(f"{order}I", self._wkb, self._at - 4)[0])

    def _coordinates(self, count: int, order: str, axes: list[int]) -> Floats:
        numbers = np.frombuffer(self._wkb, f"{order}f8", count * len(axes), self._at)
        self._at += numbers.nbytes
        return _widened(numbers.reshape(count, len(axes)), axes)


def _header(wkb: bytes, at: int) -> tuple[str, int, list[int]]:
    """Byte order, flat type, and which of x, y, z and m are stored. Both the ISO and the older codes occur."""
    order = "<" if wkb[at] else ">"
    code = struct.unpack_from(f"{order}I", wkb, at + 1)[0]
    thousands, kind = divmod(code & 0xFFFF, 1000)
    stored = (True, True, thousands & 1 or code & 0x80000000, thousands & 2 or code & 0x40000000)
    return order, kind, [axis for axis in range(4) if stored[axis]]


def _widened(coordinates: Floats, axes: list[int]) -> Floats:
    xyzm = np.full((len(coordinates), 4), np.nan)
    xyzm[:, axes] = coordinates
    return xyzm
