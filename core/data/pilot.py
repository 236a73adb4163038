"""A part of a large survey, on which a method is chosen and validated."""

from __future__ import annotations

import numpy as np

from .grid import Grid
from .survey import Survey

# The window is made to hold about so many points, unless it would then be wider than so many pixels.
_MOST_POINTS = 60_000
_MOST_PIXELS_A_SIDE = 1500
# If it then holds fewer points than this, the data are taken from a wider area than the window.
_FEWEST_POINTS = 2000
# In pixels, on each side of a window.
_MARGIN = 2


def pilot(survey: Survey, grid: Grid) -> tuple[Survey, Grid]:
    """The data around a central sample, at their full density, and a window of the grid there."""
    samples = survey.samples
    middle = np.argmin(np.hypot(samples.x - np.median(samples.x), samples.y - np.median(samples.y)))
    row = grid.row_at(samples.y)
    column = grid.column_at(samples.x)
    # In pixels, along a row or a column, because the window is square.
    away = np.sort(np.maximum(np.abs(row - row[middle]), np.abs(column - column[middle])))
    share_in_memory = len(samples) / survey.stored.store.count if survey.stored else 1

    def reach_of(count: int) -> float:
        return away[min(int(share_in_memory * count), len(away) - 1)]

    def window(reach: float) -> Grid:
        half = int(reach) + _MARGIN
        return grid.window(int(row[middle]) - half, int(column[middle]) - half, 2 * half, 2 * half)

    grid_reach = min(reach_of(_MOST_POINTS), _MOST_PIXELS_A_SIDE / 2)
    data_reach = max(grid_reach, reach_of(_FEWEST_POINTS))
    return survey.within(window(data_reach).extent), window(grid_reach)
