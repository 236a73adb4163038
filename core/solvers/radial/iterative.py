"""The fast solver: conjugate gradients, with multipole products and a preconditioner from segments.

Products of a low order drive the iteration. Its result is then checked by one of a higher order, which also
evaluates the surface, and is corrected until that is satisfied.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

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

# By dimensions: the lowest order that drives the iteration, how much higher the check's is, and the highest.
_ORDERS = {2: (10, 4, 24), 3: (6, 2, 12)}
# Each order divides the error of a product by about this.
_GAIN = 3.2
_MOST_ITERATIONS = 1000
# The iteration has stalled if the misfit has not halved in this many steps.
_PATIENCE = 40
_MOST_NEAR_PAIRS = 2e9
_BYTES_FOR_TRANSFERS = {2: 3e7, 3: 2.5e8}


@dataclass(frozen=True)
class IterativeFit:
    """`misfit` is the most by which the solution misses its equations, as a share of the data's range."""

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
    """The system of `dense.solve`, with side conditions. The caller judges the misfit that was reached."""
    equations = Equations(kernel, table, sites, smoothing, trend, dimensions, segment_sizes, progress)
    with blas.one_thread():
        return equations.solve(tolerance, progress.part(0.25, 1))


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
        """Rough weights for other values, to `tolerance` times their range. Both are in the sites' own order."""
        order = self._tree.curve.order
        weights = np.empty(len(values))
        self._span = float(np.ptp(values)) or 1.0
        with blas.one_thread():
            lowest = _ORDERS[self._tree.curve.dimensions][0]
            weights[order] = self._iterate(self._detrended(values[order]), lowest + 2, tolerance, progress)[0]
        return weights

    def _prepare(
        self, tree: Tree, sites: Sites, smoothing: float, trend: Trend, segment_sizes: SegmentSizes, progress: Progress
    ) -> None:
        self._tree = tree
        self._trend = trend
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
            tree.table, tree.curve, self._nugget, trend, anchors, segment_sizes, progress.part(0, 0.25)
        )
        progress.debug(
            f"Solving for {len(sites):,} points at once, with the help of {self._segments.count:,} segments."
        )
        self._near = tree.near_pairs()
        self._iterations = 0
        far_field()

    def solve(self, tolerance: float, progress: Progress) -> IterativeFit:
        _, step, highest = _ORDERS[self._tree.curve.dimensions]
        weights = np.zeros(len(self._data))
        remainder = self._data
        residual = self._detrended(remainder)
        order = self._sufficient_order(residual, tolerance)
        misfit = self._misfit(residual)
        doubt = 0.0
        while max(misfit, doubt) > tolerance and self._iterations < _MOST_ITERATIONS:
            correction, expected, has_stalled = self._iterate(residual, order, tolerance, progress)
            trial = self._data - self._product(weights + correction, order + step)
            left = self._detrended(trial)
            reached = self._misfit(left)
            surprise = self._misfit(left - expected)
            progress.debug(f"After {self._iterations} iterations the misfit is {reached:.2g} of the range.")
            has_gained = reached < 0.5 * misfit
            if reached < misfit:
                weights = weights + correction
                remainder = trial
                residual = left
                misfit = reached
                doubt = max(doubt, surprise / _GAIN**step)
            is_too_coarse = doubt > 0.5 * tolerance or not (has_gained or has_stalled)
            if is_too_coarse and order < highest and max(misfit, doubt) > tolerance:
                order = order + step
                doubt = doubt / _GAIN**step
                remainder = self._data - self._product(weights, order + step)
                residual = self._detrended(remainder)
                misfit = self._misfit(residual)
            elif has_stalled or not has_gained or doubt > tolerance:
                break
        coefficients = self._inverse @ np.einsum("ij,i", self._basis, remainder) + self._level * self._trend.constant
        field = TreeSum(
            self._tree,
            max(order + step, SURFACE_ORDER[self._tree.curve.dimensions]),
            weights,
            self._trend,
            coefficients,
        )
        return IterativeFit(field, self._iterations, max(misfit, doubt))

    def _sufficient_order(self, residual: Floats, tolerance: float) -> int:
        """The preconditioner's guess has weights as large as the solution's, and so shows the products' error."""
        lowest, step, highest = _ORDERS[self._tree.curve.dimensions]
        guess = self._segments.apply(residual)
        error = self._misfit(self._detrended(self._tree.truncation(guess, lowest, lowest + step, self._quiet)))
        more = math.log(min(max(error / tolerance, 1), 1e30), _GAIN)
        return min(lowest + math.ceil(more), highest)

    def _iterate(
        self, residual: Floats, order: int, tolerance: float, progress: Progress
    ) -> tuple[Floats, Floats, bool]:
        """The best weights found for `residual`, what is expected to remain of it, and whether progress stalled."""
        weights = direction = change = np.zeros(len(residual))
        best = (weights, residual)
        least = self._misfit(residual)
        energy = 1.0
        mark = math.inf
        deadline = math.inf
        while least > 0.7 * tolerance and self._iterations < min(deadline, _MOST_ITERATIONS):
            self._iterations += 1
            guess = self._segments.apply(residual)
            # Polak and Ribière's form, which tolerates a product that is not quite symmetric.
            direction = guess + _dot(guess, change) / energy * direction
            image = self._detrended(self._product(direction, order))
            energy = _dot(guess, residual)
            stiffness = _dot(direction, image)
            if not (stiffness > 0 and energy > 0):
                break
            change = image * (-energy / stiffness)
            weights = weights + energy / stiffness * direction
            residual = residual + change
            misfit = self._misfit(residual)
            if misfit < least:
                best = (weights, residual)
                least = misfit
            if misfit < mark / 2:
                mark = misfit
                deadline = self._iterations + _PATIENCE
            if self._iterations <= 20 or self._iterations % 10 == 0:
                progress.debug(f"Iteration {self._iterations}: misfit {misfit:.2g} of the range.")
            progress.advance(math.log(max(least, tolerance)) / math.log(tolerance))
        return *best, self._iterations >= deadline

    def _product(self, weights: Floats, order: int) -> Floats:
        far = self._tree.far_sums(weights, order, self._quiet)
        return far + self._near.sums(weights, self._quiet) + self._nugget * weights

    # These avoid BLAS, whose idle threads would spin on the cores that the products need.
    def _detrended(self, values: Floats) -> Floats:
        return values - np.einsum("ij,j", self._basis, np.einsum("ij,i", self._basis, values))

    def _misfit(self, residual: Floats) -> float:
        return float(np.nan_to_num(np.abs(residual).max(), nan=np.inf)) / self._span


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("i,i", a, b))


def _anchors(basis: Floats) -> Integers:
    """One point for each polynomial, each as unlike the earlier ones as can be."""
    rest = basis
    chosen = []
    for _ in range(basis.shape[1]):
        chosen.append(int(np.einsum("ij,ij->i", rest, rest).argmax()))
        pivot = rest[chosen[-1]]
        rest = rest - np.outer(np.einsum("ij,j", rest, pivot), pivot / _dot(pivot, pivot))
    return np.array(chosen, np.int64)


def _require_room(count: int, segment: int, dimensions: int) -> None:
    needed = count * (8.0 * (segment + thread_count()) + 250 * dimensions) + _BYTES_FOR_TRANSFERS[dimensions]
    memory.require(needed, f"{count:,} points", "Thin them with drumhead:blockreduce.")
