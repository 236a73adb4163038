"""The data nearest to some places, and which pixels lie within a distance of the data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.threads import in_ranges
from .ellipsoid import places_of
from .grid import Extent, Grid
from .survey import Survey


class Proximity:
    """`distance` is in map units, or in metres over the ground for longitude and latitude."""

    def __init__(self, survey: Survey, distance: float, pixel: float) -> None:
        self._pixel = 1.01 * pixel
        self._ellipsoid = survey.points.ellipsoid
        self._stored = survey.stored
        self._distance = distance
        self._tree = cKDTree(survey.samples.places(), balanced_tree=False)
        if self._ellipsoid is not None:
            diameter = 2 * self._ellipsoid.equatorial_radius
            distance = diameter * np.sin(min(distance / diameter, np.pi / 2))
        self._reach = distance * (1 + 1e-12)

    def covers(self, grid: Grid) -> Flags:
        pixels = places_of(*grid.centres(), self._ellipsoid)
        covered = np.isfinite(nearest(self._tree, pixels, within=self._reach)[0])
        # A coarser overview is left to the sample.
        if self._stored and not covered.all() and grid.pixel_height <= self._pixel:
            units = self._ellipsoid.metres_per_degree(np.abs(grid.y).max()) if self._ellipsoid else (1.0, 1.0)
            near = self._stored.within(
                Extent(*(grid.extent + self._distance * np.repeat(units, 2) ** -1 * [-1, 1, -1, 1]))
            )
            if near:
                covered = np.isfinite(
                    nearest(cKDTree(near.places(), balanced_tree=False), pixels, within=self._reach)[0]
                )
        return covered.reshape(grid.shape)


def distances_in_gaps(tree: cKDTree, random: np.random.Generator) -> Floats:
    """From random places among the points of a plane, to the nearest of them. Empty if they enclose no area."""
    try:
        hull = Delaunay(tree.data[random.integers(tree.n, size=2000)])
    except RuntimeError:  # QhullError, which SciPy 1.5 does not export
        return np.zeros(0)
    probes = random.uniform(hull.min_bound, hull.max_bound, (20_000, 2))
    probes = probes[hull.find_simplex(probes) >= 0]
    return tree.query(probes)[0] if len(probes) else np.zeros(0)


def nearest(
    tree: cKDTree, places: Floats, ranks: int | Sequence[int] = 1, within: float = np.inf
) -> tuple[Floats, Integers]:
    """`tree.query` on every core. SciPy's own option for that has different names in the versions that QGIS brings."""
    examples = tree.query(tree.data[:1], ranks)
    distance, index = (np.empty((len(places), *each.shape[1:]), each.dtype) for each in examples)

    def search(start: int, stop: int) -> None:
        distance[start:stop], index[start:stop] = tree.query(places[start:stop], ranks, distance_upper_bound=within)

    in_ranges(search, len(places), work=30 * index.size)
    return distance, index
