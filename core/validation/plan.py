"""What is held out, and how much each held-out error counts for the map. It does not depend on the method."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..data.grid import Grid
from ..data.hull import Hull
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
# Along a stretch of track, distances are spread as they are across a gap. It is enlarged only to err on the safe side.
_ENLARGEMENT_OF_STRETCHES = 1.1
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
    The map `has_wide_gaps` if most of its error would lie in gaps that are wider than the folds leave, and
    `has_narrow_gaps` if it lies between parallel tracks. Stretches of those may be held out, and the groups from
    `first_yardstick` on are then stretches as wide as a fold's gap, which only serve to compare the others with folds.
    """

    layout: Layout
    gaps: Gaps
    rounds: list[Flags]
    fold_count: int
    sample: Integers
    distance: Floats
    group: Integers
    has_wide_gaps: bool = False
    has_narrow_gaps: bool = False
    first_yardstick: int | None = None

    @classmethod
    def of(
        cls,
        layout: Layout,
        grid: Grid,
        most_folds: int,
        within: Polygons | None = None,
        with_stretches: bool = True,
        most_disc_rounds: int = _MOST_ROUNDS_OF_DISCS,
    ) -> Plan:
        """For a map on the part of `grid` that is `within` any polygons. With no folds, samples are held out alone.

        `with_stretches`, discs are also cut out of tracks whose gaps are narrower than a whole track leaves.
        """
        gaps = Gaps.of(layout, grid, within)
        affordable = max(_BUDGET // len(layout.places), 1)
        plan = cls._of_folds(layout, gaps, min(most_folds, affordable))

        is_wide = _are_wider(layout, gaps, plan.distance)
        share_in_wide_gaps = float(np.sum(gaps.distance[is_wide] ** 2) / max(np.sum(gaps.distance**2), TINY))
        has_narrow_gaps = _are_narrower(layout, gaps, plan.distance)
        plan = replace(plan, has_wide_gaps=share_in_wide_gaps > 0.5, has_narrow_gaps=has_narrow_gaps)

        if has_narrow_gaps and with_stretches:
            everywhere = np.ones(len(gaps), bool)
            most_rounds = min(_MOST_ROUNDS_OF_DISCS // 2, affordable)
            plan = plan._with_discs(cut_discs(layout, gaps, everywhere, _ENLARGEMENT_OF_STRETCHES, most_rounds))
            plan = replace(plan, first_yardstick=plan._next_group)
            return plan._with_discs(cut_discs(layout, gaps, everywhere, _AS_WIDE_AS_A_FOLD, most_rounds))
        if share_in_wide_gaps > _WORTH_DISCS:
            most_rounds = min(most_disc_rounds, _MOST_ROUNDS_OF_DISCS, affordable)
            return plan._with_discs(cut_discs(layout, gaps, is_wide, _ENLARGEMENT, most_rounds))
        return plan

    @classmethod
    def of_folds_alone(cls, layout: Layout, most_folds: int) -> Plan:
        """With no regard to any map, so that all trials count alike."""
        no_gaps = Gaps(np.zeros((0, 3)), np.zeros(0), Hull(np.zeros((0, 2))))
        return cls._of_folds(layout, no_gaps, min(most_folds, max(_BUDGET // len(layout.places), 1)))

    @classmethod
    def _of_folds(cls, layout: Layout, gaps: Gaps, most_folds: int) -> Plan:
        fold = layout.folds()
        numbers = np.unique(fold)
        if not most_folds or len(numbers) == 1:
            return cls(layout, gaps, [], 0, np.arange(len(fold)), _to_the_next(layout.places), layout.group)
        nothing = np.zeros(0, np.int64)
        plan = cls(layout, gaps, [], 0, nothing, np.zeros(0), nothing)
        for number in numbers[:most_folds]:
            plan = plan._with_round(fold == number, layout.group)
        return replace(plan, fold_count=len(plan.rounds))

    def _with_discs(self, rounds: list[Integers]) -> Plan:
        plan = self
        for disc in rounds:
            plan = plan._with_round(disc != NOT_HELD, self._next_group + disc)
        return plan

    def _with_round(self, held: Flags, group: Integers) -> Plan:
        distance = Reach(self.layout, ~held).at(self.layout.places[held])
        return replace(
            self,
            rounds=[*self.rounds, held],
            sample=np.append(self.sample, np.flatnonzero(held)),
            distance=np.append(self.distance, distance),
            group=np.append(self.group, group[held]),
        )

    @property
    def _next_group(self) -> int:
        return int(max(self.layout.group.max(), self.group.max())) + 1

    @property
    def is_in_disc(self) -> Flags:
        """Which trials are of discs, and not of the layout's own points, lines or blocks."""
        return self.group > self.layout.group.max()

    def weights(self, is_known: Flags) -> Floats:
        """For the trials that are known: the weights under which their squared errors add up to the map's mean one."""
        distance = self.distance[is_known]
        # With no stretches, the few trials near crossings would have to stand for all the gaps between parallel tracks.
        if not len(self.gaps) or (self.has_narrow_gaps and self.first_yardstick is None):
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
