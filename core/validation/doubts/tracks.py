"""Tracks, and stretches of them, that the other tracks contradict."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...data.proximity import nearest
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import Progress
from ..folds import Layout
from .planes import NEIGHBOURS, planes_through, surprise

# A stretch is suspect if its median miss is so many ranges of its neighbours' scatter, and so many times the usual one.
_SUSPECT = 3.0
_TIMES_THE_USUAL = 4
# A shorter one, in half spacings, is left to the test of single values.
_FEWEST_SITES = 4
# At most one stretch in so many is judged. If more are bad, there is nothing left to judge them by.
_ONE_IN = 4
# A step is sudden if it is so many times this percentile of the steps within so many samples.
_SUDDEN = 10
_USUAL_PERCENTILE = 70
_WINDOW = 13
# And if those are smaller than this share of the values' range, it is measured against that.
_LEAST_USUAL_STEP = 0.002
# In spacings of the lines: samples this close are copies if their values are equal, and witnesses otherwise.
_SAME_PLACE = 0.005
_WITNESS = 0.125
# Another line agrees with a stretch if it differs by less than this share of the stretch's miss.
_AGREES = 0.5


def bad_stretches(layout: Layout, progress: Progress) -> tuple[Flags, Floats]:
    """Which samples lie on a bad track or stretch, and what the other tracks say that those should be, or NaN."""
    rows, original = np.unique(_originals(layout), return_inverse=True)
    distinct = replace(layout, samples=layout.samples[rows], places=layout.places[rows], group=layout.group[rows])
    is_bad, expected = _Stretches(distinct, _stretch_numbers(distinct), progress).judged()
    return is_bad[original], expected[original]


def _originals(layout: Layout) -> Integers:
    """Each sample's row, or that of the one that it copies. A track that was filed twice would vouch for itself."""
    order = np.lexsort((*layout.places.T[:2], layout.samples.value))
    is_copy = (np.diff(layout.samples.value[order]) == 0) & (np.diff(layout.group[order]) != 0)
    is_copy &= np.abs(np.diff(layout.places[order], axis=0)).max(axis=1) <= _SAME_PLACE * layout.spacing
    is_first = np.append(True, ~is_copy)
    original = np.empty(len(order), np.int64)
    original[order] = np.minimum.reduceat(order, np.flatnonzero(is_first))[np.cumsum(is_first) - 1]
    return original


def _stretch_numbers(layout: Layout) -> Integers:
    """Numbers for the parts of each line between sudden steps. A fault starts with one; most real relief does not."""
    rows = np.argsort(layout.group, kind="stable")
    value = layout.samples.value[rows]
    is_new_line = np.diff(layout.group[rows]) != 0
    # A median of three takes out lone spikes, which are judged later.
    step = np.abs(np.diff(ndimage.median_filter(value, 3, mode="nearest")))
    step[is_new_line] = 0
    least = _LEAST_USUAL_STEP * np.ptp(np.percentile(value, [2, 98]))
    usual = np.maximum(ndimage.percentile_filter(step, _USUAL_PERCENTILE, _WINDOW), least)
    number = np.empty(len(rows), np.int64)
    number[rows] = np.append(0, np.cumsum(is_new_line | (step > _SUDDEN * usual)))
    return number


