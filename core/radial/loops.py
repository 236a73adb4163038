"""Compiled sums of kernels.

Positions always have three coordinates. Centres are stored by rows: x, y, z, a lift that is added to r², and a
weight. A jet is a value, then optionally the derivatives x, y, z, xx, xy, xz, yy, yz, zz.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..compiled import compiled, helper
from .kernels import TINY
from .table import BEND, SLOPE, TWIST, VALUE, highest_s, look_up_all

JET = 10
# Centres are taken this many at a time, so that the scratch rows stay in the fastest cache.
RUN = 256
TABLE = "f8[:, :, ::1]"
MATRIX = "f8[:, ::1]"


@helper()
def separations(x: float, y: float, z: float, lift: float, centres: Floats, first: int, top: float, s: Floats) -> None:
    """r² from a point to `len(s)` centres, from `first` on, kept within a table's range."""
    cx, cy, cz, lifts = centres[0, first:], centres[1, first:], centres[2, first:], centres[3, first:]
    for i in range(len(s)):
        square = (x - cx[i]) ** 2 + (y - cy[i]) ** 2 + (z - cz[i]) ** 2 + (lift + lifts[i])
        square = square if square > TINY else TINY
        s[i] = square if square < top else top


@helper(reorder=True)
def dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@helper(reorder=True)
def _add_derivatives(
    x: float, y: float, z: float, centres: Floats, first: int, count: int, g: Floats, jet: Floats
) -> None:
    cx, cy, cz, weight = centres[0, first:], centres[1, first:], centres[2, first:], centres[4, first:]
    slope, bend, twist = g[SLOPE], g[BEND], g[TWIST]
    gx = gy = gz = even = xx = xy = xz = yy = yz = zz = 0.0
    for i in range(count):
        dx, dy, dz = x - cx[i], y - cy[i], z - cz[i]
        a, b = 2 * weight[i] * slope[i], 4 * weight[i] * twist[i]
        gx, gy, gz, even = gx + a * dx, gy + a * dy, gz + a * dz, even + 2 * weight[i] * bend[i]
        xx, xy, xz = xx + b * dx * dx, xy + b * dx * dy, xz + b * dx * dz
        yy, yz, zz = yy + b * dy * dy, yz + b * dy * dz, zz + b * dz * dz
    for k, term in enumerate((gx, gy, gz, xx + even, xy, xz, yy + even, yz, zz + even)):
        jet[k + 1] += term


@helper()
def add_sum(
    x: float, y: float, z: float, centres: Floats, first: int, last: int, table: Floats, top: float, scratch: Floats,
    jet: Floats,
) -> None:  # fmt: skip
    """Add centres `first` to `last` to a jet. `scratch` has shape (5, RUN)."""
    bits = scratch[4].view(np.int64)
    for start in range(first, last, RUN):
        count = min(RUN, last - start)
        separations(x, y, z, 0.0, centres, start, top, scratch[4, :count])
        for row in range(4 if len(jet) > 1 else 1):
            look_up_all(table[row], bits, count, scratch[row])
        jet[0] += dot(scratch[VALUE], centres[4, start:], count)
        if len(jet) > 1:
            _add_derivatives(x, y, z, centres, start, count, scratch, jet)


@compiled(f"void(i8, i8, {MATRIX}, {MATRIX}, {TABLE}, {MATRIX})")
def sum_kernels(start: int, stop: int, points: Floats, centres: Floats, table: Floats, jets: Floats) -> None:
    scratch, top = np.empty((5, RUN)), highest_s(table)
    for i in range(start, stop):
        add_sum(points[i, 0], points[i, 1], points[i, 2], centres, 0, centres.shape[1], table, top, scratch, jets[i])


@compiled(f"void(i8, i8, {MATRIX}, {MATRIX}, {TABLE}, i8, {MATRIX})")
def fill_matrix(start: int, stop: int, points: Floats, centres: Floats, table: Floats, row: int, out: Floats) -> None:
    s, top = np.empty(centres.shape[1]), highest_s(table)
    for i in range(start, stop):
        separations(points[i, 0], points[i, 1], points[i, 2], 0.0, centres, 0, top, s)
        look_up_all(table[row], s.view(np.int64), len(s), out[i])
