"""The hierarchy of grids, and one V-cycle through it."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..data.cuts import Cuts
from ..runtime.progress import Progress
from ..runtime.threads import in_ranges
from .coarsening import Axis, AxisTransfer, Transfer
from .direct import DirectSolver
from .splitting import Split, around
from .stencils import REACH, StencilMatrix

_COARSEST_CELLS = 3000
# Coarse levels cost little, and the data are stiffest there, so they get more sweeps.
_SWEEPS = (2, 2, 6, 12)
# How many nodes around those beside a barrier are solved exactly with them.
_COLLAR = 1


class _Level:
    """Gauss-Seidel smooths the interior. It cannot on the long thin cells of the frame, or beside a barrier, so
    those are solved exactly. Vectors are flat: the grid's nodes, and then the extras of `split`."""

    def __init__(self, matrix: StencilMatrix, split: Split | None, border: tuple[int, int] | None, sweeps: int) -> None:
        self.matrix, self.split, self._border, self._sweeps = matrix, split, border, sweeps
        cells = matrix.slot.size
        self.size = cells + (len(split.owner) if split else 0)
        is_exact = np.ones(self.size, bool)
        if border:
            self.on_grid(is_exact)[border[0] : -border[0], border[1] : -border[1]] = False
        if split:
            is_exact[around(split.nodes, split.shape, _COLLAR)] = True
        exact = np.flatnonzero(is_exact)
        self._exact = DirectSolver(split.equations(matrix, exact) if split else matrix.rows(exact), exact, cells)
        self._coupled = np.unique(split.columns.indices) if split else exact[:0]
        self._coupling = split.columns[self._coupled].tocsr() if split else None

    def on_grid(self, vector: np.ndarray) -> np.ndarray:
        return vector[: self.matrix.slot.size].reshape(self.matrix.shape)

    def smooth(self, load: Floats, solution: Floats) -> None:
        if self._border:
            kept = load[self._coupled]
            if self._coupling is not None:
                load[self._coupled] -= self._coupling @ solution[self.matrix.slot.size :]
            self.matrix.relax(self.on_grid(load), self.on_grid(solution), self._border, self._sweeps)
            load[self._coupled] = kept
        self._exact.correct(load, solution)

    def residual(self, load: Floats, solution: Floats, out: Floats) -> Floats:
        self.matrix.residual(self.on_grid(load), self.on_grid(solution), self.on_grid(out))
        if self.split and self._coupling is not None:
            cells = self.split.cells
            out[self._coupled] -= self._coupling @ solution[cells:]
            out[cells:] = load[cells:] - self.split.rows @ solution
        return out


class _Step:
    """From one level to the next coarser. `extras` interpolates that level's extras."""

    def __init__(self, transfer: Transfer, extras: sparse.csc_matrix | None) -> None:
        self._transfer, self._cells = transfer, transfer.coarse_shape[0] * transfer.coarse_shape[1]
        self._reached = np.zeros(0, int) if extras is None else np.unique(extras.indices)
        self._extras = sparse.csr_matrix((0, 0)) if extras is None else extras[self._reached].tocsr()
        self.load, self.solution = np.empty((2, self._cells + self._extras.shape[1]))

    def restrict(self, level: _Level, residual: Floats) -> None:
        self._transfer.restrict(level.on_grid(residual), self.load[: self._cells].reshape(self._transfer.coarse_shape))
        self.load[self._cells :] = self._extras.T @ residual[self._reached]

    def add_interpolated(self, level: _Level, out: Floats) -> None:
        self._transfer.add_interpolated(
            self.solution[: self._cells].reshape(self._transfer.coarse_shape), level.on_grid(out)
        )
        out[self._reached] += self._extras @ self.solution[self._cells :]


class VCycle:
    """A fixed linear approximation to the inverse of `matrix`.

    `aspect` is a cell's width over its height. `grading` is how many cells of each size lie along the edges.
    `cuts` are the links that the equations do not reach across.
    """

    def __init__(
        self, matrix: StencilMatrix, aspect: float, grading: int, cuts: Cuts | None, progress: Progress
    ) -> None:
        self._progress = progress
        self._levels: list[_Level] = []
        self._steps: list[_Step] = []
        down, across = Axis.even(matrix.shape[0]), Axis.even(matrix.shape[1])
        split, extras = Split.finest(cuts) if cuts else None, None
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
            self._levels.append(_Level(matrix, split, (_border(down, grading), _border(across, grading)), sweeps))
            if split:
                split, extras = split.coarsened(matrix, transfer)
            self._steps.append(_Step(transfer, extras))
            matrix, down, across = transfer.galerkin(matrix), transfer.down.coarse, transfer.across.coarse
        self._levels.append(_Level(matrix, split, None, 0))
        self._scratch = np.empty(max(level.size for level in self._levels))

    def apply(self, load: Floats, out: Floats) -> Floats:
        self._descend(load.reshape(-1), out.reshape(-1), 0)
        return out

    def _descend(self, load: Floats, out: Floats, depth: int) -> None:
        self._progress.check()
        in_ranges(lambda start, stop: out[start:stop].fill(0.0), len(out), work=len(out) / 10)
        level = self._levels[depth]
        level.smooth(load, out)
        if depth < len(self._steps):
            step = self._steps[depth]
            step.restrict(level, level.residual(load, out, self._scratch[: level.size]))
            self._descend(step.load, step.solution, depth + 1)
            step.add_interpolated(level, out)
            level.smooth(load, out)


def _border(axis: Axis, grading: int) -> int:
    return max(axis.graded) + max(REACH, grading)


def _has_interior(axis: Axis, grading: int) -> bool:
    return axis.nodes >= 2 * _border(axis, grading) + 10
