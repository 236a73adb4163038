"""Overlapping parts of a large survey, each kriged by itself and blended with its neighbours with no seam."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..runtime.arrays import Floats, Integers
from ..runtime.seed import seeded_random

# A box's weight falls from 1 to 0 across a band on each side of its edge, which is this share of half its side.
_OVERLAP = 0.3
# A box is halved while more stations than this lie where it has any weight.
_MOST_WITHIN = 100
# Beyond those, a patch takes so many stations round each of some places on its rim.
_ROUND_THE_RIM = 14
_RIM = np.array([(east, north) for east in (-1, -0.5, 0, 0.5, 1) for north in (-1, -0.5, 0, 0.5, 1)])
_RIM = _RIM[np.abs(_RIM).max(axis=1) == 1]
# It also takes so many from each of ever thinner samples of the survey, which carry the long distances.
_FROM_EACH_SAMPLE = 24
_THINNING = 8


@dataclass(frozen=True)
class _Box:
    """A rectangle, by its `middle` and `half` its sides. It has two `halves`, or is the patch of that `number`."""

    middle: Floats
    half: Floats
    halves: tuple[_Box, ...] = ()
    number: int = 0

    def weight(self, xy: Floats) -> Floats:
        """1 well inside it, and falling to 0 just outside with no step in slope or curvature."""
        share = np.clip(((1 + _OVERLAP) - np.abs(xy - self.middle) / self.half) / (2 * _OVERLAP), 0, 1)
        return np.prod(share**3 * (10 - 15 * share + 6 * share**2), axis=1)

    def reaches(self, xy: Floats) -> Integers:
        """The indices of the places at which it has any weight."""
        return np.flatnonzero((np.abs(xy - self.middle) < (1 + _OVERLAP) * self.half).all(axis=1))


class Patches:
    """For stations at `xy` (n, 2). Up to `most_whole` of them are one patch.

    A patch holds every station at which it has any weight, so the blend passes through the data if each patch does.
    """

    def __init__(self, xy: Floats, most_whole: int) -> None:
        self._xy = xy
        self._low = xy.min(axis=0)
        self._high = xy.max(axis=0)
        self._boxes: list[_Box] = []
        self._within: list[Integers] = []
        half = np.full(2, (self._high - self._low).max() / 2)
        most = len(xy) if len(xy) <= most_whole else _MOST_WITHIN
        self._root = self._split(_Box((self._low + self._high) / 2, half), np.arange(len(xy)), most)

        shuffled = seeded_random().permutation(len(xy))
        self._samples = []
        while len(shuffled) >= _FROM_EACH_SAMPLE and self._root.halves:
            self._samples.append((shuffled, cKDTree(xy[shuffled])))
            shuffled = shuffled[: len(shuffled) // _THINNING]

    def __len__(self) -> int:
        return len(self._boxes)

    def stations_of(self, number: int) -> Integers:
        """The indices of one patch's stations, in rising order."""
        box = self._boxes[number]
        found = [self._within[number]]
        for level, (rows, tree) in enumerate(self._samples):
            if level == 0:
                _, near = tree.query(box.middle + (1 + _OVERLAP) * box.half * _RIM, _ROUND_THE_RIM)
            else:
                _, near = tree.query(box.middle, _FROM_EACH_SAMPLE)
            found.append(rows[near.ravel()])
        return np.unique(np.concatenate(found))

    def shares_of(self, xy: Floats) -> list[tuple[int, Integers, Floats]]:
        """For each patch that counts at some of these places: its number, their indices, and its share at each."""
        if not self._root.halves:
            return [(0, np.arange(len(xy)), np.ones(len(xy)))]
        # A place beyond the survey is served by the patches at its edge.
        root = self._root
        xy = np.clip(xy, root.middle - root.half, root.middle + root.half)
        found = [(box.number, rows, box.weight(xy[rows])) for box, rows in _leaves(root, xy, np.arange(len(xy)))]
        total = np.zeros(len(xy))
        for _, rows, weight in found:
            total[rows] += weight
        return [(number, rows, weight / total[rows]) for number, rows, weight in found]

    def _split(self, box: _Box, candidates: Integers, most: int) -> _Box:
        within = candidates[box.reaches(self._xy[candidates])]
        if len(within) <= most:
            self._boxes.append(_Box(box.middle, box.half, number=len(self._boxes)))
            self._within.append(within)
            return self._boxes[-1]
        step = np.where(np.arange(2) == box.half.argmax(), box.half / 2, 0)
        halves = [self._split(_Box(box.middle + side * step, box.half - step), within, most) for side in (-1, 1)]
        return _Box(box.middle, box.half, tuple(halves))


def _leaves(box: _Box, xy: Floats, candidates: Integers) -> Iterator[tuple[_Box, Integers]]:
    rows = candidates[box.reaches(xy[candidates])]
    if not len(rows):
        return
    if not box.halves:
        yield box, rows
    for half in box.halves:
        yield from _leaves(half, xy, rows)
