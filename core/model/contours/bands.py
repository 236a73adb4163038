"""The band of heights that each pixel must lie in.

Contours cut the grid into regions. One that two levels enclose lies between them. One with a single level lies on the
other side of it from its neighbour. Where a line is broken or has been guessed, the band is widened.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...data.cuts import Cuts
from ...data.grid import Grid
from ...data.lines import Lines
from ...data.survey import Survey
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.errors import InputError
from ...runtime.progress import QUIET, Progress
from ..bounds import Bounds
from .mending import Guesses, mend

# The ground must leave each contour at this share of the mean slope across its band, or it could lie flat along it.
_LEAST_SLOPE = 0.2
# The share of the interval by which a summit's limit is lower at its contour than in its middle.
_DOME = 0.5
# In cells. Contours this close may be drawn out of order.
_TOUCHING = 0.05
BYTES_A_CELL = 110


def require_room(grid: Grid) -> None:
    grid.require_room(lambda rows, columns: BYTES_A_CELL * rows * columns)


def bands(survey: Survey, grid: Grid, progress: Progress = QUIET) -> Bounds:
    """Contours are the survey's lines of constant value. Its other data widen a band that they contradict."""
    require_room(grid)
    # One more pixel all round, because a contour along the very edge would otherwise cut nothing.
    contours = _level_lines(survey.lines)
    grid = grid.grown(1, 1, 1, 1)
    levels = np.unique(contours.vertices.value)
    drawn = Cuts(contours, grid)
    progress.check()
    guesses = mend(contours, drawn)
    cuts = Cuts(contours.joined(guesses.as_lines(grid)), grid)
    progress.check()
    region, count = cuts.regions()
    progress.check()
    borders = _Borders(drawn, cuts, region, levels)
    lower, upper, is_last = borders.bands(count)

    outer = np.zeros(count, bool)
    outer[np.concatenate([region[0], region[-1], region[:, 0], region[:, -1]])] = True
    if guesses.is_bridge.all():
        # Outside closed contours nothing says where the map ends, so the ground may fall or rise without limit.
        is_open = outer & is_last
        lower[is_open & (lower < borders.least(count))] = -np.inf
        upper[is_open & (upper > borders.most(count))] = np.inf
    is_summit = is_last & ~outer & ~_admit_other_data(survey, cuts, region, lower, upper, progress)
    low, high = _without_terraces(lower[region], upper[region], borders, region, progress)
    progress.check()
    _round_summits(low, high, is_summit, borders, region)
    progress.check()
    _widen_near(guesses, levels, low, high)
    gaps = f" Gaps in them were bridged, {np.count_nonzero(guesses.is_bridge):,} in all." * bool(
        guesses.is_bridge.any()
    )
    progress.info(f"The contours have {len(levels)} levels and enclose {count:,} areas.{gaps}")
    return Bounds(low[1:-1, 1:-1], high[1:-1, 1:-1], (is_last & ~outer)[region[1:-1, 1:-1]])


def _level_lines(lines: Lines) -> Lines:
    lines = lines[lines.level()]
    first = lines.starts()
    value = np.repeat(lines.vertices.value[first], np.diff(first, append=len(lines.part)))
    # Levels that differ by rounding, as after a conversion from feet, are one.
    levels, number = np.unique(value, return_inverse=True)
    is_new = np.diff(levels, prepend=-np.inf) > 1e-6 * np.ptp(levels) if len(levels) else np.zeros(0, bool)
    if is_new.sum() < 2:
        raise InputError(
            "STAY_BETWEEN_CONTOURS needs contours: lines of constant value, at two or more levels. Choose a line layer "
            "and its height field, group points with LINE_FIELD, or turn the option off."
        )
    return Lines(lines.vertices.replace(value=levels[is_new][np.cumsum(is_new) - 1][number]), lines.part)


