"""The band of heights that each pixel must lie in.

Contours cut the grid into regions. One that two levels enclose lies between them. One with a single level lies on the
other side of it from its neighbour. Where a line is broken or has been guessed, the band is widened.
"""

from __future__ import annotations

from collections.abc import Sequence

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
# Levels within this share of the range of all of them differ only by rounding, as after a conversion from feet.
_SAME_LEVEL = 1e-6
# A region with one contour learns its side from its neighbours, which is passed on so many times.
_ROUNDS = 4
# The memory that finding the bands is expected to need.
BYTES_A_CELL = 110


def require_room(grid: Grid) -> None:
    """Refuse a grid whose bands would not fit in memory."""
    grid.require_room(lambda rows, columns: BYTES_A_CELL * rows * columns)


def bands(survey: Survey, grid: Grid, progress: Progress = QUIET, *, water_levels: Sequence[float] = ()) -> Bounds:
    """The lowest and the highest that the ground can be at each pixel, going by the contours.

    Contours are the survey's lines of constant value. Its points widen a band that they contradict, with a warning
    unless they have one of the `water_levels`, as a shore may well cross a contour.
    """
    require_room(grid)
    contours = _level_lines(survey.lines)
    levels = np.unique(contours.vertices.value)
    # One more pixel all round, because a contour along the very edge would otherwise cut nothing.
    grid = grid.grown(1, 1, 1, 1)

    drawn = Cuts(contours, grid)
    progress.check()
    guesses = mend(contours, drawn)
    cuts = Cuts(contours.joined(guesses.as_lines(grid)), grid)
    progress.check()
    region, count = cuts.regions()
    progress.check()

    borders = _Borders(drawn, cuts, region, count, levels)
    lower, upper, is_last = borders.bands()
    is_outer = np.zeros(count, bool)
    is_outer[np.concatenate([region[0], region[-1], region[:, 0], region[:, -1]])] = True
    if guesses.is_bridge.all():
        # Outside closed contours nothing says where the map ends, so the ground may fall or rise without limit.
        is_open = is_outer & is_last
        lower[is_open & (lower < borders.least)] = -np.inf
        upper[is_open & (upper > borders.most)] = np.inf
    is_summit = is_last & ~is_outer
    has_spots = _admit_other_data(survey, cuts, region, lower, upper, water_levels, progress)

    # From here on the limits are for pixels, and not for regions.
    low, high = _without_terraces(lower[region], upper[region], borders, region, progress)
    progress.check()
    _round_summits(low, high, is_summit & ~has_spots, borders, region)
    progress.check()
    _widen_near(guesses, levels, low, high)

    message = f"The contours have {len(levels)} levels and enclose {count:,} areas."
    if guesses.is_bridge.any():
        message += f" Gaps in them were bridged, {np.count_nonzero(guesses.is_bridge):,} in all."
    progress.info(message)
    return Bounds(low[1:-1, 1:-1], high[1:-1, 1:-1], is_summit[region[1:-1, 1:-1]])


def _level_lines(lines: Lines) -> Lines:
    """The lines of constant value, in which those of one level have exactly the same value."""
    lines = lines[lines.level()]
    first = lines.starts()
    value = np.repeat(lines.vertices.value[first], np.diff(first, append=len(lines.part)))

    levels, number = np.unique(value, return_inverse=True)
    rounding = _SAME_LEVEL * np.ptp(levels) if len(levels) else 0.0
    is_new = np.diff(levels, prepend=-np.inf) > rounding
    if is_new.sum() < 2:
        raise InputError(
            "STAY_BETWEEN_CONTOURS needs contours: lines of constant value, at two or more levels. Choose a line layer "
            "and its height field, group points with LINE_FIELD, or turn the option off."
        )
    merged = levels[is_new][np.cumsum(is_new) - 1]
    return Lines(lines.vertices.replace(value=merged[number]), lines.part)


