"""Limits on a surface at the pixels of a grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Union

import numpy as np

from ..data.grid import Grid
from ..data.rounding import counted
from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.errors import InputError
from .surface import Surface

# A number, or a function that gives the limit at a grid's pixels, with NaN where there is none.
Limit = Union[float, Callable[[Grid], Floats], None]
# In pixels. A position this close to a pixel's centre is on it.
_ON_PIXEL = 1e-5


@dataclass(frozen=True)
class Bounds:
    """The least and the most that a surface may be, as arrays in the grid's shape that are infinite for no limit.

    `summits` flags the pixels inside closed contours that have no other level within them.
    """

    lower: Floats
    upper: Floats
    summits: Flags | None = None

    @classmethod
    def between(cls, lower: Limit, upper: Limit, grid: Grid) -> Bounds:
        """The bounds that two limits make on a grid. It is an error if they cross."""
        bounds = cls(_on_grid(lower, grid, -np.inf), _on_grid(upper, grid, np.inf))
        crossed = bounds.lower > bounds.upper
        if crossed.any():
            row, column = np.unravel_index(crossed.argmax(), grid.shape)
            raise InputError(
                f"The lower limit is above the upper one in {counted(crossed.sum(), 'pixel')}, first at "
                f"x {grid.x[column]:.8g}, y {grid.y[row]:.8g}. Correct or remove one of them."
            )
        return bounds

    def narrowed_by(self, other: Bounds) -> Bounds:
        """The tighter of both at each pixel. Where they conflict, these bounds win."""
        lower = np.clip(other.lower, self.lower, self.upper)
        upper = np.clip(other.upper, self.lower, self.upper)
        return Bounds(lower, upper, other.summits)


def _on_grid(limit: Limit, grid: Grid, unlimited: float) -> Floats:
    """The limit at each pixel, or `unlimited` where there is none."""
    if limit is None:
        limit = unlimited
    values = limit(grid) if callable(limit) else limit
    return np.broadcast_to(np.where(np.isnan(values), unlimited, values), grid.shape)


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
        """The layers, with the values clipped in place at those positions that are centres of pixels."""
        row, is_on_row = _nearest(self._grid.row_at(y), self._grid.rows)
        column, is_on_column = _nearest(self._grid.column_at(x), self._grid.columns)
        lower = self._bounds.lower[row, column]
        upper = self._bounds.upper[row, column]
        np.clip(layers[0], lower, upper, out=layers[0], where=is_on_row & is_on_column)
        return layers


def _nearest(position: Floats, size: int) -> tuple[Integers, Flags]:
    """The nearest of so many rows or columns to each fractional one, and whether it is that very one."""
    index = np.clip(np.round(position), 0, size - 1).astype(int)
    return index, np.abs(index - position) < _ON_PIXEL
