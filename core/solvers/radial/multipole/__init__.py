"""Sums of any radial kernel over many points, in a time proportional to their number: a fast multipole method."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from ....runtime.arrays import Flags, Floats, Integers
from ....runtime.progress import QUIET, Progress
from ....runtime.threads import in_ranges
from ..kernels import Kernel
from ..morton import Curve
from ..sums import Field
from ..trend import Trend
from . import links, pairs, series
from .boxes import build_boxes
from .expansions import FarField, Transfers, degrees, term_numbers
from .pairs import NearPairs

# The most points that a leaf sums directly, which balances that work against the expansions'.
_MOST_NEAR = {2: 750, 3: 5000}
# With fewer points than this most of the time goes on a grid's many pixels, and smaller leaves suit those.
# That was only measured in the plane, so in space the leaves keep their size.
_MANY_POINTS = {2: 60_000, 3: 1}
# The least order for a surface. Second derivatives need more terms than values do, to show no trace of the boxes.
SURFACE_ORDER = {2: 20, 3: 12}
LOOP_MODULES = (links, pairs, series)


class Tree:
    """The boxes around some points. Weights and sums are in the order of the curve."""

    def __init__(self, kernel: Kernel, table: Floats, curve: Curve) -> None:
        self.kernel = kernel
        self.table = table
        self.curve = curve
        most_near = _MOST_NEAR[curve.dimensions] * min(len(curve.points) / _MANY_POINTS[curve.dimensions], 1) ** 0.5
        self._sources, self._targets = build_boxes(curve, round(most_near), kernel.break_radius)
        self._near_counts = np.diff(self._sources.span)[self._targets.near, 0].sum(axis=1)
        # From the keys, as the near pairs are. By position, a point between two leaves might fall in the other.
        held = self._targets.held_leaves(self._sources)
        self._leaves = np.repeat(held, np.diff(self._sources.span)[self._targets.own[held], 0])
        self._ends = 1 + np.flatnonzero(~self._sources.children[1:].any(axis=1))
        self._upward = links.upward(self._sources)
        self._far: FarField | None = None
        self._transfers: tuple[tuple[int, bool], Transfers] | None = None
        self._occupied = np.zeros(len(self._near_counts), bool)
        self._occupied[self._leaves] = True
        for start, stop in zip(self._targets.levels[-2:0:-1], self._targets.levels[::-1]):
            self._occupied[self._targets.parent[start:stop][self._occupied[start:stop]]] = True
        self._inward = self._links_to(self._occupied, self._targets.splits(self._sources))

    @property
    def near_count(self) -> float:
        """How many pairs of the points are summed directly."""
        return float(self._near_counts[self._leaves].sum())

    def leaves_of(self, points: Floats) -> Integers:
        leaves = np.empty(len(points), np.int64)
        boxes = self._targets
        in_ranges(
            series.find_leaves, len(points), points, boxes.place, boxes.first_child, leaves, work=30 * len(points)
        )
        return leaves

    def near_pairs(self) -> NearPairs:
        """The near part of the sum at the tree's own points. It is large, so the tree does not keep it."""
        return NearPairs(self._sources, self._targets, self.curve.points, self.table)

    def far_sums(self, weights: Floats, order: int, progress: Progress) -> Floats:
        """The rest of that sum."""
        return self._at_own_points(weights, order, self.expansions(weights, order, progress), progress)

    def truncation(self, weights: Floats, order: int, higher: int, progress: Progress) -> Floats:
        """The product at the higher order less that at the lower. The near sums cancel, and are left out."""
        coarse, local = (self.expansions(weights, each, progress) for each in (order, higher))
        local[:, : coarse.shape[1]] -= coarse
        return self._at_own_points(weights, higher, local, progress)

    def far_field(self, order: int, progress: Progress) -> FarField:
        """Good for at least this order, and kept."""
        if self._far is None or self._far.order < order:
            # On the first two levels every box touches every other.
            halves = self.curve.half / 2.0 ** np.arange(2, len(self._targets.levels) - 1)
            dimensions = self.curve.dimensions
            self._far = FarField.of(self.kernel, dimensions, max(order, SURFACE_ORDER[dimensions]), halves, progress)
        return self._far

    def expansions(self, weights: Floats, order: int, progress: Progress, everywhere: bool = False) -> Floats:
        """The field of the far points, in the boxes that hold points or in all."""
        sources = self._sources
        terms = degrees(self.curve.dimensions, order)
        moments = np.zeros((len(sources.place), len(terms)))
        local = np.zeros((len(self._occupied), len(terms)))
        given = (self._ends, sources.place, sources.span, self.curve.points, weights, terms, moments)
        in_ranges(series.take_moments, len(self._ends), *given, work=len(weights) * len(terms) / 4)
        across, *downward = (
            self._links_to(np.ones(len(local), bool), np.ones(len(moments), bool)) if everywhere else self._inward
        )
        passes = [(step, moments, moments) for step in self._upward] + [(across, moments, local)]
        transfers = self._transfers_of(order, not everywhere, progress)
        for step, giver, receiver in passes + [(step, local, local) for step in downward]:
            arrays = (step.rows, step.ends, *vars(transfers).values(), giver, receiver)
            in_ranges(
                links.transfer,
                len(step.ends) - 1,
                *arrays,
                work=len(step.rows) * len(terms) ** 2 / 30,
                progress=progress,
            )
        return local

    def add_sums(
        self,
        points: Floats,
        leaves: Integers,
        weights: Floats,
        order: int,
        local: Floats,
        jets: Floats,
        progress: Progress,
        with_near: bool = True,
    ) -> None:
        near = self._near_counts[leaves] * with_near
        around = self._targets.near if with_near else np.zeros_like(self._targets.near)
        boxes = (self._targets.place, around, self._sources.span, int(near.max(initial=0)))
        terms = degrees(self.curve.dimensions, order), term_numbers(self.curve.dimensions, order)
        sources = (self.curve.points, weights, self.table, *terms, local)
        work = float(near.sum()) + len(points) * local.shape[1]
        in_ranges(series.sum_at, len(points), points, leaves, *boxes, *sources, jets, work=work, progress=progress)

    def _at_own_points(self, weights: Floats, order: int, local: Floats, progress: Progress) -> Floats:
        sums = np.zeros((len(weights), 1))
        self.add_sums(self.curve.points, self._leaves, weights, order, local, sums, progress, with_near=False)
        return sums[:, 0]

    def _links_to(self, wanted: Flags, uncles: Flags) -> list[links.Links]:
        dimensions = self.curve.dimensions
        across = links.across(self._sources, self._targets, wanted, uncles, dimensions)
        return [across, *links.downward(self._targets, wanted, 1 << dimensions)]

    def _transfers_of(self, order: int, for_values: bool, progress: Progress) -> Transfers:
        far = self.far_field(order, progress)
        if self._transfers is None or self._transfers[0] != (order, for_values):
            self._transfers = None
            self._transfers = (order, for_values), Transfers.of(far, order, for_values)
        return self._transfers[1]


