"""Exact solves on part of a grid or all of it, by sparse factorisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import splu

from ...runtime import sparse
from ...runtime.arrays import Floats, Integers
from ...runtime.compiled import compiled, helper
from ...runtime.errors import ConvergenceError
from ...runtime.sparse_rows import Rows, has_quick_sweeps, sweep

# Added to the extras' diagonal, in rows whose largest entry is 1. It is well above rounding, and far below the entries.
_DAMPING = 1e-10
# The pattern is symmetric, and keeping to the diagonal where that is safe halves the fill. It is taken to be safe
# while the diagonal entry is at least this share of the largest in its column.
_PIVOT_THRESHOLD = 0.01
# SuperLU works on so many columns at a time. Its default suits wider systems, and takes a quarter longer on a frame.
_PANEL = 4


class DirectSolver:
    """Solves `rows`, the equations of the unknowns `nodes`, with the other unknowns held fixed.

    `rows` has shape (nodes, all unknowns), and is scaled in place so that the largest entry of each is 1.
    Unknowns from `first_extra` on may depend on one another, so their equations are damped a little.
    """

    def __init__(self, rows: sparse.Csr, nodes: Integers, first_extra: float = np.inf) -> None:
        self._nodes = nodes
        self._scale = 1 / np.maximum.reduceat(np.abs(rows.data), rows.indptr[:-1])
        rows.data *= np.repeat(self._scale, np.diff(rows.indptr))
        self._rows = rows
        square = sparse.Csc(rows if len(nodes) == rows.shape[1] else rows[:, nodes])
        damping = np.where(nodes >= first_extra, _DAMPING, 0.0)
        if damping.any():
            square = sparse.Csc(square + sparse.diags(damping))
        try:
            self._factors = splu(
                square,
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=_PIVOT_THRESHOLD,
                relax=_PANEL,
                panel_size=_PANEL,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise ConvergenceError("The equations have no single solution.") from error

    def compile(self) -> None:
        """Prepare for many solves, by taking the factors from SuperLU. Call it on the thread that made the solver.

        SuperLU's own solves are several times slower on the narrow systems of a frame. And SciPy never frees its
        memory if that is let go on another thread.
        """
        factors = self._factors
        lower = factors.L.tocsr()
        upper = factors.U.tocsr()
        reciprocals = 1 / upper.diagonal()
        # The diagonal ends each row of L, and starts each row of U.
        _drop(lower, lower.indptr[1:] - 1)
        _drop(upper, upper.indptr[:-1])
        orders = np.argsort(factors.perm_r), factors.perm_c.copy()
        if substitute.is_compiled:
            self._factors = _Factors(*orders, Rows.of(lower), Rows.of(upper), reciprocals)
        elif has_quick_sweeps():
            self._factors = _SweptFactors(*orders, Rows.of(-lower), _backwards(upper, reciprocals), reciprocals)

    def correct(self, load: Floats, solution: Floats) -> float:
        """Update `solution` in place so that these equations hold, and return the largest change.

        `load` and `solution` have an entry for every unknown.
        """
        flat = solution.ravel()
        residual = self._scale * load.ravel()[self._nodes] - self._rows @ flat
        change = self._factors.solve(residual)
        flat[self._nodes] += change
        return float(np.abs(change).max())


@dataclass(frozen=True)
class _Factors:
    """SuperLU's factors, as `substitute` takes them."""

    row_order: Integers
    column_order: Integers
    lower: Rows
    upper: Rows
    reciprocals: Floats

    def solve(self, load: Floats) -> Floats:
        x = load[self.row_order]
        substitute(*self.lower, *self.upper, self.reciprocals, x)
        return x[self.column_order]


@dataclass(frozen=True)
class _SweptFactors(_Factors):
    """Without Numba each substitution is one sweep. `lower` is negated, and `upper` is as `_backwards` gives it."""

    def solve(self, load: Floats) -> Floats:
        x = load[self.row_order]
        sweep(self.lower, x, 0)
        backwards = (x * self.reciprocals)[::-1].copy()
        sweep(self.upper, backwards, 0)
        return backwards[::-1][self.column_order]


def _drop(matrix: sparse.Csr, entries: Integers) -> None:
    """Remove some of the stored entries, in place."""
    matrix.data[entries] = 0.0
    matrix.eliminate_zeros()


def _backwards(upper: sparse.Csr, reciprocals: Floats) -> Rows:
    """The rows over their diagonals and negated, with the order of the rows and of the columns reversed."""
    values = -upper.data * np.repeat(reciprocals, np.diff(upper.indptr))
    columns = len(reciprocals) - 1 - upper.indices
    return Rows(upper.indptr[-1] - upper.indptr[::-1], columns[::-1].copy(), values[::-1].copy())


@helper()
def _sparse_dot(starts: Integers, columns: Integers, values: Floats, row: int, x: Floats) -> float:
    """One sparse row times `x`. Two sums run side by side, and unsigned indices need no test for a negative one."""
    even = 0.0
    odd = 0.0
    at = np.uint64(starts[row])
    stop = np.uint64(starts[row + 1])
    one = np.uint64(1)
    two = np.uint64(2)
    while at + one < stop:
        even += values[at] * x[np.uint32(columns[at])]
        odd += values[at + one] * x[np.uint32(columns[at + one])]
        at += two
    left_over = values[at] * x[np.uint32(columns[at])] if at < stop else 0.0
    return even + odd + left_over


_SPARSE = "i4[::1], i4[::1], f8[::1]"


@compiled(f"void({_SPARSE}, {_SPARSE}, f8[::1], f8[::1])", scratch=lambda *_: ())
def substitute(
    lower_starts: Integers, lower_columns: Integers, lower: Floats,
    upper_starts: Integers, upper_columns: Integers, upper: Floats, reciprocals: Floats, x: Floats,
) -> None:  # fmt: skip
    """Replace `x` by (LU)⁻¹x, by substituting forwards and then backwards.

    The factors are stored by rows, without their diagonals. That of L is 1, and that of U is 1 / `reciprocals`.
    There is no NumPy form: `_SweptFactors` serves as that.
    """
    for row in range(len(x)):
        x[row] -= _sparse_dot(lower_starts, lower_columns, lower, row, x)
    for row in range(len(x) - 1, -1, -1):
        x[row] = (x[row] - _sparse_dot(upper_starts, upper_columns, upper, row, x)) * reciprocals[row]
