"""What is held out, and how much each held-out error counts for the map. It does not depend on the method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..data.grid import Grid
from ..data.polygons import Polygons
from ..runtime.arrays import TINY, Flags, Floats, Integers
from .bands import Bands
from .discs import NOT_HELD, cut_discs
from .folds import Layout
from .gaps import Gaps
from .reach import Reach

# Folds, and rounds of discs, are each skipped once this many samples have been refitted in all.
_BUDGET = 250_000
_MOST_ROUNDS_OF_DISCS = 4
# Only the very middle of a disc is as far from the data as its radius, so a copy is this much wider than its gap.
_ENLARGEMENT = 1.3
# Holding out a whole line doubles its gap.
_AS_WIDE_AS_A_FOLD = 2
# A gap is wider than the folds show if it is so many times what all but a twentieth of their samples are from the rest.
_WIDER = 1.5
# Errors grow about as the distance does. Wider gaps are copied if that puts this share of the squared error in them.
_WORTH_DISCS = 0.1
# The gaps are narrower than the folds show if their median is under this share of the folds'. For parallel lines it is
# a quarter, and for lines that cross at random about 1.
_NARROWER = 0.4


@dataclass(frozen=True)
class Plan:
    """Each of the `rounds` flags the samples that one fit does without. The first `fold_count` are the layout's folds.

    If there are no folds, each sample is first held out alone. The other rounds hold out discs.

    A trial is one sample in one round. For each, in that order, `sample` is its index, `distance` its distance to the
    data that are left, and `group` the number of the point, line, block or disc that it is held out with.
    The map `has_wide_gaps` if most of its error would lie in gaps that are wider than the folds leave.
    It `has_narrow_gaps` between parallel tracks, and `has_stretches` if the discs stand for those.
    """

    layout: Layout
    gaps: Gaps
    rounds: list[Flags]
    fold_count: int
    sample: Integers
    distance: Floats
    group: Integers
    has_wide_gaps: bool
    has_narrow_gaps: bool
    has_stretches: bool

    @classmethod
    def of(
        cls, layout: Layout, grid: Grid, most_folds: int, within: Polygons | None = None, with_stretches: bool = True
    ) -> Plan:
        """For a map on the part of `grid` that is `within` any polygons. With no folds, samples are held out alone.

        `with_stretches`, discs are also cut out of tracks whose gaps are narrower than a whole track leaves.
        """
        gaps = Gaps.of(layout, grid, within)
        affordable = max(_BUDGET // len(layout.places), 1)
        fold = layout.folds()
        rounds = [fold == number for number in np.unique(fold)[: min(most_folds, affordable)]]
        rounds = [held for held in rounds if not held.all()]
        fold_count = len(rounds)

        samples = [np.flatnonzero(held) for held in rounds]
        distances = [Reach(layout, ~held).at(layout.places[held]) for held in rounds]
        if not rounds:
            samples.append(np.arange(len(fold)))
            distances.append(_to_the_next(layout.places))
        groups = [layout.group[own] for own in samples]

        in_folds = np.concatenate(distances)
        is_wide = _are_wider(layout, gaps, in_folds)
        share_in_wide_gaps = np.sum(gaps.distance[is_wide] ** 2) / max(np.sum(gaps.distance**2), TINY)
        has_narrow_gaps = _are_narrower(layout, gaps, in_folds)
        has_stretches = with_stretches and has_narrow_gaps
        discs = []
        if has_stretches:
            everywhere = np.ones(len(gaps), bool)
            discs += cut_discs(layout, gaps, everywhere, _ENLARGEMENT, min(_MOST_ROUNDS_OF_DISCS // 2, affordable))
            discs += cut_discs(
                layout, gaps, everywhere, _AS_WIDE_AS_A_FOLD, min(_MOST_ROUNDS_OF_DISCS // 2, affordable)
            )
        elif share_in_wide_gaps > _WORTH_DISCS:
            discs += cut_discs(layout, gaps, is_wide, _ENLARGEMENT, min(_MOST_ROUNDS_OF_DISCS, affordable))

        last_group = layout.group.max()
        for disc in discs:
            held = disc != NOT_HELD
            rounds.append(held)
            samples.append(np.flatnonzero(held))
            distances.append(Reach(layout, ~held).at(layout.places[held]))
            groups.append(last_group + 1 + disc[held] - disc[held].min())
            last_group = groups[-1].max()
        sample = np.concatenate(samples)
        distance = np.concatenate(distances)
        group = np.concatenate(groups)
        has_wide_gaps = bool(share_in_wide_gaps > 0.5)
        return cls(
            layout, gaps, rounds, fold_count, sample, distance, group, has_wide_gaps, has_narrow_gaps, has_stretches
        )

    @property
    def is_in_disc(self) -> Flags:
        """Which trials are of discs, and not of the layout's own points, lines or blocks."""
        return self.group > self.layout.group.max()

    def weights(self, is_known: Flags) -> Floats:
        """For the trials that are known: the weights under which their squared errors add up to the map's mean one."""
        distance = self.distance[is_known]
        # With no stretches, the few trials near crossings would have to stand for all the gaps between parallel tracks.
        if not len(self.gaps) or (self.has_narrow_gaps and not self.has_stretches):
            return np.full(len(distance), 1 / len(distance))
        if self.layout.are_whole_contours:
            # No contour can be held out as near to the rest as the pixels are, so a plate's own law bridges the two:
            # its errors are in proportion to the distance. So is the area that each sample stands for.
            return distance * np.mean(self.gaps.distance**2) / max(np.sum(distance**3), TINY)
        bands = Bands.of(distance, self.group[is_known])
        return (bands.shares_of(self.gaps.distance) / bands.counts)[bands.number]


def _to_the_next(places: Floats) -> Floats:
    """The distance from each place to the nearest that differs from it."""
    distance, _ = cKDTree(np.unique(places, axis=0)).query(places, [2])
    return distance[:, 0]


def _are_wider(layout: Layout, gaps: Gaps, in_folds: Floats) -> Flags:
    """Which probes lie further from the data than the folds' samples do. Contours are only held out whole."""
    return (gaps.distance > _WIDER * np.percentile(in_folds, 95)) & (layout.kind != "contours")


def _are_narrower(layout: Layout, gaps: Gaps, in_folds: Floats) -> bool:
    """Whether the probes lie much nearer to tracks than whole ones do, so that stretches must be held out too."""
    if layout.kind != "tracks" or not len(gaps):
        return False
    return bool(np.median(gaps.distance) < _NARROWER * np.median(in_folds))
