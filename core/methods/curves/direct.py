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

# A band with fewer entries is factorised so soon that it need not be possible to cancel it.
_QUICK_ENTRIES = 1e7
# With very little smoothing, rounding can make a pivot negative. The diagonal is raised by these shares in turn.
_DAMPINGS = (0, 1e-14, 1e-12)


class DirectSolver:
    """The `equations`, factorised once to be solved for any load. `ConvergenceError` means that they are singular."""

    def __init__(self, equations: Equations, progress: Progress) -> None:
        self._equations = equations
        # Nodes are numbered along the shorter side, which gives the narrower band.
        rows, columns = equations.slot.shape
        self._is_transposed = columns > rows
        self._factor = self._factorised(progress)

    def solve(self, load: Floats) -> Floats:
        """The unknowns for this `load`. Both are vectors in the shape of `Equations.zeros`."""
        ordered = self._in_band_order(load)
        solution = linalg.cho_solve_banded((self._factor, True), ordered.ravel(), check_finite=False)

        x = self._equations.zeros()
        self._in_band_order(x)[:] = solution.reshape(ordered.shape)
        return x

    def _in_band_order(self, vector: Floats) -> Floats:
        """A view of the vector's nodes, in the order in which the band numbers them."""
        nodes = inner(vector)
        return nodes.swapaxes(0, 1) if self._is_transposed else nodes

    def _factorised(self, progress: Progress) -> Floats:
        for damping in _DAMPINGS:
            band = self._band()
            band[:, 0] *= 1 + damping
            factorise = partial(lapack.banded_cholesky, band)
            try:
                with blas.one_thread():
                    return factorise() if band.size < _QUICK_ENTRIES else interruptibly(factorise, progress)
            except linalg.LinAlgError:
                continue
        raise ConvergenceError("The finite elements have no single solution. Raise the smoothing.")

    def _band(self) -> Floats:
        """Each row of the matrix from its diagonal on, shape (unknowns, width of the band)."""
        slot = self._equations.slot
        table = self._equations.table
        if self._is_transposed:
            slot = slot.T
            table = table.swapaxes(2, 3)
        columns = slot.shape[1]
        block = table.shape[1]
        reach = table.shape[2] // 2
        width = (reach * (columns + 1) + 1) * block

        band = np.zeros((slot.size, block * width))
        # Each of a node's rows starts one place later. With that undone, its neighbours' blocks line up.
        strides = (band.strides[0], band.itemsize * (width - 1), band.itemsize)
        sheared = as_strided(band, (slot.size, block, width), strides)
        for down in range(reach + 1):
            left = min(reach, down * columns)
            entries = table[slot.ravel(), :, reach + down, reach - left :].reshape(slot.size, block, -1)
            first = (down * columns - left) * block
            if first == 0:
                # These start with the node's own block, of which only the upper triangle is in the band.
                entries = np.triu(entries)
            sheared[:, :, first : first + entries.shape[2]] += entries
        return band.reshape(-1, width)
