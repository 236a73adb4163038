"""Several rasters on one grid, computed a window at a time and written a strip at a time."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from types import TracebackType

import numpy as np

from ...core import Grid, InputError, Progress
from ...core.runtime.arrays import Flags, Floats
from ..reading.coverage import Coverage
from ..reading.crs import Crs
from .raster import TILE, Band, RasterOutput

# For a window, and its pixels that need values: one array for each raster.
Layers = Callable[[Grid, Flags], Sequence[Floats]]
_WINDOW_COLUMNS = 1024


class Strips:
    """A context manager that creates the rasters and finishes them. Within it, write each of the `bands` in turn."""

    def __init__(
        self, outputs: Sequence[RasterOutput], grid: Grid, crs: Crs, bands: Sequence[Band], progress: Progress
    ) -> None:
        self._outputs = outputs
        self._grid = grid
        self._crs = crs
        self._bands = bands
        self._progress = progress
        self._written = 0
        self._has_values = False
        self.results = {output.name: output.destination for output in outputs}

    def __enter__(self) -> Strips:
        return self

    def write_band(self, layers: Layers | None, coverage: Coverage) -> Floats:
        """With no `layers` the band is empty. Returns the least and the greatest value of the first raster."""
        grid = self._grid
        extremes = np.full(2, np.nan)
        count = len(self._bands)
        progress = self._progress.part(self._written / count, (self._written + 1) / count)
        for output in self._outputs if not self._written else ():
            output.create(grid, self._crs, progress, self._bands)
        self._written += 1
        for rows, parts in itertools.groupby(grid.windows(TILE, _WINDOW_COLUMNS), key=lambda part: part[0]):
            strip = np.full((len(self._outputs), rows.stop - rows.start, grid.columns), np.nan)
            for _, columns, window in parts:
                progress.advance((rows.start + window.rows * columns.start / grid.columns) / grid.rows)
                if layers and (covered := coverage.covers(window)).any():
                    for target, layer in zip(strip, layers(window, covered)):
                        np.copyto(target[:, columns], layer, where=covered)
            extremes[0] = np.fmin.reduce(strip[0], None, initial=extremes[0])
            extremes[1] = np.fmax.reduce(strip[0], None, initial=extremes[1])
            for output, layer in zip(self._outputs, strip):
                output.write(rows.start, layer, progress, self._written)
        self._has_values |= not np.isnan(extremes).all()
        return extremes

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if kind is None and not self._has_values:
                raise InputError(
                    f"No pixel in {self._grid.extent} has a value. Check the extent, and that the inputs cover it."
                )
            for output in self._outputs if kind is None else ():
                output.finish(self._progress)
        finally:
            for output in self._outputs:
                output.abandon()
