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
_WORTH_TIDYING = 2_000_000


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
    """The solution, to within `tolerance` at every node. See `VCycle` for `aspect`, `grading` and `cuts`."""
    if not load.any():
        return np.zeros(matrix.shape)
    if load.size <= DIRECT_CELLS:
        return _solve_directly(matrix, load, tolerance)
    load_loops((residuals, relaxation, transfers, direct, basis), progress)
    cycle = interruptibly(lambda: VCycle(matrix, aspect, grading, cuts, progress), progress)
    iteration = Gmres(matrix, cycle, tolerance, progress.part(0.2, 1))
    if load.size > _WORTH_TIDYING:
        memory.give_back()
    solution = iteration.solve(load, is_checked)
    progress.debug(f"Converged in {iteration.cycles} multigrid cycles.")
    return solution


def memory_needed(rows: float, columns: float, exceptions: float) -> float:
    """Peak bytes for a solve, with so many nodes that have their own stencil."""
    cells = rows * columns
    if cells <= DIRECT_CELLS:
        return 4500 * cells
    coarse_exceptions = min(3 * exceptions, cells / 3)
    frame = min(cells, 24 * (rows + columns))
    return (40 + 4 * RESTART) * cells + 250 * exceptions + 210 * coarse_exceptions + 1200 * frame


def _solve_directly(matrix: StencilMatrix, load: Floats, tolerance: float) -> Floats:
    nodes = np.arange(load.size)
    solver = DirectSolver(matrix.rows(nodes), nodes)
    solution = np.zeros(matrix.shape)
    # Each further correction shows, and removes, the error of the one before.
    for _ in range(5):
        correction = np.zeros(matrix.shape)
        change = solver.correct(matrix.residual(load, solution, np.empty(matrix.shape)), correction)
        solution += correction
        if change <= tolerance:
            return solution
    raise ConvergenceError(f"Rounding leaves it uncertain by {change:.2g}.")
