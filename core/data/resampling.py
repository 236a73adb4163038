"""Reading an array between its pixels."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ..runtime.arrays import TINY, Flags, Floats, Integers

# In pixels. Rounding must not move a position on the array's outer edge off it.
_SLACK = 1e-6

# Any of the three functions below.
Reading = Callable[[Floats, Floats, Floats, bool], Floats]


def read_between(values: Floats, row: Floats, column: Floats, is_class: bool) -> Floats:
    """The two-dimensional `values` at flat arrays of fractional rows and columns, which are whole at pixel centres.

    Classes are read from the nearest pixel. Anything else is bilinear among those of the four pixels that have values.
    The result is NaN off the array, and within a pixel that has no value.
    """
    rows, columns = values.shape

    def pixel(j: Floats, i: Floats) -> Floats:
        return values[j.clip(0, rows - 1).astype(np.int64), i.clip(0, columns - 1).astype(np.int64)]

    inside = _is_within(row, rows) & _is_within(column, columns)
    row = np.where(inside, row, 0)
    column = np.where(inside, column, 0)
    own = np.where(inside, pixel(np.floor(row + 0.5), np.floor(column + 0.5)), np.nan)
    own[np.isinf(own)] = np.nan
    if is_class:
        return own

    top = np.floor(row)
    left = np.floor(column)
    total = np.zeros(len(own))
    weights = np.zeros(len(own))
    for j, i in itertools.product((top, top + 1), (left, left + 1)):
        rise = pixel(j, i) - own
        has_value = np.isfinite(rise)
        weight = (1 - np.abs(row - j)) * (1 - np.abs(column - i)) * has_value
        total = total + weight * np.where(has_value, rise, 0)
        weights = weights + weight
    return own + total / np.maximum(weights, TINY)


def read_smoothly(values: Floats, row: Floats, column: Floats, is_class: bool) -> Floats:
    """As `read_between`, but with no creases: by Catmull and Rom's cubic, where all its 16 pixels have values."""
    result = read_between(values, row, column, is_class)
    if is_class:
        return result
    # Beyond each side the array runs on in a straight line.
    padded = np.pad(np.where(np.isinf(values), np.nan, values), 2, "reflect", reflect_type="odd")
    known = np.flatnonzero(~np.isnan(result))
    top, down = np.divmod(row[known], 1)
    left, across = np.divmod(column[known], 1)
    first = (top.astype(np.int64) + 1) * padded.shape[1] + left.astype(np.int64) + 1

    along_rows = _cubic_weights(across)
    cubic = np.zeros(len(known))
    for j, of_row in enumerate(_cubic_weights(down)):
        for i, of_column in enumerate(along_rows):
            cubic += of_row * of_column * (padded.take(first + j * padded.shape[1] + i) - result[known])
    result[known] += np.nan_to_num(cubic)
    return result


def _cubic_weights(share: Floats) -> list[Floats]:
    """Of four pixels in a row, at this `share` of the way from the second to the third."""
    rest = 1 - share
    return [
        -share * rest**2 / 2,
        1 + share**2 * (1.5 * share - 2.5),
        1 + rest**2 * (1.5 * rest - 2.5),
        -rest * share**2 / 2,
    ]


def read_beside(values: Floats, row: Floats, column: Floats, is_class: bool) -> Floats:
    """As `read_between`, but within a pixel that has no value it reads those of the eight round it that have one.

    Classes come from the nearest of them, and numbers are weighted by inverse squared distance.
    """
    rows, columns = values.shape
    result = read_between(values, row, column, is_class)
    in_gap = np.flatnonzero(np.isnan(result) & _is_within(row, rows) & _is_within(column, columns))
    row = row[in_gap, None]
    column = column[in_gap, None]

    down, across = np.array(list(itertools.product((-1, 0, 1), repeat=2))).T
    j = (np.floor(row + 0.5) + down).astype(np.int64)
    i = (np.floor(column + 0.5) + across).astype(np.int64)
    near = values[j.clip(0, rows - 1), i.clip(0, columns - 1)]
    has_value = np.isfinite(near) & _is_within(j, rows) & _is_within(i, columns)
    near = np.where(has_value, near, 0)
    weights = has_value / np.maximum((row - j) ** 2 + (column - i) ** 2, _SLACK)

    if is_class:
        found = near[np.arange(len(near)), weights.argmax(axis=1)]
    else:
        found = (weights * near).sum(axis=1) / np.maximum(weights.sum(axis=1), TINY)
    result[in_gap] = np.where(has_value.any(axis=1), found, np.nan)
    return result


def _is_within(position: Floats | Integers, size: int) -> Flags:
    middle = (size - 1) / 2
    return np.abs(position - middle) <= size / 2 + _SLACK
