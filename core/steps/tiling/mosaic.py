"""The blended tiles, as a surface that is read a window at a time."""

from __future__ import annotations

import math
import shutil
import tempfile

import numpy as np

from ...data.grid import Grid
from ...data.lines import Lines
from ...data.stored import Scratch
from ...methods.tension.barriers import CutSurface, cut_by
from ...model.gridded import GriddedSurface
from ...model.surface import Surface, layer_count
from ...runtime.arrays import Floats
from ...runtime.errors import TooLargeError

# A mosaic of more pixels than this, 160 MB, is kept on disk.
_MOST_IN_MEMORY = 20_000_000
# Eight bytes in the mosaic, and four in an output that may lie on the same disk.
_DISK_BYTES_A_PIXEL = 12
# The pixel size that is advised is this much more than just fits, so that rounding it down does no harm.
_SPARE = 1.1
# In pixels: the side of a block that is read for scattered points, and what differences need around a window.
_BLOCK = 512
_AROUND = 6
# A grid is read as one window if that holds no more than so many of the mosaic's pixels for each of its own.
_MOST_READ_A_PIXEL = 4


def require_disk(grid: Grid) -> None:
    """Refuse a grid whose mosaic and output would not fit in the folder for temporary files."""
    folder = tempfile.gettempdir()
    needed = float(_DISK_BYTES_A_PIXEL * grid.cells)
    free = shutil.disk_usage(folder).free
    if grid.cells > _MOST_IN_MEMORY and needed > free:
        pixel_size = _SPARE * grid.pixel_width * math.sqrt(needed / free)
        raise TooLargeError(
            f"The grid would be {grid} and need about {needed / 1e9:,.0f} GB in {folder}; "
            f"{free / 1e9:,.0f} GB is free. Use a pixel size of {pixel_size:.2g} "
            "or more, or name a larger disk in the environment variable TMPDIR."
        )


class Mosaic(Surface):
    """Bicubic between the pixels of `grid`, but not across `barriers`. Off it, it is the coarse surface `inner`."""

    inner: Surface

    def __init__(self, grid: Grid, barriers: Lines | None, inner: Surface) -> None:
        self.inner = inner
        self._grid = grid
        self._barriers = barriers
        self._nodes = np.zeros(grid.shape) if grid.cells <= _MOST_IN_MEMORY else Scratch()

    def add(self, top: int, left: int, values: Floats) -> None:
        """Add a block of values, shape (rows, columns), whose first is at this row and column."""
        rows, columns = values.shape
        total = values + self._read(top, left, rows, columns)
        if isinstance(self._nodes, Scratch):
            for row, line in enumerate(total, top):
                self._nodes.write(row * self._grid.columns + left, line)
        else:
            self._nodes[top : top + rows, left : left + columns] = total

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        layers = np.empty((layer_count(derivatives), len(x)))
        is_inside = self._grid.contains(x, y)
        if not is_inside.all():
            layers[:, ~is_inside] = self.inner.evaluate(x[~is_inside], y[~is_inside], derivatives)
        if not is_inside.any():
            return layers

        # The points are taken block by block, so that each part of a mosaic on disk is read once.
        inside = np.flatnonzero(is_inside)
        block_row = self._grid.row_at(y[inside]) // _BLOCK
        block_column = self._grid.column_at(x[inside]) // _BLOCK
        block = block_row * self._grid.columns + block_column
        order = np.argsort(block, kind="stable")
        for points in np.split(inside[order], np.flatnonzero(np.diff(block[order])) + 1):
            layers[:, points] = self._around(x[points], y[points]).evaluate(x[points], y[points], derivatives)
        return layers

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        own_area = self._grid.pixel_width * self._grid.pixel_height
        is_fine = grid.pixel_width * grid.pixel_height < _MOST_READ_A_PIXEL * own_area
        if is_fine and self._grid.contains(grid.x[[0, -1]], grid.y[[0, -1]]).all():
            return self._around(grid.x, grid.y).evaluate_grid(grid, derivatives)
        return super().evaluate_grid(grid, derivatives)

    def _around(self, x: Floats, y: Floats) -> Surface:
        """The part that spans these coordinates, as a surface in memory."""
        top, rows = _spanning(self._grid.row_at(y), self._grid.rows)
        left, columns = _spanning(self._grid.column_at(x), self._grid.columns)
        window = self._grid.window(top, left, rows, columns)
        nodes = self._read(top, left, rows, columns)
        if self._barriers is not None:
            cuts = cut_by(self._barriers, window)
            if len(cuts.links):
                return CutSurface(cuts, np.nan_to_num(nodes), np.isnan(nodes), None)
        return GriddedSurface(window, nodes)

    def _read(self, top: int, left: int, rows: int, columns: int) -> Floats:
        if isinstance(self._nodes, Scratch):
            starts = [row * self._grid.columns + left for row in range(top, top + rows)]
            return np.array([self._nodes.read(start, columns) for start in starts])
        return self._nodes[top : top + rows, left : left + columns]


def _spanning(places: Floats, count: int) -> tuple[int, int]:
    """The first and the number of the pixels, out of `count` on an axis, that reading these places needs."""
    first = max(int(places.min()) - _AROUND, 0)
    stop = min(int(places.max()) + _AROUND + 1, count)
    return first, stop - first
