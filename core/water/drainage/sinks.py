"""Sinks, and their removal: each is filled as far as the data allow, and only then is its lowest pass cut down.

Every pixel drains to its steepest neighbour, and so to a pit or an outlet. The lowest passes between those basins form
a minimum spanning tree, which gives each pit its way out (Cordonnier, Bovy and Braun 2019).
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ...runtime import sparse
from ...runtime.arrays import Flags, Floats, Integers

# As (down, right). The other four are their opposites.
_HALF_THE_NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))
# Steps that Float32 could lose are no steps. The least fall is this share of the largest height, and never quite 0.
_FLOAT32_FALL = 3e-7
_TINIEST_FALL = 1e-30
# A new way out falls by so many times the least fall at each pixel.
_SAFETY = 1.5
# The level that each pond is filled to is found by so many bisections, to a millionth of its depth.
_BISECTIONS = 20


class Basins:
    """The areas of a grid of `heights` that drain to one pit each. Pixels are flat indices.

    Water leaves the grid at its edge, at the pixels that `outlets` flags, and beside pixels with no value.
    `label` is each pixel's basin. Basin 0 drains already. Each other has a pixel among `pits`, and would fill to its
    height in `spills`.
    """

    def __init__(self, heights: Floats, outlets: Flags) -> None:
        self._shape = heights.shape
        self._z = np.nan_to_num(heights, nan=float(np.nanmin(heights))).ravel()
        self._fall = _FLOAT32_FALL * float(np.abs(self._z).max()) + _TINIEST_FALL
        is_at_edge = ndimage.binary_dilation(np.isnan(heights), np.ones((3, 3)), border_value=1)
        self._is_outlet = (outlets | is_at_edge).ravel()
        self.receiver = self._steepest()

        end = _ends_of_paths(self.receiver)
        is_pit = (end == np.arange(len(end))) & ~self._is_outlet
        self.pits: Integers = np.append(0, np.flatnonzero(is_pit))
        number = np.zeros(len(end), np.int64)
        number[self.pits] = np.arange(len(self.pits))
        self.label: Integers = number[end]
        self._inner, self._outer, self.spills, self._downstream_first = self._passes()

    def drained(self, fixed: Flags, ceiling: Floats | None = None) -> Floats:
        """The heights with no pits, in the grid's shape. Each new way out falls by enough to show in Float32.

        A pond is filled until it reaches the `ceiling` of one of its pixels, and at least as far as changes the ground
        least. With no ceiling that is all. Outlets that are `fixed` are not cut down, so what drains to one is filled
        to its height.
        """
        z = self._z.copy()
        fall = _SAFETY * self._fall
        receiver, dam = self._ways_out()

        pond = np.flatnonzero(z < self.spills[self.label] + fall)
        level = self._pond_levels(pond, dam)
        if ceiling is not None:
            level = self._highest_levels(pond, ceiling.ravel(), level)
        z[pond] = np.maximum(z[pond], level[self.label[pond]])

        end, steps = _ends_and_steps(receiver)
        raised = np.flatnonzero(fixed.ravel()[end] & (z < self._z[end] + fall * steps))
        z[raised] = self._z[end[raised]] + fall * steps[raised]

        _cut_downstream(z, receiver, np.unique(np.concatenate([pond, dam, raised])), fall)
        return z.reshape(self._shape)

    def _ways_out(self) -> tuple[Integers, Integers]:
        """Each pixel's receiver, once the path from each pass down to its pit is reversed, and those paths' pixels."""
        receiver = self.receiver.copy()
        own = self._inner[1:]
        below = self._outer[1:]
        path = [np.zeros(0, np.int64)]
        while len(own):
            path.append(own)
            receiver[own] = below
            goes_on = self.receiver[own] != own
            below = own[goes_on]
            own = self.receiver[below]
        return receiver, np.concatenate(path)

    def _pond_levels(self, pond: Integers, dam: Integers) -> Floats:
        """For each basin, the level to which its pixels in `pond` are filled, and those in `dam` are cut down."""
        z = self._z
        count = len(self.pits)
        low = z[self.pits]
        high = np.maximum(self.spills, low)
        for _ in range(_BISECTIONS):
            # The squared change is least where the fill equals the cut, of which half lies beyond the pass.
            level = (low + high) / 2
            depth = np.maximum(level[self.label[pond]] - z[pond], 0)
            excess = np.maximum(z[dam] - level[self.label[dam]], 0)
            fill = np.bincount(self.label[pond], depth, count)
            cut = 2 * np.bincount(self.label[dam], excess, count)
            low = np.where(fill < cut, level, low)
            high = np.where(fill < cut, high, level)
        return low

    def _highest_levels(self, pond: Integers, ceiling: Floats, least: Floats) -> Floats:
        """For each basin, the level at which it spills or reaches a ceiling, but not below the `least`."""
        allowed = np.full(len(self.pits), np.inf)
        np.minimum.at(allowed, self.label[pond], np.maximum(ceiling[pond], self._z[pond]))
        own_pass = np.maximum(self._z[self._inner], self._z[self._outer])
        levels = np.full(len(self.pits), -np.inf)
        for basin in self._downstream_first[1:]:
            spill = max(own_pass[basin], levels[self.label[self._outer[basin]]])
            levels[basin] = max(min(spill, allowed[basin]), least[basin])
        return levels

    def _pairs(self, down: int, right: int) -> tuple[tuple[slice, slice], tuple[slice, slice]]:
        """The block of pixels that have a neighbour so far down and to the right, and the block of those neighbours."""
        rows, columns = self._shape
        left_margin = max(-right, 0)
        right_margin = max(right, 0)
        here = (slice(0, rows - down), slice(left_margin, columns - right_margin))
        there = (slice(down, rows), slice(right_margin, columns - left_margin))
        return here, there

    def _steepest(self) -> Integers:
        """The neighbour that each pixel drains to. A pit or an outlet drains to itself."""
        z = self._z.reshape(self._shape)
        index = np.arange(len(self._z), dtype=np.int64).reshape(self._shape)
        receiver = index.copy()
        steepest = np.where(self._is_outlet, np.inf, 0).reshape(self._shape)
        for step in _HALF_THE_NEIGHBOURS:
            one, other = self._pairs(*step)
            for here, there in ((one, other), (other, one)):
                drop = z[here] - z[there]
                is_step = drop >= self._fall / 2
                slope = drop * is_step / math.hypot(*step)
                np.copyto(receiver[here], index[there], where=slope > steepest[here])
                np.maximum(steepest[here], slope, out=steepest[here])
        return receiver.ravel()

    def _borders(self) -> Integers:
        """Neighbours in different basins, with shape (2, n). The basin with the lower number comes first in each."""
        label = self.label.reshape(self._shape)
        index = np.arange(len(self._z), dtype=np.int64).reshape(self._shape)
        found = []
        for step in _HALF_THE_NEIGHBOURS:
            here, there = self._pairs(*step)
            differs = label[here] != label[there]
            found.append([index[here][differs], index[there][differs]])
        pairs = np.hstack(found)
        return np.where(self.label[pairs[0]] < self.label[pairs[1]], pairs, pairs[::-1])

    def _passes(self) -> tuple[Integers, Integers, Floats, Integers]:
        """For each basin, the pixels inside and outside its pass, and the height that it fills to.

        Last come all the basins, each after the one that it spills into.
        """
        count = len(self.pits)
        pairs = self._borders()
        pairs = pairs[:, np.argsort(self._z[pairs].max(axis=0), kind="stable")]
        _, lowest = np.unique(self.label[pairs[0]] * count + self.label[pairs[1]], return_index=True)

        # Each pass is weighed by its rank, which also says which one it is. Ranks start at 1, as 0 would be no edge.
        one, other = self.label[pairs[:, lowest]]
        graph = sparse.Csr((lowest + 1.0, (one, other)), (count, count))
        tree = minimum_spanning_tree(graph)
        order, parent = breadth_first_order(tree, 0, directed=False)
        pairs = pairs[:, tree.data.astype(np.int64) - 1]

        is_inner_first = parent[self.label[pairs[0]]] == self.label[pairs[1]]
        pairs = np.where(is_inner_first, pairs, pairs[::-1])
        drained = self.label[pairs[0]]
        ends = np.zeros((2, count), np.int64)
        ends[:, drained] = pairs
        inner, outer = ends

        spills = np.full(count, -np.inf)
        spills[drained] = self._z[pairs].max(axis=0)
        # A basin fills at least as high as the one that it spills into.
        for basin in order[1:]:
            spills[basin] = max(spills[basin], spills[parent[basin]])
        return inner, outer, spills, order


def _ends_of_paths(receiver: Integers) -> Integers:
    """The pixel at which each one's path ends. Each round doubles the distance that has been followed."""
    end = receiver
    further = end[end]
    while (further != end).any():
        end = further
        further = end[end]
    return end


def _ends_and_steps(receiver: Integers) -> tuple[Integers, Floats]:
    """As `_ends_of_paths`, with the number of steps along each path."""
    steps = (receiver != np.arange(len(receiver))).astype(float)
    end = receiver
    further = end[end]
    while (further != end).any():
        steps = steps + steps[end]
        end = further
        further = end[end]
    return end, steps


def _cut_downstream(z: Floats, receiver: Integers, moving: Integers, fall: float) -> None:
    """Lower `z` in place along the paths from the `moving` pixels, as far as they do not drop by `fall` a step."""
    while len(moving):
        below = receiver[moving]
        is_blocked = (z[below] > z[moving] - fall) & (below != moving)
        moving = moving[is_blocked]
        below = below[is_blocked]
        np.minimum.at(z, below, z[moving] - fall)
        moving = np.unique(below)
