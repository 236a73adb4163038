"""Slope, aspect and curvatures (Mitášová & Hofierka's, as in GRASS) from a surface's derivatives."""

from __future__ import annotations

import numpy as np

from ..data.ellipsoid import Ellipsoid
from ..runtime.arrays import Floats
from .surface import Derivatives

# A gradient below this is rounding, and has no direction.
_LEVEL = 1e-12
# In degrees. A bearing this little west of north could round up to 360 in a Float32 raster.
_NEARLY_NORTH = 2e-5


def on_the_ground(local: Derivatives, y: Floats, ellipsoid: Ellipsoid | None, z_factor: float = 1.0) -> Derivatives:
    """Derivatives of `z_factor` times the value. With an ellipsoid, `y` is latitude and they become per metre."""
    scaled = Derivatives(*(z_factor * layer for layer in local))
    if ellipsoid is None:
        return scaled

    east, north = ellipsoid.metres_per_degree(y)
    fx = scaled.x / east
    fy = scaled.y / north

    # Parallels are not straight on the ground, and their bending is not the surface's.
    radius, _ = ellipsoid.radii(y)
    bending = np.tan(np.radians(y)) / radius
    fxx = scaled.xx / east**2 - bending * fy
    fxy = scaled.xy / (east * north) + bending * fx
    fyy = scaled.yy / north**2
    return Derivatives(scaled.value, fx, fy, fxx, fxy, fyy)


def slope(f: Derivatives) -> Floats:
    """The angle of the steepest slope, in degrees from the horizontal."""
    return np.degrees(np.arctan(np.hypot(f.x, f.y)))


def aspect(f: Derivatives) -> Floats:
    """The downhill direction, in degrees clockwise from north; NaN where the surface is level."""
    bearing = np.degrees(np.arctan2(-f.x, -f.y)) % 360
    bearing = np.where(bearing > 360 - _NEARLY_NORTH, 0.0, bearing)
    has_direction = np.hypot(f.x, f.y) > _LEVEL
    return np.where(has_direction, bearing, np.nan)


def directional_derivative(f: Derivatives, azimuth: float) -> Floats:
    """The rise over the run, towards `azimuth` in degrees clockwise from north."""
    return f.x * np.sin(np.radians(azimuth)) + f.y * np.cos(np.radians(azimuth))


def profile_curvature(f: Derivatives) -> Floats:
    """The curvature down the slope, per unit of length. It is positive where convex, and 0 where level."""
    return -_second_derivative_along(f, f.x, f.y) / (1 + f.x**2 + f.y**2) ** 1.5


def tangential_curvature(f: Derivatives) -> Floats:
    """The curvature along the contour, per unit of length. It is positive where convex, and 0 where level."""
    return -_second_derivative_along(f, f.y, -f.x) / np.sqrt(1 + f.x**2 + f.y**2)


def mean_curvature(f: Derivatives) -> Floats:
    """The mean of the principal curvatures, per unit of length. It is positive where convex."""
    bending = (1 + f.y**2) * f.xx - 2 * f.xy * f.x * f.y + (1 + f.x**2) * f.yy
    return -bending / (2 * (1 + f.x**2 + f.y**2) ** 1.5)


def _second_derivative_along(f: Derivatives, east: Floats, north: Floats) -> Floats:
    """In the direction of a vector of any length. It is 0 where the vector is too short to have a direction."""
    length_squared = east**2 + north**2
    bending = f.xx * east**2 + 2 * f.xy * east * north + f.yy * north**2
    return bending / np.where(length_squared > _LEVEL**2, length_squared, np.inf)
