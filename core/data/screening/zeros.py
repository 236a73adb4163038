"""Zeros that stand for "no height"."""

from __future__ import annotations

import re

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from ...runtime.arrays import TINY, Flags, Floats, Integers
from ...runtime.seed import seeded_random
from .codes import no_data_codes

_HEIGHT_NAME = re.compile(r"\W*(z|h|rl|level|elev\w*|height|alt(itude|ura)?|contour|cot[ae]|höhe)(\b|_)")

# Fewer real values than this contradict no zero, and fewer zeros than this make no shore.
_FEWEST = 8
# 0 stands apart if its gap from the real values is over this share of their range, and so many times any among them.
_APART = 0.1
_WIDER_THAN_OTHER_GAPS = 2
# The survey's outline and its slopes are taken from so many of its points.
_THINNED = 300
# Its steepest slope is this percentile of those from each point to its nearest four. Rank 1 is the point itself.
_STEEPEST_PERCENTILE = 95
_SLOPE_RANKS = [2, 3, 4, 5]
# A zero is compared with so many real neighbours. They agree if their drop to 0 is so many times their own range.
_NEIGHBOURS = 6
_AGREEMENT = 3
# In multiples of the steepest slope: a drop to 0 that cannot be real, from points and from a contour.
_TOO_STEEP = 5
_TOO_STEEP_FROM_CONTOUR = 20
# In ranges of the real values: a gap to 0 so wide that the slope does not matter.
_FAR_APART = 2
# No zero is false unless some pit is deeper than this share of the real values' range.
_DEEP = 0.25


def names_heights(name: str) -> bool:
    """Whether a field or a column is named like an elevation, in which 0 often stands for none."""
    return bool(_HEIGHT_NAME.match(name.lower()))


def false_zeros(places: Floats, value: Floats, part: Integers) -> tuple[Flags, Flags]:
    """Which rows are zeros that the data around them contradict, and which only stand apart from all other values.

    A shore or a dry gauge is neither. `places` has shape (n, 2). `part` numbers the line of each row, or is negative.
    """
    false = np.zeros(len(value), bool)
    doubtful = np.zeros(len(value), bool)
    is_zero = value == 0
    if not is_zero.any():
        return false, doubtful

    _, may_be_code = no_data_codes(value)
    is_real = ~is_zero & ~may_be_code
    known = value[is_real]
    has_lines = (part[is_real] >= 0).any()
    if len(known) < _FEWEST or np.ptp(known) == 0 or (known.min() < 0 < known.max() and not has_lines):
        return false, doubtful

    levels = np.unique(known)
    gap = np.abs(levels).min()
    span = np.ptp(levels)
    have_one_sign = levels[0] * levels[-1] > 0
    is_apart = have_one_sign and gap > _APART * span and gap > _WIDER_THAN_OTHER_GAPS * np.diff(levels).max()
    if not (is_apart or has_lines):
        return false, doubtful

    zeros = places[is_zero]
    thinned = seeded_random().permutation(np.flatnonzero(is_real))[:_THINNED]
    is_inside = _lie_among(zeros, places[thinned])
    steepest = _steepest_slope(places[thinned], value[thinned])

    run, near = cKDTree(places[is_real], balanced_tree=False).query(zeros, _NEIGHBOURS)
    drop = np.abs(known[near]).min(axis=1)
    credible_drop = steepest * run[:, 0]
    neighbours_agree = drop > _AGREEMENT * np.ptp(known[near], axis=1)
    is_pit = neighbours_agree & ((drop > _TOO_STEEP * credible_drop) | (gap > _FAR_APART * span))
    if _are_lines_level(value, part):
        # A label may lie so close to its contour that nothing else matters.
        closest = near[:, 0]
        is_by_contour = part[is_real][closest] >= 0
        is_pit |= is_by_contour & (np.abs(known[closest]) > _TOO_STEEP_FROM_CONTOUR * credible_drop)
    is_pit = _by_majority(is_pit & is_inside, part[is_zero])

    # Among points, zeros that lie together may be a clearing or an island.
    may_be_clearing = not has_lines and _lie_together(zeros, run[:, 1])
    if (is_pit & (drop > _DEEP * span)).any() and not may_be_clearing:
        false[is_zero] = is_pit | is_apart
    elif is_apart:
        is_shore = len(zeros) >= _FEWEST and not is_inside.any()
        doubtful[is_zero] = not is_shore
    return false, doubtful


def _lie_among(zeros: Floats, others: Floats) -> Flags:
    """Which of the zeros' places lie within the convex hull of the others."""
    try:
        return Delaunay(others).find_simplex(zeros) >= 0
    except RuntimeError:  # QhullError: the data lie along one line
        return np.zeros(len(zeros), bool)


def _steepest_slope(places: Floats, value: Floats) -> float:
    run, other = cKDTree(places).query(places, _SLOPE_RANKS)
    rise = np.abs(value[other] - value[:, None])
    return np.percentile(rise / np.maximum(run, TINY), _STEEPEST_PERCENTILE)


def _are_lines_level(value: Floats, part: Integers) -> bool:
    """Whether no value changes along any line, so that the lines are contours."""
    is_segment = (np.diff(part) == 0) & (part[1:] >= 0)
    return not np.diff(value)[is_segment].any()


def _by_majority(flags: Flags, part: Integers) -> Flags:
    """Each vertex of a line gets the flag that most of them have. A point keeps its own."""
    own_key = -1 - np.arange(len(part))
    _, group = np.unique(np.where(part >= 0, part, own_key), return_inverse=True)
    is_carried = np.bincount(group, flags) > np.bincount(group) / 2
    return is_carried[group]


def _lie_together(zeros: Floats, to_second_real: Floats) -> bool:
    """Whether most zeros are closer to two other zeros than to two real values."""
    # Each zero is its own first neighbour.
    to_second_zero, _ = cKDTree(zeros).query(zeros, [3])
    return bool(np.mean(to_second_zero[:, 0] < to_second_real) > 0.5)
