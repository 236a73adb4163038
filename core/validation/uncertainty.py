"""The error to expect at any place: the held-out errors nearby, scaled to its distance from the data."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..data.proximity import nearest
from ..runtime.arrays import Floats
from .validation import Validation

_NEIGHBOURS = 24
# The share of the local variance that is taken from the whole survey, against a lucky neighbourhood.
_POOLED = 0.1
_COVERED = 0.95
_MOST_ERRORS = 50_000


class Uncertainty:
    """A map of standard error, scaled so that 95% of the held-out errors lie within twice its value."""

    def __init__(self, validation: Validation) -> None:
        layout = validation.layout
        self._growth = validation.gap_correction[0]
        self._chart = layout.chart
        self._data = cKDTree(layout.places, balanced_tree=False)
        known = np.flatnonzero(~np.isnan(validation.error))
        # Along a line errors repeat themselves, so a few to a spacing say it all.
        most = len(known) if layout.unit == "points" else int(4 * layout.area_in_spacings)
        known = np.random.default_rng(1993).permutation(known)[: int(np.clip(most, 400, _MOST_ERRORS))]
        self._least = (
            float(np.median(validation.distance[known])) * (0.1 if layout.unit == "lines" else 0.5) or layout.spacing
        )
        places = layout.places[known]
        fold = layout.folds()[known]
        squares = (validation.error[known] / self._spread(validation.distance[known])) ** 2
        self._errors = cKDTree(places)
        self._squares = squares
        self._factor = 1.0
        expected = np.full(len(known), squares.mean())
        for own in (fold == number for number in np.unique(fold)):
            if not own.all():
                expected[own] = _local_mean(cKDTree(places[~own]), squares[~own], places[own])
        if squares.any():
            # With few errors, the quantile is taken a little higher.
            share = min(_COVERED * (1 + 1 / len(known)), 1)
            self._factor = float(np.sqrt(np.quantile(squares / np.maximum(expected, 1e-6 * squares.mean()), share))) / 2

    def at(self, x: Floats, y: Floats) -> Floats:
        places = self._chart.place(x, y)
        spread = self._spread(nearest(self._data, places)[0])
        return self._factor * spread * np.sqrt(_local_mean(self._errors, self._squares, places))

    def _spread(self, distance: Floats) -> Floats:
        return np.hypot(distance, self._least) ** min(max(self._growth, 0.25), 1)


def _local_mean(tree: cKDTree, squares: Floats, places: Floats) -> Floats:
    """Weights fall to 0 at the last neighbour, so that the map has no steps."""
    count = min(_NEIGHBOURS + 1, tree.n)
    distance, near = nearest(tree, places, range(1, count + 1))
    weight = 1 + 1e-9 - (distance / np.maximum(distance[:, -1:], 1e-300)) ** 2
    local = (weight * squares[near]).sum(axis=1) / weight.sum(axis=1)
    return (1 - _POOLED) * local + _POOLED * squares.mean()
