"""Extents, and north-up grids whose values belong to pixel centres."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..runtime import memory
from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.errors import InputError

# In pixels. Rounding in a coordinate must neither add a column nor move a point across a cell's edge.
_SLACK = 1e-6
_MOST_PIXELS_A_SIDE = 2**31 - 1


class Extent(NamedTuple):
    """A rectangle, in the order that QGIS and GMT write it."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def of(cls, x: Floats, y: Floats) -> Extent:
        return cls(float(x.min()), float(x.max()), float(y.min()), float(y.max()))

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def centre(self) -> tuple[float, float]:
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    def contains(self, x: Floats, y: Floats) -> Flags:
        return (x >= self.west) & (x <= self.east) & (y >= self.south) & (y <= self.north)

    def grown(self, distance: float) -> Extent:
        """With each side moved outwards by this distance."""
        return Extent(self.west - distance, self.east + distance, self.south - distance, self.north + distance)

    def distance_to(self, other: Extent) -> float:
        """The gap between two rectangles; 0 if they meet."""
        across = max(self.west - other.east, other.west - self.east, 0)
        return math.hypot(across, max(self.south - other.north, other.south - self.north, 0))

    def __str__(self) -> str:
        return f"x {self.west:.8g} to {self.east:.8g}, y {self.south:.8g} to {self.north:.8g}"


@dataclass(frozen=True)
class Grid:
    """Pixels counted from the top-left corner. Arrays on it have shape (rows, columns), north first."""

    west: float
    north: float
    pixel_width: float
    pixel_height: float
    columns: int
    rows: int

    def __post_init__(self) -> None:
        require_pixel_size(self.pixel_width)
        require_pixel_size(self.pixel_height)
        # Python's own integers, because a product of NumPy's overflows at 32 bits on Windows.
        object.__setattr__(self, "columns", int(self.columns))
        object.__setattr__(self, "rows", int(self.rows))
        if self.columns < 1 or self.rows < 1:
            raise InputError(f"A grid of {self} is empty. Give it at least one row and one column.")

    @classmethod
    def covering(cls, extent: tuple[float, float, float, float], pixel_size: float) -> Grid:
        """Keep the top-left corner of (west, east, south, north), and grow to whole pixels."""
        box = Extent(*map(float, extent))
        require_pixel_size(pixel_size)
        if not (np.isfinite(box).all() and box.width >= 0 and box.height >= 0):
            raise InputError(f"The extent ({box}) is not a rectangle. Give it as west, east, south, north.")
        if max(box.width, box.height) / pixel_size > _MOST_PIXELS_A_SIDE:
            raise InputError(
                f"A pixel size of {pixel_size:g} is far too small for an extent {box.width:g} by {box.height:g}. "
                "Give a larger one, in the units of the output CRS."
            )
        columns, rows = (max(1, math.ceil(side / pixel_size - _SLACK)) for side in (box.width, box.height))
        return cls(box.west, box.north, float(pixel_size), float(pixel_size), columns, rows)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    @property
    def extent(self) -> Extent:
        east = self.west + self.columns * self.pixel_width
        south = self.north - self.rows * self.pixel_height
        return Extent(self.west, east, south, self.north)

    @property
    def x(self) -> Floats:
        """The centres of the columns."""
        return self.west + (np.arange(self.columns) + 0.5) * self.pixel_width

    @property
    def y(self) -> Floats:
        """The centres of the rows, from north to south."""
        return self.north - (np.arange(self.rows) + 0.5) * self.pixel_height

    def centres(self) -> tuple[Floats, Floats]:
        """The x and y of every pixel, flattened row by row."""
        return np.tile(self.x, self.rows), np.repeat(self.y, self.columns)

    def column_at(self, x: Floats) -> Floats:
        """Fractional columns, whole at pixel centres."""
        return (x - self.west) / self.pixel_width - 0.5

    def row_at(self, y: Floats) -> Floats:
        """Fractional rows, whole at pixel centres."""
        return (self.north - y) / self.pixel_height - 0.5

    def contains(self, x: Floats, y: Floats) -> Flags:
        """Which positions lie on the grid, its outer edge included."""
        inside = np.abs(self.column_at(x) - (self.columns - 1) / 2) <= self.columns / 2 + 2 * _SLACK
        return inside & (np.abs(self.row_at(y) - (self.rows - 1) / 2) <= self.rows / 2 + 2 * _SLACK)

    def cell_of(self, x: Floats, y: Floats) -> Integers:
        """The flat index of the nearest pixel. A tie goes to the east and the north, as in GMT."""
        column = np.clip(np.floor(self.column_at(x) + 0.5 + _SLACK), 0, self.columns - 1).astype(np.int64)
        row = np.clip(np.floor(self.row_at(y) + 0.5 - _SLACK), 0, self.rows - 1).astype(np.int64)
        return row * self.columns + column

    def window(self, row: int, column: int, rows: int, columns: int) -> Grid:
        """A block of the same lattice. It may reach beyond this grid."""
        west = self.west + column * self.pixel_width
        north = self.north - row * self.pixel_height
        return replace(self, west=west, north=north, columns=columns, rows=rows)

    def windows(self, height: int, width: int) -> Iterator[tuple[slice, slice, Grid]]:
        """Blocks of up to this size that tile the grid, row by row, each with its rows and columns."""
        for row, column in itertools.product(range(0, self.rows, height), range(0, self.columns, width)):
            rows = min(height, self.rows - row)
            columns = min(width, self.columns - column)
            yield slice(row, row + rows), slice(column, column + columns), self.window(row, column, rows, columns)

    def grown(self, west: int, east: int, south: int, north: int) -> Grid:
        """This grid with so many more pixels on each side."""
        return self.window(-north, -west, self.rows + north + south, self.columns + west + east)

    def coarsened(self, factor: int) -> Grid:
        """Cells `factor` pixels wide, from the same top-left corner, that cover this grid."""
        return replace(
            self,
            pixel_width=factor * self.pixel_width,
            pixel_height=factor * self.pixel_height,
            columns=math.ceil(self.columns / factor),
            rows=math.ceil(self.rows / factor),
        )

    def shortfall(self, extent: Extent) -> list[int]:
        """The pixels to add to the west, east, south and north in order to cover `extent`."""
        own = self.extent
        gaps = (own.west - extent.west, extent.east - own.east, own.south - extent.south, extent.north - own.north)
        sizes = (self.pixel_width, self.pixel_width, self.pixel_height, self.pixel_height)
        return [max(0, math.ceil(gap / size - _SLACK)) for gap, size in zip(gaps, sizes)]

    def require_room(self, needed: Callable[[float, float], float]) -> None:
        """Name a pixel size that fits, if this one does not. `needed` gives the bytes for so many rows and columns."""

        def remedy(free: float) -> str:
            coarser = 1.0
            while needed(self.rows / coarser, self.columns / coarser) > 0.9 * free and coarser < max(self.shape):
                coarser *= 1.02
            size = coarser * max(self.pixel_width, self.pixel_height)
            digit = 10.0 ** (math.floor(math.log10(size)) - 1)
            return f"Use a pixel size of {math.ceil(size / digit) * digit:g} or more, or a smaller extent."

        memory.require(needed(self.rows, self.columns), f"The grid would be {self} and", remedy)

    def __str__(self) -> str:
        return f"{self.columns:,} × {self.rows:,} cells"


def require_pixel_size(size: float) -> None:
    if not 0 < size < math.inf:
        raise InputError(f"The pixel size is {size:g}. Give a size above 0, or leave it empty to have one chosen.")