@dataclass
class TreeSum(Field):
    """The fast counterpart of `KernelSum`."""

    tree: Tree
    order: int
    weights: Floats
    trend: Trend
    coefficients: Floats
    _local: Floats | None = field(default=None, repr=False)
    _wider: TreeSum | None = field(default=None, repr=False)

    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        tree = self.tree
        reach = reduce(np.maximum, (np.abs(points[:, axis] - tree.curve.centre[axis]) for axis in range(3)))
        outside = (reach > tree.curve.half) & np.isfinite(reach)
        if self._local is None:
            self._local = tree.expansions(self.weights, self.order, progress, everywhere=True)
        leaves = tree.leaves_of(np.ascontiguousarray(points))
        order = np.argsort(leaves, kind="stable")
        points_in_order = points.take(order, axis=0)
        sums = self.trend.jets(points_in_order, self.coefficients, derivatives)
        tree.add_sums(points_in_order, leaves[order], self.weights, self.order, self._local, sums, progress)
        jets = np.empty_like(sums)
        jets[order] = sums
        if outside.any():
            jets[outside] = self._reaching(float(reach[outside].max())).jets(points[outside], derivatives, progress)
        return jets

    def _reaching(self, reach: float) -> TreeSum:
        """The same sum on a tree with a wider root."""
        if self._wider is None:
            kernel = self.tree.kernel
            own = self.tree.curve
            curve = Curve.through(own.points, own.dimensions, 4 * reach, kernel.break_radius)
            tree = Tree(kernel, self.tree.table, curve)
            self._wider = TreeSum(tree, self.order, self.weights[curve.order], self.trend, self.coefficients)
        return self._wider
