"""Several rasters on one grid, computed a window at a time and written a strip at a time."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ...core import Grid, InputError, Progress
from ...core.arrays import Flags, Floats
from ...core.assessment.misfit import Misfit, warn_of_overshoot
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import Crs
from .raster import TILE, Band, RasterOutput

# For a window, its pixels that need values, and a band counted from 0: one array for each raster.
Layers = Callable[[Grid, Flags, int], Sequence[Floats]]
_WINDOW_COLUMNS = 1024


def write_rasters(
    outputs: Sequence[RasterOutput],
    layers: Layers,
    grid: Grid,
    crs: Crs,
    coverage: Coverage,
    misfit: Misfit,
    progress: Progress,
    bands: Sequence[Band] = (Band(),),
) -> Results:
    """The first raster holds the values, and is compared with the `misfit`'s samples for overshoots."""
    low, high = np.inf, -np.inf
    try:
        for output in outputs:
            output.create(grid, crs, progress, bands)
        for rows, parts in itertools.groupby(grid.windows(TILE, _WINDOW_COLUMNS), key=lambda part: part[0]):
            row, windows = rows.start, [(columns, window, coverage.covers(window)) for _, columns, window in parts]
            for band in range(len(bands)):
                strip = np.full((len(outputs), rows.stop - row, grid.columns), np.nan)
                for columns, window, covered in windows:
                    within = (band + columns.start / grid.columns) / len(bands)
                    progress.advance((row + window.rows * within) / grid.rows)
                    for target, layer in zip(strip, layers(window, covered, band) if covered.any() else ()):
                        np.copyto(target[:, columns], layer, where=covered)
                low, high = np.fmin.reduce(strip[0], None, initial=low), np.fmax.reduce(strip[0], None, initial=high)
                for output, layer in zip(outputs, strip):
                    output.write(row, layer, progress, band + 1)
        if low > high:
            raise InputError(f"No pixel in {grid.extent} has a value. Check the extent, and that the inputs cover it.")
        for output in outputs:
            output.finish(progress)
    finally:
        for output in outputs:
            output.abandon()
    warn_of_overshoot(np.array([low, high]), misfit.samples, progress)
    return {output.name: output.destination for output in outputs}
