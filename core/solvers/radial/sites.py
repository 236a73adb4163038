"""Samples placed in space, with repeated positions merged."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...data.proximity import nearest
from ...data.rounding import counted
from ...data.samples import NO_LINE, Samples
from ...runtime import sparse
from ...runtime.arrays import Floats, Integers
from ...runtime.errors import InputError
from ...runtime.progress import Progress

# As a share of the distance to the eighth neighbour. Random points come this close about once in a million.
_NEARLY_REPEATED = 3e-4
_NEIGHBOURS = 8
# Median distances are measured from at most this many points, so that their cost does not grow with the survey.
_PROBES = 2000
# As a share of the largest coordinate. Positions this close differ by little more than rounding, and are always merged.
_SAME_PLACE = 1e-12
# Two lines cross where a pair is closer than these shares of the distance to either's next neighbour, and of the
# survey's median distance between neighbours.
_CROSSING_OF_NEXT = 0.8
_CROSSING_OF_MEDIAN = 0.75
# The least and the most variance by which a site is weighted. More extreme weights would drown the rest in rounding.
_VARIANCE_RANGE = (1e-6, 1e6)
# The typical box lies between these quantiles of each coordinate, and may be this many times as wide as they are apart.
_TYPICAL_QUANTILES = (0.01, 0.99)
_TYPICAL_WIDENING = 1.5
# The longest side of the sites' box, in balancing units. That keeps ln(r/unit) small for most pairs.
_UNITS_A_SIDE = 3


@dataclass(frozen=True)
class Sites:
    """Samples at distinct `points`, shape (n, 3). `variance` is each one's noise, where 1 is typical."""

    points: Floats
    value: Floats
    variance: Floats

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, chosen: slice | Integers) -> Sites:
        return Sites(self.points[chosen], self.value[chosen], self.variance[chosen])

    @property
    def root_weight(self) -> Floats:
        """The factors, shape (n,), that give every site the same noise, within what rounding allows."""
        return np.clip(self.variance, *_VARIANCE_RANGE) ** -0.5

    def transformed(self, matrix: Floats) -> Sites:
        """The same sites, with each point multiplied by `matrix`, shape (3, 3)."""
        return replace(self, points=self.points @ matrix.T)

    def neighbour_distance(self) -> float:
        """The median distance to the nearest other site."""
        return _median_distance(cKDTree(self.points, balanced_tree=False), 1) or 1.0

    def spacing(self) -> float:
        """The side of the cell that each site would have if they were spread evenly over their bounding box.

        A side of the box that is thinner than that does not count, so it serves lines, planes and volumes alike.
        """
        return self._spacing_in(np.ptp(self.points, axis=0))

    def typical_spacing(self) -> float:
        """Like `spacing`, but a few far outliers do not enlarge the box."""
        ranks = [round(share * (len(self) - 1)) for share in _TYPICAL_QUANTILES]
        low, high = np.partition(self.points, ranks, axis=0)[ranks]
        box = np.minimum(np.ptp(self.points, axis=0), _TYPICAL_WIDENING * (high - low))
        return self._spacing_in(box)

    def balancing_unit(self) -> float:
        """The distance at which the thin plate's r²·ln(r/unit) is 0. It affects only rounding errors."""
        longest_side = float(np.ptp(self.points, axis=0).max())
        return longest_side / _UNITS_A_SIDE or 1.0

    def _spacing_in(self, box: Floats) -> float:
        sides = np.sort(box)[::-1]
        spacings = []
        for dimensions in (1, 2, 3):
            cell = float(np.prod(sides[:dimensions]) / len(self))
            spacings.append(cell ** (1 / dimensions))
        return max(spacings) or 1.0


