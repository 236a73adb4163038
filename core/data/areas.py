"""The true areas of pixels."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import RectBivariateSpline

from ..runtime.arrays import Floats
from .ellipsoid import Ellipsoid, Projection
from .grid import Grid

# A map's scale changes so slowly that a spline through so many places each way gives it everywhere.
_PLACES_A_SIDE = 9


def ground_areas(grid: Grid, ellipsoid: Ellipsoid | None, projection: Projection | None) -> Floats:
    """Of each pixel: in square metres, given the `ellipsoid` of degrees or a `projection`, and else in map units."""
    figure = projection.ellipsoid if projection else ellipsoid
    if figure is None:
        return np.full(grid.shape, grid.pixel_width * grid.pixel_height)

    def in_space(x: Floats, y: Floats) -> Floats:
        if projection:
            x, y = projection.to_degrees(x, y)
        return figure.cartesian(x, y)

    box = grid.extent
    across = np.linspace(box.west, box.east, _PLACES_A_SIDE)
    up = np.linspace(box.south, box.north, _PLACES_A_SIDE)
    x = np.tile(across, len(up))
    y = np.repeat(up, len(across))
    eastwards = in_space(x + grid.pixel_width / 2, y) - in_space(x - grid.pixel_width / 2, y)
    northwards = in_space(x, y + grid.pixel_height / 2) - in_space(x, y - grid.pixel_height / 2)
    areas = np.linalg.norm(np.cross(eastwards, northwards), axis=1).reshape(len(up), len(across))
    return RectBivariateSpline(up, across, areas)(grid.y[::-1], grid.x)[::-1]