class _Borders:
    """What each of `count` regions meets at its borders. There is one entry for each end of each link that is cut.

    An entry has a `node`, its `region`, the `opposite` region at the link's other end, the first `level` that it meets,
    and the `next_level` after that. It `is_single` if only one contour cuts the link.
    `least` and `most` are each region's lowest and highest level, or +∞ and −∞ if it surely meets none.
    """

    def __init__(self, drawn: Cuts, with_guesses: Cuts, region: Integers, count: int, levels: Floats) -> None:
        self.levels = levels
        self.count = count
        self.node = drawn.links.T.ravel()
        self.region = region.ravel()[self.node]
        self.opposite = region.ravel()[drawn.links[:, ::-1].T.ravel()]

        # The first and the last crossing of each link.
        found = drawn.crossings
        first = np.flatnonzero(np.diff(found.step, prepend=-1))
        last = np.append(first[1:], len(found.step))[: len(first)] - 1
        nearest = np.append(first, last)
        following = np.append(np.minimum(first + 1, last), np.maximum(last - 1, first))
        self.level = found.value[nearest]
        self.next_level = found.value[following]
        self.is_single = np.tile(first == last, 2)
        is_clear = np.abs(found.fraction[following] - found.fraction[nearest]) > _TOUCHING

        # A single wrong entry would widen a whole region. So none is taken from a link that a guess crosses, nor
        # from one that several contours cross, which may touch and be out of order, if the others are enough.
        is_drawn = np.tile(_crossing_counts(drawn.links, with_guesses) == last - first + 1, 2)
        least, most = self._extremes(is_drawn & self.is_single)
        has_two_levels = least < most
        is_needed = is_clear & ~has_two_levels[self.region]
        self._is_sure = is_drawn & (self.is_single | is_needed)
        self.least, self.most = self._extremes(self._is_sure)

    def bands(self) -> tuple[Floats, Floats, Flags]:
        """Each region's lower and upper limit, and whether it meets only one level."""
        least = self.least
        most = self.most
        rises = self._is_broken_at(most)
        falls = self._is_broken_at(least)
        is_last = least == most
        is_known = (least < most) & ~rises & ~falls

        side, interval = self._sides(is_last, is_known)
        rises = rises | (is_last & (side >= 0))
        falls = falls | (is_last & (side <= 0))
        below = np.minimum(neighbour(self.levels, least, -1), least - interval)
        above = np.maximum(neighbour(self.levels, most, 1), most + interval)
        lower = np.where(falls, below, least)
        upper = np.where(rises, above, most)

        meets_none = least > most
        lower[meets_none] = -np.inf
        upper[meets_none] = np.inf
        return lower, upper, is_last

    def _extremes(self, chosen: Flags) -> tuple[Floats, Floats]:
        """Each region's lowest and highest level among the `chosen` entries."""
        least = np.full(self.count, np.inf)
        most = np.full(self.count, -np.inf)
        np.minimum.at(least, self.region[chosen], self.level[chosen])
        np.maximum.at(most, self.region[chosen], self.level[chosen])
        return least, most

    def _is_broken_at(self, level: Floats) -> Flags:
        """Which regions lie on both sides of a contour at their `level`. It is broken, and the ground passes it."""
        own = self.region
        dangles = self._is_sure & self.is_single & (own == self.opposite)
        is_at_level = self.level == level[own]
        return np.bincount(own[dangles & is_at_level], minlength=self.count) > 0

    def _sides(self, is_last: Flags, is_known: Flags) -> tuple[Floats, Floats]:
        """For regions with one level: whether they lie above it (1), below it (−1) or either (0), and by how much.

        Each lies on the other side from most of its neighbours, and goes as far from the level as they do.
        """
        own = self.region
        # How far the ground goes on the other side of the contour, which is the local interval, with its sign.
        direction = np.select(
            [self.level == self.least[self.opposite], self.level == self.most[self.opposite]], [1.0, -1.0]
        )
        width = np.where(is_known, self.most - self.least, 0.0)
        across_known_band = direction * width[self.opposite]
        to_next_level = self.next_level - self.level

        side = np.zeros(self.count)
        interval = np.zeros(self.count)
        for _ in range(_ROUNDS):
            across_band = across_known_band + (side * interval)[self.opposite]
            evidence = np.where(self.is_single, across_band, to_next_level)
            is_undecided = is_last & (side == 0)
            evidence = evidence * self._is_sure * is_undecided[own]

            votes = np.bincount(own, np.sign(evidence), self.count)
            side -= np.sign(votes)
            np.maximum.at(interval, own, np.abs(evidence))
        return side, interval


def _crossing_counts(links: Integers, cuts: Cuts) -> Integers:
    """How often `cuts` crosses each of these links, all of which it must cut."""
    to_key = np.array([cuts.grid.cells, 1])
    keys = cuts.links @ to_key
    order = np.argsort(keys)
    same = order[np.searchsorted(keys, links @ to_key, sorter=order)]
    return np.bincount(cuts.crossings.step)[same]


def neighbour(levels: Floats, level: Floats, step: int) -> Floats:
    """The next of the sorted `levels` above each `level` if `step` is 1, or below it if that is −1.

    They are carried on evenly past the first and the last.
    """
    below_first = 2 * levels[0] - levels[1]
    above_last = 2 * levels[-1] - levels[-2]
    ladder = np.concatenate([[below_first], levels, [above_last]])
    rung = 1 + np.minimum(np.searchsorted(levels, level), len(levels) - 1)
    return ladder[rung + step]


