"""Exact solves on a small mesh, by a Cholesky factorisation within the matrix's band."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import linalg

from ...runtime import blas, lapack
from ...runtime.arrays import Floats
from ...runtime.errors import ConvergenceError
from ...runtime.progress import Progress
from ...runtime.threads import interruptibly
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
        x = self._equations.zeros()
        ordered = inner(load).transpose(self._axes)
        solution = linalg.cho_solve_banded((self._factor, True), ordered.ravel(), check_finite=False)
        inner(x).transpose(self._axes)[:] = solution.reshape(ordered.shape)
        return x

    def _band(self) -> Floats:
        slot = self._equations.slot
        table = self._equations.table
        if self._axes[0]:
            slot = slot.T
            table = table.swapaxes(2, 3)
        columns = slot.shape[1]
        block = table.shape[1]
        reach = table.shape[2] // 2
        width = (reach * (columns + 1) + 1) * block
        band = np.zeros((slot.size, block * width))
        # Each of a node's rows starts one place later. With that undone, its neighbours' blocks line up.
        sheared = as_strided(band, (slot.size, block, width), (band.strides[0], 8 * (width - 1), 8))
        for down in range(reach + 1):
            left = min(reach, down * columns)
            entries = table[slot.ravel(), :, reach + down, reach - left :].reshape(slot.size, block, -1)
            first = (down * columns - left) * block
            sheared[:, :, first : first + entries.shape[2]] += entries if first else np.triu(entries)
        return band.reshape(-1, width)
