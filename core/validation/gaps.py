"""How far the map's pixels lie from the data. Held-out data are to lie as far from the rest (Milà et al. 2022)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ..data.grid import Grid
from ..data.hull import Hull
from ..data.polygons import Polygons
from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.seed import seeded_random
from .folds import Layout
from .reach import Reach

# So many random places find any gap that would hold a few samples, in a survey of up to some tens of thousands.
_PROBES_A_SAMPLE = 5
_FEWEST_PROBES = 2000
_MOST_PROBES = 20_000
# A gap wider than this share of the survey cannot be copied, as too few data would be left round it. The map is
# extrapolated there, as it is outside the hull, and such places would rule every comparison if they counted.
_WIDEST_SHARE = 0.2
# In its own radii: how far inside the hull the middle of a disc in a bay may lie. So many such discs fill any bay.
_DEPTH_OF_A_MOUTH = 0.5
_MOST_MOUTHS = 200
# The middles of the gaps are sought among so many of the probes.
_MOST_MIDDLES = 3000


@dataclass(frozen=True)
class Gaps:
    """Random `places` (n, 3) of the map that lie among the data, on the layout's chart, and their `distance` to those.

    There are none if the data enclose no part of the map. `hull` is the data's.
    """

    places: Floats
    distance: Floats
    hull: Hull

    @classmethod
    def of(cls, layout: Layout, grid: Grid, within: Polygons | None = None) -> Gaps:
        """Those of the grid, or of its part that is `within` some polygons."""
        hull = Hull.of(layout.places[:, :2])
        box = grid.extent
        data = layout.samples.extent
        west, east = np.clip([data.west, data.east], box.west, box.east)
        south, north = np.clip([data.south, data.north], box.south, box.north)

        count = int(np.clip(_PROBES_A_SAMPLE * len(layout.places), _FEWEST_PROBES, _MOST_PROBES))
        x, y = seeded_random().random((2, _MOST_PROBES if within else count))
        # From the side that the layout's chart starts at, so that a mirrored survey has mirrored probes.
        x = west + (x if layout.chart.stretch[0, 0] > 0 else 1 - x) * (east - west)
        y = south + (y if layout.chart.stretch[1, 1] > 0 else 1 - y) * (north - south)
        if within is not None:
            is_mapped = within.contains(x, y)
            x = x[is_mapped]
            y = y[is_mapped]

        places = layout.chart.place(x, y)
        reach = Reach(layout)
        places = places[are_among_data(places, reach.to_nearest(places), hull, layout)]
        return cls(places, reach.at(places), hull)

    def __len__(self) -> int:
        return len(self.distance)

    @property
    def widest(self) -> float:
        """The greatest distance to the data."""
        return float(self.distance.max(initial=0))

    def middles(self, probes: Integers) -> Integers:
        """For each of these indices, that of the middle of the largest empty disc that it lies in."""
        candidates = np.union1d(self._some, probes)
        is_within = cdist(self.places[probes], self.places[candidates]) <= self.distance[candidates]
        return candidates[np.argmax(is_within * self.distance[candidates], axis=1)]

    @cached_property
    def _some(self) -> Integers:
        """The furthest probes from the data, and as many again from anywhere."""
        furthest = np.argsort(-self.distance)[: _MOST_MIDDLES // 2]
        return np.union1d(furthest, np.arange(min(len(self), _MOST_MIDDLES // 2)))


def are_among_data(places: Floats, distance: Floats, hull: Hull, layout: Layout) -> Flags:
    """Which places, at these distances from the data, have data all round them and near enough.

    The others are outside the hull, in a bay that opens on its edge, or in a gap that is too wide to copy.
    """
    depth = hull.depth(places[:, :2])
    is_among = (depth > 0) & (distance <= widest_copied(hull, layout))
    # An empty disc that lies largely outside the hull is in a bay, and so is all that it holds.
    mouths = np.flatnonzero((depth > 0) & (depth < _DEPTH_OF_A_MOUTH * distance))
    mouths = mouths[:: len(mouths) // _MOST_MOUTHS + 1]
    is_in_a_bay = (cdist(places[is_among], places[mouths]) < distance[mouths]).any(axis=1)
    is_among[is_among] = ~is_in_a_bay
    return is_among


def widest_copied(hull: Hull, layout: Layout) -> float:
    """The radius of the widest gap that holding out data can copy."""
    return max(_WIDEST_SHARE * math.sqrt(hull.area), layout.spacing)
