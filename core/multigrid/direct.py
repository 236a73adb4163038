"""Exact solves on part of a grid or all of it, by sparse factorisation. Needs no compiled loop."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats, Integers
from ..errors import ConvergenceError
from .stencils import StencilMatrix


class DirectSolver:
    """Solves the equations of `nodes`, by default all, with the other nodes held fixed."""

    def __init__(self, matrix: StencilMatrix, nodes: Integers | None = None) -> None:
        self._nodes = np.arange(matrix.slot.size) if nodes is None else nodes
        rows = matrix.rows(self._nodes)
        self._scale = 1 / np.maximum.reduceat(np.abs(rows.data), rows.indptr[:-1])
        rows.data *= np.repeat(self._scale, np.diff(rows.indptr))
        self._rows = rows
        square = sparse.csc_matrix(rows if nodes is None else rows[:, nodes])
        try:
            # The pattern is symmetric, and keeping to the diagonal where that is safe halves the fill.
            self._factors = splu(
                square, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise ConvergenceError("The equations have no single solution.") from error

    def correct(self, load: Floats, solution: Floats) -> float:
        """Update `solution` in place so that these equations hold. Returns the largest change."""
        flat = solution.ravel()
        change = self._factors.solve(self._scale * load.ravel()[self._nodes] - self._rows @ flat)
        flat[self._nodes] += change
        return float(np.abs(change).max())