class _Borders:
    """One entry for each end of each cut link: its node and region, the first level that it meets, and what follows."""

    def __init__(self, cuts: Cuts, with_guesses: Cuts, region: Integers, levels: Floats) -> None:
        found = cuts.crossings
        self.levels = levels
        first = np.flatnonzero(np.diff(found.step, prepend=-1))
        last = np.append(first[1:], len(found.step))[: len(first)] - 1
        self.node = cuts.links.T.ravel()
        self.region = region.ravel()[self.node]
        self.opposite = region.ravel()[cuts.links[:, ::-1].T.ravel()]
        self.level = found.value[np.append(first, last)]
        self.is_single = np.tile(first == last, 2)
        following = np.append(np.minimum(first + 1, last), np.maximum(last - 1, first))
        self.next_level = found.value[following]
        is_clear = np.abs(found.fraction[following] - found.fraction[np.append(first, last)]) > _TOUCHING

        # A single wrong entry would widen a whole region. So none is taken from a link that a guess crosses, nor
        # from one that several contours cross, which may touch and be out of order, if the others are enough.
        keys, all_keys = (each.links @ np.array([region.size, 1]) for each in (cuts, with_guesses))
        order = np.argsort(all_keys)
        same = order[np.searchsorted(all_keys, keys, sorter=order)]
        self._is_sure = np.tile(np.bincount(with_guesses.crossings.step)[same] == last - first + 1, 2)
        count = int(region.max()) + 1
        is_drawn = self._is_sure
        self._is_sure = is_drawn & self.is_single
        self._is_sure = is_drawn & (self.is_single | is_clear & ~(self.least(count) < self.most(count))[self.region])

    def least(self, count: int) -> Floats:
        least = np.full(count, np.inf)
        np.minimum.at(least, self.region[self._is_sure], self.level[self._is_sure])
        return least

    def most(self, count: int) -> Floats:
        most = np.full(count, -np.inf)
        np.maximum.at(most, self.region[self._is_sure], self.level[self._is_sure])
        return most

    def bands(self, count: int) -> tuple[Floats, Floats, Flags]:
        """Each region's lower and upper level, and whether it has only one contour."""
        least = self.least(count)
        most = self.most(count)
        own = self.region
        level = self.level
        # A contour with the same region on both sides is broken, and the ground passes it.
        dangles = self._is_sure & self.is_single & (own == self.opposite)
        rises, falls = (np.bincount(own[dangles & (level == end[own])], minlength=count) > 0 for end in (most, least))
        is_last = least == most
        is_known = (least < most) & ~rises & ~falls
        # How far the ground goes on the other side of the contour, which is the local interval, with its sign.
        beyond = self.next_level - level
        side = np.zeros(count)
        interval = np.zeros(count)
        for _ in range(4):
            far = np.where(level == least[self.opposite], 1.0, -1.0 * (level == most[self.opposite]))
            width = np.where(is_known, most - least, 0.0)[self.opposite]
            evidence = np.where(self.is_single, far * width + (side * interval)[self.opposite], beyond)
            evidence = evidence * self._is_sure * (is_last & (side == 0))[own]
            side -= np.sign(np.bincount(own, np.sign(evidence), count))
            np.maximum.at(interval, own, np.abs(evidence))
        rises = rises | is_last & (side >= 0)
        falls = falls | is_last & (side <= 0)
        lower = np.where(falls, np.minimum(neighbour(self.levels, least, -1), least - interval), least)
        upper = np.where(rises, np.maximum(neighbour(self.levels, most, 1), most + interval), most)
        return np.where(least > most, -np.inf, lower), np.where(least > most, np.inf, upper), is_last


def neighbour(levels: Floats, level: Floats, step: int) -> Floats:
    """The next level up or down, carried on evenly past the last."""
    ladder = np.concatenate([[2 * levels[0] - levels[1]], levels, [2 * levels[-1] - levels[-2]]])
    return ladder[np.minimum(np.searchsorted(levels, level), len(levels) - 1) + 1 + step]


