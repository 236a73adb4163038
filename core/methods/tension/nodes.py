"""Solving the plate's equations for its height at every node."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...data.blocks import Blocks
from ...data.cuts import Cuts
from ...model.bounds import Bounds
from ...runtime.arrays import Floats
from ...runtime.errors import ConvergenceError
from ...runtime.progress import Progress
from ...solvers import multigrid
from ...solvers.multigrid.stencils import StencilMatrix
from .equations import Flaws, assemble
from .limits import solve_within
from .plate import Plate
from .regions import Regions
from .stability import firmer_plates

# Above this tension the plate rests on a limit along ridges, as a membrane does, and not only at points.
_TAUT = 0.03
# Coarse grids have so many cells of each size along the edges, for each factor of ten in the edges' leverage.
_EDGE_CELLS_A_DECADE = 1.5


def solve_nodes(
    plate: Plate,
    regions: Regions,
    reduced: Blocks,
    bounds: Bounds | None,
    flaws: Flaws,
    tolerance: float,
    progress: Progress,
) -> Floats:
    """The surface at every node, shape (rows, columns), to `tolerance` times the data's range.

    The equations are for its departure from the regions' planes, in shares of that range.
    """
    data = reduced.samples
    span = float(np.ptp(data.value))
    if bounds:
        trend = regions.at_nodes()
        span = span or float(np.abs(np.clip(trend, bounds.lower, bounds.upper) - trend).max())
        flaws = replace(flaws, untensioned=bounds.summits)
    if span == 0:
        return regions.at_nodes()

    residual = (data.value - regions.at(data.x, data.y, reduced.cell)) / span
    variance = 1.0 if data.sigma is None else data.sigma**2
    firmer = firmer_plates(plate, flaws.hinged is not None)
    while True:
        matrix, load = assemble(plate, regions.grid, reduced.cell, data.x, data.y, residual, flaws, variance)
        solve = partial(_solve, plate, regions.cuts)
        try:
            if bounds:
                lower = np.where(regions.empty, -np.inf, (bounds.lower - trend) / span)
                upper = np.where(regions.empty, np.inf, (bounds.upper - trend) / span)
                departures = solve_within(solve, matrix, load, lower, upper, tolerance, plate.tension > _TAUT, progress)
            else:
                departures = solve(matrix, load, tolerance, True, progress)
            return regions.restored(departures, span)
        except ConvergenceError as error:
            if not firmer:
                raise ConvergenceError(
                    f"The surface could not be solved to {tolerance:g} of the data's range. {error} "
                    "Raise the tolerance or the tension, or choose free edges."
                ) from error
        plate, reason = firmer.pop(0)
        progress.warn(reason)


def _solve(
    plate: Plate,
    cuts: Cuts | None,
    matrix: StencilMatrix,
    load: Floats,
    tolerance: float,
    is_checked: bool,
    progress: Progress,
) -> Floats:
    grading = max(1, round(_EDGE_CELLS_A_DECADE * math.log10(plate.edge_leverage())))
    return multigrid.solve(matrix, load, tolerance, plate.aspect, grading, progress, cuts, is_checked)
