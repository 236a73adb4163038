"""Keeping the elements within bounds, by stiff springs at the pixels that leave them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...data.grid import Grid
from ...model.bounds import Bounds
from ...runtime.arrays import Floats
from ...runtime.progress import Progress
from .fidelity import Fidelity
from .mesh import Mesh, MeshSurface

# Takes further misfit terms, a tolerance as a share of the range, a first guess and its progress.
Solve = Callable[[list[Fidelity], float, "Floats | None", Progress], Floats]
_MOST_STEPS = 12
_SETTLED = 2e-3
_MOST_ALONG_AN_ELEMENT = 4


def solve_within(
    solve: Solve,
    mesh: Mesh,
    trend: Floats,
    grid: Grid,
    bounds: Bounds,
    stiffness: float,
    span: float,
    progress: Progress,
) -> Floats:
    """The unknowns less `trend`. `stiffness` is that of the elements themselves."""
    stride = max(1, int(mesh.height / grid.pixel_height / _MOST_ALONG_AN_ELEMENT))
    west = grid.west + (1 - stride) / 2 * grid.pixel_width
    north = grid.north - (1 - stride) / 2 * grid.pixel_height
    rows, columns = bounds.lower[::stride, ::stride].shape
    pixels = Grid(west, north, stride * grid.pixel_width, stride * grid.pixel_height, columns, rows)
    lower, upper = (
        limit[::stride, ::stride] - MeshSurface(mesh, trend).on(pixels) for limit in (bounds.lower, bounds.upper)
    )
    weight = 100 * stiffness * min(pixels.pixel_height / mesh.height, 1) ** 2

    unknowns = solve([], _SETTLED, None, progress.part(0, 0.2))
    values = MeshSurface(mesh, unknowns).on(pixels)
    for step in range(_MOST_STEPS):
        progress.advance(1 - 0.8 ** (step + 1))
        allowed = np.clip(values, lower, upper)
        row, column = (index[:, None] for index in np.nonzero(allowed != values))
        springs = Fidelity.at_nodes(
            mesh, pixels.x[column], pixels.y[row], allowed[row, column], np.full(row.shape, weight), progress
        )
        progress.check()
        unknowns = solve([springs], _SETTLED / 10, unknowns, progress.without_bar().muted())
        before = values
        values = MeshSurface(mesh, unknowns).on(pixels)
        if np.abs(values - before).max() <= _SETTLED * span:
            break
    return unknowns
