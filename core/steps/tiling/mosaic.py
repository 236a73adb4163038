"""The blended tiles, as a surface that is read a window at a time."""

from __future__ import annotations

import shutil
import tempfile

import numpy as np

from ...data.grid import Grid
from ...data.lines import Lines
from ...data.stored import Scratch
from ...methods.tension.barriers import CutSurface, cut_by
from ...model.gridded import GriddedSurface
from ...model.surface import Surface
from ...runtime.arrays import Floats
from ...runtime.errors import TooLargeError

_MOST_IN_MEMORY = 20_000_000
# In pixels: the side of a block that is read for scattered points, and what differences need around a window.
_BLOCK = 512
_AROUND = 6


def require_disk(grid: Grid) -> None:
    """For the mosaic, and an output that may lie on the same disk."""
    needed = 12.0 * grid.cells
    free = shutil.disk_usage(tempfile.gettempdir()).free
    if grid.cells > _MOST_IN_MEMORY and needed > free:
        raise TooLargeError(
            f"The grid would be {grid} and need about {needed / 1e9:,.0f} GB in {tempfile.gettempdir()}; "
            f"{free / 1e9:,.0f} GB is free. Use a pixel size of {1.1 * grid.pixel_width * (needed / free) ** 0.5:.2g} "
            "or more, or name a larger disk in the environment variable TMPDIR."
        )


class Mosaic(Surface):
    """Bicubic between the pixels of `grid`. Off it, it is the coarse surface `inner`."""

    inner: Surface

    def __init__(self, grid: Grid, barriers: Lines | None, inner: Surface) -> None:
        self.inner = inner
        self._grid = grid
        self._barriers = barriers
        self._nodes = np.zeros(grid.shape) if grid.cells <= _MOST_IN_MEMORY else Scratch()

    def add(self, top: int, left: int, values: Floats) -> None:
        total = values + self._read(top, left, *values.shape)
        if isinstance(self._nodes, Scratch):
            for row, line in enumerate(total, top):
                self._nodes.write(row * self._grid.columns + left, line)
        else:
            self._nodes[top : top + len(values), left : left + values.shape[1]] = total

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        layers = np.empty((6 if derivatives else 1, len(x)))
        inside = self._grid.contains(x, y)
        if not inside.all():
            layers[:, ~inside] = self.inner.evaluate(x[~inside], y[~inside], derivatives)
        rows = np.flatnonzero(inside)
        block = self._grid.row_at(y[rows]) // _BLOCK * self._grid.columns + self._grid.column_at(x[rows]) // _BLOCK
        order = np.argsort(block, kind="stable")
        for own in np.split(rows[order], np.flatnonzero(np.diff(block[order])) + 1) if len(rows) else ():
            layers[:, own] = self._around(x[own], y[own]).evaluate(x[own], y[own], derivatives)
        return layers

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        is_fine = grid.pixel_width * grid.pixel_height < 4 * self._grid.pixel_width * self._grid.pixel_height
        if is_fine and self._grid.contains(grid.x[[0, -1]], grid.y[[0, -1]]).all():
            return self._around(grid.x, grid.y).evaluate_grid(grid, derivatives)
        return super().evaluate_grid(grid, derivatives)

    def _around(self, x: Floats, y: Floats) -> Surface:
        grid = self._grid
        (top, bottom), (left, right) = (
            (max(int(at.min()) - _AROUND, 0), min(int(at.max()) + _AROUND + 1, count))
            for at, count in ((grid.row_at(y), grid.rows), (grid.column_at(x), grid.columns))
        )
        window = grid.window(top, left, bottom - top, right - left)
        nodes = self._read(top, left, bottom - top, right - left)
        if self._barriers is not None and len((cuts := cut_by(self._barriers, window)).links):
            return CutSurface(cuts, np.nan_to_num(nodes), np.isnan(nodes), None)
        return GriddedSurface(window, nodes)

    def _read(self, top: int, left: int, rows: int, columns: int) -> Floats:
        if isinstance(self._nodes, Scratch):
            return np.array(
                [self._nodes.read(row * self._grid.columns + left, columns) for row in range(top, top + rows)]
            )
        return self._nodes[top : top + rows, left : left + columns]
