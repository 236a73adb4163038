"""Points that share a line number, joined into tracks."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..runtime.arrays import Floats, Integers
from ..runtime.progress import Progress
from .lines import Lines
from .samples import NO_LINE, Samples

# In usual steps along a line.
LONG_JUMP = 10
_FEWEST_ON_TRACKS = 200


def join(points: Samples, progress: Progress, max_gap: float | None = None) -> tuple[Samples, Lines]:
    """The points left over, and the lines through the others in their order.

    A line is broken at a step longer than `max_gap`, in map units or metres for degrees; by default at a long jump.
    """
    unjoined = points, Lines(points[:0], np.zeros(0, np.int64))
    if points.line is None:
        return unjoined
    numbered = np.flatnonzero(points.line != NO_LINE)
    rows = numbered[np.argsort(points.line[numbered], kind="stable")]
    track = points[rows]
    line = points.line[rows]
    places = track.places()
    step = np.linalg.norm(np.diff(places, axis=0), axis=1)
    on_line = np.diff(line) == 0
    moving = np.flatnonzero(on_line & (step > 0))
    if not len(moving):
        return unjoined
    longest: Floats | float | None = max_gap
    if longest is None:
        typical = float(np.median(step[moving]))
        usual = np.zeros(line.max() + 1)
        if typical > 5 * step_along_lines(places, line):
            progress.warn(
                "The points of each line are not in order along it, so they are used as points. Sort them first."
            )
            return unjoined
        usual[np.unique(line[moving])] = ndimage.median(step[moving], line[moving], np.unique(line[moving]))
        longest = LONG_JUMP * np.maximum(usual[line[1:]], typical)
    part = np.append(0, np.cumsum(~on_line | (step > longest)))
    has_length = np.bincount(part[1:], step * (np.diff(part) == 0), part[-1] + 1)[part] > 0
    progress.info(
        f"{np.count_nonzero(has_length):,} points were joined into {len(np.unique(part[has_length])):,} lines."
    )
    is_lone = np.ones(len(points), bool)
    is_lone[rows[has_length]] = False
    return points[is_lone], Lines(track[has_length], part[has_length])


def recognised(places: Floats, spacing: float) -> Integers:
    """Line numbers for points that are listed in order along tracks, and otherwise `NO_LINE` for all.

    `spacing` is the distance that they would be apart if they were spread evenly. A track ends at a jump or a turn.
    """
    none = np.full(len(places), NO_LINE, np.int64)
    step = np.linalg.norm(np.diff(places, axis=0), axis=1)
    usual = float(np.median(step[step > 0])) if np.count_nonzero(step) >= _FEWEST_ON_TRACKS else np.inf
    if usual > 0.5 * spacing:
        return none
    # Headings are taken over half the distance between the tracks, so that jitter is no turn.
    reach = int(np.clip((spacing / usual) ** 2 / 2, 2, len(places) / 20))
    is_jump = step > LONG_JUMP * usual
    marks = np.arange(0, len(places), reach)
    legs = np.diff(places[marks], axis=0)
    lengths = np.linalg.norm(legs, axis=1)
    # Stations in clusters are listed together too, but do not get anywhere.
    if np.median(lengths) < 0.6 * reach * usual * np.count_nonzero(step) / len(step):
        return none
    is_start = np.append(False, is_jump)
    heading = legs[0]
    for mark, leg, length, jumps in zip(marks, legs, lengths, np.add.reduceat(np.append(is_jump, False), marks)):
        if jumps or not heading.any():
            heading = leg * (not jumps)
        elif leg @ heading < -0.3 * length * np.linalg.norm(heading):
            is_start[mark], heading = True, leg
    line = np.cumsum(is_start, dtype=np.int64)
    return np.where(np.bincount(line)[line] >= 3, line, none) if np.mean(np.bincount(line)[line] >= 20) > 0.8 else none


def step_along_lines(places: Floats, line: Integers) -> float:
    """The usual distance between neighbours on one line, in whatever order they are listed."""
    apart = np.column_stack([places, line * 4 * np.ptp(places, axis=0).max()])
    apart = apart[np.lexsort(apart.T)]
    apart = apart[np.append(True, np.diff(apart, axis=0).any(axis=1))]
    return float(np.median(cKDTree(apart, balanced_tree=False).query(apart[:: len(apart) // 2000 + 1], [2])[0]))
