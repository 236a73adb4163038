"""The error to expect at any place: that of held-out data as far from the rest, scaled by the errors nearby."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..data.proximity import nearest
from ..runtime.arrays import TINY, Floats, Integers
from ..runtime.seed import seeded_random
from .growth import Growth
from .reach import Reach
from .validation import Validation

# The mean of so many squared errors is good to about a third.
_NEIGHBOURS = 24
# The share of the local variance that is taken from the whole survey, against a lucky neighbourhood.
_POOLED = 0.1
# This share of a normal distribution lies within so many standard errors.
_COVERED = 0.9
_STANDARD_ERRORS = 1.645
# More errors than this add nothing but time.
_MOST_ERRORS = 50_000
# Errors are scaled by those of the other groups, which are dealt into so many sets.
_SETS = 10
# As a share of the pixels' median distance to the contours: nearer than this, the error no longer falls.
_LEAST_FROM_CONTOURS = 0.3


class Uncertainty:
    """A map of standard error, scaled so that nine held-out errors in ten lie within 1.645 times its value."""

    def __init__(self, validation: Validation) -> None:
        plan = validation.plan
        layout = plan.layout
        self._chart = layout.chart
        self._reach = Reach(layout)
        # No values within a range can have a greater standard deviation than half of it.
        self._most = float(np.ptp(layout.samples.value)) / 2

        known = np.flatnonzero(~np.isnan(validation.trial_error))
        if layout.are_whole_contours:
            usual = float(np.median(plan.gaps.distance if len(plan.gaps) else plan.distance))
            self._growth = Growth.of_a_plate(_LEAST_FROM_CONTOURS * usual, float(np.ptp(layout.places)))
        else:
            self._growth = Growth.measured(
                layout, plan.distance[known], validation.trial_error[known], plan.group[known]
            )

        used = known[_one_a_patch(layout.places[plan.sample[known]], plan.distance[known])]
        distance = plan.distance[used]
        places = _lifted(layout.places[plan.sample[used]], distance)
        self._tree = cKDTree(places)
        self._squares = (validation.trial_error[used] / self._growth.at(distance)) ** 2
        is_used = np.zeros(len(plan.sample), bool)
        is_used[used] = True
        self._factor = _calibration(places, self._squares, plan.group[used], plan.weights(is_used))

    def at(self, x: Floats, y: Floats) -> Floats:
        """The standard error at flat arrays of positions."""
        places = self._chart.place(x, y)
        distance = self._reach.at(places)
        local = _local_mean(self._tree, self._squares, _lifted(places, distance))
        return np.minimum(self._factor * self._growth.at(distance) * np.sqrt(local), self._most)


def _lifted(places: Floats, distance: Floats) -> Floats:
    """With the distance to the data as a height, so that the errors in a wide gap are judged by those of wide gaps."""
    return np.column_stack([places[:, :2], distance])


def _one_a_patch(places: Floats, distance: Floats) -> Integers:
    """Rising indices of errors that do not repeat each other, as those do that are nearer together than to the data."""
    octave = np.floor(np.log2(np.maximum(distance, max(1e-4 * distance.max(), TINY))))
    patch = np.column_stack([np.floor(places[:, :2] / 2 ** octave[:, None]), octave])
    shuffled = np.lexsort(places.T)[seeded_random().permutation(len(places))]
    _, first = np.unique(patch[shuffled], axis=0, return_index=True)
    return np.sort(shuffled[np.sort(first)[:_MOST_ERRORS]])


def _calibration(places: Floats, squares: Floats, group: Integers, weight: Floats) -> float:
    """The factor that makes the local mean cover the right share of errors, when it has not seen their own group."""
    if not squares.any():
        return 1.0
    expected = np.full(len(squares), squares.mean())
    own_set = np.unique(group, return_inverse=True)[1] % _SETS
    for number in np.unique(own_set):
        is_own = own_set == number
        if not is_own.all():
            expected[is_own] = _local_mean(cKDTree(places[~is_own]), squares[~is_own], places[is_own])
    ratio = squares / np.maximum(expected, 1e-6 * squares.mean())

    # With few errors, the quantile is taken a little higher.
    share = min(_COVERED * (1 + 1 / len(ratio)), 1)
    return float(np.sqrt(np.quantile(ratio, share))) / _STANDARD_ERRORS


def _local_mean(tree: cKDTree, squares: Floats, places: Floats) -> Floats:
    """Weights fall to 0 at the last neighbour, so that the map has no steps."""
    count = min(_NEIGHBOURS + 1, tree.n)
    distance, near = nearest(tree, places, range(1, count + 1))
    weight = 1 + 1e-9 - (distance / np.maximum(distance[:, -1:], TINY)) ** 2
    local = (weight * squares[near]).sum(axis=1) / weight.sum(axis=1)
    return (1 - _POOLED) * local + _POOLED * squares.mean()
