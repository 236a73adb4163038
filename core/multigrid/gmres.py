"""GMRES with the V-cycle applied on the left.

The quantity it minimises, the cycle applied to the residual, is then close to the error itself.
The plain residual of a fourth-order equation says almost nothing about the error in a wide gap.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..errors import ConvergenceError
from ..runtime.progress import Progress
from ..runtime.threads import in_ranges
from . import loops
from .cycle import VCycle
from .stencils import StencilMatrix

RESTART = 20
_MOST_CYCLES = 300
# The smallest gain of the preconditioned matrix is estimated from above, and for another norm.
_SAFETY = 2.0
# The two plain cycles that follow a run of GMRES usually gain at least this much.
_GAINED_AFTERWARDS = 4.0


class _Basis:
    """Orthonormal vectors in single precision: a restart corrects what their rounding leaves."""

    def __init__(self, size: int) -> None:
        self._vectors = np.empty((RESTART + 1, size), np.float32)
        self._chunks = -(-size // loops.CHUNK)
        self.count = 0

    def extend(self, vector: Floats) -> Floats:
        """Append what is new in `vector`, which is overwritten. Returns its coordinates in the extended basis."""
        products = np.empty((self._chunks, self.count))
        in_ranges(loops.project, self._chunks, self._vectors[: self.count], vector.ravel(), products, work=vector.size)
        along = products.sum(axis=0)
        length = self.add_to(vector, -along, keep=1.0)
        np.multiply(vector.ravel(), 1 / length if length else 0.0, out=self._vectors[self.count], casting="same_kind")
        self.count += 1
        return np.append(along, length)

    def add_to(self, vector: Floats, weights: Floats, keep: float) -> float:
        """`vector` becomes `keep` times itself plus the weighted first vectors. Returns its length."""
        squares, first = np.empty(self._chunks), self._vectors[: len(weights)]
        in_ranges(loops.combine, self._chunks, first, weights, keep, vector.ravel(), squares, work=vector.size)
        return math.sqrt(squares.sum())


class Gmres:
    """One solve. `cycles` counts the V-cycles it has taken."""

    def __init__(self, matrix: StencilMatrix, cycle: VCycle, tolerance: float, progress: Progress) -> None:
        self._matrix, self._cycle, self._tolerance, self._progress = matrix, cycle, tolerance, progress
        self._residual, self._vector = np.empty(matrix.shape), np.empty(matrix.shape)
        self._basis = _Basis(self._vector.size)
        self._gain = 1.0
        self._first_error = self._least_error = math.inf
        self.cycles = 0

    def solve(self, load: Floats) -> Floats:
        """A solution estimated to be within the tolerance of the true one at every node."""
        solution, at_restart = np.zeros(load.shape), math.inf
        while True:
            self._correction(load, solution)
            error = self._error()
            if error <= self._tolerance:
                solution += self._vector
                return solution
            if self.cycles >= _MOST_CYCLES or (self.cycles > 2 * RESTART and not error < at_restart):
                raise ConvergenceError(f"After {self.cycles} cycles it was still uncertain by {error:.2g}.")
            at_restart = error
            self._minimise(solution)
            # The cycle can mistake a tiny rough error, such as the basis's rounding, for the opposite of a
            # far larger smooth one. A plain cycle removes the rough part, so that the next check sees the rest.
            solution += self._correction(load, solution)

    def _minimise(self, solution: Floats) -> None:
        """Up to `RESTART` steps, from the correction last computed."""
        basis, vector, no_load = self._basis, self._vector, np.zeros(solution.shape)
        basis.count = 0
        target, hessenberg = np.zeros(RESTART + 1), np.zeros((RESTART + 1, RESTART))
        target[0] = basis.extend(vector)[0]
        for step in range(1, RESTART + 1):
            basis.add_to(vector, -np.eye(step)[-1], keep=0.0)
            hessenberg[: step + 1, step - 1] = basis.extend(self._correction(no_load, vector))
            known = hessenberg[: step + 1, :step]
            weights = np.linalg.lstsq(known, target[: step + 1], rcond=None)[0]
            self._gain = min(self._gain, _smallest_gain(known))
            remainder = target[: step + 1] - known @ weights
            at_rounding = basis.add_to(vector, remainder, keep=0.0) < 1e-7 * target[0]
            if self._error() <= _GAINED_AFTERWARDS * self._tolerance or at_rounding:
                break
        # The remainder is what one more plain cycle would add, and is already known.
        basis.add_to(solution, np.append(weights, 0) + remainder, keep=1.0)

    def _correction(self, load: Floats, solution: Floats) -> Floats:
        self.cycles += 1
        return self._cycle.apply(self._matrix.residual(load, solution, self._residual), self._vector)

    def _error(self) -> float:
        """The error that the last correction implies. Progress is the share of the digits gained."""
        error = _SAFETY * float(max(self._vector.max(), -self._vector.min())) / self._gain
        if not math.isfinite(error):
            raise ConvergenceError("The iteration diverged.")
        if self.cycles == 1:
            self._first_error = max(error, 2 * self._tolerance)
        self._least_error = max(min(self._least_error, error), self._tolerance)
        digits = math.log(self._first_error / self._tolerance)
        self._progress.advance(math.log(self._first_error / self._least_error) / digits)
        return error


def _smallest_gain(hessenberg: Floats) -> float:
    """The least share of an error that one cycle recovers: the smallest harmonic Ritz value."""
    inverses = np.linalg.eigvals(np.linalg.pinv(hessenberg)[:, :-1])
    return 1 / max(float(np.abs(inverses).max()), 1.0)
