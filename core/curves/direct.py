"""Exact solves on a small mesh, by a Cholesky factorisation within the matrix's band. Needs no compiled loop."""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np
from scipy import linalg

from ..arrays import Floats
from ..errors import ConvergenceError
from ..runtime import blas, lapack
from ..runtime.progress import Progress
from ..runtime.threads import interruptibly
from .equations import Equations, inner

_QUICK_ENTRIES = 1e7


class DirectSolver:
    def __init__(self, equations: Equations, progress: Progress) -> None:
        self._equations = equations
        # Nodes are numbered along the shorter side, which gives the narrower band.
        self._axes = (0, 1, 2) if equations.slot.shape[1] <= equations.slot.shape[0] else (1, 0, 2)
        # With very little smoothing, rounding can make a pivot negative.
        for damping in (0, 1e-14, 1e-12):
            band = self._band()
            band[:, 0] *= 1 + damping
            factorise = partial(lapack.banded_cholesky, band)
            try:
                with blas.one_thread():
                    self._factor = factorise() if band.size < _QUICK_ENTRIES else interruptibly(factorise, progress)
                return
            except linalg.LinAlgError:
                continue
        raise ConvergenceError("The finite elements have no single solution. Raise the smoothing.")

    def solve(self, load: Floats) -> Floats:
        x, ordered = self._equations.zeros(), inner(load).transpose(self._axes)
        solution = linalg.cho_solve_banded((self._factor, True), ordered.ravel(), check_finite=False)
        inner(x).transpose(self._axes)[:] = solution.reshape(ordered.shape)
        return x

    def _band(self) -> Floats:
        slot, table = self._equations.slot, self._equations.table
        if self._axes[0]:
            slot, table = slot.T, table.swapaxes(2, 3)
        columns, block, reach = slot.shape[1], table.shape[1], table.shape[2] // 2
        band = np.zeros((slot.size, block, (reach * (columns + 1) + 1) * block))
        for down, right in itertools.product(range(reach + 1), range(-reach, reach + 1)):
            step = (down * columns + right) * block
            if step >= 0 and abs(right) < columns:
                entries = table[slot.ravel(), :, reach + down, reach + right]
                for own in range(block):
                    first = max(own - step, 0)
                    band[:, own, step - own + first : step - own + block] += entries[:, own, first:]
        return band.reshape(slot.size * block, -1)
