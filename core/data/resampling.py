"""Reading an array between its pixels."""

from __future__ import annotations

import itertools

import numpy as np

from ..runtime.arrays import Floats


def read_between(values: Floats, row: Floats, column: Floats, is_class: bool) -> Floats:
    """At fractional rows and columns: the pixel's own class, or else bilinear among the pixels that have values.

    It is NaN off the array, and within a pixel that has no value.
    """
    rows, columns = values.shape

    def pixel(j: Floats, i: Floats) -> Floats:
        return values[j.clip(0, rows - 1).astype(np.int64), i.clip(0, columns - 1).astype(np.int64)]

    inside = (np.abs(row - (rows - 1) / 2) <= rows / 2 + 1e-6) & (
        np.abs(column - (columns - 1) / 2) <= columns / 2 + 1e-6
    )
    row = np.where(inside, row, 0)
    column = np.where(inside, column, 0)
    own = np.where(inside, pixel(np.floor(row + 0.5), np.floor(column + 0.5)), np.nan)
    own[np.isinf(own)] = np.nan
    if is_class:
        return own
    total, weights = np.zeros((2, len(own)))
    for j, i in itertools.product((np.floor(row), np.floor(row) + 1), (np.floor(column), np.floor(column) + 1)):
        rise = pixel(j, i) - own
        weight = (1 - np.abs(row - j)) * (1 - np.abs(column - i)) * np.isfinite(rise)
        total = total + weight * np.where(np.isfinite(rise), rise, 0)
        weights = weights + weight
    return own + total / np.maximum(weights, 1e-300)
