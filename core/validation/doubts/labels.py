"""Contours whose label does not fit between their neighbours.

Straight lines are drawn across the map. Along one, any two contours in a row show which way the ground is going and by
what step. So the next contour must have the second's level again, or lie one step further.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.lines import Lines, repeat_with_rank
from ...runtime.arrays import Flags, Floats, Integers

# So many lines are drawn in each mean spacing of the contours, each way.
_SCANS_A_SPACING = 3
# It is 1/π, so that they pass through no vertex with round coordinates.
_SCAN_SHIFT = 0.3183
# One side of a contour is heard if it has so many witnesses, and agrees to a level if this share of them does.
_FEWEST_WITNESSES = 3
_AGREED = 0.8
# As a share of the range of the levels. Those that differ by less are one level, rounded in two ways.
_SAME_LEVEL = 1e-6
# On a map where fewer than this share of the witnesses object to anything else, no contour has been skipped.
_TIDY = 0.01
# In steps: a last contour that is further than this from a level which the map lacks is no change of interval.
_FAR_OFF = 3


class WrongLabel(NamedTuple):
    """A `part` of the lines, the level that is `likely` for it, and the levels `beside` it, on one side or on two."""

    part: int
    likely: float
    beside: tuple[float, ...]


@dataclass(frozen=True)
class _Witnesses:
    """Each says of one `side` of a `part`, 0 or 1, that the ground there lies between the levels `near` and `far`."""

    part: Integers
    side: Integers
    near: Floats
    far: Floats
    rounding: float

    def __getitem__(self, chosen: Flags | slice) -> _Witnesses:
        return _Witnesses(self.part[chosen], self.side[chosen], self.near[chosen], self.far[chosen], self.rounding)

    def allow(self, level: Floats | float) -> Flags:
        """Which of them agree to this level."""
        return np.abs(2 * level - self.near - self.far) <= np.abs(self.far - self.near) + self.rounding


def wrong_labels(contours: Lines, spacing: float, has_cliffs: bool = False) -> list[WrongLabel]:
    """Among level lines that are about `spacing` apart. Parts are counted from 0, in their order.

    If the map `has_cliffs`, a last contour may stand far above its one neighbour, and is not judged.
    """
    label = contours.vertices.value[contours.starts()]
    witnesses = _witnesses(contours, spacing / _SCANS_A_SPACING, _SAME_LEVEL * float(np.ptp(label)))
    objects = ~witnesses.allow(label[witnesses.part])
    side = 2 * witnesses.part + witnesses.side
    counts = np.bincount(side, minlength=2 * len(label))
    is_refuted = (counts >= _FEWEST_WITNESSES) & (np.bincount(side, objects, len(counts)) >= _AGREED * counts)

    found = []
    for part in np.unique(np.flatnonzero(is_refuted) // 2).tolist():
        start, stop = np.searchsorted(witnesses.part, [part, part + 1])
        own = witnesses[start:stop]
        likely = _commonest(own.far[objects[start:stop]])
        sides = [own[own.side == each] for each in (0, 1) if counts[2 * part + each] >= _FEWEST_WITNESSES]
        if any(each.allow(likely).mean() < _AGREED for each in sides):
            continue
        beside = tuple(sorted(_commonest(each.near) for each in sides))
        if len(sides) == 2 or (not has_cliffs and _is_no_new_interval(part, likely, beside[0], label, witnesses)):
            found.append(WrongLabel(part, likely, beside))
    return found


def _is_no_new_interval(part: int, likely: float, beside: float, label: Floats, witnesses: _Witnesses) -> bool:
    """For a contour with one neighbour: whether its step cannot be meant. Depth contours often end on a wider one."""
    rounding = witnesses.rounding
    step = abs(likely - beside)
    is_usual_step = np.abs(np.abs(witnesses.far - witnesses.near) - step) <= rounding
    others = witnesses[witnesses.part != part]
    # Its neighbours object to what they are told by it, so only what the usual steps say is counted.
    others = others[is_usual_step[witnesses.part != part]]
    if is_usual_step.mean() < _AGREED or (~others.allow(label[others.part])).sum() > _TIDY * len(others.part):
        return False
    is_drawn_elsewhere = bool((np.abs(label - likely) <= rounding).any())
    return is_drawn_elsewhere or abs(label[part] - likely) > _FAR_OFF * step


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


def _witnesses(contours: Lines, apart: float, rounding: float) -> _Witnesses:
    """From lines so far `apart` in x and in y, sorted by part."""
    vertices = contours.vertices
    label = vertices.value[contours.starts()]
    found = []
    for along, across, turn in ((vertices.x, vertices.y, 0), (vertices.y, vertices.x, 1)):
        scan, part, is_rising = _crossings(contours, along, (across - across.min()) / apart + _SCAN_SHIFT)
        # Seen from the other end, a scan meets the other side of each contour.
        for order, end in ((np.s_[:], 0), (np.s_[::-1], 1)):
            own = part[order]
            beyond = label[own[:-2]]
            near = label[own[1:-1]]
            is_heard = (scan[order][:-2] == scan[order][2:]) & (np.abs(near - beyond) > rounding)
            is_heard &= (own[2:] != own[1:-1]) & (own[2:] != own[:-2])
            side = (is_rising[order][2:] + turn + end) % 2
            found.append([column[is_heard] for column in (own[2:], side, near, 2 * near - beyond)])
    part, side, near, far = (np.concatenate(column) for column in zip(*found))
    by_part = np.argsort(part, kind="stable")
    return _Witnesses(part[by_part], side[by_part], near[by_part], far[by_part], rounding)


def _crossings(contours: Lines, along: Floats, across: Floats) -> tuple[Integers, Integers, Integers]:
    """Where `across` is a whole number, in order `along` each: that number, the part, and 1 if `across` is rising."""
    segment = np.flatnonzero(np.diff(contours.part) == 0)
    start = across[segment]
    end = across[segment + 1]
    low = np.floor(np.minimum(start, end)).astype(np.int64)
    owner, rank = repeat_with_rank(np.floor(np.maximum(start, end)).astype(np.int64) - low)
    scan = low[owner] + 1 + rank

    first = segment[owner]
    share = (scan - start[owner]) / (end - start)[owner]
    order = np.lexsort((along[first] + share * (along[first + 1] - along[first]), scan))
    part = np.searchsorted(contours.starts(), first, side="right") - 1
    return scan[order], part[order], (end > start)[owner][order].astype(np.int64)
