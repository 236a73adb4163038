"""The fast solver: conjugate gradients, with multipole products and a preconditioner from segments.

Products of a low order drive the iteration. Its result is then checked by one of a higher order, which also
evaluates the surface, and is corrected until that is satisfied.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...runtime import blas, memory
from ...runtime.arrays import Floats, Integers
from ...runtime.compiled import load_loops
from ...runtime.errors import TooLargeError
from ...runtime.progress import Progress
from ...runtime.threads import interruptibly, meanwhile, thread_count
from . import multipole, segments
from .kernels import Kernel
from .morton import Curve
from .multipole import SURFACE_ORDER, Tree, TreeSum
from .segments import Segments, SegmentSizes
from .sites import Sites
from .trend import Trend, orthonormal


class _Orders(NamedTuple):
    """The `lowest` and `highest` order that may drive the iteration. The check's order is higher by `step`."""

    lowest: int
    step: int
    highest: int


# By the number of dimensions.
_ORDERS = {2: _Orders(lowest=10, step=4, highest=24), 3: _Orders(lowest=6, step=2, highest=12)}
# Rough weights, which are not checked, are found at this many orders above the lowest.
_ROUGH_ORDERS = 2
# Each order divides the error of a product by about this.
_GAIN = 3.2
# The products' error, in tolerances, is capped at this so that an infinite one still gives an order.
_MOST_EXCESS = 1e30
# The iteration aims at this share of the tolerance, which leaves room for the error of its products.
_AIM = 0.7
# If the doubt about the check itself is above this share of the tolerance, the order is raised.
_MOST_DOUBT = 0.5
# The misfit must fall to below this share of what it was, for that to count as progress.
_PROGRESS = 0.5
# The most iterations of one system, in all its rounds.
_MOST_ITERATIONS = 1000
# The iteration has stalled if it has made no such progress in this many steps.
_PATIENCE = 40
# The log shows each of the first iterations, and then one in so many.
_FIRST_LOGGED = 20
_LOG_EVERY = 10
# The share of the progress bar that setting up the segments takes.
_SET_UP = 0.25
# The most pairs that each product may sum directly, for a kernel that is not smooth at its range.
_MOST_NEAR_PAIRS = 2e9
# The memory that is allowed for each point in each dimension, and for the tree's transfers, by dimensions.
_BYTES_A_COORDINATE = 250
_BYTES_FOR_TRANSFERS = {2: 3e7, 3: 2.5e8}


class _Round(NamedTuple):
    """The best `weights` of one run of the iteration, the `residual` that it expects of them, and why it ended."""

    weights: Floats
    residual: Floats
    has_stalled: bool


@dataclass(frozen=True)
class IterativeFit:
    """A fitted `field`. `misfit` is the most by which it misses its equations, as a share of the data's range."""

    field: TreeSum
    iterations: int
    misfit: float


def solve(
    kernel: Kernel,
    table: Floats,
    sites: Sites,
    smoothing: float,
    trend: Trend,
    dimensions: int,
    segment_sizes: SegmentSizes,
    tolerance: float,
    progress: Progress,
) -> IterativeFit:
    """Solve the system of `dense.solve`, with side conditions, to `tolerance` times the data's range.

    The fit is returned even if it falls short of that, and the caller judges its misfit.
    """
    equations = Equations(kernel, table, sites, smoothing, trend, dimensions, segment_sizes, progress)
    with blas.one_thread():
        return equations.solve(tolerance, progress.part(_SET_UP, 1))


