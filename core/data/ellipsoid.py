"""Ground distances for positions given as longitude and latitude, in degrees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.arrays import Floats
from ..runtime.progress import Progress
from .grid import Extent

# Roughly, along a meridian of the Earth.
METRES_A_DEGREE = 111_000
# Coordinates larger than these cannot be degrees. The first allows for rounding at a pole, and the second is two turns.
MOST_LATITUDE = 90 + 1e-9
MOST_LONGITUDE = 720
# Longitudes are rewritten only if that shrinks their range to less than this share.
_CLEARLY_NARROWER = 0.9
# A grid is not flat if it is wider than so many degrees, or if its aspect changes by more than this factor.
_ROUND_THE_GLOBE = 359
_MOST_ASPECT_CHANGE = 2
# At a pole a degree of longitude has no length, and the aspect would be 0.
_LEAST_ASPECT = 1e-3


@dataclass(frozen=True)
class Ellipsoid:
    """The figure of a planet, by its semi-axes in metres."""

    equatorial_radius: float
    polar_radius: float

    @property
    def eccentricity_squared(self) -> float:
        """The square of the first eccentricity, which is 0 for a sphere."""
        return 1 - (self.polar_radius / self.equatorial_radius) ** 2

    @property
    def mean_radius(self) -> float:
        """The mean of the three semi-axes, in metres."""
        return (2 * self.equatorial_radius + self.polar_radius) / 3

    def radii(self, latitude: ArrayLike) -> tuple[Floats, Floats]:
        """The radii of curvature across and along the meridian, in metres, at a latitude in degrees."""
        shrink = 1 - self.eccentricity_squared * np.sin(np.radians(latitude)) ** 2
        across = self.equatorial_radius / np.sqrt(shrink)
        along = across * (1 - self.eccentricity_squared) / shrink
        return across, along

    def metres_per_degree(self, latitude: ArrayLike) -> tuple[Floats, Floats]:
        """The lengths of a degree of longitude and of a degree of latitude, at a latitude in degrees."""
        across, along = self.radii(latitude)
        from_axis = across * np.cos(np.radians(latitude))
        return np.radians(from_axis), np.radians(along)

    def cartesian(self, longitude: Floats, latitude: Floats) -> Floats:
        """Positions in space, shape (n, 3), in metres from the centre."""
        across, _ = self.radii(latitude)
        lon = np.radians(longitude)
        lat = np.radians(latitude)
        from_axis = across * np.cos(lat)
        height = across * (1 - self.eccentricity_squared) * np.sin(lat)
        return np.column_stack([from_axis * np.cos(lon), from_axis * np.sin(lon), height])


WGS84 = Ellipsoid(6378137.0, 6356752.314245179)


@dataclass(frozen=True)
class Projection:
    """How a projected map lies on its planet, whose `radius` is in map units.

    `to_degrees` turns the map's x and y into longitude and latitude.
    """

    to_degrees: Callable[[Floats, Floats], tuple[Floats, Floats]]
    radius: float
    ellipsoid: Ellipsoid | None = None


def places_of(x: Floats, y: Floats, ellipsoid: Ellipsoid | None) -> Floats:
    """Positions between which distances are true: shape (n, 2) on a map, or (n, 3) in metres on an ellipsoid."""
    if ellipsoid is None:
        return np.column_stack([x, y])
    return ellipsoid.cartesian(x, y)


def longitudes_near(longitude: Floats, centre: float) -> Floats:
    """The same meridians, written within 180° of `centre`. Those already so are untouched."""
    return longitude - 360 * np.round((longitude - centre) / 360)


def central_longitude(longitude: Floats) -> float:
    """The middle of the data: as they are written, unless ±180 or 0–360 makes them clearly more compact."""
    best = longitude
    for centre in (0.0, 180.0):
        rewritten = longitudes_near(longitude, centre)
        if np.ptp(rewritten) < _CLEARLY_NARROWER * np.ptp(best):
            best = rewritten
    return float(best.min() + best.max()) / 2


def ground_aspect(ellipsoid: Ellipsoid | None, extent: Extent, progress: Progress) -> float:
    """The ground length of a unit of x over one of y, in the middle of an extent that is to be treated as flat."""
    if ellipsoid is None:
        return 1.0

    south = max(extent.south, -90)
    north = min(extent.north, 90)
    middle = (south + north) / 2
    east_metres, north_metres = ellipsoid.metres_per_degree([south, middle, north])
    aspects = east_metres / north_metres
    if extent.width > _ROUND_THE_GLOBE or aspects.max() > _MOST_ASPECT_CHANGE * aspects.min():
        progress.warn(
            f"The grid spans too much of the globe to be treated as flat: shapes are true only near "
            f"{middle:.0f}° latitude, and its east and west edges are not joined. Use a projected CRS."
        )
    return max(float(aspects[1]), _LEAST_ASPECT)
