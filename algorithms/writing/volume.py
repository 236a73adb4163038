"""A volume as rasters: one band a level, or one band on a surface of heights."""

from __future__ import annotations

import numpy as np

from ...core import Grid, InputError, Progress
from ...core.data.rounding import counted, evenly_spaced, round_range
from ...core.methods.volume import Volume
from ...core.runtime.arrays import Flags, Floats
from ..reading.raster import RasterInput
from .raster import Band

# By default the data's heights are covered in at least so many round steps.
_FEWEST_STEPS = 10
# A step that gives more levels than this is refused.
_MOST_LEVELS = 10_000


class Heights:
    """Where a volume is sampled: on a `surface`, or else at levels that cover the heights in `data`.

    `given` holds Z_MIN, Z_MAX and Z_STEP, with None for any that is empty. `bands` describes the raster's bands.
    """

    def __init__(
        self, surface: RasterInput | None, given: dict[str, float | None], data: Floats, progress: Progress
    ) -> None:
        self._surface = surface
        if surface is None:
            first, last, step = round_range(data, _FEWEST_STEPS, given["Z_MIN"], given["Z_MAX"], given["Z_STEP"])
            self._levels = evenly_spaced(first, last, step, _MOST_LEVELS, "Z_")
            self.bands = [_band_at(level) for level in self._levels]
            levels = counted(len(self.bands), "level")
            progress.info(f"The volume has {levels}, from {self._levels[0]:g} to {self._levels[-1]:g}.")
        else:
            self.bands = [Band()]
            unused = [name for name, value in given.items() if value is not None]
            if unused:
                progress.warn(f"SURFACE gives the heights, in place of {' and '.join(unused)}.")

    def on(self, window: Grid, band: int) -> Floats | float:
        """The level of the band with this index, or else the surface's heights, of shape (rows, columns)."""
        if self._surface is None:
            return float(self._levels[band])
        return self._surface.on(window)

    def of_targets(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The heights at which to predict at these points: their own `z`, or where that is NaN the surface's."""
        if self._surface is not None:
            return np.where(np.isnan(z), self._surface.at(x, y, is_class=False), z)
        if np.isnan(z).all():
            raise InputError("The points to predict at have no heights. Give them a Z, or choose TARGET_Z_FIELD.")
        return z


def _band_at(level: float) -> Band:
    height = f"{level:.12g}"
    return Band(f"z = {height}", metadata=(("HEIGHT", height),))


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
    """One array of shape (rows, columns) for each raster in `names`, on a window of the band with this index.

    Only the pixels that are `covered` need a value. The derivative is towards `azimuth`, clockwise from north, and
    `dip` below the horizontal. Both are in degrees.
    """
    height = heights.on(window, band)
    has_gradient = len(names) > 1
    if isinstance(height, float):
        value, *gradient = volume.on(window, height, has_gradient)
    else:
        x = window.x
        y = window.y[:, None]
        z = np.where(covered, height, np.nan)
        if has_gradient:
            value, *gradient = volume.gradient_at(x, y, z)
        else:
            value = volume.at(x, y, z)
    if not has_gradient:
        return [value]

    east, north, up = gradient
    bearing = np.radians(azimuth)
    down = np.radians(dip)
    horizontal = east * np.sin(bearing) + north * np.cos(bearing)
    layers = {
        "OUTPUT": value,
        "GRADIENT": np.linalg.norm(gradient, axis=0),
        "DERIVATIVE": horizontal * np.cos(down) - up * np.sin(down),
    }
    return [layers[name] for name in names]
