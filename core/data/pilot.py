"""A part of a large survey, on which a method is chosen and validated."""

from __future__ import annotations

import numpy as np

from .grid import Grid
from .survey import Survey

_MOST_POINTS = 60_000
_FEWEST_POINTS = 2000
_MOST_PIXELS_A_SIDE = 1500


def pilot(survey: Survey, grid: Grid) -> tuple[Survey, Grid]:
    """The data around a central sample, at their full density, and a window of the grid there."""
    samples = survey.samples
    middle = np.argmin(np.hypot(samples.x - np.median(samples.x), samples.y - np.median(samples.y)))
    row = grid.row_at(samples.y)
    column = grid.column_at(samples.x)
    away = np.sort(np.maximum(np.abs(row - row[middle]), np.abs(column - column[middle])))
    share = len(samples) / survey.stored.store.count if survey.stored else 1
    most, fewest = (away[min(int(share * count), len(away) - 1)] for count in (_MOST_POINTS, _FEWEST_POINTS))

    def window(reach: float) -> Grid:
        side = 2 * int(reach) + 4
        return grid.window(int(row[middle]) - side // 2, int(column[middle]) - side // 2, side, side)

    shown = min(most, _MOST_PIXELS_A_SIDE / 2)
    return survey.within(window(max(shown, fewest)).extent), window(shown)
