"""Whether soundings are depths or heights of the bed, and which way they grow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...data.polygons import Polygons
from ...data.samples import Samples
from ...runtime.errors import InputError
from ...runtime.progress import Progress

SOUNDINGS = ("auto", "depths", "heights")
# The lowest and the highest sounding are these percentiles, so that a few spikes do not count.
_PERCENTILES = (2, 50, 98)
# A sounding above the water counts so many times as much against a reading as one as far below it.
_COST_OF_LYING_ABOVE = 4
# Soundings that all lie so many times their own range from the surface are suspect, if there are more than so many.
_FAR_FROM_THE_SURFACE = 5
_FEWEST_TO_SUSPECT = 10
# The shore is sampled so many times in the water's width, to measure distances from it.
_SAMPLES_A_WIDTH = 10


class Sense(NamedTuple):
    """The value at the water's level, which is `zero`, and `down`, which is 1 if values grow downwards or else −1."""

    zero: float
    down: int


def sense_of(samples: Samples, shore: Polygons, water: float, soundings: str, progress: Progress) -> Sense:
    """How to read the samples, under water that stands at the height `water`. `soundings` is one of `SOUNDINGS`."""
    low, middle, high = np.percentile(samples.value, _PERCENTILES)
    if soundings == "auto" and water != 0:
        are_depths = _seem_depths(samples, shore, water, progress)
    else:
        are_depths = soundings != "heights"

    if not are_depths:
        sense = Sense(water, -1)
        kind = f"heights of the bed, under water at {water:g}"
    elif middle > 0:
        sense = Sense(0.0, 1)
        kind = "depths, positive down"
    else:
        sense = Sense(0.0, -1)
        kind = "depths, negative down"
    progress.info(f"The soundings are taken to be {kind}.")

    if sense.down * (middle - sense.zero) < 0:
        raise InputError(f"As {kind}, most of the soundings lie above the water. Check SHORE_VALUE and SOUNDINGS.")
    shallowest = min(abs(low - sense.zero), abs(high - sense.zero))
    if len(samples) > _FEWEST_TO_SUSPECT and shallowest > _FAR_FROM_THE_SURFACE * (high - low) > 0:
        progress.warn(
            f"The soundings are taken to be {kind}, but none is near the surface: they run from {low:.6g} to "
            f"{high:.6g}. Check SOUNDINGS, and for heights of the bed give the water's level as SHORE_VALUE."
        )
    return sense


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
    edge = shore.rings.sampled(shore.width() / _SAMPLES_A_WIDTH)
    distance, _ = cKDTree(np.c_[edge.x, edge.y]).query(np.c_[soundings.x, soundings.y])
    return bool((distance - distance.mean()) @ soundings.value > 0)
