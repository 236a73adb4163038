"""The plate that spans a window's voids. Only their pixels are unknown, so the others keep their values and slopes."""

from __future__ import annotations

import numpy as np

from ..methods.tension.energy import energy_stencils
from ..methods.tension.plate import Plate
from ..methods.tension.steered_stencils import steered_stencils
from ..methods.tension.steering import along_the_grain
from ..runtime.arrays import Flags, Floats
from ..runtime.progress import Progress
from ..solvers import multigrid
from ..solvers.multigrid.direct import DirectSolver
from ..solvers.multigrid.stencils import DIAMOND, REACH, SQUARE, StencilMatrix, number_exceptions

# The plate bends over this share of the void's radius, plus so many pixels, and is taut beyond.
_BENDING = 1.0
_LEAST_BENDING = 1.0
# It is at most so many times stiffer along the grain of the ground, which is averaged over this share of the radius.
_GRAIN_RATIO = 4.0
_BLUR = 0.3
# In pixels. A narrower void has nothing to gain from steering, and a larger window would need too much memory.
_LEAST_STEERED_RADIUS = 1.5
_MOST_STEERED = 1_500_000
# More unknowns than this are quicker by multigrid, which solves them to this share of the values' range.
_MOST_DIRECT = 20_000
_TOLERANCE = 1e-4


def spanned(values: Floats, is_void: Flags, radius: float, aspect: float, progress: Progress) -> Floats:
    """The `values`, with new ones in the voids, which have this `radius` in pixels. `aspect` is width over height."""
    known = values[~is_void]
    span = float(np.ptp(known))
    if not span:
        return np.full(values.shape, known[0])
    scaled = np.where(is_void, 0, (values - known.mean()) / span)
    tension = 1 / (1 + (_LEAST_BENDING + _BENDING * radius) ** 2)
    plate = Plate(tension, tension, aspect, free_edges=True)

    heights = _solved(_even(plate, is_void), scaled, is_void, aspect, progress.part(0, 0.3))
    if radius >= _LEAST_STEERED_RADIUS and values.size <= _MOST_STEERED:
        metric = along_the_grain(heights, _BLUR * radius, _GRAIN_RATIO, aspect)
        slot, nodes = number_exceptions(is_void)
        table = np.zeros((len(nodes) + 1, len(SQUARE)))
        table[0, np.abs(SQUARE).sum(axis=1) <= REACH] = plate.ordinary_stencil()
        table[1:] = steered_stencils(plate, metric, None, None)[nodes]
        steered = StencilMatrix(slot, SQUARE, table, np.zeros(len(table)))
        heights = _solved(steered, heights, is_void, aspect, progress.part(0.3, 1))
    return np.where(is_void, known.mean() + span * heights, values)


def _even(plate: Plate, is_void: Flags) -> StencilMatrix:
    """Right for the voids' pixels. Those near the window's edge have stencils of their own."""
    is_at_edge = is_void.copy()
    is_at_edge[REACH:-REACH, REACH:-REACH] = False
    slot, nodes = number_exceptions(is_at_edge)
    table = np.tile(plate.ordinary_stencil(), (len(nodes) + 1, 1))
    if len(nodes):
        table[1:] = energy_stencils(plate, (len(is_void), is_void.shape[1]), nodes, None, None)
    return StencilMatrix(slot, DIAMOND, table, np.zeros(len(table)))


def _solved(matrix: StencilMatrix, start: Floats, is_void: Flags, aspect: float, progress: Progress) -> Floats:
    """The `start`, changed in the voids so that their equations hold."""
    progress.check()
    nodes = np.flatnonzero(is_void)
    if len(nodes) <= _MOST_DIRECT:
        heights = start.copy()
        DirectSolver(matrix.rows(nodes), nodes).correct(np.zeros(start.size), heights)
        return heights

    held = matrix.holding(np.flatnonzero(~is_void))
    load = np.where(is_void, held.residual(np.zeros(start.shape), start, np.empty(start.shape)), 0)
    return start + multigrid.solve(held, load, _TOLERANCE, aspect, 1, progress.muted())
