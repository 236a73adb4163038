"""One representative value for each cell that holds data.

The position always comes from the same samples, with the same weights, as the value.
So data on a plane stay on it, which a median taken separately of x, y and value would not do.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..runtime.arrays import DEVIATION_A_MEDIAN, Floats, Integers
from ..runtime.errors import InputError
from ..runtime.options import require_choice
from .grid import Grid
from .samples import Samples

STATISTICS = ("median", "mean", "mode")
# As a share of a cell's weight: closer than this to an even split counts as one.
_TIE = 1e-7


@dataclass(frozen=True)
class Blocks:
    """One sample for each occupied cell, in the order of the flat cell index.

    `cell` is that index, and `count` is the number of samples that each cell held.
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
    is_used = grid.contains(samples.x, samples.y)
    if cells is not None:
        is_used &= cells >= 0
    used = np.flatnonzero(is_used)
    if not len(used):
        raise InputError(f"No data lie within the extent ({grid.extent}). Check the extent and its CRS.")

    cell = grid.cell_of(samples.x[used], samples.y[used]) if cells is None else cells[used]
    order = np.lexsort((samples.value[used], cell))
    used = used[order]
    cell = cell[order]

    # About the grid's corner, so that sums of large coordinates lose nothing.
    columns = np.stack([samples.x[used] - grid.west, samples.y[used] - grid.north, samples.value[used]])
    runs = _Cells(cell, samples.weight[used])
    if statistic == "mean":
        x, y, value = runs.mean(columns)
    else:
        x, y, value = _order_statistic(runs, columns, statistic)

    reduced = Samples(x + grid.west, y + grid.north, value, ellipsoid=samples.ellipsoid)
    spread = partial(_spread, runs, columns[2], value, statistic)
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
        """The weighted mean of each run, along the last axis."""
        # Taken about each run's first entry, so that equal numbers come back exactly.
        base = columns[..., self.first]
        weighted = (columns - base[..., self.owner]) * self.share
        return base + np.add.reduceat(weighted, self.first, axis=-1)

    def median(self, columns: Floats, first: Integers, last: Integers) -> Floats:
        """The entry that halves the weight from `first` to `last`, or the mean of the two that do."""
        half = (self.cumulative[first] + self.cumulative[last + 1]) / 2
        low = np.clip(self._entry_at(half - _TIE), first, last)
        high = np.clip(self._entry_at(half + _TIE), first, last)
        return (columns[..., low] + columns[..., high]) / 2

    def narrowest_half(self, value: Floats) -> tuple[Integers, Integers]:
        """For each run, the first and last entries of the narrowest range of values with over half its weight."""
        end = self._entry_at(self.cumulative[:-1] + 0.5 + _TIE)
        fits = end <= self.last[self.owner]
        value_at_end = value[np.minimum(end, len(value) - 1)]
        width = np.where(fits, value_at_end - value, np.inf)
        start = np.lexsort((width, self.owner))[self.first]
        return start, end[start]

    def _entry_at(self, weight: Floats) -> Integers:
        """The entry at which the cumulative weight reaches each of these."""
        return np.searchsorted(self.cumulative, weight) - 1


def _order_statistic(cells: _Cells, columns: Floats, statistic: str) -> Floats:
    """The x, y and value of each cell's median or mode, with shape (3, cells). `columns` has the same three rows."""
    # Equal values in a cell, as along a contour, become one entry at their mean position.
    is_new = (np.diff(cells.owner) != 0) | (np.diff(columns[2]) != 0)
    ties = _Cells(np.append(0, np.cumsum(is_new)), cells.share)
    distinct = ties.mean(columns)
    merged = _Cells(cells.owner[ties.first], np.add.reduceat(cells.share, ties.first))

    if statistic == "mode":
        first, last = merged.narrowest_half(distinct[2])
        return merged.median(distinct, first, last)
    return merged.median(distinct, merged.first, merged.last)


def _spread(cells: _Cells, value: Floats, centre: Floats, statistic: str) -> Floats:
    deviation = np.abs(value - centre[cells.owner])
    if statistic == "mean":
        freedom = 1 - np.add.reduceat(cells.share**2, cells.first)
        variance = np.divide(cells.mean(deviation**2), freedom, out=np.zeros_like(freedom), where=freedom > 0)
        return np.sqrt(variance)

    order = np.lexsort((deviation, cells.owner))
    by_deviation = _Cells(cells.owner, cells.share[order])
    return DEVIATION_A_MEDIAN * by_deviation.median(deviation[order], cells.first, cells.last)
