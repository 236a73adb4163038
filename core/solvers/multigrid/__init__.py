"""Solves equations with a 5 × 5 stencil on a grid: directly if it is small, otherwise by multigrid."""

from __future__ import annotations

import numpy as np

from ...data.cuts import Cuts
from ...runtime import memory
from ...runtime.arrays import Floats
from ...runtime.compiled import load_loops
from ...runtime.errors import ConvergenceError
from ...runtime.progress import Progress
from ...runtime.threads import interruptibly
from . import basis, direct, relaxation, residuals, transfers
from .cycle import VCycle
from .direct import DirectSolver
from .gmres import RESTART, Gmres
from .stencils import StencilMatrix

# Up to here a factorisation is quicker than loading the compiled loops.
DIRECT_CELLS = 20_000
# Above so many cells, what the set-up has freed is returned to the system before the basis is allocated.
_WORTH_TIDYING = 2_000_000
# The share of the progress bar that the set-up takes.
_SET_UP_SHARE = 0.3
# A direct solve that has not settled after so many corrections is taken to be limited by rounding.
_MOST_CORRECTIONS = 5

# Allowances for the peak memory, in bytes. Too little lets a job run out, and too much refuses one that would fit.
_BYTES_A_DIRECT_CELL = 4500
# Five arrays in double precision, and the basis in single.
_BYTES_A_CELL = 5 * 8 + 4 * RESTART
_BYTES_AN_EXCEPTION = 250
_BYTES_A_COARSE_EXCEPTION = 210
_BYTES_A_FRAME_CELL = 1200
# How many exceptions one on the finest grid is taken to make, on all the coarser grids together.
_COARSE_EXCEPTIONS = 3
# The nodes that are solved exactly along the edges, over all levels, for each row and each column of the grid.
_FRAME_CELLS_A_LINE = 24


def solve(
    matrix: StencilMatrix,
    load: Floats,
    tolerance: float,
    aspect: float,
    grading: int,
    progress: Progress,
    cuts: Cuts | None = None,
    is_checked: bool = True,
) -> Floats:
    """The solution of `matrix`·z = `load`, to within `tolerance` at every node. Both have shape (rows, columns).

    See `VCycle` for `aspect`, `grading` and `cuts`, and `Gmres.solve` for `is_checked`.
    Raises `ConvergenceError` if the tolerance cannot be met.
    """
    if not load.any():
        return np.zeros(matrix.shape)
    if load.size <= DIRECT_CELLS:
        return _solve_directly(matrix, load, tolerance)
    load_loops((residuals, relaxation, transfers, direct, basis), progress)
    set_up = progress.part(0, _SET_UP_SHARE)
    cycle = interruptibly(lambda: VCycle(matrix, aspect, grading, cuts, set_up), progress)
    iteration = Gmres(matrix, cycle, tolerance, progress.part(_SET_UP_SHARE, 1))
    if load.size > _WORTH_TIDYING:
        memory.give_back()
    solution = iteration.solve(load, is_checked)
    progress.debug(f"Converged in {iteration.cycles} multigrid cycles.")
    return solution


def memory_needed(rows: float, columns: float, exceptions: float) -> float:
    """The peak bytes of a solve on a grid of this size, on which `exceptions` nodes have a stencil of their own."""
    cells = rows * columns
    if cells <= DIRECT_CELLS:
        return _BYTES_A_DIRECT_CELL * cells
    # The coarse grids have 1/4 + 1/16 + ... = 1/3 as many cells as the finest.
    coarse_exceptions = min(_COARSE_EXCEPTIONS * exceptions, cells / 3)
    frame = min(cells, _FRAME_CELLS_A_LINE * (rows + columns))
    return (
        _BYTES_A_CELL * cells
        + _BYTES_AN_EXCEPTION * exceptions
        + _BYTES_A_COARSE_EXCEPTION * coarse_exceptions
        + _BYTES_A_FRAME_CELL * frame
    )


def _solve_directly(matrix: StencilMatrix, load: Floats, tolerance: float) -> Floats:
    nodes = np.arange(load.size)
    solver = DirectSolver(matrix.rows(nodes), nodes)
    solution = np.zeros(matrix.shape)
    # Each further correction shows, and removes, the error of the one before.
    for _ in range(_MOST_CORRECTIONS):
        residual = matrix.residual(load, solution, np.empty(matrix.shape))
        correction = np.zeros(matrix.shape)
        change = solver.correct(residual, correction)
        solution += correction
        if change <= tolerance:
            return solution
    raise ConvergenceError(f"Rounding leaves it uncertain by {change:.2g}.")