@dataclass(frozen=True)
class _Stretches:
    """The layout's groups are whole lines, and `stretch` has each sample's part of its line."""

    layout: Layout
    stretch: Integers
    progress: Progress

    def judged(self) -> tuple[Flags, Floats]:
        """A bad stretch throws doubt on its neighbours too, so the worst is taken out and the rest are judged again."""
        sites, of_site = replace(self.layout, group=self.stretch).thinned(self.layout.spacing / 2)
        places = sites.points[:, :2]
        names, counts = np.unique(of_site, return_counts=True)
        is_long = counts >= _FEWEST_SITES
        is_open = is_long.copy()
        _, candidates = nearest(cKDTree(places), places, range(1, min(4 * NEIGHBOURS, len(sites)) + 1))

        is_bad = np.zeros(len(self.stretch), bool)
        expected = np.full(len(self.stretch), np.nan)
        is_bad_site = np.zeros(len(sites), bool)
        is_stale = np.ones(len(sites), bool)
        # For each site: its neighbours' plane, their scatter, its leverage, and the least difference from one of them.
        table = np.zeros((4, len(sites)))
        for _ in range(len(names) // _ONE_IN):
            self.progress.check()
            if is_stale.any():
                stale = candidates[is_stale]
                is_barred = (of_site[stale] == of_site[is_stale, None]) | is_bad_site[stale]
                near = np.take_along_axis(stale, np.argsort(is_barred, axis=1, kind="stable")[:, :NEIGHBOURS], axis=1)
                planes = planes_through(places[is_stale], places[near], sites.value[near])
                likest = np.abs(sites.value[near] - sites.value[is_stale, None]).min(axis=1)
                table[:, is_stale] = [planes.expected, planes.scatter, planes.leverage, likest]
            fitted, scatter, leverage, likest = table

            surprises = np.where(is_bad_site, 0, surprise(sites.value, fitted, scatter, leverage))
            scores = np.asarray(ndimage.median(surprises, of_site, names))
            if not is_open.any() or scores[is_open].max() <= max(
                _SUSPECT, _TIMES_THE_USUAL * np.median(scores[is_long])
            ):
                break
            worst = int(np.argmax(np.where(is_open, scores, 0)))
            is_open[worst] = False
            own_sites = of_site == names[worst]
            own = self.stretch == names[worst]
            _, site = cKDTree(places[own_sites]).query(self.layout.places[own, :2])

            miss = np.abs(sites.value - fitted)[own_sites]
            has_its_like = bool(np.median(likest[own_sites] - _AGREES * miss) < 0)
            is_stale = np.zeros(len(sites), bool)
            if self._is_contradicted(own, miss[site], is_bad, has_its_like):
                is_bad |= own
                expected[own] = fitted[own_sites][site]
                is_bad_site |= own_sites
                is_stale = own_sites[candidates].any(axis=1)
        return is_bad, expected

    def _is_contradicted(self, own: Flags, miss: Floats, is_bad: Flags, has_its_like: bool) -> bool:
        """Whether most of the lines that cross a suspect stretch disagree with it there.

        With none, its own samples confirm a stretch, as over a channel. A whole line is then kept only if it `has_its
        like` in one beside it, as it does along a cliff: no real feature follows a track from end to end.
        """
        group = self.layout.group
        value = self.layout.samples.value
        line = group[own][0]
        others = np.flatnonzero((group != line) & ~is_bad & self._is_near(own))
        distance, closest = cKDTree(self.layout.places[own]).query(self.layout.places[others].reshape(-1, 3))

        # Each other line's witness is its sample that comes closest.
        by_distance = np.argsort(distance, kind="stable")
        _, first = np.unique(group[others][by_distance], return_index=True)
        witnesses = by_distance[first]
        witnesses = witnesses[distance[witnesses] < _WITNESS * self.layout.spacing]
        if len(witnesses):
            difference = np.abs(value[others[witnesses]] - value[own][closest[witnesses]])
            return bool(np.mean(difference > _AGREES * miss[closest[witnesses]]) > 0.5)
        is_whole_line = np.count_nonzero(own) > 0.9 * np.count_nonzero(group == line)
        return is_whole_line and not has_its_like and bool(np.ptp(value[own]) > 0)

    def _is_near(self, own: Flags) -> Flags:
        """Which samples lie in the box round these, or near enough to it to be a witness."""
        places = self.layout.places
        reach = _WITNESS * self.layout.spacing
        return ((places >= places[own].min(axis=0) - reach) & (places <= places[own].max(axis=0) + reach)).all(axis=1)
