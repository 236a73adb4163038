"""A volume as rasters: one band a level, or one band on a surface of heights."""

from __future__ import annotations

import numpy as np

from ...core import Grid, Progress
from ...core.arrays import Flags, Floats
from ...core.data.steps import evenly_spaced, round_range
from ...core.volume import Volume
from ..reading.raster import RasterInput
from .raster import Band

_LEVELS = 10
_MOST_LEVELS = 10_000


class Heights:
    """Where a volume is sampled: on a `surface`, or else at levels that cover the `data`'s heights."""

    def __init__(
        self, surface: RasterInput | None, given: dict[str, float | None], data: Floats, progress: Progress
    ) -> None:
        """`given` holds Z_MIN, Z_MAX and Z_STEP."""
        self._surface, self.bands = surface, [Band()]
        if surface is None:
            self._levels = evenly_spaced(*round_range(data, _LEVELS, *given.values()), _MOST_LEVELS, "Z_")
            self.bands = [Band(f"z = {level:.12g}", (("HEIGHT", f"{level:.12g}"),)) for level in self._levels]
            progress.info(f"There are {len(self.bands):,} levels, from {self._levels[0]:g} to {self._levels[-1]:g}.")
        elif unused := [name for name, value in given.items() if value is not None]:
            progress.warn(f"SURFACE gives the heights, in place of {' and '.join(unused)}.")

    def on(self, window: Grid, band: int) -> Floats | float:
        return float(self._levels[band]) if self._surface is None else self._surface.on(window)


def volume_layers(
    volume: Volume, heights: Heights, has_gradient: bool, band: int, window: Grid, covered: Flags
) -> list[Floats]:
    """The values, and the size of their gradient if that is wanted."""
    height = heights.on(window, band)
    if isinstance(height, float):
        value, *gradient = volume.on(window, height, has_gradient)
    else:
        places = window.x, window.y[:, None], np.where(covered, height, np.nan)
        value, *gradient = volume.gradient_at(*places) if has_gradient else volume.at(*places)[None]
    return [value, np.linalg.norm(gradient, axis=0)] if has_gradient else [value]
