"""The distance from a place to the data, in the sense in which errors grow with it."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..data.proximity import nearest
from ..runtime.arrays import TINY, Flags, Floats
from .folds import Layout

# Levels are dealt in turn into so many sets. The two levels round a place are then in different sets, even when the
# one between them is held out.
_SETS_OF_LEVELS = 3


class Reach:
    """To the layout's samples, or to those of them that are `kept`. Places have shape (n, 3), on its chart."""

    def __init__(self, layout: Layout, kept: Flags | None = None) -> None:
        if kept is None:
            kept = np.ones(len(layout.places), bool)
        sets = [kept]
        if layout.are_whole_contours:
            sets = [kept & (layout.level_rank % _SETS_OF_LEVELS == number) for number in range(_SETS_OF_LEVELS)]
        self._trees = [cKDTree(layout.places[own], balanced_tree=False) for own in sets if own.any()]

    def to_nearest(self, places: Floats) -> Floats:
        """The distance to the nearest sample."""
        return self._to_each_set(places).min(axis=0)

    def at(self, places: Floats) -> Floats:
        """The distance to the nearest sample, or among contours ab/(a + b), for distances a and b to two levels.

        The standard error of a plate between two lines is in proportion to that.
        """
        distances = np.sort(self._to_each_set(places), axis=0)
        if len(distances) == 1:
            return distances[0]
        nearer, further = distances[:2]
        return nearer * further / np.maximum(nearer + further, TINY)

    def _to_each_set(self, places: Floats) -> Floats:
        return np.array([nearest(tree, places)[0] for tree in self._trees])
