"""The loop of Gauss-Seidel sweeps over a `StencilMatrix`, on a range of bands of rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...runtime.arrays import Floats, Integers, slices_of
from ...runtime.compiled import compiled, helper
from ...runtime.lapack import substitute_in_band
from .residuals import GRID, MATRIX, NODES_AT_ONCE, Arrays, five, residual_of_rows

BAND = 32


@helper()
def _plain_known(k: Floats, z: Floats, j: int, left: int, given: Floats, known: Floats) -> None:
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
        known[i] = scale * (
            given[i]
            - k01 * c[i + 3]
            - k02 * c[i + 4]
            - k10 * (b[i + 2] + d[i + 2])
            - k20 * (a[i + 2] + e[i + 2])
            - k11 * (b[i + 1] + b[i + 3] + d[i + 1] + d[i + 3])
        )
    for i in range(len(known) if k12 or k21 or k22 else 0):
        known[i] -= scale * (
            k12 * (b[i] + b[i + 4] + d[i] + d[i + 4])
            + k21 * (a[i + 1] + a[i + 3] + e[i + 1] + e[i + 3])
            + k22 * (a[i] + a[i + 4] + e[i] + e[i + 4])
        )


@helper()
def _run_along(known: Floats, near: Floats, far: Floats, c: Floats) -> None:
    """Each node from the two before it. Each step waits for the last, so the row's thirds run side by side."""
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
        p0, p1 = p1, known[p] - far[p] * p0 - near[p] * p1
        q0, q1 = q1, known[q] - far[q] * q0 - near[q] * q1
        r0, r1 = r1, known[r] - far[r] * r0 - near[r] * r1
        c[p + two], c[q + two], c[r + two] = p1, q1, r1
    for i in range(3 * third, len(known)):
        c[i + 2] = known[i] - far[i] * c[i] - near[i] * c[i + 1]


def _relax_scratch(*given: Any) -> tuple[Floats, Floats, Floats]:
    left = given[3]
    ordinary = given[4]
    z = given[-1]
    known, near, far = np.empty((3, z.shape[1] - 2 * left))
    near[:], far[:] = ordinary[2, 3:] / ordinary[2, 2]
    return known, near, far


@compiled(f"void(i8, i8, i8, i8, i8, i8, {MATRIX}, {GRID}, {GRID}, f8[::1], f8[::1], f8[::1])", scratch=_relax_scratch)
def relax(
    start: int, stop: int, parity: int, sweeps: int, top: int, left: int, ordinary: Floats, firsts: Integers,
    exceptions: Integers, steps: Integers, table: Floats, sums: Floats, load: Floats, z: Floats,
    known: Floats, near: Floats, far: Floats,
) -> None:  # fmt: skip
    """Gauss-Seidel on every second band. All but the two nodes just updated are summed for a whole row first."""
    rows, columns = z.shape
    flat = z.reshape(z.size)
    centre = len(steps) // 2
    plain_near = near[0]
    plain_far = far[0]
    for band in range(start, stop):
        first = top + (2 * band + parity) * BAND
        last = min(first + BAND, rows - top)
        # Each sweep follows two rows behind the one before, while those are still in the cache.
        for visit in range((last - first + 2 * sweeps) * sweeps):
            j = first + visit // sweeps - 2 * (visit % sweeps)
            if not first <= j < last:
                continue
            given = load[j, left:]
            _plain_known(ordinary, z, j, left, given, known)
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
                if len(steps) == 25:
                    total += five(k, 0, flat, node - 2 * columns - 2, 0.0) + five(k, 5, flat, node - columns - 2, 0.0)
                    total += five(k, 15, flat, node + columns - 2, 0.0) + five(k, 20, flat, node + 2 * columns - 2, 0.0)
                else:
                    for q in range(centre - 2):
                        ahead = flat[np.uint64(node - steps[q])]
                        behind = flat[np.uint64(node + steps[q])]
                        total += k[q] * behind + k[np.uint64(2 * centre - q)] * ahead
                scale = 1 / k[centre]
                known[i], near[i], far[i] = scale * (given[i] - total), scale * k[centre - 1], scale * k[centre - 2]
            _run_along(known, near, far, z[j, left - 2 :])
            for n in range(low, high):
                i = np.uint64(exceptions[n, 0] - left)
                near[i], far[i] = plain_near, plain_far


@relax.in_numpy
def _relax(start: int, stop: int, parity: int, sweeps: int, top: int, left: int, *given: np.ndarray) -> None:
    """Rows of different bands do not touch, and nor do sweeps three rows apart, so all those are taken together."""
    *matrix, load, z = given
    for bands in slices_of(start, stop, NODES_AT_ONCE // (sweeps * z.shape[1])):
        firsts = top + (2 * np.r_[bands] + parity) * BAND
        for step in range(BAND + 3 * (sweeps - 1)):
            rows = (firsts[:, None] + [row for row in range(step, step - 3 * sweeps, -3) if 0 <= row < BAND]).ravel()
            if len(rows := rows[rows < len(z) - top]):
                _relax_rows(rows, left, Arrays(*matrix), load, z)


def _relax_rows(rows: Integers, left: int, matrix: Arrays, load: Floats, z: Floats) -> None:
    """Running along a row is solving a triangular system for the changes, with two entries beside the diagonal."""
    change, place, coefficients = residual_of_rows(rows, matrix, load, z)
    columns = z.shape[1]
    centre = len(matrix.steps) // 2
    band = np.empty((len(rows), columns, 3))
    band[:] = np.tile(matrix.ordinary[2, :3], (columns, 1))
    band.reshape(-1, 3)[place] = coefficients[:, centre - 2 : centre + 1]
    for border in (np.s_[:, :left], np.s_[:, columns - left :]):
        band[border] = (0, 0, 1)
        change[border] = 0
    for third in (1, 2):
        first = left + third * ((columns - 2 * left) // 3)
        band[:, first, :2] = band[:, first + 1, 0] = 0
    substitute_in_band(band.reshape(-1, 3), change)
    z[rows] += change
