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


@dataclass(frozen=True)
class Curve:
    """`points` (n, 3) are sorted by `keys`; they were rows `order` of those given. The root is `centre` ± `half`."""

    points: Floats
    keys: Integers
    order: Integers
    dimensions: int
    centre: Floats
    half: float

    @classmethod
    def through(cls, points: Floats, dimensions: int, reach: float = 0.0, width: float = 0.0) -> Curve:
        """The root reaches at least `reach` from the points' middle, and halves down to `width` if that is given."""
        low = points.min(axis=0)
        high = points.max(axis=0)
        half = max(_ROOM * float((high - low).max()) / 2, 1.1 * reach) or 1.0
        if width:
            half = width * 2.0 ** math.ceil(math.log2(half / width))
        centre = (low + high) / 2
        centre[:dimensions] += half * _OFFSET[:dimensions]
        depth = 62 // dimensions
        keys = np.zeros(len(points), np.int64)
        spread = np.zeros(1 << 11, np.int64)
        for bit in range(11):
            spread |= (np.arange(len(spread)) >> bit & 1) << bit * dimensions
        for axis in range(dimensions):
            cell = ((points[:, axis] - centre[axis] + half) * (2.0 ** (depth - 1) / half)).astype(np.int64)
            for shift in range(0, depth, 11):
                keys |= spread[cell >> shift & len(spread) - 1] << shift * dimensions + axis
        order = np.argsort(keys)
        return cls(points[order], keys[order], order, dimensions, centre, half)

    @property
    def depth(self) -> int:
        """The levels that the keys can tell apart."""
        return 62 // self.dimensions
