"""Windows of ground to learn from: real DEMs, some with a plain laid round their hills, and smooth synthetic fields."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy import ndimage

gdal.UseExceptions()

# A window is so many of the network's cells wide. Its contours are traced on a lattice twice as fine, or the network
# would learn that vertices lie on the cells' edges.
SIDE = 160
FINER = 2
NODES = FINER * SIDE + 1
# The position of each node of that lattice, in cells from the first cell's centre.
AT = np.arange(NODES) / FINER - 0.5

# The least and the most pixels of a DEM in one cell.
_ZOOMS = (0.3, 2.6)
# Contours of a water table or of air pressure must not be given valleys, so this share of the windows is not ground.
_SHARE_SMOOTH = 0.12
# Few DEMs have plains, so this share of the windows is given one.
_SHARE_WITH_PLAIN = 0.12
# So many windows are tried in one DEM, which may be small or have voids, before another is drawn.
_TRIES = 30


def log_uniform(random: np.random.Generator, least: float, most: float) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def smooth_noise(random: np.random.Generator, length: float, nodes: int = NODES) -> np.ndarray:
    """A random field with a standard deviation of 1, which is smooth over `length` nodes."""
    wide = 2 * nodes
    squares = np.fft.fftfreq(wide)[:, None] ** 2 + np.fft.rfftfreq(wide) ** 2
    amplitude = np.exp(-2 * (np.pi * length) ** 2 * squares)
    phases = random.normal(size=amplitude.shape) + 1j * random.normal(size=amplitude.shape)
    field = np.fft.irfft2(amplitude * phases, (wide, wide))
    return (field / field.std())[:nodes, :nodes]


class Grounds:
    """Draws windows from some DEMs with square cells. A large DEM is drawn more often, but not in proportion."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._dems = [_read(path) for path in paths]
        weights = np.array([np.isfinite(dem).sum() ** 0.6 for dem in self._dems])
        self._chances = weights / weights.sum()

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, bool]:
        """Heights on the fine lattice, and whether they are of ground."""
        if random.random() < _SHARE_SMOOTH:
            return _smooth_field(random), False
        while (heights := _window(self._dems[random.choice(len(self._dems), p=self._chances)], random)) is None:
            pass
        if random.random() < _SHARE_WITH_PLAIN:
            heights = _with_plain(heights, random)
        return heights, True


def _read(path: Path) -> np.ndarray:
    raster = gdal.Open(str(path))
    band = raster.GetRasterBand(1)
    heights = band.ReadAsArray().astype(float)
    return np.where(heights == band.GetNoDataValue(), np.nan, heights)


def _window(dem: np.ndarray, random: np.random.Generator) -> np.ndarray | None:
    """At a random place, angle and zoom. None if no such window was found that has no voids."""
    zoom = log_uniform(random, *_ZOOMS)
    for _ in range(_TRIES):
        angle = random.uniform(0, 2 * np.pi)
        centre = random.uniform(0, dem.shape)
        turn = zoom * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        if np.isnan(_resampled(dem, centre, turn, AT[::8], order=0)).any():
            continue

        reach = zoom * SIDE * 0.75 + 4
        first = np.maximum(centre - reach, 0).astype(int)
        last = (centre + reach).astype(int)
        part = dem[first[0] : last[0], first[1] : last[1]]
        if np.isnan(_resampled(part, centre - first, turn, AT, order=1)).any():
            continue
        nearest = ndimage.distance_transform_edt(np.isnan(part), return_distances=False, return_indices=True)
        # Programs that trace contours join the pixels by straight lines, and a cartographer by curves.
        return _resampled(part[tuple(nearest)], centre - first, turn, AT, order=random.choice([1, 3]))
    return None


def _resampled(dem: np.ndarray, centre: np.ndarray, turn: np.ndarray, at: np.ndarray, order: int) -> np.ndarray:
    offsets = np.array(np.meshgrid(at - SIDE / 2, at - SIDE / 2, indexing="ij"))
    places = centre[:, None, None] + np.tensordot(turn, offsets, 1)
    if order == 3:
        return ndimage.map_coordinates(dem, places, order=3, mode="nearest")
    return ndimage.map_coordinates(dem, places, order=order, cval=np.nan)


def _with_plain(heights: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The low ground buried in sediment, whose surface is nearly level and curves up to meet the hills."""
    slope = np.hypot(*np.gradient(heights, 1 / FINER)).mean()
    tilt = slope * log_uniform(random, 0.003, 0.06) * random.normal(size=2)
    plain = np.quantile(heights, random.uniform(0.25, 0.8)) + tilt[0] * (AT - SIDE / 2)[:, None]
    plain = plain + tilt[1] * (AT - SIDE / 2)
    above = heights - plain
    rounding = slope * log_uniform(random, 0.2, 2)
    # A trace of the buried relief shows through, as channels and levees do.
    return plain + rounding * np.logaddexp(0, above / rounding) + log_uniform(random, 0.005, 0.08) * above


def _smooth_field(random: np.random.Generator) -> np.ndarray:
    """Swells of one or two sizes, on a slope, and at times with some round highs and lows."""
    length = FINER * log_uniform(random, 6, 50)
    field = smooth_noise(random, length)
    if random.random() < 0.5:
        field += log_uniform(random, 0.02, 0.3) * smooth_noise(random, length * random.uniform(0.25, 0.6))
    down, across = np.meshgrid(AT, AT, indexing="ij")
    field += random.choice([0, 1, 4]) * (random.normal() * down + random.normal() * across) / SIDE
    for _ in range(random.choice([0, 0, 2, 5])):
        squares = (down - random.uniform(0, SIDE)) ** 2 + (across - random.uniform(0, SIDE)) ** 2
        squares /= log_uniform(random, 6, 40) ** 2
        field += 3 * random.normal() * (np.exp(-squares) if random.random() < 0.5 else (1 + squares) ** -0.5)
    return field
