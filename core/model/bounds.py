"""Limits on a surface at the pixels of a grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Union

import numpy as np

from ..data.grid import Grid
from ..runtime.arrays import Flags, Floats
from ..runtime.errors import InputError
from .surface import Surface

# A number, or a function that gives the limit at a grid's pixels, with NaN where there is none.
Limit = Union[float, Callable[[Grid], Floats], None]


@dataclass(frozen=True)
class Bounds:
    """Arrays in the grid's shape, infinite where there is no limit. `summits` flags the inside of last contours."""

    lower: Floats
    upper: Floats
    summits: Flags | None = None

    @classmethod
    def between(cls, lower: Limit, upper: Limit, grid: Grid) -> Bounds:
        def on_grid(limit: Limit, none: float) -> Floats:
            values = limit(grid) if callable(limit) else none if limit is None else limit
            return np.broadcast_to(np.where(np.isnan(values), none, values), grid.shape)

        bounds = cls(on_grid(lower, -np.inf), on_grid(upper, np.inf))
        crossed = bounds.lower > bounds.upper
        if crossed.any():
            row, column = np.unravel_index(crossed.argmax(), grid.shape)
            raise InputError(
                f"The lower limit is above the upper one in {np.count_nonzero(crossed):,} pixels, first at "
                f"x {grid.x[column]:.8g}, y {grid.y[row]:.8g}. Correct or remove one of them."
            )
        return bounds

    def narrowed_by(self, other: Bounds) -> Bounds:
        """The tighter of both at each pixel. Where they conflict, these bounds win."""
        lower, upper = (np.clip(limit, self.lower, self.upper) for limit in (other.lower, other.upper))
        return Bounds(lower, upper, other.summits)


class BoundedSurface(Surface):
    """A surface that was solved within its bounds to some tolerance, and is exactly within them at the pixels."""

    def __init__(self, surface: Surface, grid: Grid, bounds: Bounds) -> None:
        self.unclipped = surface
        self._grid = grid
        self._bounds = bounds

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return self._clipped(self.unclipped.evaluate(x, y, derivatives), x, y)

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        return self._clipped(self.unclipped.evaluate_grid(grid, derivatives), grid.x, grid.y[:, None])

    def _clipped(self, layers: Floats, x: Floats, y: Floats) -> Floats:
        places = self._grid.row_at(y), self._grid.column_at(x)
        row, column = (
            np.clip(np.round(place), 0, size - 1).astype(int) for place, size in zip(places, self._grid.shape)
        )
        on_pixel = (np.abs(row - places[0]) < 1e-5) & (np.abs(column - places[1]) < 1e-5)
        np.clip(
            layers[0], self._bounds.lower[row, column], self._bounds.upper[row, column], out=layers[0], where=on_pixel
        )
        return layers