def merge(points: Floats, samples: Samples, progress: Progress, within: float | None = None) -> Sites:
    """The sites of `samples` that lie at `points`, shape (n, 3).

    Samples at the same or nearly the same place become their weighted mean, with their summed weight. That leaves a
    smoothing spline as it was. By default samples of different lines are also merged where the lines cross, because an
    exact spline through two values a hair apart would spike. `within`, in the points' units, replaces both rules.
    """
    if within is not None and not 0 <= within < math.inf:
        raise InputError(f"The merging distance is {within:g}. Give 0 or more, or leave it empty.")
    weight = samples.weight / np.median(samples.weight)
    group = _groups(points, samples.line, within, progress)
    progress.check()

    total = np.bincount(group, weight)
    if len(total) == len(points):
        return Sites(points, samples.value, 1 / weight)
    merged = counted(
        len(points) - len(total),
        "sample at a repeated or nearly repeated position was",
        "samples at repeated or nearly repeated positions were",
    )
    progress.info(f"{merged} merged with others, leaving {len(total):,}.")

    # Each mean is taken about one of its group's samples, so that equal numbers come through without rounding.
    columns = np.column_stack([points, samples.value])
    base = np.empty((len(total), 4))
    base[group] = columns
    offsets = columns - base[group]
    mean_offsets = [np.bincount(group, weight * offset) / total for offset in offsets.T]
    means = base + np.column_stack(mean_offsets)
    return Sites(means[:, :3].copy(), means[:, 3].copy(), 1 / total)


def _groups(points: Floats, line: Integers | None, within: float | None, progress: Progress) -> Integers:
    """For each point, the number of the site that it is merged into."""
    place = _distinct_places(points)
    progress.check()

    example = np.zeros(place.max() + 1, np.int64)
    example[place] = np.arange(len(points))
    tree = cKDTree(points[example], balanced_tree=False)
    least = _SAME_PLACE * float(np.abs(points).max())
    if within is not None:
        return _thinned(tree, max(within, least))[place]

    reach = max(_NEARLY_REPEATED * _median_distance(tree, _NEIGHBOURS), least)
    pairs = tree.query_pairs(reach, output_type="ndarray")
    if line is not None:
        pairs = np.vstack([pairs, _crossings(tree, line[example])])
    links = sparse.Coo((np.ones(len(pairs)), tuple(pairs.T)), shape=(tree.n, tree.n))
    _, component = connected_components(links, directed=False)
    return component[place]


def _distinct_places(points: Floats) -> Integers:
    """A number for each point, counting from 0, which only points at exactly the same place share."""
    order = np.lexsort(points.T)
    is_new = (np.diff(points[order], axis=0) != 0).any(axis=1)
    place = np.empty(len(points), np.int64)
    place[order] = np.cumsum(np.append(0, is_new))
    return place


def _median_distance(tree: cKDTree, neighbour: int) -> float:
    """The median distance from a point to its neighbour of this rank, where 1 is the nearest."""
    if tree.n < 2:
        return 0.0
    stride = tree.n // _PROBES + 1
    # Each point finds itself first.
    rank = min(neighbour + 1, tree.n)
    distances, _ = tree.query(tree.data[::stride], [rank])
    return float(np.median(distances))


def _crossings(tree: cKDTree, line: Integers) -> Integers:
    """Pairs, shape (n, 2), of mutually nearest samples of different lines, which are closer than along either line."""
    # Two lines need two samples each.
    if tree.n < 4:
        return np.zeros((0, 2), np.int64)
    distance, near = nearest(tree, tree.data, [2, 3])
    to_nearest, to_next = distance.T
    own = np.arange(tree.n)
    other = near[:, 0]

    is_mutual = other[other] == own
    is_of_two_lines = (line != line[other]) & (line != NO_LINE) & (line[other] != NO_LINE)
    is_close = to_nearest < _CROSSING_OF_NEXT * np.minimum(to_next, to_next[other])
    is_close &= to_nearest < _CROSSING_OF_MEDIAN * np.median(to_nearest)
    return np.column_stack([own, other])[is_mutual & is_of_two_lines & is_close]


def _thinned(tree: cKDTree, within: float) -> Integers:
    """A group's number for each point. Each point that is not yet taken takes all the free ones `within` its reach.

    Linking pairs instead would chain a whole track into one group.
    """
    to_nearest, _ = nearest(tree, tree.data, [2], within)
    crowded = np.isfinite(to_nearest[:, 0])

    owner = np.arange(tree.n)
    for index in np.flatnonzero(crowded):
        if crowded[index]:
            near = np.array(tree.query_ball_point(tree.data[index], within))
            owner[near[crowded[near]]] = index
            crowded[near] = False

    _, group = np.unique(owner, return_inverse=True)
    return group
