"""Reading a costly function on a fine grid: at few pixels where it is smooth, and at every pixel where it is not."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter, minimum_filter

from ..data.grid import Grid
from ..runtime.arrays import Flags, Floats

# Takes flat arrays of positions, and gives layers of values, shape (layers, n).
Function = Callable[[Floats, Floats], Floats]

# A miss is judged by the range of its layer in a square of nodes, and makes the next level exact in another.
_ROUND_ABOUT = (1, 5, 5)
# Nodes on each side of the grid. With so many, no pixel depends on where the grid ends, so windows of it agree.
_MARGIN = 6
# In pixels. Rasters are written in windows that start at multiples of this.
_LONGEST_STEP = 256
# As a share of the value. Smaller misses are rounding.
_ROUNDING = 1e-9


def read_on(
    grid: Grid,
    function: Function,
    smooth_over: float,
    sharp: tuple[Floats, Floats],
    tolerance: ArrayLike,
    negligible: ArrayLike = 0,
) -> Floats:
    """The function at the pixels' centres, shape (layers, rows, columns).

    It is sampled at least every `smooth_over` pixels, and at every pixel round the `sharp` positions, as x and y.
    Elsewhere the step is halved for as long as cubics fail to foretell the new values, to within a layer's `tolerance`
    as a share of their range nearby, plus what is `negligible` in it. The cubics that are then taken are about ten
    times as close.
    """
    if smooth_over < 2:
        return function(*grid.centres()).reshape(-1, *grid.shape)
    step = min(2 * 2 ** int(math.log2(smooth_over)), _LONGEST_STEP)
    shape = tuple(math.ceil((size - 1) / step) + 1 + 2 * _MARGIN for size in grid.shape)

    def exact(is_wanted: Flags) -> Floats:
        row, column = (step * (index - _MARGIN) + 0.5 for index in np.nonzero(is_wanted))
        return function(grid.west + column * grid.pixel_width, grid.north - row * grid.pixel_height)

    values = exact(np.ones(shape, bool)).reshape(-1, *shape)
    is_rough = np.ones(values.shape, bool)
    while step > 1:
        step //= 2
        foretold = _halved(_halved(values).swapaxes(1, 2)).swapaxes(1, 2)
        is_rough = is_rough.repeat(2, axis=1).repeat(2, axis=2)[:, _MARGIN : -_MARGIN - 1, _MARGIN : -_MARGIN - 1]
        is_wanted = maximum_filter(is_rough | _nodes_at(sharp, grid, step, is_rough.shape[1:]), _ROUND_ABOUT)
        is_wanted[:, ::2, ::2] = False

        # A layer takes only the nodes that it asked for, so that it does not depend on the others.
        values = foretold.copy()
        by_any = np.asarray(is_wanted.any(axis=0))
        if by_any.any():
            values[:, by_any] = np.where(is_wanted[:, by_any], exact(by_any), foretold[:, by_any])
        if step > 1:
            is_rough = _are_missed(
                values, foretold, *(np.reshape(each, (-1, 1, 1)) for each in (tolerance, negligible))
            )
    return values[:, _MARGIN : _MARGIN + grid.rows, _MARGIN : _MARGIN + grid.columns]


def _halved(values: Floats) -> Floats:
    """With a cubic's value between each two nodes along the last axis, and a margin of as many nodes as before."""
    halved = np.empty((*values.shape[:-1], 2 * values.shape[-1] - 5))
    halved[..., ::2] = values[..., 1:-1]
    before = values[..., 1:-2]
    after = values[..., 2:-1]
    inner = (before + after) / 2
    cubic = inner + (inner - (values[..., :-3] + values[..., 3:]) / 2) / 8
    # Amounts and chances that rest on 0 must not dip below it.
    halved[..., 1::2] = np.where((before >= 0) & (after >= 0), np.maximum(cubic, 0), cubic)
    return halved[..., _MARGIN - 2 : 2 - _MARGIN]


def _nodes_at(positions: tuple[Floats, Floats], grid: Grid, step: int, shape: tuple[int, ...]) -> Flags:
    """Flags the node nearest to each of the positions that lie among the nodes."""
    x, y = positions
    row = np.round(grid.row_at(y) / step) + _MARGIN
    column = np.round(grid.column_at(x) / step) + _MARGIN
    is_among = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
    flags = np.zeros(shape, bool)
    flags[row[is_among].astype(np.int64), column[is_among].astype(np.int64)] = True
    return flags


def _are_missed(values: Floats, foretold: Floats, tolerance: Floats, negligible: Floats) -> Flags:
    nearby = maximum_filter(values, _ROUND_ABOUT) - minimum_filter(values, _ROUND_ABOUT)
    return ~(np.abs(values - foretold) <= tolerance * nearby + negligible + _ROUNDING * np.abs(values))
