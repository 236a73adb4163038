"""Held-out errors, sorted into bands by their distance to the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import TINY, Floats, Integers

# Errors change by up to a half across a band of half an octave.
_BANDS_AN_OCTAVE = 2
# Bands are merged until each has errors from so many separate points, lines or discs.
_FEWEST_GROUPS = 10
# Distances under this share of the greatest are all but 0, and share a band.
_LEAST_SHARE = 1e-4


@dataclass(frozen=True)
class Bands:
    """Each error's band `number`. For each band, in rising order, its mean `distance` and its `counts` of errors."""

    number: Integers
    distance: Floats
    counts: Integers

    @classmethod
    def of(cls, distance: Floats, group: Integers) -> Bands:
        """For errors at these distances. Those of one `group` were held out together."""
        distance = np.maximum(distance, max(_LEAST_SHARE * distance.max(), TINY))
        step = np.floor(_BANDS_AN_OCTAVE * np.log2(distance.max() / distance)).astype(np.int64)

        # From the furthest inwards, so that what is left over joins the nearest band, where errors change least.
        firsts = [0]
        for last in np.unique(step):
            if len(np.unique(group[(step >= firsts[-1]) & (step <= last)])) >= _FEWEST_GROUPS:
                firsts.append(last + 1)
        firsts = firsts[:-1] or [0]
        number = len(firsts) - np.searchsorted(firsts, step, "right")
        counts = np.bincount(number)
        return cls(number, np.bincount(number, distance) / counts, counts)

    def means(self, values: Floats) -> Floats:
        """The mean in each band, of values that belong to the errors."""
        return np.bincount(self.number, values) / self.counts

    def shares_of(self, distances: Floats) -> Floats:
        """The share of these distances that each band stands for. One between two bands is split between them."""
        return np.array([np.interp(distances, self.distance, own).mean() for own in np.eye(len(self.counts))])
