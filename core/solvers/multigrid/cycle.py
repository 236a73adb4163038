"""The hierarchy of grids, and one V-cycle through it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from scipy import sparse

from ...data.cuts import Cuts
from ...runtime.arrays import Floats
from ...runtime.progress import Progress
from ...runtime.threads import in_ranges, meanwhile
from .coarsening import Axis, AxisTransfer, Transfer
from .direct import DirectSolver
from .splitting import Split, around
from .stencils import REACH, StencilMatrix

_COARSEST_CELLS = 3000
# Coarse levels cost little, and the data are stiffest there, so they get more sweeps.
_SWEEPS = (3, 2, 6, 12)
# How many nodes around those beside a barrier are solved exactly with them.
_COLLAR = 1


class _Level:
    """Gauss-Seidel smooths the interior. It cannot on the long thin cells of the frame, or beside a barrier, so
    those are solved exactly. Vectors are flat: the grid's nodes, and then the extras of `split`."""

    def __init__(self, matrix: StencilMatrix, split: Split | None, border: tuple[int, int] | None, sweeps: int) -> None:
        self.matrix = matrix
        self.split = split
        self._border = border
        self._sweeps = sweeps
        cells = matrix.slot.size
        self.size = cells + (len(split.owner) if split else 0)
        is_exact = np.ones(self.size, bool)
        if border:
            self.on_grid(is_exact)[border[0] : -border[0], border[1] : -border[1]] = False
        if split:
            is_exact[around(split.nodes, split.shape, _COLLAR)] = True
        exact = np.flatnonzero(is_exact)
        self._exact = DirectSolver(split.equations(matrix, exact) if split else matrix.rows(exact), exact, cells)
        self._exact.compile()
        self._coupled = np.unique(split.columns.indices) if split else exact[:0]
        self._coupling = split.columns[self._coupled].tocsr() if split else None

    def on_grid(self, vector: np.ndarray) -> np.ndarray:
        return vector[: self.matrix.slot.size].reshape(self.matrix.shape)

    @contextmanager
    def less_extras(self, load: Floats, solution: Floats) -> Iterator[Floats]:
        """For a while, the load on the grid's nodes with the extras' part of their equations taken off."""
        kept = load[self._coupled]
        if self._coupling is not None:
            load[self._coupled] -= self._coupling @ solution[self.matrix.slot.size :]
        yield self.on_grid(load)
        load[self._coupled] = kept

    def smooth(self, load: Floats, solution: Floats) -> None:
        if self._border:
            with self.less_extras(load, solution) as own:
                self.matrix.relax(own, self.on_grid(solution), self._border, self._sweeps)
        self._exact.correct(load, solution)


class _Step:
    """From one level to the next coarser. `extras` interpolates that level's extras."""

    def __init__(self, level: _Level, transfer: Transfer, extras: sparse.csc_matrix | None) -> None:
        self._level = level
        self._transfer = transfer
        self._cells = math.prod(transfer.coarse_shape)
        self._reached = np.zeros(0, int) if extras is None else np.unique(extras.indices)
        self._extras = sparse.csr_matrix((0, 0)) if extras is None else extras[self._reached].tocsr()
        self._equations = level.split.equations(level.matrix, self._reached) if level.split else None
        self.load, self.solution = np.empty((2, self._cells + self._extras.shape[1]))

    def restrict_residual(self, load: Floats, solution: Floats) -> None:
        level = self._level
        with level.less_extras(load, solution) as own:
            self._transfer.restrict_residual(level.matrix, own, level.on_grid(solution), self._on_grid(self.load))
        if self._equations is not None:
            self.load[self._cells :] = self._extras.T @ (load[self._reached] - self._equations @ solution)

    def add_interpolated(self, out: Floats) -> None:
        self._transfer.add_interpolated(self._on_grid(self.solution), self._level.on_grid(out))
        out[self._reached] += self._extras @ self.solution[self._cells :]

    def _on_grid(self, vector: Floats) -> Floats:
        return vector[: self._cells].reshape(self._transfer.coarse_shape)


class VCycle:
    """A fixed linear approximation to the inverse of `matrix`.

    `aspect` is a cell's width over its height. `grading` is how many cells of each size lie along the edges.
    `cuts` are the links that the equations do not reach across.
    """

    def __init__(
        self, matrix: StencilMatrix, aspect: float, grading: int, cuts: Cuts | None, progress: Progress
    ) -> None:
        self._progress = progress
        levels = []
        transfers = []
        down = Axis.even(matrix.shape[0])
        across = Axis.even(matrix.shape[1])
        split = Split.finest(cuts) if cuts else None
        extras = None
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
            border = _border(down, grading), _border(across, grading)
            levels.append(meanwhile(partial(_Level, matrix, split, border, sweeps)))
            if split:
                split, extras = split.coarsened(matrix, transfer)
            transfers.append((transfer, extras))
            matrix = transfer.galerkin(matrix)
            down = transfer.down.coarse
            across = transfer.across.coarse
        levels.append(partial(_Level, matrix, split, None, 0))
        # The other threads are busy with the finest, so this one starts from the coarsest.
        self._levels: list[_Level] = []
        for level in reversed(levels):
            progress.check()
            self._levels.insert(0, level())
        self._steps = [_Step(level, *transfer) for level, transfer in zip(self._levels, transfers)]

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
            step.restrict_residual(load, out)
            self._descend(step.load, step.solution, depth + 1)
            step.add_interpolated(out)
            level.smooth(load, out)


def _border(axis: Axis, grading: int) -> int:
    return max(axis.graded) + max(REACH, grading)


def _has_interior(axis: Axis, grading: int) -> bool:
    return axis.nodes >= 2 * _border(axis, grading) + 10
