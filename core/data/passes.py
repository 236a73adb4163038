"""The passes of a harvester, a drone or a walker, among points in logging order, however far apart those are."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Flags, Floats, Integers
from .samples import NO_LINE

# Fewer points than this are more likely stations that were visited row by row.
_FEWEST_POINTS = 200
# In usual steps. A longer one ends a pass, as the logger was stopped.
_JUMP = 4
# The cosines of a corner, which is 50°, and of a turn back from the heading that a pass began with, which is 107°.
_CORNER = 0.64
_TURN_BACK = -0.3
# The passes are believed if this share of the points is on those with so many points, and there are so many of those.
_SHARE_ON_PASSES = 0.8
_LONG_PASS = 20
_FEWEST_PASSES = 4
# A shorter piece is part of a turn.
_SHORTEST_PASS = 3
# Passes run side by side if the mean of their doubled headings is this long. It is 0 for tracks in every direction.
_SIDE_BY_SIDE = 0.5
# In spacings: how far a log must come back for that to be a turn.
_LEAST_TURN = 2
# Points are a raster's if this share of their steps is the same, to within this share of a step.
_SHARE_OF_A_RASTER = 0.8
_SAME_STEP = 1e-3
# As a share of the mean spacing: the width of a cell that is a little over twice as tall as it is wide.
_NARROWEST_CELL = 0.68


def passes(places: Floats) -> Integers:
    """A number for each of the `places` (n, 2), if they follow each other along passes that run side by side.

    Otherwise, and for points in the turns, it is `NO_LINE`.
    """
    none = np.full(len(places), NO_LINE, np.int64)
    has_moved = np.append(True, np.diff(places, axis=0).any(axis=1))
    if np.count_nonzero(has_moved) < _FEWEST_POINTS:
        return none
    steps = np.diff(places[has_moved] @ [1, 1j])
    headings = steps / np.abs(steps)
    is_cut = _are_between_passes(headings, np.abs(steps))
    if np.mean(is_cut) > 1 / _SHORTEST_PASS or abs(np.mean(headings[~is_cut] ** 2)) < _SIDE_BY_SIDE:
        return none

    number = np.append(0, np.cumsum(_with_turns(is_cut, headings), dtype=np.int64))
    sizes = np.bincount(number)
    is_long = sizes >= _LONG_PASS
    if np.count_nonzero(is_long) < _FEWEST_PASSES or is_long[number].mean() < _SHARE_ON_PASSES:
        return none
    return np.where(sizes[number] >= _SHORTEST_PASS, number, NO_LINE)[np.cumsum(has_moved) - 1]


def passes_between_turns(places: Floats, spacing: float) -> Integers | None:
    """A number for each of the `places` (n, 2) of a log that is too close and unsteady for `passes`.

    Its passes, which are about `spacing` apart, end where they get furthest along their common axis. None if they
    have no such axis.
    """
    # This takes longer to import than a small job does.
    from scipy.signal import find_peaks

    positions = places @ [1, 1j]
    lengths = np.abs(np.diff(positions))
    usual = float(np.median(lengths[lengths > 0]))
    legs = np.diff(positions[:: max(round(spacing / usual), 1)])
    axis = np.mean(np.exp(2j * np.angle(legs[legs != 0])))
    if abs(axis) < _SIDE_BY_SIDE:
        return None

    along = (positions * np.sqrt(axis / abs(axis)).conj()).real
    is_start = np.append(False, lengths > max(_JUMP * usual, spacing / 2))
    for piece in np.split(np.arange(len(along)), np.flatnonzero(is_start)):
        for sign in (1, -1):
            is_start[piece[find_peaks(sign * along[piece], prominence=_LEAST_TURN * spacing)[0] + 1]] = True
    return np.cumsum(is_start, dtype=np.int64)


def are_rows_of_a_raster(places: Floats, spacing: float) -> bool:
    """Whether nearly every step between the `places` (n, 2) is the same, and about their mean `spacing`."""
    steps = np.diff(places, axis=0)
    usual = np.median(steps, axis=0)
    is_usual = np.linalg.norm(steps - usual, axis=1) <= _SAME_STEP * np.linalg.norm(usual)
    return bool(is_usual.mean() > _SHARE_OF_A_RASTER and np.linalg.norm(usual) > _NARROWEST_CELL * spacing)


def _are_between_passes(headings: np.ndarray, lengths: Floats) -> Flags:
    """Which steps are jumps, or have a corner at each end. The `headings` are complex numbers of size 1."""
    is_corner = (headings[1:] * headings[:-1].conj()).real < _CORNER
    has_corner_before = np.append(False, is_corner)
    has_corner_after = np.append(is_corner, False)
    is_cut = (lengths > _JUMP * np.median(lengths)) | (has_corner_before & has_corner_after)
    # At any other corner one pass ends, and the next starts.
    return is_cut | (has_corner_before & ~np.append(False, is_cut[:-1]))


def _with_turns(is_cut: Flags, headings: np.ndarray) -> Flags:
    """The same, and the steps at which a pass has come round in a smooth curve."""
    found = is_cut.tolist()
    first = None
    for step, heading in enumerate(headings.tolist()):
        if found[step]:
            first = None
        elif first is None:
            first = heading
        elif (heading * first.conjugate()).real < _TURN_BACK:
            found[step] = True
            first = None
    return np.array(found)
