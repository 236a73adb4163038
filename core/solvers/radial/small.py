"""Compiled helpers for small dense algebra, in loops that do it thousands of times on every core.

LAPACK would start threads of its own for each, and fight the pool for the cores.
"""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Floats, Integers
from ...runtime.compiled import helper
from ...runtime.lanes import LANES, combine
from ...runtime.vectors import subtract

# The most points in one small system. The loops' scratch arrays are made this long.
MOST_POINTS = 1024
# Loops run over whole multiples of this many numbers, so that vector instructions leave no scalar tail.
_VECTOR = 8


@helper()
def padded(count: int) -> int:
    """`count` rounded up to whole vectors, so that no loop has a scalar tail."""
    return (count + _VECTOR - 1) // _VECTOR * _VECTOR


@helper()
def whole_lanes(count: int) -> int:
    """`count` rounded up to a multiple of `LANES`."""
    return (count + LANES - 1) // LANES * LANES


@helper()
def cholesky(u: Floats, count: int, starts: Integers, column: Floats, sums: Floats) -> bool:
    """Factorise the matrix in the upper triangle of `u` as UᵀU, in place. Returns whether it is positive definite.

    It has `count` rows, which are whole lanes long. The last three arrays are scratch.
    """
    width = u.shape[1]
    flat = u.reshape(-1)
    for i in range(count):
        first = i // LANES * LANES
        starts[i] = i * width
        for k in range(i):
            column[k] = u[k, i]
        for block in range(first, width, LANES):
            combine(i, column, starts, flat[block:], sums[block:])

        pivot = u[i, i] - sums[i]
        if not pivot > 0:
            return False
        _subtract_and_scale(u[i, first:], sums[first:], 1 / np.sqrt(pivot))
    return True


@helper()
def _subtract_and_scale(row: Floats, other: Floats, factor: float) -> None:
    for i in range(len(row)):
        row[i] = (row[i] - other[i]) * factor


@helper()
def invert_columns(u: Floats, first: int, last: int, starts: Integers, x: Floats) -> None:
    """Write up to `LANES` columns of U⁻¹, from `first` to before `last`, into `x`. `starts` is scratch.

    `x` is flat, with `LANES` numbers for each row.
    """
    for i in range(last):
        starts[i] = i * LANES

    for i in range(last - 1, -1, -1):
        row = x[i * LANES :]
        factor = -1 / u[i, i]
        combine(last - i - 1, u[i, i + 1 :], starts, row[LANES:], row)
        if i >= first:
            row[i - first] -= 1
        for lane in range(LANES):
            row[lane] *= factor


@helper()
def choose_anchors(design: Floats, count: int, favour: Floats, eligible: int, anchors: Integers) -> None:
    """Turn the first rows of `design`, polynomials at the points, into Lagrange polynomials on well-spread anchors.

    The anchors are among the first `eligible` points, and those with more `favour` are preferred. Their indices are
    written to `anchors`. `design` has a column for each of the `count` points.
    """
    for a in range(len(anchors)):
        row = a
        best = 0
        largest = 0.0
        for b in range(a, len(design)):
            for i in range(eligible):
                if abs(design[b, i]) * favour[i] > largest:
                    row = b
                    best = i
                    largest = abs(design[b, i]) * favour[i]
        anchors[a] = best

        # The pivot's row is scaled, and changes places with row a, which it may be.
        pivot = design[row, best]
        for i in range(count):
            scaled = design[row, i] / pivot
            design[row, i] = design[a, i]
            design[a, i] = scaled
        design[a, best] = 1.0

        for b in range(len(design)):
            if b != a:
                subtract(design[b], design[b, best], design[a], count)


@helper()
def eliminate_trend(u: Floats, count: int, lagrange: Floats, anchors: Integers, half: Floats) -> None:
    """Restrict the matrix in the upper triangle of `u` to weights that meet the side conditions, in place.

    Those fix the weights at the `anchors`, which become rows of the identity. `lagrange` has the polynomials that
    `choose_anchors` made, and `half` is scratch.
    """
    terms = len(anchors)
    for a in range(terms):
        anchor = anchors[a]
        for i in range(count):
            half[a, i] = u[min(i, anchor), max(i, anchor)]
        for b in range(terms):
            between = u[min(anchor, anchors[b]), max(anchor, anchors[b])]
            subtract(half[a], between / 2, lagrange[b], count)

    for i in range(count):
        first = i // _VECTOR * _VECTOR
        for a in range(terms):
            _subtract_two(u[i, first:], lagrange[a, i], half[a, first:], half[a, i], lagrange[a, first:])

    for i in anchors:
        for j in range(count):
            u[i, j] = 0.0
            u[j, i] = 0.0
        u[i, i] = 1.0


@helper()
def _subtract_two(target: Floats, p: float, a: Floats, q: float, b: Floats) -> None:
    for i in range(len(target)):
        target[i] -= p * a[i] + q * b[i]
