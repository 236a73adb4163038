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
from .boxes import Targets, build_boxes
from .expansions import FIRST_FAR_LEVEL, FarField, Transfers, degrees, term_numbers
from .pairs import NearPairs

# These three are given for two dimensions and for three.
# The most points that a leaf sums directly, which balances that work against the expansions'.
_MOST_NEAR = {2: 750, 3: 5000}
# With fewer points than this most of the time goes on a grid's many pixels, and smaller leaves suit those.
# That was only measured in the plane, so in space the leaves keep their size.
_MANY_POINTS = {2: 60_000, 3: 1}
# The least order for a surface. Second derivatives need more terms than values do, to show no trace of the boxes.
SURFACE_ORDER = {2: 20, 3: 12}

# For points outside the root, a wider tree reaches this many times as far as the farthest of them.
_WIDENING = 4
# Rough costs, by which work is shared among threads: the operations to find a point's leaf, and how many terms of a
# point's moments, or entries of a link's matrix, count as one operation.
_WORK_TO_FIND_A_LEAF = 30
_TERMS_AN_OPERATION = 4
_ENTRIES_AN_OPERATION = 30

LOOP_MODULES = (links, pairs, series)


class Tree:
    """The boxes around the points of a `curve`, for sums of a `kernel` whose values are in `table`.

    Weights and sums have shape (n,), in the order of the curve. An expansion of some `order` has the terms whose
    degrees sum to less than that.
    """

    def __init__(self, kernel: Kernel, table: Floats, curve: Curve) -> None:
        self.kernel = kernel
        self.table = table
        self.curve = curve

        sources, targets = build_boxes(curve, _most_near(curve), kernel.break_radius)
        self._sources = sources
        self._targets = targets
        self._childless_sources = 1 + np.flatnonzero(~sources.children[1:].any(axis=1))

        counts = sources.span[:, 1] - sources.span[:, 0]
        self._near_counts = counts[targets.near].sum(axis=1)
        # Each point's leaf comes from the keys, as the near pairs do. By position, a point between two leaves might
        # fall in the other.
        held = targets.held_leaves(sources)
        self._leaves = np.repeat(held, counts[targets.own[held]])

        self._upward = links.upward(sources)
        self._inward = self._links_to(_with_ancestors(targets, held), targets.splits(sources))

        self._far: FarField | None = None
        self._transfers: tuple[tuple[int, bool], Transfers] | None = None

    @property
    def near_count(self) -> float:
        """How many pairs of the points are summed directly."""
        return float(self._near_counts[self._leaves].sum())

    def leaves_of(self, points: Floats) -> Integers:
        """The number of the leaf that holds each of the `points` (m, 3). One outside the root gets the nearest leaf."""
        count = len(points)
        leaves = np.empty(count, np.int64)
        boxes = (self._targets.place, self._targets.first_child)
        in_ranges(series.find_leaves, count, points, *boxes, leaves, work=_WORK_TO_FIND_A_LEAF * count)
        return leaves

    def near_pairs(self) -> NearPairs:
        """The near part of the sum at the tree's own points. It is large, so the tree does not keep it."""
        return NearPairs(self._sources, self._targets, self.curve.points, self.table)

    def far_sums(self, weights: Floats, order: int, progress: Progress) -> Floats:
        """The part of the sum at the tree's own points that `near_pairs` leaves out."""
        local = self.expansions(weights, order, progress)
        return self._at_own_points(weights, order, local, progress)

    def truncation(self, weights: Floats, order: int, higher: int, progress: Progress) -> Floats:
        """The sums at the `higher` order less those at `order`. The near sums cancel, and are left out."""
        coarse = self.expansions(weights, order, progress)
        difference = self.expansions(weights, higher, progress)
        difference[:, : coarse.shape[1]] -= coarse
        return self._at_own_points(weights, higher, difference, progress)

    def far_field(self, order: int, progress: Progress) -> FarField:
        """The kernel's coefficients between far boxes, to at least this order. They are kept for later calls."""
        if self._far is None or self._far.order < order:
            level_count = len(self._targets.levels) - 1
            halves = self.curve.half / 2.0 ** np.arange(FIRST_FAR_LEVEL, level_count)
            dimensions = self.curve.dimensions
            self._far = FarField.of(self.kernel, dimensions, max(order, SURFACE_ORDER[dimensions]), halves, progress)
        return self._far

    def expansions(self, weights: Floats, order: int, progress: Progress, everywhere: bool = False) -> Floats:
        """The field of the far points in each target box, as Chebyshev coefficients of shape (targets, terms).

        It is found only in the boxes that hold points, unless it is wanted `everywhere`.
        """
        moments = self._childless_moments(weights, order)
        local = np.zeros((len(self._targets.place), moments.shape[1]))

        if everywhere:
            every_target = np.ones(len(local), bool)
            every_source = np.ones(len(moments), bool)
            across, downward = self._links_to(every_target, every_source)
        else:
            across, downward = self._inward
        transfers = self._transfers_of(order, not everywhere, progress)

        for level in self._upward:
            _carry(level, transfers, moments, moments, progress)
        _carry(across, transfers, moments, local, progress)
        for level in downward:
            _carry(level, transfers, local, local, progress)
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
        """Add the sums at `points` (m, 3), which lie in these `leaves`, to their rows of `jets`.

        The far part comes from `local`, as `expansions` gives it. The near part is summed directly, if `with_near`.
        """
        if with_near:
            near = self._targets.near
            near_counts = self._near_counts[leaves]
        else:
            near = np.zeros_like(self._targets.near)
            near_counts = np.zeros(len(leaves), np.int64)

        dimensions = self.curve.dimensions
        most_near = int(near_counts.max(initial=0))
        boxes = (self._targets.place, near, self._sources.span, most_near)
        near_part = (self.curve.points, weights, self.table)
        far_part = (degrees(dimensions, order), term_numbers(dimensions, order), local)
        arguments = (points, leaves, *boxes, *near_part, *far_part, jets)

        work = float(near_counts.sum()) + len(points) * local.shape[1]
        in_ranges(series.sum_at, len(points), *arguments, work=work, progress=progress)

    def _childless_moments(self, weights: Floats, order: int) -> Floats:
        """Shape (sources, terms). The rows of the boxes that have children are left at 0."""
        sources = self._sources
        boxes = self._childless_sources
        terms = degrees(self.curve.dimensions, order)
        moments = np.zeros((len(sources.place), len(terms)))

        arguments = (boxes, sources.place, sources.span, self.curve.points, weights, terms, moments)
        work = len(weights) * len(terms) / _TERMS_AN_OPERATION
        in_ranges(series.take_moments, len(boxes), *arguments, work=work)
        return moments

    def _at_own_points(self, weights: Floats, order: int, local: Floats, progress: Progress) -> Floats:
        sums = np.zeros((len(weights), 1))
        self.add_sums(self.curve.points, self._leaves, weights, order, local, sums, progress, with_near=False)
        return sums[:, 0]

    def _links_to(self, wanted: Flags, uncles: Flags) -> tuple[links.Links, list[links.Links]]:
        """The links that bring the far field across to the `wanted` targets, and those that pass it down to them."""
        dimensions = self.curve.dimensions
        across = links.across(self._sources, self._targets, wanted, uncles, dimensions)
        downward = links.downward(self._targets, wanted, 1 << dimensions)
        return across, downward

    def _transfers_of(self, order: int, for_values: bool, progress: Progress) -> Transfers:
        """The matrices for this order. Only the last set is kept."""
        far = self.far_field(order, progress)
        purpose = (order, for_values)
        if self._transfers is None or self._transfers[0] != purpose:
            # The old set is freed before the new one is made.
            self._transfers = None
            self._transfers = (purpose, Transfers.of(far, order, for_values))
        return self._transfers[1]


