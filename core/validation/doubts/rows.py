"""Suspects that line up from one track to the next, as they do where each crosses a wall, a pipe or a ditch."""

from __future__ import annotations

import itertools
import math
from collections import Counter

import numpy as np
from scipy.spatial import cKDTree

from ...runtime.arrays import Flags, Floats, Integers

# In spacings of the lines: how far apart two crossings of one wall may be, if it runs obliquely or one is missed.
_REACH = 3.5
_MOST_NEIGHBOURS = 8
# The misses along one wall differ by less than this factor.
_ALIKE = 2
# A wall bends by less than this from one track to the next.
_STRAIGHT = math.radians(15)


def in_a_row(places: Floats, miss: Floats, line: Integers, spacing: float) -> Flags:
    """Which suspects are in a row of four or more that lie on different lines and miss alike.

    `places` has shape (n, 2). Three in a row would too often be chance.
    """
    distance, near = cKDTree(places).query(places, range(2, _MOST_NEIGHBOURS + 2))
    triples = []
    for middle in np.flatnonzero(distance[:, 1] < _REACH * spacing):
        others = near[middle, distance[middle] < _REACH * spacing]
        ratio = miss[others] / miss[middle]
        others = others[(line[others] != line[middle]) & (ratio > 1 / _ALIKE) & (ratio < _ALIKE)]
        for before, after in itertools.combinations(others, 2):
            arriving = places[middle] - places[before]
            leaving = places[after] - places[middle]
            is_straight = arriving @ leaving > math.cos(_STRAIGHT) * np.hypot(*arriving) * np.hypot(*leaving)
            if is_straight and line[before] != line[after]:
                triples.append((before, middle, after))

    # Two triples make a row of four if each one's middle is an end of the other.
    steps = Counter((middle, end) for before, middle, after in triples for end in (before, after))
    is_in_a_row = np.zeros(len(places), bool)
    for before, middle, after in triples:
        if steps[before, middle] or steps[after, middle]:
            is_in_a_row[[before, middle, after]] = True
    return is_in_a_row
