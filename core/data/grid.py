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
# The largest integer of 32 bits.
_MOST_PIXELS_A_SIDE = 2**31 - 1
# A pixel size that is suggested needs at most this share of the free memory. It is sought in steps of this factor.
_SHARE_OF_MEMORY = 0.9
_COARSENING = 1.02


class Extent(NamedTuple):
    """A rectangle, in the order that QGIS and GMT write it."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def of(cls, x: Floats, y: Floats) -> Extent:
        """The smallest rectangle that holds these positions. There must be at least one."""
        return cls(float(x.min()), float(x.max()), float(y.min()), float(y.max()))

    @property
    def width(self) -> float:
        """The distance from west to east, in map units."""
        return self.east - self.west

    @property
    def height(self) -> float:
        """The distance from south to north, in map units."""
        return self.north - self.south

    @property
    def centre(self) -> tuple[float, float]:
        """The x and y of the middle."""
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    def contains(self, x: Floats, y: Floats) -> Flags:
        """Which positions lie in the rectangle, its edge included."""
        return (x >= self.west) & (x <= self.east) & (y >= self.south) & (y <= self.north)

    def grown(self, distance: float) -> Extent:
        """The rectangle with each side moved outwards by this distance, in map units."""
        return Extent(self.west - distance, self.east + distance, self.south - distance, self.north + distance)

    def distance_to(self, other: Extent) -> float:
        """The gap between two rectangles; 0 if they meet."""
        across = max(self.west - other.east, other.west - self.east, 0)
        up = max(self.south - other.north, other.south - self.north, 0)
        return math.hypot(across, up)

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
        """A grid with the top-left corner of (west, east, south, north), grown to whole square pixels."""
        box = Extent(*map(float, extent))
        require_pixel_size(pixel_size)
        if not (np.isfinite(box).all() and box.width >= 0 and box.height >= 0):
            raise InputError(f"The extent ({box}) is not a rectangle. Give it as west, east, south, north.")
        if max(box.width, box.height) / pixel_size > _MOST_PIXELS_A_SIDE:
            raise InputError(
                f"A pixel size of {pixel_size:g} is far too small for an extent {box.width:g} by {box.height:g}. "
                "Give a larger one, in the units of the output CRS."
            )

        columns = max(1, _whole_pixels(box.width, pixel_size))
        rows = max(1, _whole_pixels(box.height, pixel_size))
        return cls(box.west, box.north, float(pixel_size), float(pixel_size), columns, rows)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.rows, self.columns

    @property
    def cells(self) -> int:
        """The number of pixels."""
        return self.rows * self.columns

    @property
    def extent(self) -> Extent:
        """The rectangle around the pixels' outer edges."""
        east = self.west + self.columns * self.pixel_width
        south = self.north - self.rows * self.pixel_height
        return Extent(self.west, east, south, self.north)

    @property
    def x(self) -> Floats:
        """The centres of the columns, from west to east."""
        return self.west + (np.arange(self.columns) + 0.5) * self.pixel_width

    @property
    def y(self) -> Floats:
        """The centres of the rows, from north to south."""
        return self.north - (np.arange(self.rows) + 0.5) * self.pixel_height

    def centres(self) -> tuple[Floats, Floats]:
        """The x and y of every pixel, flattened row by row."""
        return np.tile(self.x, self.rows), np.repeat(self.y, self.columns)

    def column_at(self, x: Floats) -> Floats:
        """The fractional column of each x, which is whole at pixel centres."""
        return (x - self.west) / self.pixel_width - 0.5

    def row_at(self, y: Floats) -> Floats:
        """The fractional row of each y, which is whole at pixel centres."""
        return (self.north - y) / self.pixel_height - 0.5

    def contains(self, x: Floats, y: Floats) -> Flags:
        """Which positions lie on the grid, its outer edge included."""
        return _is_within(self.column_at(x), self.columns) & _is_within(self.row_at(y), self.rows)

    def cell_of(self, x: Floats, y: Floats) -> Integers:
        """The flat index of the nearest pixel. A tie goes to the east and the north, as in GMT."""
        column = np.clip(np.floor(self.column_at(x) + 0.5 + _SLACK), 0, self.columns - 1).astype(np.int64)
        row = np.clip(np.floor(self.row_at(y) + 0.5 - _SLACK), 0, self.rows - 1).astype(np.int64)
        return row * self.columns + column

    def window(self, row: int, column: int, rows: int, columns: int) -> Grid:
        """A block of the same lattice, whose top-left pixel is at `row` and `column`. It may reach beyond this grid."""
        west = self.west + column * self.pixel_width
        north = self.north - row * self.pixel_height
        return replace(self, west=west, north=north, columns=columns, rows=rows)

    def windows(self, height: int, width: int) -> Iterator[tuple[slice, slice, Grid]]:
        """Blocks of up to this size that tile the grid, row by row, each with its rows and columns."""
        for row, column in itertools.product(range(0, self.rows, height), range(0, self.columns, width)):
            rows = min(height, self.rows - row)
            columns = min(width, self.columns - column)
            window = self.window(row, column, rows, columns)
            yield slice(row, row + rows), slice(column, column + columns), window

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
        pixels = [
            _whole_pixels(own.west - extent.west, self.pixel_width),
            _whole_pixels(extent.east - own.east, self.pixel_width),
            _whole_pixels(own.south - extent.south, self.pixel_height),
            _whole_pixels(extent.north - own.north, self.pixel_height),
        ]
        return [max(0, count) for count in pixels]

    def require_room(self, needed: Callable[[float, float], float]) -> None:
        """Refuse a grid that would not fit in memory, and name a pixel size that would.

        `needed` gives the bytes for so many rows and columns.
        """

        def remedy(free: float) -> str:
            room = _SHARE_OF_MEMORY * free
            coarser = 1.0
            while needed(self.rows / coarser, self.columns / coarser) > room and coarser < max(self.shape):
                coarser *= _COARSENING
            size = coarser * max(self.pixel_width, self.pixel_height)

            # The size is rounded up to two significant digits.
            digit = 10.0 ** (math.floor(math.log10(size)) - 1)
            return f"Use a pixel size of {math.ceil(size / digit) * digit:g} or more, or a smaller extent."

        memory.require(needed(self.rows, self.columns), f"The grid would be {self} and", remedy)

    def __str__(self) -> str:
        return f"{self.columns:,} × {self.rows:,} cells"


def require_pixel_size(size: float) -> None:
    """Raise an `InputError` unless the size is finite and above 0."""
    if not 0 < size < math.inf:
        raise InputError(f"The pixel size is {size:g}. Give a size above 0, or leave it empty to have one chosen.")


def _whole_pixels(length: float, pixel_size: float) -> int:
    """The number of pixels that it takes to cover a length."""
    return math.ceil(length / pixel_size - _SLACK)


def _is_within(position: Floats, size: int) -> Flags:
    """Which fractional rows, or columns, lie on so many of them."""
    middle = (size - 1) / 2
    return np.abs(position - middle) <= size / 2 + 2 * _SLACK