def _admit_other_data(
    survey: Survey, cuts: Cuts, region: Integers, lower: Floats, upper: Floats, progress: Progress
) -> Flags:
    """Widen the bands in place. Returns which regions hold such data."""
    spots = survey.points[cuts.grid.contains(survey.points.x, survey.points.y)]
    node = cuts.visible_node(spots.x, spots.y)
    own = region.ravel()[node[node >= 0]]
    value = spots.value[node >= 0]
    outside = (value < lower[own]) | (value > upper[own])
    if outside.any():
        worst = spots[node >= 0][np.maximum(lower[own] - value, value - upper[own]).argsort()[-1:]]
        progress.warn(
            f"Some heights lie outside the levels of the contours around them, {np.count_nonzero(outside):,} in all, "
            f"and the ground follows them. The worst is {worst.value[0]:.6g} at x {worst.x[0]:.8g}, y {worst.y[0]:.8g}."
        )
        np.minimum.at(lower, own, value)
        np.maximum.at(upper, own, value)
    return np.bincount(own, minlength=len(lower)) > 0


def _round_summits(lower: Floats, upper: Floats, is_summit: Flags, borders: _Borders, region: Integers) -> None:
    """Make the far limit within a last contour a dome, so that ground which presses on it is not a mesa."""
    inside = is_summit[region]
    if inside.any():
        away = inside.copy()
        away.ravel()[borders.node] = False
        depth = 1 + ndimage.distance_transform_edt(away)[inside]
        own = region[inside]
        deepest = np.zeros(len(is_summit))
        np.maximum.at(deepest, own, depth)
        level = borders.least(len(is_summit))[own]
        kept = 1 - _DOME * (1 - depth / deepest[own]) ** 2
        for limit in (lower, upper):
            limit[inside] = level + kept * (limit[inside] - level)


def _without_terraces(
    lower: Floats, upper: Floats, borders: _Borders, region: Integers, progress: Progress
) -> tuple[Floats, Floats]:
    """Narrow each band away from its two contours. Distances to odd and to even levels tell the two apart."""
    levels = borders.levels
    is_odd = np.searchsorted(levels, borders.level) % 2 == 1
    if is_odd.all() or not is_odd.any():
        return lower, upper
    distances = []
    for chosen in (is_odd, ~is_odd):
        progress.check()
        away = np.ones(region.shape, bool)
        away.ravel()[borders.node[chosen]] = False
        distances.append(ndimage.distance_transform_edt(away))
    progress.check()
    count = int(region.max()) + 1
    least = borders.least(count)
    most = borders.most(count)
    odd_below, odd_above = (np.searchsorted(levels, end) % 2 == 1 for end in (least, most))
    applies = (odd_below != odd_above)[region] & (lower == least[region]) & (upper == most[region])
    slope = np.where(applies, upper - lower, 0) * _LEAST_SLOPE / (distances[0] + distances[1] + 2)
    from_lower, from_upper = np.where(odd_below[region], distances, distances[::-1])
    return lower + slope * from_lower, upper - slope * from_upper


def _widen_near(guesses: Guesses, levels: Floats, lower: Floats, upper: Floats) -> None:
    """A guess is the less certain the farther it is from a drawn end. Near it either side of its level is allowed."""
    for start, end, level, is_bridge in zip(*vars(guesses).values()):
        length = float(np.linalg.norm(end - start))
        if not is_bridge:
            # It only has to reach the grid's edge.
            ahead = np.where(end > start, np.array(lower.shape) - 1 - start, -start)
            share = np.clip(np.divide(ahead, end - start, out=np.ones(2), where=end != start).min(), 0, 1)
            end = start + share * (end - start)
            length = share * length
        if length < 1:
            continue
        middle, radius = ((start + end) / 2, length / 2) if is_bridge else (end, length)
        box = tuple(slice(max(int(at - radius), 0), max(int(at + radius) + 2, 0)) for at in middle)
        row, column = (np.arange(size)[part] - at for size, part, at in zip(lower.shape, box, middle))
        below, above = (float(neighbour(levels, level, step)) for step in (-1, 1))
        near = np.hypot(row[:, None], column) <= radius
        near &= (upper[box] > below + 0.5 * (level - below)) & (lower[box] < above - 0.5 * (above - level))
        np.minimum(lower[box], below, out=lower[box], where=near)
        np.maximum(upper[box], above, out=upper[box], where=near)
