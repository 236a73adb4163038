"""The hierarchy of grids, and one V-cycle through it."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...data.cuts import Cuts
from ...runtime import sparse
from ...runtime.arrays import Floats, Integers
from ...runtime.progress import Progress
from ...runtime.threads import meanwhile
from .coarsening import Axis, AxisTransfer, Transfer
from .direct import DirectSolver
from .splitting import Split, around
from .stencils import REACH, StencilMatrix

# A grid this small is solved exactly. More makes a dearer factorisation, and fewer makes more levels.
_COARSEST_CELLS = 3000
# An axis is only worth coarsening with so many nodes between its borders.
_FEWEST_INTERIOR = 10
# The sweeps on a level, by how often its cells have doubled. The last serves all the levels beyond.
# Coarse levels cost little, and the data are stiffest there, so they get more.
_SWEEPS = (5, 4, 8, 12)
# How many nodes around those beside a barrier are solved exactly with them.
_COLLAR = 1


class _Level:
    """The equations of one grid, and their smoother. Vectors are flat: the grid's nodes, then the extras of `split`.

    Gauss-Seidel smooths the interior. It cannot on the long thin cells of the frame, or beside a barrier, so those
    are solved exactly. `border` is the frame's width in rows and in columns. With None, every node is solved exactly.
    """

    def __init__(self, matrix: StencilMatrix, split: Split | None, border: tuple[int, int] | None, sweeps: int) -> None:
        self.matrix = matrix
        self.split = split
        self._border = border
        self._sweeps = sweeps
        self._cells = matrix.slot.size

        exact = self._exact_unknowns()
        equations = split.equations(matrix, exact) if split else matrix.rows(exact)
        self._exact = DirectSolver(equations, exact, first_extra=self._cells)
        self._exact.compile()

        # The nodes whose equations involve extras, and that part of those equations.
        self._coupled = np.zeros(0, np.intp)
        self._coupling = None
        if split:
            self._coupled = np.unique(split.columns.indices)
            self._coupling = split.columns[self._coupled].tocsr()

    def _exact_unknowns(self) -> Integers:
        """The frame, the nodes around any barrier, and the extras."""
        split = self.split
        is_exact = np.ones(split.size if split else self._cells, bool)
        if self._border:
            rows, columns = self._border
            self.on_grid(is_exact)[rows:-rows, columns:-columns] = False
        if split:
            is_exact[around(split.nodes, split.shape, _COLLAR)] = True
        return np.flatnonzero(is_exact)

    def on_grid(self, vector: np.ndarray) -> np.ndarray:
        """A view of a vector without its extras, in the shape of the grid."""
        return vector[: self._cells].reshape(self.matrix.shape)

    def smooth(self, load: Floats, solution: Floats) -> None:
        """Improve `solution` in place: sweep the interior, and then solve the rest exactly."""
        if self._border:
            # The sweeps know only the grid's nodes, so meanwhile the extras' part of their equations is in the load.
            kept = load[self._coupled]
            if self._coupling is not None:
                load[self._coupled] -= self._coupling @ solution[self._cells :]
            self.matrix.relax(self.on_grid(load), self.on_grid(solution), self._border, self._sweeps)
            load[self._coupled] = kept
        self._exact.correct(load, solution)


class _Step:
    """The way from a level to the next coarser one, whose `load` and `solution` it holds.

    `extras` interpolates from the coarser level's extras to this level's unknowns.
    """

    def __init__(self, level: _Level, transfer: Transfer, extras: sparse.Csc | None) -> None:
        self._level = level
        self._transfer = transfer
        self._cells = math.prod(transfer.coarse_shape)
        # Only the unknowns that the coarse extras reach are kept.
        if extras is None:
            self._reached = np.zeros(0, int)
            self._extras = sparse.Csr((0, 0))
        else:
            self._reached = np.unique(extras.indices)
            self._extras = extras[self._reached].tocsr()
        self.load, self.solution = np.empty((2, self._cells + self._extras.shape[1]))

    def restrict(self, load: Floats) -> None:
        """Make the coarser level's load from that of the finer."""
        self._transfer.restrict(self._level.on_grid(load), self._on_grid(self.load))
        self.load[self._cells :] = self._extras.T @ load[self._reached]

    def interpolate(self, out: Floats) -> None:
        """Write the coarser level's solution to `out`, a vector of the finer."""
        self._transfer.interpolate(self._on_grid(self.solution), self._level.on_grid(out))
        out[self._level.matrix.slot.size :] = 0.0
        out[self._reached] += self._extras @ self.solution[self._cells :]

    def _on_grid(self, vector: Floats) -> Floats:
        return vector[: self._cells].reshape(self._transfer.coarse_shape)


