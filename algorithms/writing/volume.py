"""A volume as rasters: one band a level, or one band on a surface of heights."""

from __future__ import annotations

import numpy as np

from ...core import Grid, InputError, Progress
from ...core.data.rounding import evenly_spaced, round_range
from ...core.methods.volume import Volume
from ...core.runtime.arrays import Flags, Floats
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
        self._surface = surface
        self.bands = [Band()]
        if surface is None:
            self._levels = evenly_spaced(*round_range(data, _LEVELS, *given.values()), _MOST_LEVELS, "Z_")
            self.bands = [Band(f"z = {level:.12g}", (("HEIGHT", f"{level:.12g}"),)) for level in self._levels]
            progress.info(f"There are {len(self.bands):,} levels, from {self._levels[0]:g} to {self._levels[-1]:g}.")
        elif unused := [name for name, value in given.items() if value is not None]:
            progress.warn(f"SURFACE gives the heights, in place of {' and '.join(unused)}.")

    def on(self, window: Grid, band: int) -> Floats | float:
        return float(self._levels[band]) if self._surface is None else self._surface.on(window)

    def of_targets(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """Their own heights, or where they have none those of the surface."""
        if self._surface is not None:
            return np.where(np.isnan(z), self._surface.at(x, y, False), z)
        if np.isnan(z).all():
            raise InputError("The points to predict at have no heights. Give them a Z, or choose TARGET_Z_FIELD.")
        return z


def volume_layers(
    volume: Volume,
    heights: Heights,
    names: list[str],
    azimuth: float,
    dip: float,
    band: int,
    window: Grid,
    covered: Flags,
) -> list[Floats]:
    """The rasters of these `names`. The derivative is towards `azimuth`, and `dip` below the horizontal."""
    height = heights.on(window, band)
    has_gradient = len(names) > 1
    if isinstance(height, float):
        value, *gradient = volume.on(window, height, has_gradient)
    else:
        places = window.x, window.y[:, None], np.where(covered, height, np.nan)
        value, *gradient = volume.gradient_at(*places) if has_gradient else volume.at(*places)[None]
    if not has_gradient:
        return [value]
    bearing, down = np.radians([azimuth, dip])
    along = (gradient[0] * np.sin(bearing) + gradient[1] * np.cos(bearing)) * np.cos(down) - gradient[2] * np.sin(down)
    layers = {"OUTPUT": value, "GRADIENT": np.linalg.norm(gradient, axis=0), "DERIVATIVE": along}
    return [layers[name] for name in names]
