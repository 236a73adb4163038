"""Whether soundings are depths or heights of the bed, and which way they grow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...data.polygons import Polygons
from ...data.rounding import spelled
from ...data.samples import Samples
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from .walls import distance_to_beach

SOUNDINGS = ("auto", "depths", "heights")
# The lowest and the highest sounding are these percentiles, so that a few spikes do not count.
_PERCENTILES = (2, 50, 98)
# A sounding above the water counts so many times as much against a reading as one as far below it.
_COST_OF_LYING_ABOVE = 4
# Soundings that all lie so many times their own range from the surface are suspect, if there are more than so many.
_FAR_FROM_THE_SURFACE = 5
_FEWEST_TO_SUSPECT = 10
# With no water level given, so are those that stay so many times their range down even at the shore.
_DEEP_AT_THE_SHORE = 1.5
# A bed is upside down if depth and distance from the shore correlate below this, by so many standard errors.
_UPSIDE_DOWN = -0.3
_BEYOND_CHANCE = 2.5
# It is suspect that this share of the soundings lie above the water, by this share of their range.
_MANY_ABOVE = 0.1
_WELL_ABOVE = 0.05
# A second layer has the other sign if turning it over leaves less than this share of its difference from the first.
_BETTER_TURNED_OVER = 0.5


class Sense(NamedTuple):
    """The value at the water's level, which is `zero`, and `down`, which is 1 if values grow downwards or else −1."""

    zero: float
    down: int

    def __str__(self) -> str:
        if self.zero:
            return f"heights of the bed, under water at {self.zero:g}"
        return "depths, positive down" if self.down > 0 else "depths, negative down"


def sense_of(samples: Samples, shore: Polygons, water: float, soundings: str, progress: Progress) -> Sense:
    """How to read the samples, under water that stands at the height `water`. `soundings` is one of `SOUNDINGS`."""
    # However many points lie on the shore, they do not say which way is down.
    is_off_zero = samples.value != 0
    middle = np.median(samples.value[is_off_zero]) if is_off_zero.any() else 0.0
    if soundings == "auto" and water != 0:
        are_depths = _seem_depths(samples, shore, water, progress)
    else:
        are_depths = soundings != "heights"

    if are_depths:
        sense = Sense(0.0, 1 if middle > 0 else -1)
        kind = str(sense)
    else:
        sense = Sense(water, -1)
        kind = f"heights of the bed, under water at {water:g}"
    progress.info(f"The soundings are taken to be {kind}.")

    if sense.down * (middle - sense.zero) < 0:
        raise InputError(f"As {kind}, most of the soundings lie above the water. Check SHORE_VALUE and SOUNDINGS.")
    return sense


def warn_of_unlikely_sense(value: Floats, from_shore: Floats, sense: Sense, is_guess: bool, progress: Progress) -> None:
    """Warn if the soundings, read in this sense, make no likely bed. They lie at these distances `from_shore`.

    The sense `is_guess` if neither the kind of sounding nor the water's level was given.
    """
    depth = sense.down * (value - sense.zero)
    shallowest, _, deepest = np.percentile(depth, _PERCENTILES)
    spread = deepest - shallowest
    if len(depth) <= _FEWEST_TO_SUSPECT or spread == 0:
        return

    correlation = 0.0
    at_shore = 0.0
    if np.ptp(from_shore) > 0:
        clipped = depth.clip(shallowest, deepest)
        correlation = np.mean((clipped - clipped.mean()) * (from_shore - from_shore.mean()))
        correlation /= clipped.std() * from_shore.std()
        at_shore = clipped.mean() - correlation * clipped.std() / from_shore.std() * from_shore.mean()
    is_upside_down = correlation < min(_UPSIDE_DOWN, -_BEYOND_CHANCE / len(depth) ** 0.5)
    is_deep_at_shore = min(shallowest, at_shore) > _DEEP_AT_THE_SHORE * spread

    if is_guess and is_upside_down:
        symptom = "then the water gets shallower away from the shore, so the bed may be upside down"
    elif shallowest > _FAR_FROM_THE_SURFACE * spread or (is_guess and is_deep_at_shore):
        symptom = "none is near the surface"
    elif np.mean(depth < -_WELL_ABOVE * spread) > _MANY_ABOVE:
        symptom = "then many lie above the water"
    else:
        return
    low, _, high = np.percentile(value, _PERCENTILES)
    progress.warn(
        f"The soundings are taken to be {sense}, but {symptom}: they run from {low:.6g} to {high:.6g}. "
        "Check SOUNDINGS, and for heights of the bed give the water's level as SHORE_VALUE."
    )


def warn_of_other_sense(first: Samples, extra: Samples, progress: Progress) -> None:
    """Warn if `extra` soundings seem to have the other sign than the `first`, or to be measured from another level."""
    extra = extra[extra.value != 0]
    if not first or not extra:
        return
    _, nearest = cKDTree(np.c_[first.x, first.y], balanced_tree=False).query(np.c_[extra.x, extra.y])
    beside = first.value[nearest]
    difference = np.median(np.abs(extra.value - beside))
    has_other_sign = np.median(np.abs(extra.value + beside)) < _BETTER_TURNED_OVER * difference
    is_far = len(first) > _FEWEST_TO_SUSPECT and difference > np.ptp(first.value) > 0
    if has_other_sign or is_far:
        progress.warn(
            f"The soundings of EXTRA are about {spelled(np.median(extra.value), 4)}, where those of INPUT are about "
            f"{spelled(np.median(beside), 4)}. Both must be depths of one sign, or both heights. Check EXTRA_FIELD."
        )


def _seem_depths(samples: Samples, shore: Polygons, water: float, progress: Progress) -> bool:
    """Some soundings are always shallow, so the likelier reading is the one that puts them nearer to the surface."""
    low, middle, high = np.percentile(samples.value, _PERCENTILES)
    as_depths = _cost(low if middle > 0 else -high)
    as_heights = _cost(water - high)
    are_depths = bool(middle > water > 0 or as_depths + (high - low) / 2 < as_heights)

    is_close = middle < water and abs(as_depths - as_heights) < high - low
    if is_close:
        if middle > 0:
            are_depths = _grow_from(shore, samples)
        taken = "depths" if are_depths else "heights"
        other = "heights" if are_depths else "depths"
        progress.warn(
            f"The soundings could be depths, or heights of the bed under water at {water:g}. They are taken "
            f"to be {taken}. If that is wrong, set SOUNDINGS to '{other}'."
        )
    return are_depths


def _cost(depth: float) -> float:
    """How unlikely it is that the shallowest soundings are this deep."""
    return max(depth, -_COST_OF_LYING_ABOVE * depth)


def _grow_from(shore: Polygons, soundings: Samples) -> bool:
    """Whether the values grow with the distance from the shore, as depths do and heights do not."""
    distance = distance_to_beach(shore, None, soundings.x, soundings.y)
    return bool((distance - distance.mean()) @ soundings.value > 0)