class VCycle:
    """A fixed linear approximation to the inverse of `matrix`.

    It smooths only on the way up. That converges as fast as half the sweeps each way, and needs no residuals.

    `aspect` is a cell's width over its height. `grading` is how many cells of each size lie along the edges.
    `cuts` are the links that the equations do not reach across.
    """

    def __init__(
        self, matrix: StencilMatrix, aspect: float, grading: int, cuts: Cuts | None, progress: Progress
    ) -> None:
        self._progress = progress
        # Each level is factorised on another thread, while this one goes on to the next.
        pending = []
        transfers: list[tuple[Transfer, sparse.Csc | None]] = []
        down = Axis.even(matrix.shape[0])
        across = Axis.even(matrix.shape[1])
        split = Split.finest(cuts) if cuts else None
        extras = None
        while matrix.slot.size > _COARSEST_CELLS and _has_interior(down, grading) and _has_interior(across, grading):
            # Each level takes about half as long as the one before.
            progress.advance(1 - 0.5 ** len(transfers))
            border = _border(down, grading), _border(across, grading)
            pending.append(meanwhile(partial(_Level, matrix, split, border, _sweeps(down, across))))
            transfer = _coarsening(down, across, aspect, grading)
            if split:
                split, extras = split.coarsened(matrix, transfer)
            transfers.append((transfer, extras))
            matrix = transfer.galerkin(matrix)
            down = transfer.down.coarse
            across = transfer.across.coarse
        pending.append(partial(_Level, matrix, split, border=None, sweeps=0))

        # The other threads are busy with the finest, so this one starts from the coarsest.
        self._levels: list[_Level] = []
        for finish in reversed(pending):
            progress.check()
            self._levels.insert(0, finish())
        self._steps = [_Step(level, transfer, extras) for level, (transfer, extras) in zip(self._levels, transfers)]

    def apply(self, load: Floats, out: Floats) -> Floats:
        """The approximate solution for `load`, from one cycle, written to `out`. Both have the grid's shape."""
        self._descend(load.reshape(-1), out.reshape(-1), 0)
        return out

    def _descend(self, load: Floats, out: Floats, depth: int) -> None:
        self._progress.check()
        if depth < len(self._steps):
            step = self._steps[depth]
            step.restrict(load)
            self._descend(step.load, step.solution, depth + 1)
            step.interpolate(out)
        else:
            out.fill(0.0)
        self._levels[depth].smooth(load, out)


def _coarsening(down: Axis, across: Axis, aspect: float, grading: int) -> Transfer:
    """The transfer from the next coarser grid.

    Point sweeps only smooth along a cell's short side, so a long side waits until the cell is square. Doubling one side
    alone brings a cell nearer to a square if its sides differ by more than √2.
    """
    width_over_height = aspect * across.spacing / down.spacing
    keep_down = grading if width_over_height > math.sqrt(0.5) else None
    keep_across = grading if width_over_height < math.sqrt(2) else None
    return Transfer(AxisTransfer(down, keep_down), AxisTransfer(across, keep_across))


def _sweeps(down: Axis, across: Axis) -> int:
    doublings = int(math.log2(min(down.spacing, across.spacing)))
    return _SWEEPS[min(doublings, len(_SWEEPS) - 1)]


def _border(axis: Axis, grading: int) -> int:
    """How many nodes at each end of an axis belong to the frame."""
    return max(axis.graded) + max(REACH, grading)


def _has_interior(axis: Axis, grading: int) -> bool:
    return axis.nodes >= 2 * _border(axis, grading) + _FEWEST_INTERIOR
