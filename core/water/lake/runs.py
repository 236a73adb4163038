"""Soundings in the order that a boat took them, gathered into runs of equal readings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...data.tracks import LONG_JUMP
from ...runtime import sparse
from ...runtime.arrays import Floats, Integers

# Rows are out of order if their usual step is so many times the usual distance to the nearest other position.
_OUT_OF_ORDER = 5
# Rows that are sorted by value say nothing of the boat's path. Fewer than this share of their steps go one way.
_SORTED = 0.01


@dataclass(frozen=True)
class Runs:
    """`places` has shape (n, 2). `links` has shape (m, 2), and holds the soundings that follow each other on a track.

    `run` numbers each sounding's run from 0. `step` is the usual length of a link.
    """

    places: Floats
    value: Floats
    links: Integers
    run: Integers
    step: float

    @classmethod
    def of(cls, places: Floats, value: Floats, track: Integers) -> Runs:
        """Soundings of one `track` are linked in their order. If they have none, each is linked to its nearest two.

        They must lie at three positions or more.
        """
        order = np.argsort(track, kind="stable")
        links = np.c_[order[:-1], order[1:]]
        links = links[track[links[:, 0]] == track[links[:, 1]]]
        if not _are_in_order(places, value, links):
            links = _to_nearest_two(places)

        length = _lengths(places, links)
        step = float(np.median(length[length > 0])) if length.any() else 0.0
        is_equal = value[links[:, 0]] == value[links[:, 1]]
        equal = links[is_equal]
        graph = sparse.Coo((np.ones(len(equal)), (equal[:, 0], equal[:, 1])), (len(value), len(value)))
        _, run = connected_components(graph, directed=False)
        return cls(places, value, links[length <= LONG_JUMP * step], run.astype(np.int64), step)

    @property
    def sizes(self) -> Integers:
        """The number of soundings in each run."""
        return np.bincount(self.run)

    @property
    def levels(self) -> Floats:
        """The reading of each run."""
        levels = np.zeros(self.run.max() + 1)
        levels[self.run] = self.value
        return levels

    @property
    def track_length(self) -> float:
        """The length of all the links."""
        return float(_lengths(self.places, self.links).sum())

    def mean(self, column: np.ndarray) -> Floats:
        """The mean over each run of a number that each sounding has."""
        return np.bincount(self.run, column) / self.sizes

    def most(self, column: Floats) -> Floats:
        """The greatest in each run of a number that each sounding has."""
        greatest = np.full(self.run.max() + 1, -np.inf)
        np.maximum.at(greatest, self.run, column)
        return greatest

    def ends(self) -> tuple[Integers, Integers]:
        """Each run and a run that adjoins it on a track. Every such pair comes both ways round."""
        pairs = self.run[self.links]
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        own, other = np.vstack([pairs, pairs[:, ::-1]]).T
        return own, other


def _lengths(places: Floats, links: Integers) -> Floats:
    return np.linalg.norm(places[links[:, 0]] - places[links[:, 1]], axis=1)


def _are_in_order(places: Floats, value: Floats, links: Integers) -> bool:
    length = _lengths(places, links)
    rise = value[links[:, 1]] - value[links[:, 0]]
    if not length.any() or min(np.sum(rise > 0), np.sum(rise < 0)) < _SORTED * np.count_nonzero(rise):
        return False
    distinct = np.unique(places[:, 0] + 1j * places[:, 1])
    distinct = np.c_[distinct.real, distinct.imag]
    nearest, _ = cKDTree(distinct, balanced_tree=False).query(distinct, [2])
    return bool(np.median(length[length > 0]) < _OUT_OF_ORDER * np.median(nearest))


def _to_nearest_two(places: Floats) -> Integers:
    """Each link once. Rank 1 is the sounding itself."""
    _, near = cKDTree(places, balanced_tree=False).query(places, [2, 3])
    own = np.repeat(np.arange(len(places), dtype=np.int64), 2)
    return np.unique(np.sort(np.c_[own, near.ravel()], axis=1), axis=0)
