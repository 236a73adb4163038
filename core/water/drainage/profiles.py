"""Long profiles: the heights of a network of streams, between the places where those are known."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import Progress

# Below its last contour a river falls by at most this share of its last step, as it never reaches the next contour.
_MOST_BELOW_THE_LAST = 0.9
_NONE = -1


def profiles(places: Floats, flows: Integers, known: Floats, is_break: Flags, progress: Progress) -> Floats:
    """The height at each of the `places` (n, 2), or NaN where the heights that are `known` do not give one.

    `flows` are pairs of places, the upper first. A river falls smoothly and evenly from each known height to the next,
    unless a place between them `is_break`, as at a waterfall. A tributary ends at the height of its river.
    """
    heights = np.full(len(places), np.nan)
    for stem, is_tributary in _stems(flows, len(places)):
        progress.check()
        along = np.append(0, np.cumsum(np.linalg.norm(np.diff(places[stem], axis=0), axis=1)))
        marks = known[stem]
        if is_tributary:
            marks[-1] = heights[stem[-1]]
        profile = _profile(along, marks, is_break[stem], has_mouth=not is_tributary)
        own = len(stem) - is_tributary
        heights[stem[:own]] = profile[:own]
    return heights


def _stems(flows: Integers, count: int) -> list[tuple[Integers, bool]]:
    """The rivers from source to end, each after any that it joins, and whether it joins one.

    Where two meet, the one with more stream above it goes on.
    """
    below = np.full(count, _NONE, np.int64)
    below[flows[:, 0]] = flows[:, 1]
    waiting = np.bincount(below[below != _NONE], minlength=count)
    sources = np.flatnonzero((waiting == 0) & (below != _NONE)).tolist()

    next_down = below.tolist()
    unfinished = waiting.tolist()
    size = [1] * count
    main_donor = [_NONE] * count
    for place in sources:
        while (lower := next_down[place]) != _NONE:
            size[lower] += size[place]
            if main_donor[lower] == _NONE or size[place] > size[main_donor[lower]]:
                main_donor[lower] = place
            unfinished[lower] -= 1
            if unfinished[lower]:
                break
            place = lower

    found = []
    for source in sources:
        stem = [source]
        while (lower := next_down[stem[-1]]) != _NONE and main_donor[lower] == stem[-1]:
            stem.append(lower)
        is_tributary = lower != _NONE
        found.append((size[stem[-1]], np.array([*stem, lower] if is_tributary else stem), is_tributary))
    found.sort(key=lambda each: -each[0])
    return [(stem, is_tributary) for _, stem, is_tributary in found]


def _profile(along: Floats, marks: Floats, is_break: Flags, has_mouth: bool) -> Floats:
    """The heights down one river, at these distances `along` it. `marks` has those that are known, and otherwise NaN.

    Where the marks do not fall, the river wanders along a contour or contradicts it, and is left to the ground.
    """
    heights = np.full(len(along), np.nan)
    knots = np.flatnonzero(~np.isnan(marks))
    breaks_above = np.cumsum(is_break)
    falls = (np.diff(marks[knots]) < 0) & (np.diff(breaks_above[knots]) == 0) & (np.diff(along[knots]) > 0)
    for run in np.split(knots, np.flatnonzero(~falls) + 1):
        if len(run) < 2:
            continue
        slopes = np.diff(marks[run]) / np.diff(along[run])
        # With the harmonic mean of the slopes on both sides of each knot, no part of a reach has under half its slope.
        at_knots = np.concatenate([slopes[:1], 2 / (1 / slopes[:-1] + 1 / slopes[1:]), slopes[-1:]])
        first = run[0]
        last = run[-1]
        heights[first : last + 1] = CubicHermiteSpline(along[run], marks[run], at_knots)(along[first : last + 1])

        beyond = along[last:] - along[last]
        if has_mouth and last == knots[-1] and beyond[-1] > 0 and not is_break[last:].any():
            steepest = _MOST_BELOW_THE_LAST * (marks[last] - marks[run[-2]]) / beyond[-1]
            heights[last:] = marks[last] + max(slopes[-1], steepest) * beyond
    return heights
