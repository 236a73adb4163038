"""Several rasters on one grid, computed a window at a time and written a strip at a time."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from types import TracebackType

import numpy as np

from ...core import Grid, InputError, Progress
from ...core.runtime.arrays import Flags, Floats
from ..reading.coverage import Coverage
from ..reading.crs import Crs
from .raster import TILE, Band, RasterOutput

# For a window, and its pixels that need values: one array for each raster.
Layers = Callable[[Grid, Flags], Sequence[Floats]]
# A window with all its derivatives then takes some tens of megabytes.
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
        count = len(self._bands)
        progress = self._progress.part(self._written / count, (self._written + 1) / count)
        if not self._written:
            for output in self._outputs:
                output.create(self._grid, self._crs, progress, self._bands)
        self._written += 1

        least = np.nan
        greatest = np.nan
        for rows, strip in self._strips(layers, coverage, progress):
            least = np.fmin.reduce(strip[0], None, initial=least)
            greatest = np.fmax.reduce(strip[0], None, initial=greatest)
            for output, layer in zip(self._outputs, strip):
                output.write(rows.start, layer, progress, self._written)
        self._has_values |= not np.isnan(least)
        return np.array([least, greatest])

    def close(self, is_complete: bool) -> None:
        """Finish the rasters if every band has been written, and in any case let go of their files."""
        try:
            if not is_complete:
                return
            if not self._has_values:
                raise InputError(
                    f"No pixel in {self._grid.extent} has a value. Check the extent, and that the inputs cover it."
                )
            for output in self._outputs:
                output.finish(self._progress)
        finally:
            for output in self._outputs:
                output.abandon()

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close(is_complete=error is None)

    def _strips(self, layers: Layers | None, coverage: Coverage, progress: Progress) -> Iterator[tuple[slice, Floats]]:
        """Each strip's rows, and its values in every raster, shape (rasters, rows, columns)."""
        grid = self._grid
        for rows, windows in itertools.groupby(grid.windows(TILE, _WINDOW_COLUMNS), key=lambda part: part[0]):
            strip = np.full((len(self._outputs), rows.stop - rows.start, grid.columns), np.nan)
            for _, columns, window in windows:
                progress.advance((rows.start + window.rows * columns.start / grid.columns) / grid.rows)
                if layers is None:
                    continue
                is_covered = coverage.covers(window)
                if is_covered.any():
                    for target, layer in zip(strip, layers(window, is_covered)):
                        np.copyto(target[:, columns], layer, where=is_covered)
            yield rows, strip