class Equations:
    """The tree and the segments of one system. Its sites are held in the tree's order."""

    def __init__(
        self,
        kernel: Kernel,
        table: Floats,
        sites: Sites,
        smoothing: float,
        trend: Trend,
        dimensions: int,
        segment_sizes: SegmentSizes,
        progress: Progress,
    ) -> None:
        _require_room(len(sites), sum(segment_sizes.sizes(dimensions)), dimensions)
        load_loops((*multipole.LOOP_MODULES, *segments.LOOP_MODULES), progress)
        progress.check()

        curve = Curve.through(sites.points, dimensions, width=kernel.break_radius)
        tree = interruptibly(partial(Tree, kernel, table, curve), progress)
        if kernel.break_radius and tree.near_count > _MOST_NEAR_PAIRS:
            raise TooLargeError(
                f"This kernel is not smooth at its range, so points within about that distance are summed directly: "
                f"{tree.near_count:.2g} pairs, where the limit is {_MOST_NEAR_PAIRS:.0e}. Choose the exponential "
                "variogram, which has no such limit, or a shorter range."
            )

        with blas.one_thread():
            self._prepare(tree, sites[curve.order], smoothing, trend, segment_sizes, progress)

    def weights_for(self, values: Floats, tolerance: float, progress: Progress) -> Floats:
        """Rough weights for other `values`, to `tolerance` times their range. Both are in the sites' given order."""
        rows = self._tree.curve.order
        order = self._orders.lowest + _ROUGH_ORDERS
        weights = np.empty(len(values))
        self._span = float(np.ptp(values)) or 1.0
        with blas.one_thread():
            found = self._iterate(self._detrended(values[rows]), order, tolerance, progress)
        weights[rows] = found.weights
        return weights

    def _prepare(
        self, tree: Tree, sites: Sites, smoothing: float, trend: Trend, segment_sizes: SegmentSizes, progress: Progress
    ) -> None:
        self._tree = tree
        self._trend = trend
        self._orders = _ORDERS[tree.curve.dimensions]
        self._quiet = progress.without_bar()
        # The segments start on one thread, which leaves another free for this.
        far_field = meanwhile(partial(tree.far_field, 0, self._quiet))

        self._nugget = smoothing * sites.variance
        self._level = float(np.median(sites.value))
        self._span = float(np.ptp(sites.value)) or 1.0
        self._data = sites.value - self._level
        self._basis, self._inverse = orthonormal(trend.design(sites.points))
        anchors = _anchors(self._basis)
        progress.check()

        self._segments = Segments(
            tree.table, tree.curve, self._nugget, trend, anchors, segment_sizes, progress.part(0, _SET_UP)
        )
        progress.debug(
            f"Solving for {len(sites):,} points at once, with the help of {self._segments.count:,} segments."
        )

        self._near = tree.near_pairs()
        self._iterations = 0
        far_field()

    def solve(self, tolerance: float, progress: Progress) -> IterativeFit:
        """Iterate and check in rounds, until the misfit is within `tolerance` of the data's range or stops falling.

        The `doubt` is an estimate of the check's own error, and must be within the tolerance too.
        """
        step = self._orders.step
        weights = np.zeros(len(self._data))
        # The remainder is what the kernels leave of the data, and the residual is what the trend leaves of that.
        remainder = self._data
        residual = self._detrended(remainder)
        order = self._sufficient_order(residual, tolerance)
        misfit = self._misfit(residual)
        doubt = 0.0

        while max(misfit, doubt) > tolerance and self._iterations < _MOST_ITERATIONS:
            correction, expected, has_stalled = self._iterate(residual, order, tolerance, progress)
            new_remainder = self._data - self._product(weights + correction, order + step)
            new_residual = self._detrended(new_remainder)
            reached = self._misfit(new_residual)
            surprise = self._misfit(new_residual - expected)
            progress.debug(f"After {self._iterations} iterations the misfit is {reached:.2g} of the range.")

            has_gained = reached < _PROGRESS * misfit
            if reached < misfit:
                weights = weights + correction
                remainder = new_remainder
                residual = new_residual
                misfit = reached
                doubt = max(doubt, surprise / _GAIN**step)

            is_too_coarse = doubt > _MOST_DOUBT * tolerance or not (has_gained or has_stalled)
            if is_too_coarse and order < self._orders.highest and max(misfit, doubt) > tolerance:
                order = order + step
                doubt = doubt / _GAIN**step
                remainder = self._data - self._product(weights, order + step)
                residual = self._detrended(remainder)
                misfit = self._misfit(residual)
            elif has_stalled or not has_gained or doubt > tolerance:
                break

        field = self._field(weights, remainder, order + step)
        return IterativeFit(field, self._iterations, max(misfit, doubt))

    def _field(self, weights: Floats, remainder: Floats, checked_order: int) -> TreeSum:
        """The spline with these `weights`, and the trend that fits their `remainder` of the data."""
        in_basis = np.einsum("ij,i", self._basis, remainder)
        coefficients = self._inverse @ in_basis + self._level * self._trend.constant
        order = max(checked_order, SURFACE_ORDER[self._tree.curve.dimensions])
        return TreeSum(self._tree, order, weights, self._trend, coefficients)

    def _sufficient_order(self, residual: Floats, tolerance: float) -> int:
        """The order at which the products' error should be within the `tolerance`.

        The preconditioner's guess has weights as large as the solution's, and so shows that error.
        """
        lowest, step, highest = self._orders
        guess = self._segments.apply(residual)
        truncation = self._tree.truncation(guess, lowest, lowest + step, self._quiet)
        error = self._misfit(self._detrended(truncation))

        excess = min(max(error / tolerance, 1), _MOST_EXCESS)
        more = math.ceil(math.log(excess, _GAIN))
        return min(lowest + more, highest)

    def _iterate(self, residual: Floats, order: int, tolerance: float, progress: Progress) -> _Round:
        """Find weights for `residual` by preconditioned conjugate gradients, with products of this `order`."""
        weights = np.zeros(len(residual))
        direction = np.zeros(len(residual))
        change = np.zeros(len(residual))
        energy = 1.0

        best_weights = weights
        best_residual = residual
        least = self._misfit(residual)
        # The misfit when it last made progress, and the iteration by which it must do so again.
        mark = math.inf
        deadline = math.inf

        while least > _AIM * tolerance and self._iterations < min(deadline, _MOST_ITERATIONS):
            self._iterations += 1
            guess = self._segments.apply(residual)
            # Polak and Ribière's form, which tolerates a product that is not quite symmetric.
            direction = guess + _dot(guess, change) / energy * direction
            image = self._detrended(self._product(direction, order))
            energy = _dot(guess, residual)
            stiffness = _dot(direction, image)
            if not (stiffness > 0 and energy > 0):
                break

            length = energy / stiffness
            change = image * -length
            weights = weights + length * direction
            residual = residual + change

            misfit = self._misfit(residual)
            if misfit < least:
                best_weights = weights
                best_residual = residual
                least = misfit
            if misfit < _PROGRESS * mark:
                mark = misfit
                deadline = self._iterations + _PATIENCE

            if self._iterations <= _FIRST_LOGGED or self._iterations % _LOG_EVERY == 0:
                progress.debug(f"Iteration {self._iterations}: misfit {misfit:.2g} of the range.")
            progress.advance(math.log(max(least, tolerance)) / math.log(tolerance))
        return _Round(best_weights, best_residual, has_stalled=self._iterations >= deadline)

    def _product(self, weights: Floats, order: int) -> Floats:
        far = self._tree.far_sums(weights, order, self._quiet)
        return far + self._near.sums(weights, self._quiet) + self._nugget * weights

    # These avoid BLAS, whose idle threads would spin on the cores that the products need.
    def _detrended(self, values: Floats) -> Floats:
        in_basis = np.einsum("ij,i", self._basis, values)
        return values - np.einsum("ij,j", self._basis, in_basis)

    def _misfit(self, residual: Floats) -> float:
        largest = np.nan_to_num(np.abs(residual).max(), nan=np.inf)
        return float(largest) / self._span


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("i,i", a, b))


def _anchors(basis: Floats) -> Integers:
    """The indices of one point for each column of `basis`. Each one's row is as unlike the earlier ones as can be."""
    rest = basis
    chosen = []
    for _ in range(basis.shape[1]):
        index = int(np.einsum("ij,ij->i", rest, rest).argmax())
        chosen.append(index)
        pivot = rest[index]
        rest = rest - np.outer(np.einsum("ij,j", rest, pivot), pivot / _dot(pivot, pivot))
    return np.array(chosen, np.int64)


def _require_room(count: int, segment: int, dimensions: int) -> None:
    """Refuse `count` points if they do not fit. Each has a float for each point of a `segment`, and for each thread."""
    each = 8.0 * (segment + thread_count()) + _BYTES_A_COORDINATE * dimensions
    needed = count * each + _BYTES_FOR_TRANSFERS[dimensions]
    memory.require(needed, f"{count:,} points", "Thin them with drumhead:blockreduce.")
