"""The plate between a floor and a ceiling, by an active set.

Nodes that press on a limit are held there, and those that would pull away from it are let go. Only the deepest
violations are taken up at each step: holding them all would press the plate flat over areas that it then has to
peel away from, one node a step.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...runtime.arrays import Floats, Integers
from ...runtime.errors import ConvergenceError
from ...runtime.progress import Progress
from ...solvers.multigrid.splitting import around
from ...solvers.multigrid.stencils import SQUARE, StencilMatrix

# Takes a matrix, a load, a tolerance, whether to check that it is met, and its progress, and returns the solution.
Solve = Callable[[StencilMatrix, Floats, float, bool, Progress], Floats]

_MOST_STEPS = 200
# Each step is solved to this share of the deepest violation that it is to remove, but never more roughly than
# `_ROUGHEST`, which is a share of the data's range.
_SHARE = 0.15
_ROUGHEST = 1e-2

# These are in tolerances. A held node is let go once its limit pulls on it enough to move it by `_LEAST_PULL`.
_LEAST_PULL = 1e-3
# Smaller violations than this are not taken up.
_LEAST_VIOLATION = 0.25
# With none deeper than this the step may be the last, so the solver checks that it meets its tolerance.
_NEARLY_WITHIN = 2

# With fewer violations than this for each held node, with tension and without, what is left lies between held nodes.
# Sweeps then settle it far more cheaply than holding its crests would.
_FEW_IN_TENSION = 30
_FEW = 3
# There are so many sweeps in a step, over the nodes within `_SWEPT_REACH` of those that are held or outside.
_SWEEPS = 60
_SWEPT_REACH = 3

# A ridge is first held on about so many lines of the grid. Each step has `_FINER` times as many, until they are
# `_LEAST_STRIDE` nodes apart.
_FIRST_LINES = 32
_FINER = 4
_LEAST_STRIDE = 4

# The number of steps is not known, so each leaves this share of what was left of the progress bar.
_BAR_LEFT = 0.8
_BAR_FOR_FIRST_SOLVE = 0.1


def solve_within(
    solve: Solve,
    matrix: StencilMatrix,
    load: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    has_tension: bool,
    progress: Progress,
) -> Floats:
    """The plate's height at every node, passing neither `lower` nor `upper` by more than `tolerance`.

    The arrays have the shape (rows, columns), and heights are in shares of the data's range. A plate that
    `has_tension` rests on its limits along ridges, and any other only at points.
    """
    nodes = solve(matrix, load, max(tolerance, _ROUGHEST), False, progress.part(0, _BAR_FOR_FIRST_SOLVE))
    flat = nodes.ravel()
    lower = lower.ravel()
    upper = upper.ravel()
    least_violation = _LEAST_VIOLATION * tolerance
    few = _FEW_IN_TENSION if has_tension else _FEW

    held = np.zeros(0, np.int64)
    # For each held node: 1 if it is on the floor, and −1 if it is on the ceiling.
    side = np.zeros(0)
    change = np.inf
    is_checked = False
    for step in range(_MOST_STEPS):
        progress.advance(1 - _BAR_LEFT ** (step + 1))
        violation = np.maximum(lower - flat, flat - upper)
        deepest = float(violation.max())

        reaction = side * (matrix.rows(held) @ flat - load.ravel()[held])
        is_pressing = reaction > -_LEAST_PULL * tolerance * matrix.diagonal(held)
        held = held[is_pressing]
        is_settled = is_pressing.all() or change <= tolerance
        if is_checked and deepest <= tolerance and is_settled:
            progress.debug(f"The surface touches its limits at {len(held):,} pixels, found in {step} steps.")
            return nodes

        outside = np.flatnonzero(violation > least_violation)
        if len(outside) < few * len(held):
            near = around(np.union1d(outside, held), matrix.shape, _SWEPT_REACH)
            held = _relax(matrix, load.ravel(), lower, upper, near, flat)
        else:
            stride = _ridge_stride(nodes, step, has_tension)
            held = np.union1d(held, _crests(violation.reshape(nodes.shape), least_violation, stride))

        is_on_floor = flat[held] - lower[held] < upper[held] - flat[held]
        side = np.where(is_on_floor, 1.0, -1.0)
        limit = np.where(is_on_floor, lower[held], upper[held])
        holding = matrix.holding(held)
        shortfall = matrix.residual(load, nodes, np.empty(nodes.shape))
        shortfall.ravel()[held] = holding.diagonal(held) * (limit - flat[held])

        accuracy = max(tolerance, min(_SHARE * deepest, _ROUGHEST))
        is_checked = deepest <= _NEARLY_WITHIN * tolerance
        correction = solve(holding, shortfall, accuracy, is_checked, progress.without_bar().muted())
        nodes += correction
        change = float(np.abs(correction).max())
    # A few nodes may be let go and taken up by turns for ever, while the plate hardly moves.
    if is_checked and deepest <= tolerance:
        return nodes
    raise ConvergenceError(f"After {_MOST_STEPS} steps it still passed its limits by {deepest:.2g}.")


def _ridge_stride(nodes: Floats, step: int, has_tension: bool) -> int:
    """How many nodes apart a ridge is held at this step. Without tension it is so many that none is."""
    if not has_tension:
        return 2 * nodes.size
    lines = _FIRST_LINES * _FINER**step
    return max(_LEAST_STRIDE, max(nodes.shape) // lines)


def _relax(
    matrix: StencilMatrix, load: Floats, lower: Floats, upper: Floats, nodes: Integers, flat: Floats
) -> Integers:
    """Sweep these `nodes` of `flat` by Gauss-Seidel, within the limits and in place. Returns those that end on one."""
    # No two nodes of one colour are in each other's equations.
    row, column = np.divmod(nodes, matrix.shape[1])
    if len(matrix.offsets) < len(SQUARE):
        colour = (row + 2 * column) % 5
    else:
        colour = 3 * (row % 3) + column % 3
    groups = [nodes[colour == each] for each in np.unique(colour)]

    parts = [(own, matrix.rows(own), load[own], matrix.diagonal(own), lower[own], upper[own]) for own in groups]
    for _ in range(_SWEEPS):
        for own, rows, given, diagonal, least, most in parts:
            unlimited = flat[own] + (given - rows @ flat) / diagonal
            flat[own] = np.clip(unlimited, least, most)

    is_on_limit = (flat[nodes] <= lower[nodes]) | (flat[nodes] >= upper[nodes])
    return nodes[is_on_limit]


def _crests(violation: Floats, least: float, stride: int) -> Integers:
    """The flat indices of the violations above `least` that are to be held.

    They are those deeper than the eight around them, and where a ridge crosses every `stride`th row or column.
    """
    rows, columns = violation.shape
    nodes = np.flatnonzero(violation > least)
    row, column = np.divmod(nodes, columns)

    def deeper(among: Integers, steps: list[tuple[int, int]]) -> Integers:
        """Those of some places in `nodes` that are at least as deep as their neighbours at all these steps."""
        for j, i in steps:
            next_row = (row[among] + j).clip(0, rows - 1)
            next_column = (column[among] + i).clip(0, columns - 1)
            among = among[violation.ravel()[nodes[among]] >= violation[next_row, next_column]]
        return among

    everywhere = np.arange(len(nodes))
    across = deeper(everywhere, [(0, 1), (0, -1)])
    down = deeper(everywhere, [(1, 0), (-1, 0)])
    peaks = deeper(across, [(1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])
    on_chosen_rows = across[row[across] % stride == stride // 2]
    on_chosen_columns = down[column[down] % stride == stride // 2]
    return nodes[np.concatenate([peaks, on_chosen_rows, on_chosen_columns])]
