"""Reading a costly function on a fine grid: at few pixels where it is smooth, and at every pixel where it is not."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from ..data.grid import Grid
from ..runtime.arrays import Flags, Floats

# Takes flat arrays of positions, and gives layers of values, shape (layers, n).
Function = Callable[[Floats, Floats], Floats]

# Nodes on each side of the grid, which a cubic needs.
_MARGIN = 2
# A miss is judged by the range of the values in a square of so many nodes a side.
_ROUND_ABOUT = 5
# As a share of a layer's largest value. Smaller misses are rounding.
_NEGLIGIBLE = 1e-9


def read_on(
    grid: Grid, function: Function, smooth_over: float, sharp: tuple[Floats, Floats], tolerance: float
) -> Floats:
    """The function at the pixels' centres, shape (layers, rows, columns).

    It is sampled at least every `smooth_over` pixels, and at every pixel round the `sharp` positions, as x and y.
    Elsewhere the step is halved for as long as cubics fail to foretell the new values, to within the `tolerance` as
    a share of their range nearby. The cubics that are then taken are about ten times as close.
    """
    if min(smooth_over, *grid.shape) < 2:
        return function(*grid.centres()).reshape(-1, *grid.shape)
    step = 2 * 2 ** int(math.log2(min(smooth_over, *grid.shape)))
    shape = tuple(math.ceil((size - 1) / step) + 1 + 2 * _MARGIN for size in grid.shape)

    def exact(is_wanted: Flags) -> Floats:
        row, column = (step * (index - _MARGIN) + 0.5 for index in np.nonzero(is_wanted))
        return function(grid.west + column * grid.pixel_width, grid.north - row * grid.pixel_height)

    is_rough = np.ones(shape, bool)
    values = exact(is_rough).reshape(-1, *shape)
    are_amounts = ~(values < 0).any(axis=(1, 2))
    while step > 1:
        step //= 2
        values = _halved(_halved(values).swapaxes(1, 2)).swapaxes(1, 2)
        is_wanted = is_rough.repeat(2, axis=0).repeat(2, axis=1)[_MARGIN : -_MARGIN - 1, _MARGIN : -_MARGIN - 1]
        is_wanted = maximum_filter(is_wanted | _nodes_at(sharp, grid, step, is_wanted.shape), _ROUND_ABOUT)
        is_wanted[::2, ::2] &= False
        foretold = values.copy()
        if is_wanted.any():
            values[:, is_wanted] = exact(is_wanted)
            are_amounts &= ~(values[:, is_wanted] < 0).any(axis=1)
        if step > 1:
            is_rough = _are_missed(values, foretold, tolerance)

    values[are_amounts] = np.maximum(values[are_amounts], 0)
    return values[:, _MARGIN : _MARGIN + grid.rows, _MARGIN : _MARGIN + grid.columns]


def _halved(values: Floats) -> Floats:
    """With a cubic's value between each two nodes along the last axis. The outermost nodes are used up."""
    halved = np.empty((*values.shape[:-1], 2 * values.shape[-1] - 5))
    halved[..., ::2] = values[..., 1:-1]
    inner = (values[..., 1:-2] + values[..., 2:-1]) / 2
    halved[..., 1::2] = inner + (inner - (values[..., :-3] + values[..., 3:]) / 2) / 8
    return halved


def _nodes_at(positions: tuple[Floats, Floats], grid: Grid, step: int, shape: tuple[int, ...]) -> Flags:
    """Flags the node nearest to each of the positions that lie among the nodes."""
    x, y = positions
    row = np.round(grid.row_at(y) / step) + _MARGIN
    column = np.round(grid.column_at(x) / step) + _MARGIN
    is_among = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
    flags = np.zeros(shape, bool)
    flags[row[is_among].astype(np.int64), column[is_among].astype(np.int64)] = True
    return flags


def _are_missed(values: Floats, foretold: Floats, tolerance: float) -> Flags:
    window = (1, _ROUND_ABOUT, _ROUND_ABOUT)
    allowed = tolerance * (maximum_filter(values, window) - minimum_filter(values, window))
    allowed += _NEGLIGIBLE * np.abs(values).max(axis=(1, 2), keepdims=True)
    return np.asarray((~(np.abs(values - foretold) <= allowed)).any(axis=0))