def _most_near(curve: Curve) -> int:
    """The most points that a leaf of this curve's tree should sum directly."""
    share_of_many = min(len(curve.points) / _MANY_POINTS[curve.dimensions], 1)
    return round(_MOST_NEAR[curve.dimensions] * share_of_many**0.5)


def _with_ancestors(targets: Targets, leaves: Integers) -> Flags:
    """Which targets are among the `leaves`, or contain one."""
    flags = np.zeros(len(targets.place), bool)
    flags[leaves] = True

    below_root = list(zip(targets.levels[1:], targets.levels[2:]))
    for start, stop in reversed(below_root):
        parents = targets.parent[start:stop]
        flags[parents[flags[start:stop]]] = True
    return flags


def _carry(along: links.Links, transfers: Transfers, given: Floats, received: Floats, progress: Progress) -> None:
    """Pass the rows of `given` along some links, and add what arrives to the rows of `received`."""
    matrices = (transfers.factors, transfers.starts, transfers.rows, transfers.shapes)
    symmetries = (transfers.places, transfers.signs)
    arguments = (along.rows, along.ends, *matrices, *symmetries, given, received)

    batch_count = len(along.ends) - 1
    term_count = given.shape[1]
    work = len(along.rows) * term_count**2 / _ENTRIES_AN_OPERATION
    in_ranges(links.transfer, batch_count, *arguments, work=work, progress=progress)


@dataclass
class TreeSum(Field):
    """The fast counterpart of `KernelSum`: a trend, plus a kernel at each of the tree's points.

    The `weights` are in the order of the tree's curve, and the `coefficients` are the trend's.
    """

    tree: Tree
    order: int
    weights: Floats
    trend: Trend
    coefficients: Floats
    _local: Floats | None = field(default=None, repr=False)
    _wider: TreeSum | None = field(default=None, repr=False)

    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        curve = self.tree.curve
        offsets = (np.abs(points[:, axis] - curve.centre[axis]) for axis in range(3))
        reach = reduce(np.maximum, offsets)
        is_outside = (reach > curve.half) & np.isfinite(reach)

        jets = self._jets_within_root(points, derivatives, progress)
        if is_outside.any():
            wider = self._reaching(float(reach[is_outside].max()))
            jets[is_outside] = wider.jets(points[is_outside], derivatives, progress)
        return jets

    def _jets_within_root(self, points: Floats, derivatives: bool, progress: Progress) -> Floats:
        """The jets by this tree alone. Those of points outside its root mean nothing."""
        tree = self.tree
        if self._local is None:
            self._local = tree.expansions(self.weights, self.order, progress, everywhere=True)

        leaves = tree.leaves_of(np.ascontiguousarray(points))
        by_leaf = np.argsort(leaves, kind="stable")
        points_by_leaf = points.take(by_leaf, axis=0)
        sums = self.trend.jets(points_by_leaf, self.coefficients, derivatives)
        tree.add_sums(points_by_leaf, leaves[by_leaf], self.weights, self.order, self._local, sums, progress)

        jets = np.empty_like(sums)
        jets[by_leaf] = sums
        return jets

    def _reaching(self, reach: float) -> TreeSum:
        """The same sum on a tree with a wider root. It is kept, and widens in its turn if a later point needs that."""
        if self._wider is None:
            kernel = self.tree.kernel
            own = self.tree.curve
            curve = Curve.through(own.points, own.dimensions, _WIDENING * reach, kernel.break_radius)
            tree = Tree(kernel, self.tree.table, curve)
            self._wider = TreeSum(tree, self.order, self.weights[curve.order], self.trend, self.coefficients)
        return self._wider
