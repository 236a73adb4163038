"""Sinks, and their removal by the least change: each is partly filled, and the lowest pass out of it is cut down.

Every pixel drains to its steepest neighbour, and so to a pit or an outlet. The lowest passes between those basins form
a minimum spanning tree, which gives each pit its way out (Cordonnier, Bovy and Braun 2019).
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ...runtime.arrays import Flags, Floats, Integers

_HALF_THE_NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))


class Basins:
    """Water leaves the grid at its edge, at `outlets`, and beside pixels with no value. Pixels are flat indices.

    `label` is each pixel's basin. Basin 0 drains already. Each other has a pixel among `pits`, and would fill to its
    height in `spills`.
    """

    def __init__(self, heights: Floats, outlets: Flags) -> None:
        self._shape = heights.shape
        self._z = np.nan_to_num(heights, nan=float(np.nanmin(heights))).ravel()
        # Steps that Float32 could lose are no steps.
        self._fall = 3e-7 * float(np.abs(self._z).max()) + 1e-30
        self._is_outlet = (
            outlets | ndimage.binary_dilation(np.isnan(heights), np.ones((3, 3)), border_value=1)
        ).ravel()
        self._receiver = end = self._steepest()
        while ((further := end[end]) != end).any():
            end = further
        self.pits: Integers = np.append(0, np.flatnonzero((end == np.arange(len(end))) & ~self._is_outlet))
        number = np.zeros(len(end), np.int64)
        number[self.pits] = np.arange(len(self.pits))
        self.label: Integers = number[end]
        self._inner, self._outer, self.spills = self._passes()

    def drained(self, fixed: Flags) -> Floats:
        """The heights with no pits. Each new way out falls by enough to show in Float32.

        Outlets that are `fixed` are not cut down, so what drains to one is filled to its height.
        """
        z = self._z.copy()
        receiver = self._receiver.copy()
        count = len(self.pits)
        fall = 1.5 * self._fall
        own = self._inner[1:]
        below = self._outer[1:]
        path = [np.zeros(0, np.int64)]
        while len(own):
            path.append(own)
            goes_on = self._receiver[own] != own
            receiver[own] = below
            own, below = self._receiver[own[goes_on]], own[goes_on]
        dam = np.concatenate(path)
        pond = np.flatnonzero(z < self.spills[self.label] + fall)
        low = z[self.pits]
        high = np.maximum(self.spills, z[self.pits])
        for _ in range(20):
            # The squared change is least where the fill equals the cut, of which half lies beyond the pass.
            level = (low + high) / 2
            fill = np.bincount(self.label[pond], np.maximum(level[self.label[pond]] - z[pond], 0), count)
            cut = 2 * np.bincount(self.label[dam], np.maximum(z[dam] - level[self.label[dam]], 0), count)
            low = np.where(fill < cut, level, low)
            high = np.where(fill < cut, high, level)
        z[pond] = np.maximum(z[pond], low[self.label[pond]])
        end = receiver
        steps = (receiver != np.arange(len(z))) * 1.0
        while ((further := end[end]) != end).any():
            end, steps = further, steps + steps[end]
        raised = np.flatnonzero(fixed.ravel()[end] & (z < self._z[end] + fall * steps))
        z[raised] = self._z[end[raised]] + fall * steps[raised]
        moving = np.unique(np.concatenate([pond, dam, raised]))
        while len(moving):
            moving = moving[(z[receiver[moving]] > z[moving] - fall) & (receiver[moving] != moving)]
            np.minimum.at(z, receiver[moving], z[moving] - fall)
            moving = np.unique(receiver[moving])
        return z.reshape(self._shape)

    def _pairs(self, down: int, right: int) -> tuple[tuple[slice, slice], tuple[slice, slice]]:
        rows, columns = self._shape
        here = slice(0, rows - down), slice(max(-right, 0), columns - max(right, 0))
        return here, (slice(down, rows), slice(max(right, 0), columns - max(-right, 0)))

    def _steepest(self) -> Integers:
        z = self._z.reshape(self._shape)
        index = np.arange(len(self._z), dtype=np.int64).reshape(self._shape)
        receiver = index.copy()
        steepest = np.where(self._is_outlet, np.inf, 0).reshape(self._shape)
        for step in _HALF_THE_NEIGHBOURS:
            for here, there in (self._pairs(*step), self._pairs(*step)[::-1]):
                drop = z[here] - z[there]
                slope = drop * (drop >= self._fall / 2) / math.hypot(*step)
                np.copyto(receiver[here], index[there], where=slope > steepest[here])
                np.maximum(steepest[here], slope, out=steepest[here])
        return receiver.ravel()

    def _passes(self) -> tuple[Integers, Integers, Floats]:
        """For each basin: the pixels inside and outside its pass, and the height that it fills to."""
        label = self.label.reshape(self._shape)
        index = np.arange(len(self._z), dtype=np.int64).reshape(self._shape)
        sides = [self._pairs(*step) for step in _HALF_THE_NEIGHBOURS]
        pairs = np.hstack(
            [[index[each][label[here] != label[there]] for each in (here, there)] for here, there in sides]
        )
        pairs = np.where(self.label[pairs[0]] < self.label[pairs[1]], pairs, pairs[::-1])
        pairs = pairs[:, np.argsort(self._z[pairs].max(axis=0), kind="stable")]
        count = len(self.pits)
        lowest = np.unique(self.label[pairs[0]] * count + self.label[pairs[1]], return_index=True)[1]
        # Each pass is weighed by its rank, which also says which one it is.
        graph = sparse.csr_matrix((lowest + 1.0, tuple(self.label[pairs[:, lowest]])), (count, count))
        tree = minimum_spanning_tree(graph)
        order, parent = breadth_first_order(tree, 0, directed=False)
        pairs = pairs[:, tree.data.astype(np.int64) - 1]
        pairs = np.where(parent[self.label[pairs[0]]] == self.label[pairs[1]], pairs, pairs[::-1])
        ends = np.zeros((2, count), np.int64)
        spills = np.full(count, -np.inf)
        ends[:, self.label[pairs[0]]], spills[self.label[pairs[0]]] = pairs, self._z[pairs].max(axis=0)
        for basin in order[1:]:
            spills[basin] = max(spills[basin], spills[parent[basin]])
        return ends[0], ends[1], spills
