"""Which pixels lie within a distance of the data."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Flags
from ..runtime.threads import thread_count
from .ellipsoid import places_of
from .grid import Grid
from .samples import Samples


class Proximity:
    """`distance` is in map units, or in metres over the ground for longitude and latitude."""

    def __init__(self, samples: Samples, distance: float) -> None:
        self._ellipsoid = samples.ellipsoid
        self._tree = cKDTree(samples.places(), balanced_tree=False)
        if self._ellipsoid is not None:
            diameter = 2 * self._ellipsoid.equatorial_radius
            distance = diameter * np.sin(min(distance / diameter, np.pi / 2))
        self._reach = distance * (1 + 1e-12)

    def covers(self, grid: Grid) -> Flags:
        pixels = places_of(*grid.centres(), self._ellipsoid)
        nearest, _ = self._tree.query(pixels, distance_upper_bound=self._reach, workers=thread_count())
        return np.isfinite(nearest).reshape(grid.shape)
