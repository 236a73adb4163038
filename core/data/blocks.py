"""One representative value for each cell that holds data.

The position always comes from the same samples, with the same weights, as the value.
So data on a plane stay on it, which a median taken separately of x, y and value would not do.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..runtime.arrays import Floats, Integers
from ..runtime.errors import InputError
from ..runtime.options import require_choice
from .grid import Grid
from .samples import Samples

STATISTICS = ("median", "mean", "mode")
_MAD_TO_SIGMA = 1.482602218505602
# As a share of a cell's weight: closer than this to an even split counts as one.
_TIE = 1e-7


@dataclass(frozen=True)
class Blocks:
    """One sample for each occupied cell, in the order of the flat cell index.

    `spread()` gives the standard deviation about a mean, or otherwise the median absolute deviation scaled to match.
    """

    samples: Samples
    cell: Integers
    count: Integers
    spread: Callable[[], Floats]


def reduce(samples: Samples, grid: Grid, statistic: str = "median", cells: Integers | None = None) -> Blocks:
    """Reduce the samples that lie on `grid` to their weighted median, mean or mode in each cell.

    Weights are 1/σ². The mode is the median of the narrowest range of values that holds over half the weight.
    `cells` may give each sample a cell other than the one that it lies in, or −1 for none.
    """
    require_choice(statistic, STATISTICS, "block statistic")
    used = np.flatnonzero(grid.contains(samples.x, samples.y) & (True if cells is None else cells >= 0))
    if not len(used):
        raise InputError(f"No data lie within the extent ({grid.extent}). Check the extent and its CRS.")
    cell = grid.cell_of(samples.x[used], samples.y[used]) if cells is None else cells[used]
    order = np.lexsort((samples.value[used], cell))
    used = used[order]
    cell = cell[order]
    # About the grid's corner, so that sums of large coordinates lose nothing.
    columns = np.stack([samples.x[used] - grid.west, samples.y[used] - grid.north, samples.value[used]])
    runs = _Cells(cell, samples.weight[used])
    chosen = runs.mean(columns) if statistic == "mean" else _order_statistic(runs, columns, statistic)
    reduced = Samples(chosen[0] + grid.west, chosen[1] + grid.north, chosen[2], ellipsoid=samples.ellipsoid)
    spread = partial(_spread, runs, columns[2], chosen[2], statistic)
    return Blocks(reduced, cell[runs.first], runs.count, spread)


class _Cells:
    """Runs of equal keys in a sorted array, with weights that sum to 1 in each run."""

    def __init__(self, key: Integers, weight: Floats) -> None:
        self.first = np.flatnonzero(np.diff(key, prepend=key[0] - 1))
        self.count = np.diff(self.first, append=len(key))
        self.last = self.first + self.count - 1
        self.owner = np.repeat(np.arange(len(self.first)), self.count)
        self.share = weight / np.add.reduceat(weight, self.first)[self.owner]
        self.cumulative = np.append(0.0, np.cumsum(self.share))

    def mean(self, columns: Floats) -> Floats:
        # Taken about each run's first entry, so that equal numbers come back exactly.
        base = columns[..., self.first]
        return base + np.add.reduceat((columns - base[..., self.owner]) * self.share, self.first, axis=-1)

    def median(self, columns: Floats, first: Integers, last: Integers) -> Floats:
        """The entry that halves the weight from `first` to `last`, or the mean of the two that do."""
        half = (self.cumulative[first] + self.cumulative[last + 1]) / 2
        low, high = (np.clip(np.searchsorted(self.cumulative, half + tie) - 1, first, last) for tie in (-_TIE, _TIE))
        return (columns[..., low] + columns[..., high]) / 2

    def narrowest_half(self, value: Floats) -> tuple[Integers, Integers]:
        end = np.searchsorted(self.cumulative, self.cumulative[:-1] + 0.5 + _TIE) - 1
        fits = end <= self.last[self.owner]
        width = np.where(fits, value[np.minimum(end, len(value) - 1)] - value, np.inf)
        start = np.lexsort((width, self.owner))[self.first]
        return start, end[start]


def _order_statistic(cells: _Cells, columns: Floats, statistic: str) -> Floats:
    # Equal values in a cell, as along a contour, become one entry at their mean position.
    ties = _Cells(np.append(0, np.cumsum((np.diff(cells.owner) != 0) | (np.diff(columns[2]) != 0))), cells.share)
    distinct = ties.mean(columns)
    merged = _Cells(cells.owner[ties.first], np.add.reduceat(cells.share, ties.first))
    first, last = merged.narrowest_half(distinct[2]) if statistic == "mode" else (merged.first, merged.last)
    return merged.median(distinct, first, last)


def _spread(cells: _Cells, value: Floats, centre: Floats, statistic: str) -> Floats:
    deviation = np.abs(value - centre[cells.owner])
    if statistic == "mean":
        freedom = 1 - np.add.reduceat(cells.share**2, cells.first)
        return np.sqrt(np.divide(cells.mean(deviation**2), freedom, out=np.zeros_like(freedom), where=freedom > 0))
    order = np.lexsort((deviation, cells.owner))
    return _MAD_TO_SIGMA * _Cells(cells.owner, cells.share[order]).median(deviation[order], cells.first, cells.last)
