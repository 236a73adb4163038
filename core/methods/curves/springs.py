"""Keeping the elements within bounds, by stiff springs at the pixels that leave them."""

from __future__ import annotations

import math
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
# As a share of the data's range: the steps end once the surface moves by no more than this.
_SETTLED = 2e-3
# Each step is solved more finely than that, so that its own error does not count as a move.
_STEP_TOLERANCE = _SETTLED / 10
# Pixels are skipped as long as that leaves so many springs along an element, which cannot follow every pixel.
_ALONG_AN_ELEMENT = 4
# The springs over one element are together so many times as stiff as the element.
_STIFFER = 100
# The number of steps is not known, so each leaves this share of what was left of the progress bar.
_BAR_LEFT = 0.8
_BAR_FOR_FIRST_SOLVE = 0.2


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
    """The mesh's matrix of unknowns, less those of the `trend`, for a surface that all but keeps within the `bounds`.

    The bounds are given on `grid`. `stiffness` is that of the elements themselves, and `span` is the data's range.
    """
    stride = max(1, int(mesh.height / grid.pixel_height / _ALONG_AN_ELEMENT))
    pixels = _thinned(grid, stride)
    trend_values = MeshSurface(mesh, trend).on(pixels)
    lower = bounds.lower[::stride, ::stride] - trend_values
    upper = bounds.upper[::stride, ::stride] - trend_values
    share_of_element = min(pixels.pixel_height / mesh.height, 1) ** 2
    weight = _STIFFER * stiffness * share_of_element

    unknowns = solve([], _SETTLED, None, progress.part(0, _BAR_FOR_FIRST_SOLVE))
    values = MeshSurface(mesh, unknowns).on(pixels)
    for step in range(_MOST_STEPS):
        progress.advance(1 - _BAR_LEFT ** (step + 1))
        springs = _springs(mesh, pixels, values, np.clip(values, lower, upper), weight, progress)
        progress.check()
        unknowns = solve([springs], _STEP_TOLERANCE, unknowns, progress.without_bar().muted())

        before = values
        values = MeshSurface(mesh, unknowns).on(pixels)
        if np.abs(values - before).max() <= _SETTLED * span:
            break
    return unknowns


def _thinned(grid: Grid, stride: int) -> Grid:
    """The grid whose centres are those of every `stride`th row and column of this one, from the first."""
    west = grid.west + (1 - stride) / 2 * grid.pixel_width
    north = grid.north - (1 - stride) / 2 * grid.pixel_height
    rows = math.ceil(grid.rows / stride)
    columns = math.ceil(grid.columns / stride)
    return Grid(west, north, stride * grid.pixel_width, stride * grid.pixel_height, columns, rows)


def _springs(mesh: Mesh, pixels: Grid, values: Floats, allowed: Floats, weight: float, progress: Progress) -> Fidelity:
    """A spring of this `weight` at each pixel whose value is not the `allowed` one, which pulls it there."""
    row, column = np.nonzero(allowed != values)
    # Each is a group of one quadrature node.
    row = row[:, None]
    column = column[:, None]
    weights = np.full(row.shape, weight)
    return Fidelity.at_nodes(mesh, pixels.x[column], pixels.y[row], allowed[row, column], weights, progress)
