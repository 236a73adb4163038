"""Exact solves on part of a grid or all of it, by sparse factorisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...runtime.arrays import Floats, Integers
from ...runtime.compiled import compiled, helper
from ...runtime.errors import ConvergenceError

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
        if not substitute.is_compiled:
            return
        factors = self._factors
        lower = sparse.tril(factors.L, -1, "csr")
        upper = sparse.triu(factors.U, 1, "csr")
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
        substitute(*self.arrays, x)
        return x[self.column_order]


@helper()
def _sparse_dot(starts: Integers, columns: Integers, values: Floats, row: int, x: Floats) -> float:
    even = odd = 0.0
    at = np.uint64(starts[row])
    stop = np.uint64(starts[row + 1])
    one = np.uint64(1)
    two = np.uint64(2)
    while at + one < stop:
        even += values[at] * x[np.uint32(columns[at])]
        odd += values[at + one] * x[np.uint32(columns[at + one])]
        at += two
    return even + odd + (values[at] * x[np.uint32(columns[at])] if at < stop else 0.0)


_SPARSE = "i4[::1], i4[::1], f8[::1]"


@compiled(f"void({_SPARSE}, {_SPARSE}, f8[::1], f8[::1])", scratch=lambda *_: ())
def substitute(
    lower_starts: Integers, lower_columns: Integers, lower: Floats,
    upper_starts: Integers, upper_columns: Integers, upper: Floats, reciprocals: Floats, x: Floats,
) -> None:  # fmt: skip
    """(LU)⁻¹x in place. The factors are stored by rows, without their diagonals, and that of L is 1.

    Its other form is SuperLU's own.
    """
    for row in range(len(x)):
        x[row] -= _sparse_dot(lower_starts, lower_columns, lower, row, x)
    for row in range(len(x) - 1, -1, -1):
        x[row] = (x[row] - _sparse_dot(upper_starts, upper_columns, upper, row, x)) * reciprocals[row]
