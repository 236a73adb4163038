"""Zeros that stand for "no height"."""

from __future__ import annotations

import re

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from ...runtime.arrays import Flags, Floats, Integers
from .codes import no_data_codes

_FEWEST = 8


def names_heights(name: str) -> bool:
    """Whether a field or a column is named like an elevation, in which 0 often stands for none."""
    return bool(re.match(r"\W*(z|h|rl|level|elev\w*|height|alt(itude|ura)?|contour|cot[ae]|höhe)(\b|_)", name.lower()))


def false_zeros(places: Floats, value: Floats, part: Integers) -> tuple[Flags, Flags]:
    """The zeros that the data around them contradict, and those that only stand apart from all other values.

    A shore or a dry gauge is neither. `part` numbers the line of each row, or is negative.
    """
    is_zero = value == 0
    (false, doubtful) = np.zeros((2, len(value)), bool)
    real = ~is_zero & ~no_data_codes(value)[1] if is_zero.any() else false
    known = value[real]
    has_lines = (part[real] >= 0).any()
    if len(known) < _FEWEST or np.ptp(known) == 0 or (known.min() < 0 < known.max() and not has_lines):
        return false, doubtful
    levels = np.unique(known)
    gap = np.abs(levels).min()
    span = np.ptp(levels)
    is_apart = levels[0] * levels[-1] > 0 and gap > 0.1 * span and gap > 2 * np.diff(levels).max()
    if not (is_apart or has_lines):
        return false, doubtful
    thinned = np.random.default_rng(1993).permutation(np.flatnonzero(real))[:300]
    try:
        is_inside = Delaunay(places[thinned]).find_simplex(places[is_zero]) >= 0
    except RuntimeError:  # QhullError: the data lie along one line
        is_inside = np.zeros(np.count_nonzero(is_zero), bool)
    run, other = cKDTree(places[thinned]).query(places[thinned], [2, 3, 4, 5])
    steepest = np.percentile(np.abs(value[thinned][other] - value[thinned, None]) / np.maximum(run, 1e-300), 95)
    run, near = cKDTree(places[real], balanced_tree=False).query(places[is_zero], 6)
    drop = np.abs(known[near]).min(axis=1)
    usual = steepest * run[:, 0]
    is_pit = (drop > 3 * np.ptp(known[near], axis=1)) & ((drop > 5 * usual) | (gap > 2 * span))
    if not np.diff(value)[(np.diff(part) == 0) & (part[1:] >= 0)].any():
        # A label may lie so close to its contour that nothing else matters.
        is_pit |= (part[real][near[:, 0]] >= 0) & (np.abs(known[near[:, 0]]) > 20 * usual)
    # A line is judged as a whole, by most of its vertices.
    own = np.unique(np.where(part[is_zero] >= 0, part[is_zero], -1 - np.arange(len(drop))), return_inverse=True)[1]
    is_pit = (np.bincount(own, is_pit & is_inside) > np.bincount(own) / 2)[own]
    # Among points, zeros that lie together may be a clearing or an island.
    are_together = np.mean(cKDTree(places[is_zero]).query(places[is_zero], [3])[0][:, 0] < run[:, 1]) > 0.5
    if (is_pit & (drop > 0.25 * span)).any() and (has_lines or not are_together):
        false[is_zero] = is_pit | is_apart
    elif is_apart:
        is_shore = len(drop) >= _FEWEST and not is_inside.any()
        doubtful[is_zero] = not is_shore
    return false, doubtful
