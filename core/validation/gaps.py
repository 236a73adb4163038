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
from ..runtime.arrays import Floats
from ..runtime.seed import seeded_random
from .folds import Layout
from .reach import Reach

# So many random places find a gap that takes up a five-thousandth of the map.
_PROBES = 20_000
# A gap wider than this share of the survey cannot be copied, as too few data would be left round it. The map is
# extrapolated there, as it is outside the hull, and such places would rule every comparison if they counted.
_WIDEST_SHARE = 0.2
# The middles of the gaps are sought among so many of the probes.
_MOST_MIDDLES = 3000


@dataclass(frozen=True)
class Gaps:
    """Random `places` (n, 3) of the map that lie among the data, on the layout's chart, and their `distance` to those.

    There are none if the data enclose no part of the map. `hull` is the data's, and `share_beyond` is how much of the
    map is far outside it or in a gap that is too wide to copy.
    """

    places: Floats
    distance: Floats
    hull: Hull
    share_beyond: float

    @classmethod
    def of(cls, layout: Layout, grid: Grid, within: Polygons | None = None) -> Gaps:
        """Those of the grid, or of its part that is `within` some polygons."""
        hull = Hull.of(layout.places[:, :2])
        reach = Reach(layout)
        box = grid.extent
        data = layout.samples.extent
        west, east = np.clip([data.west, data.east], box.west, box.east)
        south, north = np.clip([data.south, data.north], box.south, box.north)

        def probes(lowest: tuple[float, float], highest: tuple[float, float]) -> Floats:
            x, y = seeded_random().uniform(lowest, highest, (_PROBES, 2)).T
            is_mapped = np.ones(_PROBES, bool) if within is None else within.contains(x, y)
            return layout.chart.place(x[is_mapped], y[is_mapped])

        places = probes((west, south), (east, north))
        places = places[hull.depth(places[:, :2]) > 0]
        distance = reach.at(places)
        is_near = distance <= widest_copied(hull, layout)

        anywhere = probes((box.west, box.south), (box.east, box.north))
        is_beyond = reach.to_nearest(anywhere) > max(widest_copied(hull, layout), 2 * layout.spacing)
        is_beyond |= hull.depth(anywhere[:, :2]) < -2 * layout.spacing
        return cls(places[is_near], distance[is_near], hull, float(is_beyond.mean()) if len(anywhere) else 0.0)

    def __len__(self) -> int:
        return len(self.distance)

    @property
    def widest(self) -> float:
        """The greatest distance to the data."""
        return float(self.distance.max(initial=0))

    def middles(self, probes: np.ndarray) -> np.ndarray:
        """For each of these indices, that of the middle of the largest empty disc that it lies in."""
        candidates = np.union1d(self._some, probes)
        is_within = cdist(self.places[probes], self.places[candidates]) <= self.distance[candidates]
        return candidates[np.argmax(is_within * self.distance[candidates], axis=1)]

    @cached_property
    def _some(self) -> np.ndarray:
        """The furthest probes from the data, and as many again from anywhere."""
        furthest = np.argsort(-self.distance)[: _MOST_MIDDLES // 2]
        return np.union1d(furthest, np.arange(min(len(self), _MOST_MIDDLES // 2)))


def widest_copied(hull: Hull, layout: Layout) -> float:
    """The radius of the widest gap that holding out data can copy."""
    return max(_WIDEST_SHARE * math.sqrt(hull.area), layout.spacing)
