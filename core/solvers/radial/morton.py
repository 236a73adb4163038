"""Points in the order of a Z-shaped curve, on which every box of a quadtree or octree is one run."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats, Integers

# The root is this many times wider than the points, so that it also holds the map around them.
_ROOM = 4.0
# In half-widths of the root. Off centre, so that lattices and straight lines do not lie along the edges of boxes.
_OFFSET = np.array([0.0137, 0.0291, 0.0419])
# The root's half-width is at least this many times the reach that is asked for, which makes up for the offset.
_REACH_MARGIN = 1.1
# The bits of a key, which must fit in a signed 64-bit integer. The axes share them equally.
_KEY_BITS = 62
# The bits of a coordinate are spread out by a table, this many at a time.
_TABLE_BITS = 11


@dataclass(frozen=True)
class Curve:
    """The `points`, shape (n, 3), sorted by their `keys` along the curve. They were rows `order` of those given.

    The curve fills the root box, `centre` ± `half`, along the first `dimensions` axes.
    """

    points: Floats
    keys: Integers
    order: Integers
    dimensions: int
    centre: Floats
    half: float

    @classmethod
    def through(cls, points: Floats, dimensions: int, reach: float = 0.0, width: float = 0.0) -> Curve:
        """The curve through `points`, shape (n, 3), of which the first `dimensions` coordinates count.

        The root reaches at least `reach` from the points' middle. If `width` is given, halving the root again and again
        leads to boxes of just that width.
        """
        low = points.min(axis=0)
        high = points.max(axis=0)
        size = float((high - low).max())
        half = max(_ROOM * size / 2, _REACH_MARGIN * reach) or 1.0
        if width:
            half = width * 2.0 ** math.ceil(math.log2(half / width))
        centre = (low + high) / 2
        centre[:dimensions] += half * _OFFSET[:dimensions]

        keys = _keys(points, dimensions, centre, half)
        order = np.argsort(keys)
        return cls(points[order], keys[order], order, dimensions, centre, half)

    @property
    def depth(self) -> int:
        """The number of levels that the keys can tell apart."""
        return _KEY_BITS // self.dimensions


def _keys(points: Floats, dimensions: int, centre: Floats, half: float) -> Integers:
    """Each point's place on the curve: the bits of its smallest box's number along each axis, interleaved."""
    depth = _KEY_BITS // dimensions
    spread = _spread_bits(dimensions)
    mask = len(spread) - 1

    keys = np.zeros(len(points), np.int64)
    for axis in range(dimensions):
        from_edge = points[:, axis] - centre[axis] + half
        cell = (from_edge * (2.0 ** (depth - 1) / half)).astype(np.int64)
        for shift in range(0, depth, _TABLE_BITS):
            bits = (cell >> shift) & mask
            keys |= spread[bits] << (shift * dimensions + axis)
    return keys


def _spread_bits(dimensions: int) -> Integers:
    """Every number of `_TABLE_BITS` bits, with its bits moved `dimensions` places apart."""
    numbers = np.arange(1 << _TABLE_BITS, dtype=np.int64)
    spread = np.zeros(len(numbers), np.int64)
    for bit in range(_TABLE_BITS):
        digit = (numbers >> bit) & 1
        spread |= digit << (bit * dimensions)
    return spread
