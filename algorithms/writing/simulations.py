"""The raster of simulations, with a band for each."""

from __future__ import annotations

from functools import partial

from ...core import Grid, Progress
from ...core.job.result import Result
from ...core.runtime.arrays import Flags, Floats
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import Crs
from .raster import Band, RasterOutput
from .strips import Strips


def write_simulations(
    output: RasterOutput, result: Result, count: int, seed: int, crs: Crs, coverage: Coverage, progress: Progress
) -> Results:
    """Write so many of the result's simulations, and return the output's result."""
    output.require_bands(count)
    bands = [Band(f"Simulation {number}") for number in range(1, count + 1)]
    with Strips([output], result.grid, crs, bands, progress) as strips:
        for values in result.simulations(count, seed):
            strips.write_band(partial(_cut_out, values, result.grid), coverage)
    return strips.results


def _cut_out(values: Floats, grid: Grid, window: Grid, covered: Flags) -> list[Floats]:
    row = round((grid.north - window.north) / grid.pixel_height)
    column = round((window.west - grid.west) / grid.pixel_width)
    return [values[row : row + window.rows, column : column + window.columns]]
