"""Exact solves on part of a grid or all of it, by sparse factorisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats, Integers
from ..errors import ConvergenceError
from . import loops

_DAMPING = 1e-10


class DirectSolver:
    """Solves `rows`, the equations of the unknowns `nodes`, with the other unknowns held fixed.

    Unknowns from `first_extra` on may depend on one another, so their equations are damped a little.
    """

    def __init__(self, rows: sparse.csr_matrix, nodes: Integers, first_extra: float = np.inf) -> None:
        self._nodes = nodes
        self._scale = 1 / np.maximum.reduceat(np.abs(rows.data), rows.indptr[:-1])
        rows.data *= np.repeat(self._scale, np.diff(rows.indptr))
        self._rows = rows
        square = sparse.csc_matrix(rows if len(nodes) == rows.shape[1] else rows[:, nodes])
        square = sparse.csc_matrix(square + sparse.diags(_DAMPING * (nodes >= first_extra)))
        try:
            # The pattern is symmetric, and keeping to the diagonal where that is safe halves the fill.
            self._factors = splu(
                square, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise ConvergenceError("The equations have no single solution.") from error

    def compile(self) -> None:
        """For many solves. SuperLU's own are several times slower on the narrow systems of a frame."""
        factors = self._factors
        lower, upper = sparse.tril(factors.L, -1, "csr"), sparse.triu(factors.U, 1, "csr")
        arrays = [array for each in (lower, upper) for array in (each.indptr, each.indices, each.data)]
        self._factors = _Factors(np.argsort(factors.perm_r), factors.perm_c.copy(), (*arrays, 1 / factors.U.diagonal()))

    def correct(self, load: Floats, solution: Floats) -> float:
        """Update `solution` in place so that these equations hold. Returns the largest change."""
        flat = solution.ravel()
        change = self._factors.solve(self._scale * load.ravel()[self._nodes] - self._rows @ flat)
        flat[self._nodes] += change
        return float(np.abs(change).max())


@dataclass(frozen=True)
class _Factors:
    row_order: Integers
    column_order: Integers
    arrays: tuple[np.ndarray, ...]

    def solve(self, load: Floats) -> Floats:
        x = load[self.row_order]
        loops.substitute(*self.arrays, x)
        return x[self.column_order]
