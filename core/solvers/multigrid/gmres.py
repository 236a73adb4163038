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

# The steps in one run of GMRES. Each keeps a vector of 4 bytes a cell, and a restart forgets them all.
RESTART = 20
# The solve gives up after so many cycles, or after two runs' worth if a further run has gained nothing.
_MOST_CYCLES = 300
_CYCLES_OF_GRACE = 2 * RESTART
# The smallest gain of the preconditioned matrix is estimated from above, and for another norm.
_SAFETY = 2.0
# The two plain cycles that follow a run of GMRES usually gain at least this much.
_GAINED_AFTERWARDS = 4.0
# Where they do not, as with dense data on long cells, each further run aims lower by this factor.
_AIMED_LOWER = 10.0
# The basis is in single precision, so a run can reduce its remainder to no less than about this share.
_BASIS_PRECISION = 1e-7
# The largest entry takes a pass over the basis, so it is only found once the error may be within this factor of enough.
_NEARLY = 3
# Adding vectors counts as one operation for so many entries, when it is shared among threads.
_ADDED_AN_OPERATION = 10


class Gmres:
    """One solve of `matrix`, preconditioned by `cycle`. `cycles` counts the V-cycles that it has taken."""

    def __init__(self, matrix: StencilMatrix, cycle: VCycle, tolerance: float, progress: Progress) -> None:
        self._matrix = matrix
        self._cycle = cycle
        self._tolerance = tolerance
        self._progress = progress
        self._residual = np.empty(matrix.shape)
        # The correction that the last cycle gave.
        self._vector = np.empty(matrix.shape)
        # The least share of an error that a cycle has been seen to recover.
        self._gain = 1.0
        # The error at which a run of GMRES stops.
        self._enough = _GAINED_AFTERWARDS * tolerance
        self._first_error = math.inf
        self._least_error = math.inf
        self.cycles = 0

    def solve(self, load: Floats, is_checked: bool = True) -> Floats:
        """The solution for `load`, in the grid's shape, estimated to be within the tolerance at every node.

        Unless `is_checked`, it may be a few times further out, which saves the last two cycles.
        Raises `ConvergenceError` if the iteration stalls or diverges.
        """
        solution = np.zeros(load.shape)
        at_restart = math.inf
        self._cycle_on(load)
        while True:
            largest = _largest_magnitude(self._vector)
            error = self._error(largest)
            if error <= self._tolerance:
                _add(solution, self._vector)
                return solution
            has_stalled = self.cycles > _CYCLES_OF_GRACE and error >= at_restart
            if has_stalled or self.cycles >= _MOST_CYCLES:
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
        """The change that up to `RESTART` steps find, from the last correction, whose `largest` magnitude is given."""
        vector = self._vector
        basis = Basis(vector.size, RESTART + 1)
        no_load = np.zeros((1, vector.shape[1]))
        hessenberg = np.zeros((RESTART + 1, RESTART))
        # The correction in the coordinates of the basis. It is scaled to suit single precision.
        (scaled_length,) = basis.extend(vector, 1 / largest)
        target = np.zeros(RESTART + 1)
        target[0] = largest * scaled_length
        # GMRES knows the remainder's length, but the tolerance is on its largest entry. This is their ratio.
        peakedness = largest / target[0]
        for step in range(1, RESTART + 1):
            # With no load, the correction is minus the preconditioned matrix times the newest vector.
            image = self._correction(no_load, vector)
            hessenberg[: step + 1, step - 1] = basis.extend(image, -1 / basis.lengths[-1])
            known = hessenberg[: step + 1, :step]
            if not np.isfinite(known).all():
                raise ConvergenceError("The iteration diverged.")
            weights, *_ = np.linalg.lstsq(known, target[: step + 1], rcond=None)
            self._gain = min(self._gain, _smallest_gain(known))
            remainder = target[: step + 1] - known @ weights
            length = float(np.linalg.norm(remainder))
            if length < _BASIS_PRECISION * target[0]:
                break
            rough_error = _SAFETY * peakedness * length / self._gain
            if step == 1 or rough_error <= _NEARLY * self._enough:
                peakedness = basis.sum(remainder, np.zeros(0)) / length
            if self._error(peakedness * length) <= self._enough:
                self._enough /= _AIMED_LOWER
                break
        # The remainder is what one more plain cycle would add, and is already known.
        basis.sum(np.append(weights, 0) + remainder, vector)
        return vector

    def _correction(self, load: Floats, solution: Floats) -> Floats:
        """What one cycle would add to `solution`. It overwrites the last correction."""
        residual = self._matrix.residual(load, solution, self._residual)
        return self._cycle_on(residual)

    def _cycle_on(self, residual: Floats) -> Floats:
        self.cycles += 1
        return self._cycle.apply(residual, self._vector)

    def _error(self, largest: float) -> float:
        """The error that a correction with this largest entry implies. It is also shown as progress."""
        error = _SAFETY * largest / self._gain
        if not math.isfinite(error):
            raise ConvergenceError("The iteration diverged.")
        self._advance(error)
        return error

    def _advance(self, error: float) -> None:
        """Show the share of the necessary digits that has been gained."""
        if self.cycles == 1:
            # Above the tolerance, so that there are some digits to divide by.
            self._first_error = max(error, 2 * self._tolerance)
        self._least_error = max(min(self._least_error, error), self._tolerance)
        needed = math.log(self._first_error / self._tolerance)
        gained = math.log(self._first_error / self._least_error)
        self._progress.advance(gained / needed)


def _largest_magnitude(vector: Floats) -> float:
    """Found from the two extremes, because `np.abs` would copy the grid."""
    highest, lowest = in_parallel([vector.max, vector.min])
    return float(max(highest, -lowest))


def _add(solution: Floats, change: Floats) -> None:
    def rows(start: int, stop: int) -> None:
        solution[start:stop] += change[start:stop]

    in_ranges(rows, len(solution), work=solution.size / _ADDED_AN_OPERATION)


def _smallest_gain(hessenberg: Floats) -> float:
    """The least share of an error that one cycle recovers: the smallest harmonic Ritz value."""
    inverses = np.linalg.eigvals(np.linalg.pinv(hessenberg)[:, :-1])
    return 1 / max(float(np.abs(inverses).max()), 1.0)
