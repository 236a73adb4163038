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
from ...solvers.multigrid.stencils import StencilMatrix

# Takes a matrix, a load, a tolerance, whether to check that it is met, and its progress, and returns the solution.
Solve = Callable[[StencilMatrix, Floats, float, bool, Progress], Floats]
_MOST_STEPS = 200
_ROUGHEST = 1e-2
_SWEEPS = 60
# A step is solved to this share of the deepest violation that it is to remove.
_SHARE = 0.15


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
    """The solution, within `tolerance` of the limits. It rests on them along ridges if it `has_tension`."""
    accuracy = max(tolerance, _ROUGHEST)
    nodes = solve(matrix, load, accuracy, False, progress.part(0, 0.1))
    change = np.inf
    is_checked = False
    held = np.zeros(0, np.int64)
    side = np.zeros(0)
    flat = nodes.ravel()
    lower = lower.ravel()
    upper = upper.ravel()
    for step in range(_MOST_STEPS):
        progress.advance(1 - 0.8 ** (step + 1))
        violation = np.maximum(lower - flat, flat - upper)
        deepest = float(violation.max())
        before = len(held)
        held = held[side * (matrix.rows(held) @ flat - load.ravel()[held]) > -1e-3 * tolerance * matrix.diagonal(held)]
        if is_checked and deepest <= tolerance and (len(held) == before or change <= tolerance):
            progress.debug(f"The surface touches its limits at {len(held):,} pixels, found in {step} steps.")
            return nodes
        outside = np.flatnonzero(violation > tolerance / 4)
        if len(outside) < (30 if has_tension else 3) * len(held):
            # What is left lies between held nodes, where sweeps settle it far more cheaply.
            near = around(np.union1d(outside, held), matrix.shape, 3)
            held = _relax(matrix, load.ravel(), lower, upper, near, flat)
        else:
            stride = max(4, max(nodes.shape) >> 5 + 2 * step) if has_tension else 2 * nodes.size
            held = np.union1d(held, _crests(violation.reshape(nodes.shape), tolerance / 4, stride))
        side = np.where(flat[held] - lower[held] < upper[held] - flat[held], 1.0, -1.0)
        holding = matrix.holding(held)
        shortfall = matrix.residual(load, nodes, np.empty(nodes.shape))
        shortfall.ravel()[held] = holding.diagonal(held) * (np.where(side > 0, lower[held], upper[held]) - flat[held])
        accuracy = max(tolerance, min(_SHARE * deepest, _ROUGHEST))
        is_checked = deepest <= 2 * tolerance
        correction = solve(holding, shortfall, accuracy, is_checked, progress.without_bar().muted())
        nodes += correction
        change = float(np.abs(correction).max())
    raise ConvergenceError(f"After {_MOST_STEPS} steps it still passed its limits by {deepest:.2g}.")


def _relax(
    matrix: StencilMatrix, load: Floats, lower: Floats, upper: Floats, nodes: Integers, flat: Floats
) -> Integers:
    """Gauss-Seidel sweeps within the limits, in place. Returns the nodes that end on a limit."""
    row, column = np.divmod(nodes, matrix.shape[1])
    # No two nodes of one colour are in each other's equations.
    colour = (row + 2 * column) % 5 if len(matrix.offsets) < 25 else 3 * (row % 3) + column % 3
    colours = [nodes[colour == each] for each in np.unique(colour)]
    parts = [(own, matrix.rows(own), load[own], matrix.diagonal(own), lower[own], upper[own]) for own in colours]
    for _ in range(_SWEEPS):
        for own, rows, given, diagonal, least, most in parts:
            flat[own] = np.clip(flat[own] + (given - rows @ flat) / diagonal, least, most)
    return nodes[(flat[nodes] <= lower[nodes]) | (flat[nodes] >= upper[nodes])]


def _crests(violation: Floats, least: float, stride: int) -> Integers:
    """The violations that are deeper than the eight around them, or the deepest along every `stride`th line."""
    nodes = np.flatnonzero(violation > least)
    row, column = np.divmod(nodes, violation.shape[1])

    def deeper(rows: Integers, steps: list[tuple[int, int]]) -> Integers:
        for j, i in steps:
            beside = (row[rows] + j).clip(0, len(violation) - 1), (column[rows] + i).clip(0, violation.shape[1] - 1)
            rows = rows[violation.ravel()[nodes[rows]] >= violation[beside]]
        return rows

    across = deeper(np.arange(len(nodes)), [(0, 1), (0, -1)])
    down = deeper(np.arange(len(nodes)), [(1, 0), (-1, 0)])
    peaks = deeper(across, [(1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])
    ridges = across[row[across] % stride == stride // 2], down[column[down] % stride == stride // 2]
    return nodes[np.concatenate([peaks, *ridges])]
