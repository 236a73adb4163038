"""A survey's lines as they were travelled: the distance along them, their headings, and their values further on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...runtime.arrays import TINY, Flags, Floats, Integers

# In line spacings. Positions are averaged over this length, so that their jitter adds no distance, and so are the
# values that stand for a line beside its neighbours.
_STRETCH = 0.5


class Stretches(NamedTuple):
    """The means of short stretches of the lines. `places` and `headings` have the shape (n, 2)."""

    places: Floats
    headings: Floats
    value: Floats
    line: Integers


@dataclass(frozen=True)
class Courses:
    """Samples in order along their `line`, at `places` (n, 2). Lines are about `spacing` apart.

    Each unbroken `piece` of a line has a number. The `distance` along them rises from each piece to the next too.
    """

    places: Floats
    line: Integers
    spacing: float
    piece: Integers
    distance: Floats
    headings: Floats

    @classmethod
    def of(cls, places: Floats, line: Integers, is_joined: Flags, spacing: float) -> Courses:
        """`is_joined` says of each sample but the last whether the line goes on from it to the next."""
        piece = np.append(0, np.cumsum(~is_joined, dtype=np.int64))
        lengths = np.linalg.norm(np.diff(places, axis=0), axis=1)
        moves = lengths[is_joined & (lengths > 0)]
        reach = int(_STRETCH * spacing / np.median(moves) / 2) if len(moves) else 0
        steps = np.diff(_averaged(places, piece, reach), axis=0) * is_joined[:, None]

        distance = np.append(0, np.cumsum(np.where(is_joined, np.linalg.norm(steps, axis=1), spacing)))
        through = np.pad(steps, ((1, 0), (0, 0))) + np.pad(steps, ((0, 1), (0, 0)))
        headings = through / (np.linalg.norm(through, axis=1, keepdims=True) + TINY)
        return cls(places, line, spacing, piece, distance, headings)

    def stretches(self, value: Floats) -> Stretches:
        """With the means of these values, one for each sample."""
        start, _ = self._ends()
        rank = np.floor((self.distance - start) / (_STRETCH * self.spacing))
        own = np.append(0, np.cumsum((np.diff(rank) != 0) | (np.diff(self.piece) != 0)))
        counts = np.bincount(own)
        columns = (*self.places.T, *self.headings.T, value)
        means = np.column_stack([np.bincount(own, column) / counts for column in columns])
        return Stretches(means[:, :2], means[:, 2:4], means[:, 4], self.line[np.cumsum(counts) - 1])

    def further_on(self, value: Floats, lag: float) -> Floats:
        """For each sample, the value that was read `lag` further along. Beyond a line's end it is the last one."""
        distinct, own = np.unique(self.distance, return_inverse=True)
        means = np.bincount(own, value) / np.bincount(own)
        return PchipInterpolator(distinct, means)(np.clip(self.distance + lag, *self._ends()))

    @property
    def usual_length(self) -> float:
        """The length of the piece that a sample is usually on."""
        start, stop = self._ends()
        return float(np.median(stop - start))

    def _ends(self) -> tuple[Floats, Floats]:
        first, last = _first_and_last(self.piece)
        return self.distance[first], self.distance[last]


def _first_and_last(piece: Integers) -> tuple[Integers, Integers]:
    """For each sample, the first and the last one of its piece."""
    counts = np.bincount(piece)
    last = np.cumsum(counts) - 1
    return (last - counts + 1)[piece], last[piece]


def _averaged(places: Floats, piece: Integers, reach: int) -> Floats:
    """Over `reach` samples each way, or over as many as there are on both sides."""
    if not reach:
        return places
    index = np.arange(len(places))
    first, last = _first_and_last(piece)
    own = np.minimum(reach, np.minimum(index - first, last - index))
    sums = np.pad(np.cumsum(places - places[first], axis=0), ((1, 0), (0, 0)))
    return places[first] + (sums[index + own + 1] - sums[index - own]) / (2 * own + 1)[:, None]
