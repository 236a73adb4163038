"""A surface, and the slope and curvatures asked for, as rasters."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core import Grid, InputError, Progress, Samples, Surface, terrain
from ...core.arrays import Floats
from ..framework.arguments import Arguments
from ..framework.common import TERRAIN_RASTERS
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import warn_of_map_scale
from ..reading.setting import Setting
from .raster import TILE, RasterOutput
from .staging import Staging
from .style import style_when_loaded

_WINDOW_COLUMNS = 1024
# As a share of the data's range.
_LARGE_OVERSHOOT = 0.5


class SurfaceRasters:
    def __init__(self, arguments: Arguments, staging: Staging) -> None:
        self._arguments = arguments
        self._derived = [name for name in TERRAIN_RASTERS if arguments.has(name)]
        self._outputs = [RasterOutput(arguments, name, staging) for name in ("OUTPUT", *self._derived)]
        self._z_factor = arguments.number("Z_FACTOR")
        if self._z_factor == 0:
            raise InputError("Z_FACTOR is 0, which would make every slope 0. Use 1 if the units are the same.")

    def write(
        self, surface: Surface, setting: Setting, coverage: Coverage, samples: Samples, progress: Progress
    ) -> Results:
        grid, low, high = setting.grid, np.inf, -np.inf
        if self._derived:
            warn_of_map_scale(setting.reprojection, grid.extent, progress)
        try:
            for output in self._outputs:
                output.create(grid, setting.crs, progress)
            for row in range(0, grid.rows, TILE):
                strip = np.full((len(self._outputs), min(TILE, grid.rows - row), grid.columns), np.nan)
                for columns, window in _windows(grid, row):
                    progress.advance((row + window.rows * columns.start / grid.columns) / grid.rows)
                    covered = coverage.covers(window)
                    if covered.any():
                        for target, layer in zip(strip, self._layers(surface, window, setting)):
                            np.copyto(target[:, columns], layer, where=covered)
                low, high = np.fmin.reduce(strip[0], None, initial=low), np.fmax.reduce(strip[0], None, initial=high)
                for output, layer in zip(self._outputs, strip):
                    output.write(row, layer, progress)
            for output in self._outputs:
                output.finish(progress)
        finally:
            for output in self._outputs:
                output.abandon()
        _warn_of_overshoot(low, high, samples, progress)
        for output in self._outputs:
            style_when_loaded(self._arguments.context, output.destination, output.name)
        return {output.name: output.destination for output in self._outputs}

    def _layers(self, surface: Surface, window: Grid, setting: Setting) -> list[Floats]:
        if not self._derived:
            return [surface.on(window)]
        local = surface.derivatives_on(window)
        ground = terrain.on_the_ground(local, window.y[:, None], setting.ellipsoid, self._z_factor)
        return [local.value, *(getattr(terrain, name.lower())(ground) for name in self._derived)]


def _windows(grid: Grid, row: int) -> Iterator[tuple[slice, Grid]]:
    for column in range(0, grid.columns, _WINDOW_COLUMNS):
        width = min(_WINDOW_COLUMNS, grid.columns - column)
        yield slice(column, column + width), grid.window(row, column, min(TILE, grid.rows - row), width)


def _warn_of_overshoot(low: float, high: float, samples: Samples, progress: Progress) -> None:
    least, most = samples.value.min(), samples.value.max()
    if max(least - low, high - most) > _LARGE_OVERSHOOT * (most - least) + 1e-9 * max(abs(least), abs(most)):
        progress.warn(
            f"The surface overshoots: it runs from {low:.6g} to {high:.6g}, and the data from {least:.6g} to "
            f"{most:.6g}. Raise the tension, or limit the distance from the data."
        )
