"""The hierarchy of grids, and one V-cycle through it."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..progress import Progress
from .coarsening import Axis, AxisTransfer, Transfer
from .direct import DirectSolver
from .stencils import REACH, StencilMatrix

_COARSEST_CELLS = 3000
# Coarse levels cost little, and the data are stiffest there, so they get more sweeps.
_SWEEPS = (2, 2, 6, 12)


class _Level:
    """Gauss-Seidel smooths the interior. It cannot on the long thin cells of the frame, which is solved exactly."""

    def __init__(self, matrix: StencilMatrix, border: tuple[int, int], transfer: Transfer, sweeps: int) -> None:
        self.matrix, self.border, self.transfer, self.sweeps = matrix, border, transfer, sweeps
        in_frame = np.ones(matrix.shape, bool)
        in_frame[border[0] : -border[0], border[1] : -border[1]] = False
        self.frame = DirectSolver(matrix, np.flatnonzero(in_frame))
        self.coarse_load, self.coarse_solution = np.empty(transfer.coarse_shape), np.empty(transfer.coarse_shape)

    def smooth(self, load: Floats, solution: Floats) -> None:
        self.matrix.relax(load, solution, self.border, self.sweeps)
        self.frame.correct(load, solution)


class VCycle:
    """A fixed linear approximation to the inverse of `matrix`.

    `aspect` is a cell's width over its height. `grading` is how many cells of each size lie along the edges.
    """

    def __init__(self, matrix: StencilMatrix, aspect: float, grading: int, progress: Progress) -> None:
        self._levels: list[_Level] = []
        self._scratch = np.empty(matrix.slot.size)
        down, across = Axis.even(matrix.shape[0]), Axis.even(matrix.shape[1])
        while matrix.slot.size > _COARSEST_CELLS and all(_has_interior(axis, grading) for axis in (down, across)):
            progress.check()
            # Point sweeps only smooth along a cell's short side, so a long side waits until the cell is square.
            shape = aspect * across.spacing / down.spacing
            transfer = Transfer(
                AxisTransfer(down, grading if shape > math.sqrt(0.5) else None),
                AxisTransfer(across, grading if shape < math.sqrt(2) else None),
            )
            halvings = int(math.log2(min(down.spacing, across.spacing)))
            sweeps = _SWEEPS[min(halvings, len(_SWEEPS) - 1)]
            self._levels.append(_Level(matrix, (_border(down, grading), _border(across, grading)), transfer, sweeps))
            matrix, down, across = transfer.galerkin(matrix), transfer.down.coarse, transfer.across.coarse
        self._coarsest = DirectSolver(matrix)

    def apply(self, load: Floats, out: Floats, depth: int = 0) -> Floats:
        out.fill(0.0)
        if depth == len(self._levels):
            self._coarsest.correct(load, out)
            return out
        level = self._levels[depth]
        level.smooth(load, out)
        residual = level.matrix.residual(load, out, self._scratch[: load.size].reshape(load.shape))
        self.apply(level.transfer.restrict(residual, level.coarse_load), level.coarse_solution, depth + 1)
        level.transfer.add_interpolated(level.coarse_solution, out)
        level.smooth(load, out)
        return out


def _border(axis: Axis, grading: int) -> int:
    return max(axis.graded) + max(REACH, grading)


def _has_interior(axis: Axis, grading: int) -> bool:
    return axis.nodes >= 2 * _border(axis, grading) + 10
