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

# A grid whose pixels are over this many times the job's is an overview.
_OVERVIEW = 1.01
# The search leaves out its bound, so the bound is stretched by this share to take in data at exactly that distance.
_SLACK = 1e-12
# The outline of the data is taken from so many of them, and so many random places are tried in the box around it.
_HULL_POINTS = 2000
_PROBES = 20_000
# The rough number of operations that it takes to find one neighbour.
_WORK_A_NEIGHBOUR = 30


class Proximity:
    """Tells which pixels lie within `distance` of the survey. `pixel` is the size of the job's pixels.

    `distance` is in map units, or in metres over the ground for longitude and latitude.
    """

    def __init__(self, survey: Survey, distance: float, pixel: float) -> None:
        self._pixel = _OVERVIEW * pixel
        self._ellipsoid = survey.points.ellipsoid
        self._stored = survey.stored
        self._distance = distance
        self._tree = cKDTree(survey.samples.places(), balanced_tree=False)

        if self._ellipsoid is not None:
            # The tree measures chords.
            diameter = 2 * self._ellipsoid.equatorial_radius
            distance = diameter * np.sin(min(distance / diameter, np.pi / 2))
        self._reach = distance * (1 + _SLACK)

    def covers(self, grid: Grid) -> Flags:
        """Which pixels have their centres within the distance of a datum, in the grid's shape."""
        pixels = places_of(*grid.centres(), self._ellipsoid)
        covered = self._are_near(self._tree, pixels)

        # Stored points are not read for an overview, which is left to the sample of them that is in memory.
        if self._stored and not covered.all() and grid.pixel_height <= self._pixel:
            near = self._stored.within(self._area_around(grid))
            if near:
                covered = self._are_near(cKDTree(near.places(), balanced_tree=False), pixels)
        return covered.reshape(grid.shape)

    def _are_near(self, tree: cKDTree, pixels: Floats) -> Flags:
        distance, _ = nearest(tree, pixels, within=self._reach)
        return np.isfinite(distance)

    def _area_around(self, grid: Grid) -> Extent:
        """The grid's extent, grown by the distance."""
        box = grid.extent
        if self._ellipsoid is None:
            return box.grown(self._distance)

        east_metres, north_metres = self._ellipsoid.metres_per_degree(np.abs(grid.y).max())
        across = self._distance * float(1 / east_metres)
        up = self._distance * float(1 / north_metres)
        return Extent(box.west - across, box.east + across, box.south - up, box.north + up)


def distances_in_gaps(tree: cKDTree, random: np.random.Generator) -> Floats:
    """The distances from random places among the points of a plane, which are in `tree`, to the nearest of them.

    There are none if the points enclose no area.
    """
    try:
        hull = Delaunay(tree.data[random.integers(tree.n, size=_HULL_POINTS)])
    except RuntimeError:  # QhullError, which SciPy 1.5 does not export
        return np.zeros(0)

    probes = random.uniform(hull.min_bound, hull.max_bound, (_PROBES, 2))
    probes = probes[hull.find_simplex(probes) >= 0]
    if not len(probes):
        return np.zeros(0)
    distance, _ = tree.query(probes)
    return distance


def nearest(
    tree: cKDTree, places: Floats, ranks: int | Sequence[int] = 1, within: float = np.inf
) -> tuple[Floats, Integers]:
    """The distances and indices that `tree.query` gives for these `ranks`, found on every core.

    The distance is infinite where there is no such point `within` reach. SciPy's own option for threads has different
    names in the versions that QGIS brings.
    """
    # One query shows the shapes and the types that SciPy gives for these ranks.
    one_distance, one_index = tree.query(tree.data[:1], ranks)
    shape = (len(places), *one_distance.shape[1:])
    distance = np.empty(shape, one_distance.dtype)
    index = np.empty(shape, one_index.dtype)

    def search(start: int, stop: int) -> None:
        distance[start:stop], index[start:stop] = tree.query(places[start:stop], ranks, distance_upper_bound=within)

    in_ranges(search, len(places), work=_WORK_A_NEIGHBOUR * index.size)
    return distance, index
