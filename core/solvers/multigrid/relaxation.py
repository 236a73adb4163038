"""The loop of Gauss-Seidel sweeps over a `StencilMatrix`, on a range of bands of rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...runtime.arrays import Floats, Integers
from ...runtime.compiled import compiled, helper
from .residuals import FULL_STENCIL, GRID, MATRIX, five

# The rows in a band. Taller bands leave the threads less to share, and shorter ones make more seams between bands.
BAND = 32
# A sweep follows so many rows behind the one before: the stencil's reach, so that it reads only finished rows.
_LAG = 2


@helper()
def _plain_known(k: Floats, z: Floats, j: int, left: int, given: Floats, known: Floats) -> None:
    """For row j and the ordinary stencil `k`: each node's new value, but for the terms of the two nodes before it.

    The names are those of `residuals._plain_residual`.
    """
    a = z[j - 2, left - 2 :]
    b = z[j - 1, left - 2 :]
    c = z[j, left - 2 :]
    d = z[j + 1, left - 2 :]
    e = z[j + 2, left - 2 :]
    scale = 1 / k[2, 2]
    k01 = k[2, 3]
    k02 = k[2, 4]
    k10 = k[3, 2]
    k11 = k[3, 3]
    k12 = k[3, 4]
    k20 = k[4, 2]
    k21 = k[4, 3]
    k22 = k[4, 4]
    for i in range(len(known)):
        total = given[i] - k01 * c[i + 3] - k02 * c[i + 4]
        total -= k10 * (b[i + 2] + d[i + 2])
        total -= k20 * (a[i + 2] + e[i + 2])
        total -= k11 * (b[i + 1] + b[i + 3] + d[i + 1] + d[i + 3])
        known[i] = scale * total
    # Only coarse grids reach into the stencil's corners.
    if k12 or k21 or k22:
        for i in range(len(known)):
            total = k12 * (b[i] + b[i + 4] + d[i] + d[i + 4])
            total += k21 * (a[i + 1] + a[i + 3] + e[i + 1] + e[i + 3])
            total += k22 * (a[i] + a[i + 4] + e[i] + e[i + 4])
            known[i] -= scale * total


@helper()
def _run_along(known: Floats, near: Floats, far: Floats, c: Floats) -> None:
    """Finish a row: c[i + 2] = known[i] − far[i]·c[i] − near[i]·c[i + 1].

    Each step waits for the last, so the row's thirds p, q and r run side by side, each from the old values before it.
    """
    third = len(known) // 3
    p0 = c[0]
    p1 = c[1]
    q0 = c[third]
    q1 = c[third + 1]
    r0 = c[2 * third]
    r1 = c[2 * third + 1]
    for step in range(third):
        p = np.uint64(step)
        q = np.uint64(step + third)
        r = np.uint64(step + 2 * third)
        two = np.uint64(2)
        p2 = known[p] - far[p] * p0 - near[p] * p1
        q2 = known[q] - far[q] * q0 - near[q] * q1
        r2 = known[r] - far[r] * r0 - near[r] * r1
        c[p + two] = p2
        c[q + two] = q2
        c[r + two] = r2
        p0 = p1
        p1 = p2
        q0 = q1
        q1 = q2
        r0 = r1
        r1 = r2
    for i in range(3 * third, len(known)):
        c[i + 2] = known[i] - far[i] * c[i] - near[i] * c[i + 1]


def _relax_scratch(_parity: int, _sweeps: int, _top: int, left: int, *given: Any) -> tuple[Floats, Floats, Floats]:
    """Three rows for `_run_along`. `near` and `far` start with the ordinary stencil's factors."""
    ordinary, *_, z = given
    known, near, far = np.empty((3, z.shape[1] - 2 * left))
    near[:] = ordinary[2, 3] / ordinary[2, 2]
    far[:] = ordinary[2, 4] / ordinary[2, 2]
    return known, near, far


@compiled(f"void(i8, i8, i8, i8, i8, i8, {MATRIX}, {GRID}, {GRID}, f8[::1], f8[::1], f8[::1])", scratch=_relax_scratch)
def relax(
    start: int, stop: int, parity: int, sweeps: int, top: int, left: int, ordinary: Floats, firsts: Integers,
    exceptions: Integers, steps: Integers, table: Floats, sums: Floats, load: Floats, z: Floats,
    known: Floats, near: Floats, far: Floats,
) -> None:  # fmt: skip
    """Run Gauss-Seidel `sweeps` on `z` in place, over the even or the odd bands, as `parity` says.

    `top` rows and `left` columns on each side are left alone. A node waits only for the two before it in its row, so
    all its other terms are summed for the whole row first. Without Numba, `SparseForm` serves.
    """
    rows, columns = z.shape
    flat = z.reshape(z.size)
    centre = len(steps) // 2
    plain_near = near[0]
    plain_far = far[0]
    for band in range(start, stop):
        first = top + (2 * band + parity) * BAND
        last = min(first + BAND, rows - top)
        # Each sweep follows close behind the one before, while those rows are still in the cache.
        for visit in range((last - first + _LAG * sweeps) * sweeps):
            leading_row = first + visit // sweeps
            sweep = visit % sweeps
            j = leading_row - _LAG * sweep
            if not first <= j < last:
                continue
            given = load[j, left:]
            _plain_known(ordinary, z, j, left, given, known)

            # The row's exceptions, but for those in the frame, replace what the ordinary stencil gave.
            low = firsts[j]
            high = firsts[j + 1]
            while low < high and exceptions[low, 0] < left:
                low += 1
            while low < high and exceptions[high - 1, 0] >= columns - left:
                high -= 1
            for n in range(low, high):
                i = np.uint64(exceptions[n, 0] - left)
                k = table[np.uint64(exceptions[n, 1])]
                node = j * columns + exceptions[n, 0]
                total = k[centre + 1] * flat[np.uint64(node + 1)] + k[centre + 2] * flat[np.uint64(node + 2)]
                if len(steps) == FULL_STENCIL:
                    # The two rows above, and then the two below.
                    at = node - 2
                    total += five(k, 0, flat, at - 2 * columns, 0.0) + five(k, 5, flat, at - columns, 0.0)
                    total += five(k, 15, flat, at + columns, 0.0) + five(k, 20, flat, at + 2 * columns, 0.0)
                else:
                    # The offsets are symmetric, so each in the rows above has its opposite below.
                    for q in range(centre - 2):
                        ahead = flat[np.uint64(node - steps[q])]
                        behind = flat[np.uint64(node + steps[q])]
                        total += k[q] * behind + k[np.uint64(2 * centre - q)] * ahead
                scale = 1 / k[centre]
                known[i] = scale * (given[i] - total)
                near[i] = scale * k[centre - 1]
                far[i] = scale * k[centre - 2]

            _run_along(known, near, far, z[j, left - 2 :])
            for n in range(low, high):
                i = np.uint64(exceptions[n, 0] - left)
                near[i] = plain_near
                far[i] = plain_far
