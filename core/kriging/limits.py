"""Making inequalities hold on the map.

The reading that stands for an inequality is Gaussian, so a little of its tail lies beyond the limit. Close to the
station, that tail is pressed back towards the limit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..data.proximity import nearest
from ..runtime.arrays import Floats, Integers
from .model import Model
from .stations import Stations, nearness

# A tail keeps at least this share of its length, so that it can be let out again.
_LEAST_KEPT = 1e-12


@dataclass(frozen=True)
class NearLimits:
    """Of some places, those of these `rows` are close to a station that is on this `side` of its `limit`.

    At each, the tail beyond the limit `keeps` a share of its length.
    """

    rows: Integers
    side: Integers
    limit: Floats
    keeps: Floats

    @classmethod
    def none(cls) -> NearLimits:
        """For places that are close to none."""
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))

    @classmethod
    def at(cls, xy: Floats, stations: Stations, tree: cKDTree) -> NearLimits:
        """For these places. The `tree` finds the stations."""
        if stations.is_measured.all():
            return cls.none()
        distance, near = nearest(tree, np.nan_to_num(xy))
        rows = np.flatnonzero(~stations.is_measured[near] & (distance < stations.reach[near]))
        own = stations[near[rows]]
        return cls(rows, own.side, own.limit, np.maximum(1 - nearness(distance[rows], own.reach), _LEAST_KEPT))

    def __getitem__(self, places: slice) -> NearLimits:
        own = slice(*np.searchsorted(self.rows, (places.start, places.stop)))
        return NearLimits(self.rows[own] - places.start, self.side[own], self.limit[own], self.keeps[own])

    def pulled_in(self, centred: Floats, model: Model) -> Floats:
        """A model's centred values, with the places along their last axis, once the tails are pressed back."""
        return self._scaled(centred, model, self.keeps)

    def let_out(self, centred: Floats, model: Model) -> Floats:
        """The inverse of `pulled_in`."""
        return self._scaled(centred, model, 1 / self.keeps)

    def _scaled(self, centred: Floats, model: Model, factor: Floats) -> Floats:
        if not len(self.rows):
            return centred
        limit = model.centred(self.limit)
        own = centred[..., self.rows]
        scaled = centred.copy()
        scaled[..., self.rows] = np.where(self.side * (own - limit) < 0, limit + factor * (own - limit), own)
        return scaled
