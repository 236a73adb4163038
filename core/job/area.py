"""How much ground lies above a threshold, and how sure that is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..data.grid import Grid
from ..kriging import KrigedSurface
from ..runtime.arrays import Floats

# A larger map is measured on a lattice of about so many cells.
_MOST_CELLS = 250_000
# The interval comes from so many simulations, at so many places where the outcome is in doubt.
_SIMULATIONS = 400
_SIMULATED_PLACES = 2000


class Area(NamedTuple):
    """The `expected` area, and the ends of its interval, which are NaN if the surface cannot be simulated."""

    expected: float
    low: float
    high: float


def lattice_for(grid: Grid) -> Grid:
    """The grid, or if it is large a coarser one with the same extent."""
    stride = math.ceil(math.sqrt(grid.cells / _MOST_CELLS))
    if stride == 1:
        return grid
    rows = math.ceil(grid.rows / stride)
    columns = math.ceil(grid.columns / stride)
    return Grid(grid.west, grid.north, grid.extent.width / columns, grid.extent.height / rows, columns, rows)


def area_above(
    threshold: float,
    lattice: Grid,
    chance: Floats,
    areas: Floats,
    kriged: KrigedSurface | None,
    confidence: float,
    seed: int,
) -> Area:
    """From the `chance` of exceeding the threshold in each cell of the lattice, and the cells' `areas`, both flat.

    Only a `kriged` surface has an interval.
    """
    expected = float(chance @ areas)
    if kriged is None:
        return Area(expected, math.nan, math.nan)
    doubt = areas * np.sqrt(chance * (1 - chance))
    if not doubt.any():
        return Area(expected, expected, expected)

    # Places are taken in proportion to their doubt, and each stands for the more ground the less likely it was taken.
    steps = (np.arange(_SIMULATED_PLACES) + 0.5) / _SIMULATED_PLACES * doubt.sum()
    taken, times = np.unique(np.searchsorted(np.cumsum(doubt), steps), return_counts=True)
    stands_for = areas[taken] * times * doubt.sum() / (_SIMULATED_PLACES * doubt[taken])
    x, y = lattice.centres()
    simulations = kriged.simulations(x[taken], y[taken], _SIMULATIONS, seed, lattice)
    surpluses = [((values > threshold) - chance[taken]) @ stands_for for values in simulations]
    ends = expected + np.quantile(surpluses, ((1 - confidence) / 2, (1 + confidence) / 2))
    low, high = np.clip(ends, 0, areas.sum())
    # A rare, large outcome can put a mean outside its own interval, which would only confuse.
    return Area(expected, min(float(low), expected), max(float(high), expected))
