"""How a survey's lines lie beside each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...validation.folds import Layout

# The lines' spacing is at least this share of the mean one, which is too large where a survey has gaps or thin parts.
_CLOSEST = 0.2
# It is measured at so many places, among so many neighbours of each.
_PROBES = 1000
_NEIGHBOURS = 40
# Lines keep their distance if its lower quartile is this share of its median. Where they cross at random it is 0.4.
_EVEN = 0.6


class Beside(NamedTuple):
    """The usual `spacing` from a line to the nearest other, whether they `keep_their_distance`, and their `span`."""

    spacing: float
    keep_their_distance: bool
    span: float

    @classmethod
    def of(cls, layout: Layout) -> Beside:
        """In the units of the layout's chart. Its groups must be lines."""
        least = _CLOSEST * layout.spacing
        means, line = layout.thinned(least / 2)
        probes = np.arange(0, len(line), len(line) // _PROBES + 1)
        distance, other = cKDTree(means.points).query(means.points[probes], range(1, min(_NEIGHBOURS, len(line)) + 1))
        to_other_line = np.where(line[other] != line[probes, None], distance, np.inf).min(axis=1)
        lower, median = np.percentile(np.minimum(to_other_line, layout.spacing), [25, 50])

        _, line = np.unique(line, return_inverse=True)
        lines = np.arange(line.max() + 1)
        spans = [ndimage.maximum(axis, line, lines) - ndimage.minimum(axis, line, lines) for axis in means.points.T[:2]]
        return cls(max(median, least), lower > _EVEN * median, float(np.median(np.hypot(*spans)[line])))
