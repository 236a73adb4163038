"""Points that share a line number, joined into tracks."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.progress import Progress
from .lines import Lines
from .rounding import counted
from .samples import NO_LINE, Samples

# In usual steps along a line: a step longer than this breaks it.
LONG_JUMP = 10
# Points are out of order if their usual step is so many times the usual distance between neighbours on a line.
_OUT_OF_ORDER = 5
# That distance is measured at about so many points.
_PROBES = 2000
# In widths of the survey: how far lines are moved apart, so that each point's nearest neighbour is on its own line.
_LINES_APART = 4

# Tracks are looked for only if there are so many steps, and the usual one is within this share of an even spacing.
_FEWEST_ON_TRACKS = 200
_LONGEST_STEP = 0.5
# A leg, over which a heading is taken, has at least so many steps, and the survey has at least so many legs.
_FEWEST_STEPS_A_LEG = 2
_FEWEST_LEGS = 20
# The ends of the usual leg of a track are at least this share of its steps' length apart.
_LEAST_HEADWAY = 0.6
# A leg starts a new track if the cosine of its angle with the heading is below this, which is about 107°.
_TURN_COSINE = -0.3
# The tracks are believed if over this share of the points are on long ones, which have at least so many points.
_SHARE_ON_LONG_TRACKS = 0.8
_LONG_TRACK = 20
# Fewer points than this make no track.
_SHORTEST_TRACK = 3


def join(points: Samples, progress: Progress, max_gap: float | None = None) -> tuple[Samples, Lines]:
    """The points left over, and the lines through the others in their order.

    A line is broken at a step longer than `max_gap`, in map units or metres for degrees; by default at a long jump.
    """
    no_lines = Lines(points[:0], np.zeros(0, np.int64))
    if points.line is None:
        return points, no_lines

    numbered = np.flatnonzero(points.line != NO_LINE)
    rows = numbered[np.argsort(points.line[numbered], kind="stable")]
    track = points[rows]
    line = points.line[rows]
    places = track.places()
    step = np.linalg.norm(np.diff(places, axis=0), axis=1)
    on_line = np.diff(line) == 0
    moving = np.flatnonzero(on_line & (step > 0))
    if not len(moving):
        return points, no_lines

    longest: Floats | float | None = max_gap
    if longest is None:
        typical = float(np.median(step[moving]))
        if typical > _OUT_OF_ORDER * step_along_lines(places, line):
            progress.warn(
                "The points of each line are not in order along it, so they are used as points. Sort them first."
            )
            return points, no_lines
        usual = _median_by_line(step[moving], line[moving], line.max() + 1)
        longest = LONG_JUMP * np.maximum(usual[line[1:]], typical)

    is_break = ~on_line | (step > longest)
    part = np.append(0, np.cumsum(is_break))
    part_length = np.bincount(part[1:], step * ~is_break, part[-1] + 1)
    has_length = part_length[part] > 0
    line_count = len(np.unique(part[has_length]))
    progress.info(f"{np.count_nonzero(has_length):,} points were joined into {counted(line_count, 'line')}.")

    is_lone = np.ones(len(points), bool)
    is_lone[rows[has_length]] = False
    return points[is_lone], Lines(track[has_length], part[has_length])


def _median_by_line(step: Floats, line: Integers, count: int) -> Floats:
    """The median step of each of so many lines, or 0 for one that has no steps."""
    median = np.zeros(count)
    numbers = np.unique(line)
    median[numbers] = ndimage.median(step, line, numbers)
    return median


def recognised(places: Floats, spacing: float) -> Integers:
    """Line numbers for points that are listed in order along tracks, and otherwise `NO_LINE` for all.

    `spacing` is the distance that they would be apart if they were spread evenly. A track ends at a jump or a turn.
    """
    none = np.full(len(places), NO_LINE, np.int64)
    step = np.linalg.norm(np.diff(places, axis=0), axis=1)
    moves = np.count_nonzero(step)
    usual = float(np.median(step[step > 0])) if moves >= _FEWEST_ON_TRACKS else np.inf
    if usual > _LONGEST_STEP * spacing:
        return none

    # Headings are taken over half the distance between the tracks, so that jitter is no turn.
    steps_between_tracks = (spacing / usual) ** 2
    steps_a_leg = int(np.clip(steps_between_tracks / 2, _FEWEST_STEPS_A_LEG, len(places) / _FEWEST_LEGS))
    marks = np.arange(0, len(places), steps_a_leg)
    legs = np.diff(places[marks], axis=0)
    lengths = np.linalg.norm(legs, axis=1)
    # Stations in clusters are listed together too, but do not get anywhere.
    if np.median(lengths) < _LEAST_HEADWAY * steps_a_leg * usual * moves / len(step):
        return none

    is_jump = step > LONG_JUMP * usual
    line = np.cumsum(_track_starts(is_jump, marks, legs), dtype=np.int64)
    track_size = np.bincount(line)[line]
    if np.mean(track_size >= _LONG_TRACK) > _SHARE_ON_LONG_TRACKS:
        return np.where(track_size >= _SHORTEST_TRACK, line, none)
    return none


def _track_starts(is_jump: Flags, marks: Integers, legs: Floats) -> Flags:
    """Which points follow a jump, or start a leg that turns back. The `legs` run from each of `marks` to the next."""
    is_start = np.append(False, is_jump)
    jumps_in_legs = np.add.reduceat(np.append(is_jump, False), marks)
    # As Python's complex numbers, on which this loop is ten times quicker.
    heading = complex(*legs[0])
    for mark, leg, jumps in zip(marks.tolist(), (legs @ [1, 1j]).tolist(), jumps_in_legs.tolist()):
        if jumps:
            heading = 0j
        elif not heading:
            heading = leg
        elif (leg * heading.conjugate()).real < _TURN_COSINE * abs(leg) * abs(heading):
            is_start[mark] = True
            heading = leg
    return is_start


def step_along_lines(places: Floats, line: Integers) -> float:
    """The usual distance between neighbours on one line, in whatever order they are listed."""
    width = np.ptp(places, axis=0).max()
    apart = np.column_stack([places, line * _LINES_APART * width])
    # By position first, so that the probes do not depend on how the lines are numbered.
    apart = apart[np.lexsort(apart.T[::-1])]
    is_distinct = np.append(True, np.diff(apart, axis=0).any(axis=1))
    apart = apart[is_distinct]

    probes = apart[:: len(apart) // _PROBES + 1]
    distance, _ = cKDTree(apart, balanced_tree=False).query(probes, [2])
    return float(np.median(distance))
