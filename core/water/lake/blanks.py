"""Readings of no depth, which a sounder logs when it has lost the bottom."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ...runtime.arrays import Flags, Floats
from .runs import Runs

# Fewer real soundings than this contradict nothing.
_FEWEST = 8
# The shallowest and the deepest real soundings are these percentiles, so that spikes do not count.
_PERCENTILES = (2, 98)
# Water is shallow, and may really dry, up to this share of the greatest depth.
_SHALLOW = 0.1
# A sounder that adds its own draught logs that for no depth. It is the shallowest reading, at least so many times.
_FEWEST_DRAUGHTS = 5
# The bed's steepest slope is this percentile of those between neighbours, at about so many soundings.
_STEEPEST_PERCENTILE = 95
_PROBES = 2000
# A rise to the surface cannot be real if it is so many times as steep.
_TOO_STEEP = 2
# If this share of the blanks in deep water cannot be real, the sounder logs them, and the others are false too.
_HABIT = 1 / 3


def false_blanks(runs: Runs, water: float, are_offshore: Callable[[Floats], Flags]) -> Flags:
    """Which soundings read 0, or the level of the `water`, where those round them show that it is deep.

    Points along the shore stay, and so does a shoal that the bed rises to. `are_offshore` takes places of shape (n, 2).
    """
    value = runs.value
    blanks = {0.0, water}
    shallowest = float(value[np.abs(value).argmin()])
    is_draught = abs(shallowest) < _SHALLOW * np.percentile(np.abs(value), _PERCENTILES[1])
    if is_draught and np.count_nonzero(value == shallowest) >= _FEWEST_DRAUGHTS:
        blanks.add(shallowest)

    is_false = np.zeros(len(value), bool)
    for blank in blanks:
        is_false |= _false_at(blank, runs, are_offshore)
    return is_false


def _false_at(blank: float, runs: Runs, are_offshore: Callable[[Floats], Flags]) -> Flags:
    """Which of the soundings that have the value `blank` are false."""
    is_blank = runs.value == blank
    real = runs.value[~is_blank]
    none = np.zeros(len(is_blank), bool)
    if not is_blank.any() or len(real) < _FEWEST:
        return none
    low, high = np.percentile(real, _PERCENTILES)
    if low < blank < high:
        return none

    tree = cKDTree(runs.places[~is_blank], balanced_tree=False)
    distance, nearest = tree.query(runs.places[is_blank])
    drop = np.abs(real[nearest] - blank)
    is_offshore = none.copy()
    is_offshore[is_blank] = are_offshore(runs.places[is_blank])
    is_deep = none.copy()
    is_deep[is_blank] = drop > _SHALLOW * max(abs(low - blank), abs(high - blank))
    is_cliff = is_deep & is_offshore
    is_cliff[is_blank] &= drop > _TOO_STEEP * _steepest_slope(tree, real) * distance

    # The soundings of a run stand or fall together.
    is_out = runs.mean(is_offshore) > 0.5
    is_false = (is_out & (runs.mean(is_cliff) > 0))[runs.run]
    is_suspect = is_false | (is_out & (runs.mean(is_deep) == 1))[runs.run]
    return is_suspect if is_false.sum() >= _HABIT * is_suspect.sum() else is_false


def _steepest_slope(tree: cKDTree, value: Floats) -> float:
    """Between the places of the `tree` and their nearest two. Rank 1 is the place itself."""
    probes = np.arange(0, len(value), len(value) // _PROBES + 1)
    distance, other = tree.query(tree.data[probes], [2, 3])
    rise = np.abs(value[other] - value[probes, None])
    is_apart = distance > 0
    if not is_apart.any():
        return 0.0
    return float(np.percentile(rise[is_apart] / distance[is_apart], _STEEPEST_PERCENTILE))
