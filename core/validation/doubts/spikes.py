"""Single values that miss their neighbours by far, and that nothing explains or confirms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.spatial import cKDTree

from ...data.proximity import nearest
from ...data.samples import Samples
from ...runtime.arrays import TINY, Flags, Floats, Integers, slices_of
from ...runtime.blas import side_by_side
from ...runtime.progress import Progress
from ..folds import Layout
from .planes import NEIGHBOURS, neighbours_of, planes_through, surprise
from .rows import in_a_row

# Takes the samples to fit a drift on, and those to give it at. It is NaN where it has no value.
Drift = Callable[[Samples, Samples], Floats]

# In ranges of the neighbours' scatter, so about ten standard deviations.
_SUSPECT = 5.0
# A value that is ordinary elsewhere in the survey may well be real, so it needs twice the evidence.
_ORDINARY_PERCENTILES = (1, 99)
# A model explains a value if it leaves less than this share of the plane's miss. A neighbour that misses by more than
# this share as much, in the same sense, confirms it.
_SHARE = 1 / 3
# Those that lie side by side with it, on a lattice.
_WITNESSES = 4
# If this share of some amounts is dry or below a detection limit, their lack of scatter says nothing of the others'.
# The scatter of their logarithms then counts as at least the second number.
_MANY_AT_THE_FLOOR = 0.2
_LEAST_SCATTER_OF_LOGARITHMS = 2.0
# The usual scatter is measured at about so many samples.
_PROBES = 2000
# On a patch that is 1 wide, this smooths over repeated positions and little else.
_SMOOTHING = 1e-4
_BATCH = 20_000


@dataclass(frozen=True)
class Spikes:
    """Judges each of the layout's samples, with any `drift` of covariates."""

    layout: Layout
    drift: Drift | None
    progress: Progress

    def find(self) -> tuple[Flags, Floats]:
        """Which values are blunders, and what the neighbours of each value say that it should be."""
        value = self.layout.samples.value
        expected, scatter, leverage = self._from_neighbours(value, np.arange(len(value)))
        low, high = np.percentile(value, _ORDINARY_PERCENTILES)
        needed = np.where((value < low) | (value > high), _SUSPECT, 2 * _SUSPECT)
        suspects = np.flatnonzero(surprise(value, expected, scatter, leverage) > needed)

        is_trusted = np.ones(len(value), bool)
        is_trusted[suspects] = False
        miss = value - expected
        if len(suspects) and self.layout.unit == "lines":
            places = self._tree.data[suspects]
            suspects = suspects[~in_a_row(places, miss[suspects], self.layout.group[suspects], self.layout.spacing)]
        if len(suspects):
            suspects = suspects[~self._are_confirmed(suspects, miss[suspects])]
        if len(suspects) and value.min() >= 0:
            suspects = suspects[self._stand_out_in_logarithms(suspects)]
        if len(suspects):
            suspects = suspects[~self._are_explained(suspects, miss[suspects], is_trusted)]

        is_blunder = np.zeros(len(value), bool)
        is_blunder[suspects] = True
        return is_blunder, expected

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.layout.places[:, :2], balanced_tree=False)

    def _from_neighbours(self, value: Floats, rows: Integers) -> Floats:
        """Shape (3, rows): the value of the neighbours' plane, their scatter about it, and its leverage."""
        found = np.empty((3, len(rows)))
        tree = self._tree

        def fill(batch: slice) -> None:
            self.progress.check()
            near = neighbours_of(tree, rows[batch])
            planes = planes_through(tree.data[rows[batch]], tree.data[near], value[near])
            found[:, batch] = [planes.expected, planes.scatter, planes.leverage]

        side_by_side([partial(fill, batch) for batch in slices_of(0, len(rows), _BATCH)])
        return found

    def _are_confirmed(self, suspects: Integers, miss: Floats) -> Flags:
        """Whether a second sample, right beside each, departs from their plane as it does."""
        value = self.layout.samples.value
        places = self._tree.data
        near = neighbours_of(self._tree, suspects)
        share = planes_through(places[suspects], places[near], value[near]).misses / miss[:, None]

        # A row that was entered twice is no second sample, and nor is a second 0 from a logger with no signal.
        is_same_place = (places[near] == places[suspects, None]).all(axis=2)
        is_dropout = (value[near] == 0) & (self.layout.kind == "tracks")
        is_copy = (value[near] == value[suspects, None]) & (is_same_place | is_dropout)
        return ((share > _SHARE) & ~is_copy)[:, :_WITNESSES].any(axis=1)

    def _stand_out_in_logarithms(self, suspects: Integers) -> Flags:
        """Amounts such as ore grades and rainfall vary by factors, so a blunder among them must."""
        value = self.layout.samples.value
        offset = value[value > 0].min() / 2 if value.min() == 0 else 0
        logarithm = np.log(value + offset)
        rows = np.append(suspects, np.arange(0, len(value), len(value) // _PROBES + 1))
        expected, scatter, leverage = self._from_neighbours(logarithm, rows)
        if np.mean(value == value.min()) > _MANY_AT_THE_FLOOR:
            scatter = np.maximum(scatter, _LEAST_SCATTER_OF_LOGARITHMS)
        return surprise(logarithm[rows], expected, scatter, leverage)[: len(suspects)] > _SUSPECT

    def _are_explained(self, suspects: Integers, miss: Floats, is_trusted: Flags) -> Flags:
        """Whether the drift and a spline, both fitted to the trusted samples, come close to each."""
        samples = self.layout.samples
        left = samples.value
        if self.drift is not None:
            drift = self.drift(samples[is_trusted], samples)
            left = left - np.where(np.isnan(drift), np.nanmedian(drift), drift)

        trusted = cKDTree(self._tree.data[is_trusted], balanced_tree=False)
        predicted = np.empty(len(suspects))
        for batch in slices_of(0, len(suspects), _BATCH):
            self.progress.check()
            places = self._tree.data[suspects[batch]]
            _, near = nearest(trusted, places, min(2 * NEIGHBOURS, trusted.n))
            predicted[batch] = _thin_plates_at_origin(trusted.data[near] - places[:, None], left[is_trusted][near])
        return np.abs(left[suspects] - predicted) < _SHARE * np.abs(miss)


def _thin_plates_at_origin(places: Floats, values: Floats) -> Floats:
    """For n patches, whose `places` (n, k, 2) have these `values` (n, k): the value of each one's spline at 0, 0."""
    places = places / np.maximum(np.abs(places).max(axis=(1, 2), keepdims=True), TINY)
    patches, count = values.shape

    def kernel(offsets: Floats) -> Floats:
        square = (offsets**2).sum(axis=-1)
        return square * np.log(np.maximum(square, TINY)) / 2

    trend = np.concatenate([np.ones((patches, count, 1)), places], axis=2)
    system = np.zeros((patches, count + 3, count + 3))
    system[:, :count, :count] = kernel(places[:, :, None] - places[:, None]) + _SMOOTHING * np.eye(count)
    system[:, :count, count:] = trend
    system[:, count:, :count] = trend.transpose(0, 2, 1)
    # A little give in the slopes keeps the system regular where the samples lie along one track.
    system[:, -2:, -2:] = -_SMOOTHING * np.eye(2)
    load = np.column_stack([values, np.zeros((patches, 3))])
    weights = np.linalg.solve(system, load[..., None])[..., 0]
    return (weights[:, :count] * kernel(places)).sum(axis=1) + weights[:, count]
