"""A volume as rasters: one band a level, or one band on a surface of heights."""

from __future__ import annotations

import numpy as np

from ...core import Grid, Progress, Samples
from ...core.arrays import Flags, Floats
from ...core.data.steps import evenly_spaced, round_range
from ...core.volume import Volume
from ..framework.arguments import Arguments
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.raster import RasterInput
from ..reading.setting import Setting
from .raster import Band, RasterOutput
from .strips import write_rasters

_LEVELS = 10
_MOST_LEVELS = 10_000


class Heights:
    """Where a volume is sampled. Making one checks the parameters."""

    def __init__(self, arguments: Arguments, setting: Setting, heights: Floats, progress: Progress) -> None:
        self._surface = RasterInput(arguments, "SURFACE", setting.crs) if arguments.has("SURFACE") else None
        self.bands = [Band()]
        if self._surface is None:
            given = arguments.optional_number("Z_MIN"), arguments.optional_number("Z_MAX"), arguments.positive("Z_STEP")
            self._levels = evenly_spaced(*round_range(heights, _LEVELS, *given), _MOST_LEVELS, "Z_")
            self.bands = [Band(f"z = {level:.12g}", (("HEIGHT", f"{level:.12g}"),)) for level in self._levels]
            progress.info(f"There are {len(self.bands):,} levels, from {self._levels[0]:g} to {self._levels[-1]:g}.")
        elif unused := [name for name in ("Z_MIN", "Z_MAX", "Z_STEP") if arguments.has(name)]:
            progress.warn(f"SURFACE gives the heights, in place of {' and '.join(unused)}.")

    def on(self, window: Grid, band: int) -> Floats | float:
        return float(self._levels[band]) if self._surface is None else self._surface.on(window)


def write_volume(
    outputs: list[RasterOutput],
    volume: Volume,
    heights: Heights,
    setting: Setting,
    coverage: Coverage,
    samples: Samples,
    progress: Progress,
) -> Results:
    """The values, and the size of their gradient if there is a second output."""

    def layers(window: Grid, covered: Flags, band: int) -> list[Floats]:
        height, has_gradient = heights.on(window, band), len(outputs) > 1
        if isinstance(height, float):
            value, *gradient = volume.on(window, height, has_gradient)
        else:
            places = window.x, window.y[:, None], np.where(covered, height, np.nan)
            value, *gradient = volume.gradient_at(*places) if has_gradient else volume.at(*places)[None]
        return [value, np.linalg.norm(gradient, axis=0)] if has_gradient else [value]

    return write_rasters(outputs, layers, setting, coverage, samples, progress, heights.bands)
