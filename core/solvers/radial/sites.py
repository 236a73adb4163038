"""Samples placed in space, with repeated positions merged."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...data.proximity import nearest
from ...data.samples import NO_LINE, Samples
from ...runtime.arrays import Floats, Integers
from ...runtime.errors import InputError
from ...runtime.progress import Progress

# As a share of the distance to the eighth neighbour. Random points come this close about once in a million.
_NEARLY_REPEATED = 3e-4
_NEIGHBOURS = 8
_PROBES = 2000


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
        """The factors that give every site the same noise, within what rounding allows."""
        return np.clip(self.variance, 1e-6, 1e6) ** -0.5

    def transformed(self, matrix: Floats) -> Sites:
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
        ranks = [round(share * (len(self) - 1)) for share in (0.01, 0.99)]
        low, high = np.partition(self.points, ranks, axis=0)[ranks]
        return self._spacing_in(np.minimum(np.ptp(self.points, axis=0), 1.5 * (high - low)))

    def balancing_unit(self) -> float:
        """The distance at which the thin plate's r²·ln(r/unit) is 0. It affects only rounding errors."""
        return float(np.ptp(self.points, axis=0).max()) / 3 or 1.0

    def _spacing_in(self, box: Floats) -> float:
        sides = np.sort(box)[::-1]
        return max(float(np.prod(sides[:used]) / len(self)) ** (1 / used) for used in (1, 2, 3)) or 1.0


def merge(points: Floats, samples: Samples, progress: Progress, within: float | None = None) -> Sites:
    """Samples at the same or nearly the same place become their weighted mean, with their summed weight.

    That leaves a smoothing spline as it was. By default samples of different lines are also merged where the lines
    cross, because an exact spline through two values a hair apart would spike. `within` replaces both rules.
    """
    if within is not None and not 0 <= within < math.inf:
        raise InputError(f"The merging distance is {within:g}. Give 0 or more, or leave it empty.")
    weight = samples.weight / np.median(samples.weight)
    order = np.lexsort(points.T)
    group = np.empty(len(points), np.int64)
    group[order] = np.cumsum(np.append(0, (np.diff(points[order], axis=0) != 0).any(axis=1)))
    progress.check()
    first = np.zeros(group.max() + 1, np.int64)
    first[group] = np.arange(len(points))
    tree = cKDTree(points[first], balanced_tree=False)
    least = 1e-12 * float(np.abs(points).max())
    if within is None:
        pairs = tree.query_pairs(
            max(_NEARLY_REPEATED * _median_distance(tree, _NEIGHBOURS), least), output_type="ndarray"
        )
        if samples.line is not None:
            pairs = np.vstack([pairs, _crossings(tree, samples.line[first])])
        links = sparse.coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(tree.n, tree.n))
        group = connected_components(links, directed=False)[1][group]
    else:
        group = _thinned(tree, max(within, least))[group]

    progress.check()
    total = np.bincount(group, weight)
    if len(total) == len(points):
        return Sites(points, samples.value, 1 / weight)
    progress.info(
        f"{len(points) - len(total):,} samples at repeated or nearly repeated positions were merged with others, "
        f"leaving {len(total):,}."
    )
    columns = np.column_stack([points, samples.value])
    base = np.empty((len(total), 4))
    base[group] = columns
    means = base + np.column_stack([np.bincount(group, weight * c) / total for c in (columns - base[group]).T])
    return Sites(means[:, :3].copy(), means[:, 3].copy(), 1 / total)


def _median_distance(tree: cKDTree, neighbour: int) -> float:
    if tree.n < 2:
        return 0.0
    return float(np.median(tree.query(tree.data[:: tree.n // _PROBES + 1], [min(neighbour + 1, tree.n)])[0]))


def _crossings(tree: cKDTree, line: Integers) -> Integers:
    """Mutually nearest samples of different lines, much closer together than samples are along either line."""
    if tree.n < 4:
        return np.zeros((0, 2), np.int64)
    distance, near = nearest(tree, tree.data, [2, 3])
    own = np.arange(tree.n)
    other = near[:, 0]
    crossing = (near[other, 0] == own) & (line != line[other]) & (line != NO_LINE) & (line[other] != NO_LINE)
    crossing &= distance[:, 0] < 0.8 * np.minimum(distance[:, 1], distance[other, 1])
    crossing &= distance[:, 0] < 0.75 * np.median(distance[:, 0])
    return np.column_stack([own, other])[crossing]


def _thinned(tree: cKDTree, within: float) -> Integers:
    """Each point not yet taken takes all within reach. Linking pairs instead would chain a whole track into one."""
    owner = np.arange(tree.n)
    crowded = np.isfinite(nearest(tree, tree.data, [2], within)[0][:, 0])
    for index in np.flatnonzero(crowded):
        if crowded[index]:
            near = np.array(tree.query_ball_point(tree.data[index], within))
            owner[near[crowded[near]]] = index
            crowded[near] = False
    return np.unique(owner, return_inverse=True)[1]