def _admit_other_data(
    survey: Survey,
    cuts: Cuts,
    region: Integers,
    lower: Floats,
    upper: Floats,
    water_levels: Sequence[float],
    progress: Progress,
) -> Flags:
    """Widen the regions' bands in place, to hold the survey's points. Returns which regions have any points."""
    spots = survey.points[cuts.grid.contains(survey.points.x, survey.points.y)]
    node = cuts.visible_node(spots.x, spots.y)
    seen = np.flatnonzero(node >= 0)
    own = region.ravel()[node[seen]]
    value = spots.value[seen]

    excess = np.where(np.isin(value, water_levels), 0, np.maximum(lower[own] - value, value - upper[own]))
    outside = excess > 0
    if outside.any():
        worst = seen[excess.argsort()[-1]]
        progress.warn(
            f"Some heights lie outside the levels of the contours around them, {np.count_nonzero(outside):,} in all, "
            f"and the ground follows them. The worst is {spots.value[worst]:.6g} "
            f"at x {spots.x[worst]:.8g}, y {spots.y[worst]:.8g}."
        )
    np.minimum.at(lower, own, value)
    np.maximum.at(upper, own, value)
    return np.bincount(own, minlength=len(lower)) > 0


def _round_summits(lower: Floats, upper: Floats, is_summit: Flags, borders: _Borders, region: Integers) -> None:
    """In place, make the far limit within a last contour a dome, so that ground which presses on it is not a mesa."""
    inside = is_summit[region]
    if not inside.any():
        return

    away = inside.copy()
    away.ravel()[borders.node] = False
    depth = 1 + ndimage.distance_transform_edt(away)[inside]
    own = region[inside]
    deepest = np.zeros(len(is_summit))
    np.maximum.at(deepest, own, depth)

    level = borders.least[own]
    kept = 1 - _DOME * (1 - depth / deepest[own]) ** 2
    for limit in (lower, upper):
        limit[inside] = level + kept * (limit[inside] - level)


def _without_terraces(
    lower: Floats, upper: Floats, borders: _Borders, region: Integers, progress: Progress
) -> tuple[Floats, Floats]:
    """The pixels' bands, narrowed away from their two contours. Distances to odd and even levels tell those apart."""

    def are_odd(level: Floats) -> Flags:
        return np.searchsorted(borders.levels, level) % 2 == 1

    def distance_to(nodes: Integers) -> Floats:
        progress.check()
        away = np.ones(region.shape, bool)
        away.ravel()[nodes] = False
        return ndimage.distance_transform_edt(away)

    is_odd = are_odd(borders.level)
    if is_odd.all() or not is_odd.any():
        return lower, upper
    from_odd = distance_to(borders.node[is_odd])
    from_even = distance_to(borders.node[~is_odd])
    progress.check()

    is_odd_below = are_odd(borders.least)
    has_odd_and_even = is_odd_below != are_odd(borders.most)
    is_as_drawn = (lower == borders.least[region]) & (upper == borders.most[region])
    applies = has_odd_and_even[region] & is_as_drawn
    # Each distance is to a node beside a contour, which lies up to one pixel farther.
    slope = np.where(applies, upper - lower, 0) * _LEAST_SLOPE / (from_odd + from_even + 2)

    starts_odd = is_odd_below[region]
    from_lower = np.where(starts_odd, from_odd, from_even)
    from_upper = np.where(starts_odd, from_even, from_odd)
    return lower + slope * from_lower, upper - slope * from_upper


def _widen_near(guesses: Guesses, levels: Floats, lower: Floats, upper: Floats) -> None:
    """In place, allow the ground near each guess to lie on either side of its level.

    A guess is the less certain the farther it is from a drawn end.
    """
    for start, end, level, is_bridge in zip(guesses.starts, guesses.ends, guesses.level, guesses.is_bridge):
        length = float(np.linalg.norm(end - start))
        if is_bridge:
            middle = (start + end) / 2
            radius = length / 2
        else:
            # It only has to reach the grid's edge.
            share = _share_on_grid(start, end, lower.shape)
            middle = start + share * (end - start)
            length = share * length
            radius = length
        if length < 1:
            continue

        box, near = _disc(middle, radius, lower.shape)
        below = float(neighbour(levels, level, -1))
        above = float(neighbour(levels, level, 1))
        # Only bands that come within half an interval of the level are widened.
        near &= upper[box] > below + 0.5 * (level - below)
        near &= lower[box] < above - 0.5 * (above - level)
        np.minimum(lower[box], below, out=lower[box], where=near)
        np.maximum(upper[box], above, out=upper[box], where=near)


def _share_on_grid(start: Floats, end: Floats, shape: tuple[int, ...]) -> float:
    """How much of the way from `start` to `end`, which are (row, column), lies before the grid's edge."""
    to_edge = np.where(end > start, np.array(shape) - 1 - start, -start)
    shares = np.divide(to_edge, end - start, out=np.ones(2), where=end != start)
    return np.clip(shares.min(), 0, 1)


def _disc(middle: Floats, radius: float, shape: tuple[int, ...]) -> tuple[tuple[slice, slice], Flags]:
    """The block of pixels around a disc, and which of those lie in it."""

    def around(centre: float) -> slice:
        return slice(max(int(centre - radius), 0), max(int(centre + radius) + 2, 0))

    row, column = middle
    rows = around(row)
    columns = around(column)
    down = np.arange(shape[0])[rows] - row
    across = np.arange(shape[1])[columns] - column
    return (rows, columns), np.hypot(down[:, None], across) <= radius
