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
# The two axes of each second derivative, in a jet's order.
HESSIAN = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
# Numba's names for the types of the loops' arrays.
TABLE = "f8[:, :, ::1]"
MATRIX = "f8[:, ::1]"
INDEXES = "i8[:, ::1]"
# The scratch array has a row for each of a table's first four rows, and then this one for squared distances.
_SQUARES = TWIST + 1


@helper()
def separations(x: float, y: float, z: float, centres: Floats, first: int, top: float, s: Floats) -> None:
    """Fill `s` with r² from a point to the centres from `first` on, kept from `TINY` to `top`, a table's range."""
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
    """Add to a `jet` the derivatives of `count` centres from `first` on. `g` has the table's rows at each of them."""
    cx = centres[0, first:]
    cy = centres[1, first:]
    cz = centres[2, first:]
    weight = centres[3, first:]
    slope = g[SLOPE]
    bend = g[BEND]
    twist = g[TWIST]

    # `even` is the part that xx, yy and zz have in common.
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
    """Add to a point's `jet` the kernels of the centres before `last`.

    `top` is the table's highest s, and `scratch` has shape (5, RUN).
    """
    for start in range(0, last, RUN):
        count = min(RUN, last - start)
        separations(x, y, z, centres, start, top, scratch[_SQUARES, :count])
        values_of(table, scratch[_SQUARES], count, scratch[VALUE])
        jet[0] += dot(scratch[VALUE], centres[3, start:], count)

        if len(jet) > 1:
            for row in range(SLOPE, TWIST + 1):
                look_up_all(table[row], scratch[_SQUARES], count, scratch[row])
            _add_derivatives(x, y, z, centres, start, count, scratch, jet)


@compiled(
    f"void(i8, i8, {MATRIX}, {MATRIX}, {TABLE}, {MATRIX}, {MATRIX})",
    scratch=lambda *_: (np.empty((_SQUARES + 1, RUN)),),
)
def sum_kernels(
    start: int, stop: int, points: Floats, centres: Floats, table: Floats, jets: Floats, scratch: Floats
) -> None:
    """Add the kernels of all the `centres`, shape (4, m), to the `jets` of the `points` from `start` to `stop`.

    `points` has shape (n, 3), and `jets` has (n, 1), or (n, 10) for derivatives too.
    """
    top = highest_s(table)
    for i in range(start, stop):
        add_sum(points[i, 0], points[i, 1], points[i, 2], centres, centres.shape[1], table, top, scratch, jets[i])


@sum_kernels.in_numpy_on_threads
def sum_kernels_in_numpy(start: int, stop: int, points: Floats, centres: Floats, table: Floats, jets: Floats) -> None:
    """The NumPy form of `sum_kernels`."""
    places = np.ascontiguousarray(centres[:3].T)
    weights = centres[3]
    for rows in slices_of(start, stop, PAIRS_AT_ONCE // max(len(weights), 1)):
        s = cdist(points[rows], places, "sqeuclidean")
        jets[rows, 0] += np.einsum("ij,j", values_at(table, s), weights)
        if jets.shape[1] == JET:
            _add_derivatives_in_numpy(points[rows], centres, table, s, jets[rows])


def _add_derivatives_in_numpy(points: Floats, centres: Floats, table: Floats, s: Floats, jets: Floats) -> None:
    """Add to `jets` the derivatives of all the centres. `s` has their squared distances, shape (points, centres)."""
    weights = centres[3]
    d = [points[:, axis, None] - centres[axis] for axis in range(3)]
    slope = look_up(table[SLOPE], s) * weights
    bend = look_up(table[BEND], s) * weights
    twist = look_up(table[TWIST], s) * weights

    for axis in range(3):
        jets[:, 1 + axis] += 2 * np.einsum("ij,ij->i", slope, d[axis])

    even = 2 * bend.sum(axis=1)
    for entry, (a, b) in enumerate(HESSIAN):
        second = 4 * np.einsum("ij,ij,ij->i", twist, d[a], d[b])
        if a == b:
            second += even
        jets[:, 4 + entry] += second


@compiled(
    f"void(i8, i8, {MATRIX}, {MATRIX}, {TABLE}, i8, {MATRIX}, f8[::1])",
    scratch=lambda _, centres, *__: (np.empty(centres.shape[1]),),
)
def fill_matrix(
    start: int, stop: int, points: Floats, centres: Floats, table: Floats, row: int, out: Floats, s: Floats
) -> None:
    """Set `out[i, j]` to a `row` of the table between point i and centre j, for i from `start` to `stop`."""
    top = highest_s(table)
    for i in range(start, stop):
        separations(points[i, 0], points[i, 1], points[i, 2], centres, 0, top, s)
        look_up_all(table[row], s, len(s), out[i])


@fill_matrix.in_numpy_on_threads
def _fill_matrix(start: int, stop: int, points: Floats, centres: Floats, table: Floats, row: int, out: Floats) -> None:
    places = np.ascontiguousarray(centres[:3].T)
    for rows in slices_of(start, stop, PAIRS_AT_ONCE // max(len(places), 1)):
        s = cdist(points[rows], places, "sqeuclidean")
        out[rows, : len(places)] = look_up(table[row], s)
