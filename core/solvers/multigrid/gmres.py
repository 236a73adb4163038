"""GMRES with the V-cycle applied on the left.

The quantity it minimises, the cycle applied to the residual, is then close to the error itself.
The plain residual of a fourth-order equation says almost nothing about the error in a wide gap.
"""

from __future__ import annotations

import math

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.errors import ConvergenceError
from ...runtime.progress import Progress
from ...runtime.threads import in_parallel, in_ranges
from .basis import Basis
from .cycle import VCycle
from .stencils import StencilMatrix

RESTART = 20
_MOST_CYCLES = 300
# The smallest gain of the preconditioned matrix is estimated from above, and for another norm.
_SAFETY = 2.0
# The two plain cycles that follow a run of GMRES usually gain at least this much.
_GAINED_AFTERWARDS = 4.0


class Gmres:
    """One solve. `cycles` counts the V-cycles it has taken."""

    def __init__(self, matrix: StencilMatrix, cycle: VCycle, tolerance: float, progress: Progress) -> None:
        self._matrix = matrix
        self._cycle = cycle
        self._tolerance = tolerance
        self._progress = progress
        self._residual = np.empty(matrix.shape)
        self._vector = np.empty(matrix.shape)
        self._gain = 1.0
        self._first_error = self._least_error = math.inf
        self.cycles = 0

    def solve(self, load: Floats, is_checked: bool = True) -> Floats:
        """A solution estimated to be within the tolerance of the true one at every node, or unchecked a rough one."""
        solution = np.zeros(load.shape)
        at_restart = math.inf
        self._cycle_on(load)
        while True:
            largest = float(max(in_parallel([lambda: self._vector.max(), lambda: -self._vector.min()])))
            error = self._error(largest)
            if error <= self._tolerance:
                _add(solution, self._vector)
                return solution
            if self.cycles >= _MOST_CYCLES or (self.cycles > 2 * RESTART and not error < at_restart):
                raise ConvergenceError(f"After {self.cycles} cycles it was still uncertain by {error:.2g}.")
            at_restart = error
            _add(solution, self._minimise(largest))
            if not is_checked and self._least_error <= _GAINED_AFTERWARDS * self._tolerance:
                return solution
            # The cycle can mistake a tiny rough error, such as the basis's rounding, for the opposite of a
            # far larger smooth one. A plain cycle removes the rough part, so that the next check sees the rest.
            _add(solution, self._correction(load, solution))
            self._correction(load, solution)

    def _minimise(self, largest: float) -> Floats:
        """The change that up to `RESTART` steps find, from the correction last computed."""
        vector = self._vector
        basis = Basis(vector.size, RESTART + 1)
        no_load = np.zeros((1, vector.shape[1]))
        target = np.zeros(RESTART + 1)
        hessenberg = np.zeros((RESTART + 1, RESTART))
        target[0] = largest * basis.extend(vector, 1 / largest)[0]
        peakedness = largest / target[0]
        enough = _GAINED_AFTERWARDS * self._tolerance
        for step in range(1, RESTART + 1):
            hessenberg[: step + 1, step - 1] = basis.extend(self._correction(no_load, vector), -1 / basis.lengths[-1])
            known = hessenberg[: step + 1, :step]
            if not np.isfinite(known).all():
                raise ConvergenceError("The iteration diverged.")
            weights = np.linalg.lstsq(known, target[: step + 1], rcond=None)[0]
            self._gain = min(self._gain, _smallest_gain(known))
            remainder = target[: step + 1] - known @ weights
            length = float(np.linalg.norm(remainder))
            if length < 1e-7 * target[0]:
                break
            # The largest entry takes a pass over the basis, so it is only found once it may be small enough.
            if step == 1 or _SAFETY * peakedness * length / self._gain <= 3 * enough:
                peakedness = basis.sum(remainder, np.zeros(0)) / length
            if self._error(peakedness * length) <= enough:
                break
        # The remainder is what one more plain cycle would add, and is already known.
        basis.sum(np.append(weights, 0) + remainder, vector)
        return vector

    def _correction(self, load: Floats, solution: Floats) -> Floats:
        return self._cycle_on(self._matrix.residual(load, solution, self._residual))

    def _cycle_on(self, residual: Floats) -> Floats:
        self.cycles += 1
        return self._cycle.apply(residual, self._vector)

    def _error(self, largest: float) -> float:
        """The error that a correction with this largest entry implies. Progress is the share of the digits gained."""
        error = _SAFETY * largest / self._gain
        if not math.isfinite(error):
            raise ConvergenceError("The iteration diverged.")
        if self.cycles == 1:
            self._first_error = max(error, 2 * self._tolerance)
        self._least_error = max(min(self._least_error, error), self._tolerance)
        digits = math.log(self._first_error / self._tolerance)
        self._progress.advance(math.log(self._first_error / self._least_error) / digits)
        return error


def _add(solution: Floats, change: Floats) -> None:
    def rows(start: int, stop: int) -> None:
        solution[start:stop] += change[start:stop]

    in_ranges(rows, len(solution), work=solution.size / 10)


def _smallest_gain(hessenberg: Floats) -> float:
    """The least share of an error that one cycle recovers: the smallest harmonic Ritz value."""
    inverses = np.linalg.eigvals(np.linalg.pinv(hessenberg)[:, :-1])
    return 1 / max(float(np.abs(inverses).max()), 1.0)
