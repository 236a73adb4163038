"""Holding out a line doubles its gap. This works out how much that adds to the error."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..data.proximity import distances_in_gaps
from ..runtime.arrays import Floats, Integers
from .folds import Layout

_PAIRS = 5000
# A contour that is held out takes the bends of the ridges with it, so errors grow a little faster than the gap.
_BETWEEN_CONTOURS = 1.15


def gap_correction(layout: Layout, distance: Floats) -> tuple[float, float]:
    """The power of distance by which errors grow, and the real gaps' width over that of the held-out ones.

    `distance` is from each held-out sample to the data that were left.
    """
    random = np.random.default_rng(1993)
    tree = cKDTree(layout.places[:, :2], balanced_tree=False)
    wide = float(np.percentile(distance, 75))
    narrowing = 1.0
    value = layout.samples.value
    if layout.unit == "lines" and wide > 0:
        gaps = distances_in_gaps(tree, random)
        if not len(gaps):
            return 0.0, 1.0
        narrowing = float(np.clip(np.percentile(gaps, 75 if layout.kind == "contours" else 85) / wide, 0.25, 1))
        if layout.kind == "contours":
            return _BETWEEN_CONTOURS, narrowing

    def pairs(lag: float) -> tuple[Integers, Integers]:
        own = random.integers(tree.n, size=_PAIRS)
        turn = random.uniform(0, 2 * math.pi, _PAIRS)
        other = tree.query(tree.data[own] + lag * np.column_stack([np.cos(turn), np.sin(turn)]))[1]
        fits = np.abs(np.linalg.norm(tree.data[other] - tree.data[own], axis=1) - lag) < 0.3 * lag
        return own[fits], other[fits]

    def rise(lag: float) -> float:
        own, other = pairs(lag)
        return float(np.sqrt(np.mean((value[other] - value[own]) ** 2))) if len(own) else 0.0

    def bend(lag: float) -> float:
        """The error of a straight line between two samples, at a third that lies half-way."""
        own, ahead = pairs(lag)
        miss, behind = tree.query(2 * tree.data[own] - tree.data[ahead])
        errors = np.abs(value[ahead] + value[behind] - 2 * value[own])[miss < 0.15 * lag]
        return float(errors.mean()) if len(errors) > 30 else 0.0

    for measure, most in [(bend, 1.5)] * (layout.unit == "lines") + [(rise, 1.0)]:
        if (far := measure(wide)) and (near := measure(wide / 2)):
            return float(np.clip(math.log2(far / near), 0, most)), narrowing
    return 1.0, narrowing
