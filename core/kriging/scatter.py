"""How much more or less the data scatter in each part of a survey than its models expect of the whole."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..data.proximity import nearest
from ..runtime.arrays import TINY, Flags, Floats, Integers
from .stations import Stations
from .system import Gaussian

_NEIGHBOURS = 20
# The models' own variance counts for so many stations, against a lucky neighbourhood.
_PRIOR_COUNT = 6
# In variances. One wild value must not widen every interval round it without limit.
_MOST_SQUARE = 25


class LocalScatter:
    """From the errors of the `stations` when each is `left_out`. `centred` has their values under each model."""

    def __init__(self, stations: Stations, centred: Floats, left_out: Gaussian) -> None:
        squares = np.mean((centred - left_out.mean) ** 2 / (left_out.variance + TINY), axis=0)
        self._squares = np.minimum(squares[stations.is_measured], _MOST_SQUARE)
        self._tree = cKDTree(stations.places.xy[stations.is_measured])

    def at(self, xy: Floats) -> Floats:
        """The factor on the models' standard errors at each of these places."""
        return self._from(*self._neighbours(xy))

    def without_each(self, stations: Stations) -> Floats:
        """The factor at each of the stations, with its own error counted as a usual one."""
        distance, near = self._neighbours(stations.places.xy)
        return self._from(distance, near, is_own=distance == 0)

    def _neighbours(self, xy: Floats) -> tuple[Floats, Integers]:
        return nearest(self._tree, xy, range(1, min(_NEIGHBOURS + 1, self._tree.n) + 1))

    def _from(self, distance: Floats, near: Integers, is_own: Flags | bool = False) -> Floats:
        # Weights fall to 0 at the last neighbour, so that the map has no steps.
        weight = 1 - (distance / np.maximum(distance[:, -1:], TINY)) ** 2
        total = _PRIOR_COUNT + (weight * np.where(is_own, 1, self._squares[near])).sum(axis=1)
        return np.sqrt(total / (_PRIOR_COUNT + weight.sum(axis=1)))
