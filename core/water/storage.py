"""The area and the volume of the water above a bed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RectBivariateSpline

from ..data.ellipsoid import Ellipsoid, Projection
from ..data.grid import Grid
from ..runtime.arrays import Floats


@dataclass(frozen=True)
class Storage:
    """The `depths` of the wet pixels, and their `areas`."""

    depths: Floats
    areas: Floats

    def below(self, drawdown: float) -> tuple[float, float]:
        """The area and the volume once the water has fallen so far."""
        is_wet = self.depths > drawdown if drawdown else slice(None)
        return float(self.areas[is_wet].sum()), float((self.areas * (self.depths - drawdown))[is_wet].sum())


def ground_areas(grid: Grid, ellipsoid: Ellipsoid | None, projection: Projection | None) -> Floats:
    """Of each pixel: in square metres, given the `ellipsoid` of degrees or a `projection`, and else in map units."""
    figure = projection.ellipsoid if projection else ellipsoid
    if figure is None:
        return np.full(grid.shape, grid.pixel_width * grid.pixel_height)
    box = grid.extent
    dx = grid.pixel_width / 2
    dy = grid.pixel_height / 2
    across = np.linspace(box.west, box.east, 9)
    up = np.linspace(box.south, box.north, 9)
    x, y = (each.ravel() for each in np.meshgrid(across, up))

    def in_space(x: Floats, y: Floats) -> Floats:
        return figure.cartesian(*(projection.to_degrees(x, y) if projection else (x, y)))

    sides = in_space(x + dx, y) - in_space(x - dx, y), in_space(x, y + dy) - in_space(x, y - dy)
    areas = np.linalg.norm(np.cross(*sides), axis=1).reshape(9, 9)
    return RectBivariateSpline(up, across, areas)(grid.y[::-1], grid.x)[::-1]
