"""The loops that sum kernels.

Positions always have three coordinates. Centres are stored by rows: x, y, z and a weight.
A jet is a value, then optionally the derivatives x, y, z, xx, xy, xz, yy, yz, zz.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ...runtime.arrays import Floats, slices_of
from ...runtime.compiled import compiled, helper
from ...runtime.vectors import dot
from .kernels import TINY
from .table import BEND, SLOPE, TWIST, VALUE, highest_s, look_up, look_up_all, values_at, values_of

# How often each entry of a jet is differentiated along x, y and z.
JET_ORDERS = np.array(
    [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (2, 0, 0), (1, 1, 0), (1, 0, 1), (0, 2, 0), (0, 1, 1), (0, 0, 2)],
    np.int64,
)
JET = len(JET_ORDERS)
# Centres are taken this many at a time, so that the scratch rows stay in the fastest cache.
RUN = 256
# NumPy takes about so many pairs at a time.
PAIRS_AT_ONCE = 60_000
HESSIAN = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
TABLE = "f8[:, :, ::1]"
MATRIX = "f8[:, ::1]"
INDEXES = "i8[:, ::1]"


@helper()
def separations(x: float, y: float, z: float, centres: Floats, first: int, top: float, s: Floats) -> None:
    """r² from a point to `len(s)` centres, from `first` on, kept within a table's range."""
    cx = centres[0, first:]
    cy = centres[1, first:]
    cz = centres[2, first:]
    for i in range(len(s)):
        square = (x - cx[i]) ** 2 + (y - cy[i]) ** 2 + (z - cz[i]) ** 2
        square = square if square > TINY else TINY
        s[i] = square if square < top else top


@helper(reorder=True)
def _add_derivatives(
    x: float, y: float, z: float, centres: Floats, first: int, count: int, g: Floats, jet: Floats
) -> None:
    cx = centres[0, first:]
    cy = centres[1, first:]
    cz = centres[2, first:]
    weight = centres[3, first:]
    slope = g[SLOPE]
    bend = g[BEND]
    twist = g[TWIST]
    gx = gy = gz = even = xx = xy = xz = yy = yz = zz = 0.0
    for i in range(count):
        dx = x - cx[i]
        dy = y - cy[i]
        dz = z - cz[i]
        a = 2 * weight[i] * slope[i]
        b = 4 * weight[i] * twist[i]
        gx = gx + a * dx
        gy = gy + a * dy
        gz = gz + a * dz
        even = even + 2 * weight[i] * bend[i]
        xx = xx + b * dx * dx
        xy = xy + b * dx * dy
        xz = xz + b * dx * dz
        yy = yy + b * dy * dy
        yz = yz + b * dy * dz
        zz = zz + b * dz * dz
    sums = (gx, gy, gz, xx + even, xy, xz, yy + even, yz, zz + even)
    for k in range(JET - 1):
        jet[k + 1] += sums[k]


@helper()
def add_sum(
    x: float, y: float, z: float, centres: Floats, last: int, table: Floats, top: float, scratch: Floats,
    jet: Floats,
) -> None:  # fmt: skip
    """Add the centres before `last` to a jet. `scratch` has shape (5, RUN)."""
    for start in range(0, last, RUN):
        count = min(RUN, last - start)
        separations(x, y, z, centres, start, top, scratch[4, :count])
        values_of(table, scratch[4], count, scratch[VALUE])
        for row in range(SLOPE, TWIST + 1 if len(jet) > 1 else 0):
            look_up_all(table[row], scratch[4], count, scratch[row])
        jet[0] += dot(scratch[VALUE], centres[3, start:], count)
        if len(jet) > 1:
            _add_derivatives(x, y, z, centres, start, count, scratch, jet)


@compiled(f"void(i8, i8, {MATRIX}, {MATRIX}, {TABLE}, {MATRIX}, {MATRIX})", scratch=lambda *_: (np.empty((5, RUN)),))
def sum_kernels(
    start: int, stop: int, points: Floats, centres: Floats, table: Floats, jets: Floats, scratch: Floats
) -> None:
    top = highest_s(table)
    for i in range(start, stop):
        add_sum(points[i, 0], points[i, 1], points[i, 2], centres, centres.shape[1], table, top, scratch, jets[i])


@sum_kernels.in_numpy_on_threads
def sum_kernels_in_numpy(start: int, stop: int, points: Floats, centres: Floats, table: Floats, jets: Floats) -> None:
    places = np.ascontiguousarray(centres[:3].T)
    weights = centres[3]
    for rows in slices_of(start, stop, PAIRS_AT_ONCE // max(len(weights), 1)):
        s = cdist(points[rows], places, "sqeuclidean")
        jets[rows, 0] += np.einsum("ij,j", values_at(table, s), weights)
        if jets.shape[1] == JET:
            d = [points[rows, axis, None] - centres[axis] for axis in range(3)]
            slope, bend, twist = (look_up(table[row], s) * weights for row in (SLOPE, BEND, TWIST))
            even = 2 * bend.sum(axis=1)
            for axis in range(3):
                jets[rows, 1 + axis] += 2 * np.einsum("ij,ij->i", slope, d[axis])
            for k, (a, b) in enumerate(HESSIAN):
                jets[rows, 4 + k] += 4 * np.einsum("ij,ij,ij->i", twist, d[a], d[b]) + (a == b) * even


@compiled(
    f"void(i8, i8, {MATRIX}, {MATRIX}, {TABLE}, i8, {MATRIX}, f8[::1])",
    scratch=lambda _, centres, *__: (np.empty(centres.shape[1]),),
)
def fill_matrix(
    start: int, stop: int, points: Floats, centres: Floats, table: Floats, row: int, out: Floats, s: Floats
) -> None:
    top = highest_s(table)
    for i in range(start, stop):
        separations(points[i, 0], points[i, 1], points[i, 2], centres, 0, top, s)
        look_up_all(table[row], s, len(s), out[i])


@fill_matrix.in_numpy_on_threads
def _fill_matrix(start: int, stop: int, points: Floats, centres: Floats, table: Floats, row: int, out: Floats) -> None:
    places = np.ascontiguousarray(centres[:3].T)
    for rows in slices_of(start, stop, PAIRS_AT_ONCE // max(len(places), 1)):
        out[rows, : len(places)] = look_up(table[row], cdist(points[rows], places, "sqeuclidean"))
