"""Mapped streams on a DEM's pixels: which way they flow, making them fall, and where that took force."""

from __future__ import annotations

import numpy as np

from ...data.grid import Grid
from ...data.samples import Samples
from ...runtime.arrays import Flags, Floats
from ...runtime.progress import Progress
from .conflicts import DOUBTS_IN_A_CONFLICT, report_conflicts
from .descent import Descent, reader_at
from .network import Network

# Conflicts within so many pixels are reported as one.
_PIXELS_APART = 20


class Streams:
    """A `network`, directed by the `heights` that the ground has before it is drained, shape (rows, columns).

    `descent` makes it fall. `doubt` is the height by which the ground between the data may well be wrong.
    """

    def __init__(self, network: Network, heights: Floats, is_lake: Flags, grid: Grid, doubt: float) -> None:
        self._network = network
        self._grid = grid
        self._doubt = doubt
        self._reader = reader_at(network.places, grid.shape)
        self._before = self._reader @ heights.ravel()

        # Where the ground has no height a stream counts as high, so that none is made to flow there.
        along = np.nan_to_num(self._before, nan=float(np.nanmax(heights)))
        flows = network.downstream(along, grid, DOUBTS_IN_A_CONFLICT * doubt)
        self._flows = flows[~np.isnan(self._before[flows]).any(axis=1)]
        self.descent = Descent(network.places, self._flows, is_lake)

    def report_strain(self, heights: Floats, progress: Progress) -> None:
        """Warn of where the drained `heights` are far from what they were along the streams, or still rise."""
        along = self._reader @ heights.ravel()
        upstream, downstream = self._flows.T
        strain = np.abs(along - self._before)
        strain[downstream] += np.maximum(along[downstream] - along[upstream], 0)

        grid = self._grid
        x, y = self._network.positions(grid)
        what = "Streams contradict the heights, which were changed to let them fall"
        misses = Samples(x, y, np.nan_to_num(strain))
        report_conflicts(what, misses, self._doubt, _PIXELS_APART * grid.pixel_height, progress)
