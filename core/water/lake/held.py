"""Runs in which a sounder that had lost the bottom repeated its last depth."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import cKDTree

from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.threads import with_large_stack
from .runs import Runs

# A long run has so many soundings and steps of the boat, and so many times the soundings of the usual run.
_FEWEST = 5
_TIMES_THE_USUAL = 4
# A step is a jump if it is so many times those beside it.
_JUMP = 4
# An error matters from this share of the range of the depths, and so many of the readings' last digit.
_MATTERS = 0.03
_DIGITS = 2.5
# A sounder jitters if the usual reading is off the line between its neighbours by so many last digits.
# It then repeats itself less than one time in three, so that so many equal readings come once in 200,000.
_JITTER = 1
_NEVER_BY_CHANCE = 12
# In spacings of the tracks: how far off the next pass over the same flat may be.
_NEXT_PASS = 2.5
# The bed round the runs is triangulated from about so many soundings.
_MOST_TRIANGULATED = 20_000
# The range of the depths is between these percentiles, so that spikes do not count.
_PERCENTILES = (1, 99)


def held_depths(runs: Runs, down: int, area: float) -> tuple[Flags, Flags]:
    """Which soundings are held, and which would be but that another pass reads the same. Both have shape (n,).

    A held run is long, and starts where the bed was. It ends in a jump, or the soundings round it show a deeper bed,
    or it is steadier than the sounder ever is. `down` is 1 if values grow downwards, and `area` is the water's.
    """
    sizes = runs.sizes
    x, y = runs.places.T
    span = np.hypot(runs.most(x) + runs.most(-x), runs.most(y) + runs.most(-y))
    is_long = sizes >= max(_FEWEST, _TIMES_THE_USUAL * float(np.median(sizes)))
    # A boat at rest reads one depth for as long as it likes.
    is_suspect = is_long & (span > (_FEWEST - 2) * runs.step)
    if not is_suspect.any():
        return is_suspect[runs.run], is_suspect[runs.run]

    digit = float(np.diff(np.unique(runs.value)).min())
    tolerance = max(_MATTERS * np.ptp(np.percentile(runs.value, _PERCENTILES)), _DIGITS * digit)
    smooth_ends, jumps = _ends(runs, is_long, tolerance)
    # Points along a contour, and the floor of a dredged pit, do not carry on from the readings before them.
    is_suspect &= smooth_ends > 0

    deeper = _deeper_around(runs, is_suspect, down)
    # One that lasts to the end of its track has no jump to show, and may as well be too deep.
    is_open = np.bincount(runs.ends()[0], minlength=len(sizes)) == 1
    is_missed = runs.most(np.where(is_open[runs.run], np.abs(deeper), deeper)) > tolerance
    is_contradicted = is_suspect & ((jumps > 0) | is_missed)
    is_frozen = is_suspect & (sizes >= _NEVER_BY_CHANCE) & _jitters(runs, is_long, digit)

    reach = np.maximum(span, _NEXT_PASS * area / runs.track_length)
    is_confirmed = _read_again(runs, is_contradicted | is_frozen, is_long, reach)
    is_held = (is_contradicted | is_frozen) & ~is_confirmed
    is_doubtful = is_suspect & (jumps > 0) & is_confirmed
    return is_held[runs.run] & ~_are_first(runs), is_doubtful[runs.run]


def _are_first(runs: Runs) -> Flags:
    """Which soundings start a run, at its smoothest end. That reading is real, and the rest only repeat it."""
    own, other = np.vstack([runs.links, runs.links[:, ::-1]]).T
    step = np.abs(runs.value[own] - runs.value[other])
    at_ends = own[step > 0][np.argsort(step[step > 0], kind="stable")]
    _, smoothest = np.unique(runs.run[at_ends], return_index=True)
    return np.isin(np.arange(len(runs.value)), at_ends[smoothest])


def _ends(runs: Runs, is_long: Flags, tolerance: float) -> tuple[Integers, Integers]:
    """For each run, how many of its ends carry on from ordinary readings, and how many are jumps."""
    own, other = runs.ends()
    levels = runs.levels
    step = np.abs(levels[own] - levels[other])
    # The mean of the other run's remaining steps, which is the bed's own slope there.
    further = np.bincount(own, minlength=len(levels))[other] - 1
    beside = (np.bincount(own, step, len(levels))[other] - step) / np.maximum(further, 1)
    usual = np.median(step) if len(step) else 0.0

    is_jump = step > np.maximum(_JUMP * np.maximum(beside, usual), tolerance)
    # As a bed levels out its runs grow little by little, while a hold starts at once.
    sizes = runs.sizes
    is_sudden = ~is_long[other] & (sizes[own] >= _TIMES_THE_USUAL * sizes[other])
    is_smooth = ~is_jump & is_sudden
    return np.bincount(own[is_smooth], minlength=len(levels)), np.bincount(own[is_jump], minlength=len(levels))


@with_large_stack
def _deeper_around(runs: Runs, is_suspect: Flags, down: int) -> Floats:
    """At each sounding of a suspect run, how much deeper the others put the bed. It is 0 where they do not say."""
    deeper = np.zeros(len(runs.value))
    is_asked = is_suspect[runs.run]
    if not is_asked.any():
        return deeper

    others = np.flatnonzero(~is_asked)
    others = others[:: len(others) // _MOST_TRIANGULATED + 1]
    places = runs.places - runs.places.mean(axis=0)
    try:
        expected = LinearNDInterpolator(places[others], runs.value[others])(places[is_asked])
    except RuntimeError:  # QhullError: the others lie along one line
        return deeper
    deeper[is_asked] = np.nan_to_num(down * (expected - runs.value[is_asked]))
    return deeper


def _jitters(runs: Runs, is_long: Flags, digit: float) -> bool:
    """Whether ordinary readings are noisy by more than their last digit, and not only curved with the bed."""
    links = runs.links[~is_long[runs.run[runs.links]].any(axis=1)]
    if not len(links):
        return False
    own, other = np.vstack([links, links[:, ::-1]]).T
    count = np.bincount(own)
    departure = np.bincount(own, runs.value[own] - runs.value[other]) / np.maximum(count, 1)
    # Noise puts neighbours on opposite sides of the line, and a curve puts them on the same side.
    alternates = np.mean(departure[own] * departure[other] < 0) > 0.5
    return bool(alternates and np.median(np.abs(departure[own])) > _JITTER * digit)


def _read_again(runs: Runs, is_asked: Flags, is_long: Flags, reach: Floats) -> Flags:
    """Which of the runs that are asked about have another long one of the very same reading within their `reach`."""
    centres = np.c_[runs.mean(runs.places[:, 0]), runs.mean(runs.places[:, 1])]
    levels = runs.levels
    long_runs = np.flatnonzero(is_long)
    is_read_again = np.zeros(len(levels), bool)
    for level in np.unique(levels[is_asked]):
        same = long_runs[levels[long_runs] == level]
        distance, _ = cKDTree(centres[same]).query(centres[same], [2])
        is_read_again[same] = distance[:, 0] < reach[same]
    return is_read_again
