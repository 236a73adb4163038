"""The compiled loops of the multigrid solver. Each works on a range of rows, bands or nodes.

What is meant for vector instructions is a helper that counts from 0 over slices: that drops the test for negative
indices, and Debian 12's Numba does not vectorise a `range` inside another loop.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..runtime.compiled import compiled, helper

BAND = 32

_GRID = "f8[:, ::1]"
# The ordinary stencil; where each row's exceptions start; their columns and places in the table; and the table.
_MATRIX = f"{_GRID}, i8[::1], i4[:, ::1], i8[::1], {_GRID}"
_AXIS = "i8[::1], f8[::1]"
_CHILDREN = "i8[::1], f8[:, ::1]"


@helper()
def _plain_residual(k: Floats, z: Floats, j: int, given: Floats, result: Floats) -> None:
    a, b, c, d, e = z[j - 2], z[j - 1], z[j], z[j + 1], z[j + 2]
    k01, k02, k10, k11, k12, k20, k21, k22 = k[2, 3], k[2, 4], k[3, 2], k[3, 3], k[3, 4], k[4, 2], k[4, 3], k[4, 4]
    for i in range(len(c) - 4):
        o = c[i + 2]
        result[i + 2] = given[i + 2] - (
            k01 * ((c[i + 1] - o) + (c[i + 3] - o))
            + k02 * ((c[i] - o) + (c[i + 4] - o))
            + k10 * ((b[i + 2] - o) + (d[i + 2] - o))
            + k20 * ((a[i + 2] - o) + (e[i + 2] - o))
            + k11 * ((b[i + 1] - o) + (b[i + 3] - o) + (d[i + 1] - o) + (d[i + 3] - o))
        )
    # Only coarse grids reach into the stencil's corners.
    for i in range(len(c) - 4 if k12 or k21 or k22 else 0):
        o = c[i + 2]
        result[i + 2] -= (
            k12 * ((b[i] - o) + (b[i + 4] - o) + (d[i] - o) + (d[i + 4] - o))
            + k21 * ((a[i + 1] - o) + (a[i + 3] - o) + (e[i + 1] - o) + (e[i + 3] - o))
            + k22 * ((a[i] - o) + (a[i + 4] - o) + (e[i] - o) + (e[i + 4] - o))
        )


@helper()
def _five(k: Floats, first: int, z: Floats, at: int, level: float) -> float:
    """Five coefficients times five neighbouring values, less a level."""
    total = 0.0
    for q in range(5):
        total += k[np.uint64(first + q)] * (z[np.uint64(at + q)] - level)
    return total


@helper()
def _row_residual(
    j: int, ordinary: Floats, firsts: Integers, exceptions: Integers, steps: Integers, table: Floats, sums: Floats,
    load: Floats, z: Floats, flat: Floats, result: Floats,
) -> None:  # fmt: skip
    """A `load` of one row serves for every row."""
    (rows, columns), given = z.shape, load[min(j, len(load) - 1)]
    if 2 <= j < rows - 2:
        _plain_residual(ordinary, z, j, given, result)
    for n in range(firsts[j], firsts[j + 1]):
        i, row = exceptions[n, 0], np.uint64(exceptions[n, 1])
        node, k = j * columns + i, table[row]
        own = flat[np.uint64(node)]
        total = sums[row] * own
        if len(steps) == 25 and 3 <= j < rows - 3:
            for p in range(5):
                total += _five(k, 5 * p, flat, node + (p - 2) * columns - 2, own)
        else:
            for q in range(len(steps)):
                # Coefficients that point off the grid are zero, so any valid index will do for them.
                total += k[q] * (flat[np.uint64(min(max(node + steps[q], 0), z.size - 1))] - own)
        result[i] = given[i] - total


@compiled(f"void(i8, i8, {_MATRIX}, f8[::1], {_GRID}, {_GRID}, {_GRID})", scratch=lambda *_: ())
def residual(
    start: int, stop: int, ordinary: Floats, firsts: Integers, exceptions: Integers, steps: Integers, table: Floats,
    sums: Floats, load: Floats, z: Floats, out: Floats,
) -> None:  # fmt: skip
    for j in range(start, stop):
        _row_residual(j, ordinary, firsts, exceptions, steps, table, sums, load, z, z.reshape(z.size), out[j])


@helper()
def _plain_known(k: Floats, z: Floats, j: int, left: int, given: Floats, known: Floats) -> None:
    a, b, c = z[j - 2, left - 2 :], z[j - 1, left - 2 :], z[j, left - 2 :]
    d, e, scale = z[j + 1, left - 2 :], z[j + 2, left - 2 :], 1 / k[2, 2]
    k01, k02, k10, k11, k12, k20, k21, k22 = k[2, 3], k[2, 4], k[3, 2], k[3, 3], k[3, 4], k[4, 2], k[4, 3], k[4, 4]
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
    p0, p1, q0, q1, r0, r1 = c[0], c[1], c[third], c[third + 1], c[2 * third], c[2 * third + 1]
    for step in range(third):
        p, q, r, two = np.uint64(step), np.uint64(step + third), np.uint64(step + 2 * third), np.uint64(2)
        p0, p1 = p1, known[p] - far[p] * p0 - near[p] * p1
        q0, q1 = q1, known[q] - far[q] * q0 - near[q] * q1
        r0, r1 = r1, known[r] - far[r] * r0 - near[r] * r1
        c[p + two], c[q + two], c[r + two] = p1, q1, r1
    for i in range(3 * third, len(known)):
        c[i + 2] = known[i] - far[i] * c[i] - near[i] * c[i + 1]


def _relax_scratch(*given: Any) -> tuple[Floats, Floats, Floats]:
    left, ordinary, z = given[3], given[4], given[-1]
    known, near, far = np.empty((3, z.shape[1] - 2 * left))
    near[:], far[:] = ordinary[2, 3:] / ordinary[2, 2]
    return known, near, far


@compiled(
    f"void(i8, i8, i8, i8, i8, i8, {_MATRIX}, {_GRID}, {_GRID}, f8[::1], f8[::1], f8[::1])", scratch=_relax_scratch
)
def relax(
    start: int, stop: int, parity: int, sweeps: int, top: int, left: int, ordinary: Floats, firsts: Integers,
    exceptions: Integers, steps: Integers, table: Floats, load: Floats, z: Floats,
    known: Floats, near: Floats, far: Floats,
) -> None:  # fmt: skip
    """Gauss-Seidel on every second band. All but the two nodes just updated are summed for a whole row first."""
    rows, columns = z.shape
    flat, centre = z.reshape(z.size), len(steps) // 2
    plain_near, plain_far = near[0], far[0]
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
            low, high = firsts[j], firsts[j + 1]
            while low < high and exceptions[low, 0] < left:
                low += 1
            while low < high and exceptions[high - 1, 0] >= columns - left:
                high -= 1
            for n in range(low, high):
                i, k = np.uint64(exceptions[n, 0] - left), table[np.uint64(exceptions[n, 1])]
                node = j * columns + exceptions[n, 0]
                total = k[centre + 1] * flat[np.uint64(node + 1)] + k[centre + 2] * flat[np.uint64(node + 2)]
                if len(steps) == 25:
                    total += _five(k, 0, flat, node - 2 * columns - 2, 0.0) + _five(k, 5, flat, node - columns - 2, 0.0)
                    total += _five(k, 15, flat, node + columns - 2, 0.0) + _five(
                        k, 20, flat, node + 2 * columns - 2, 0.0
                    )
                else:
                    for q in range(centre - 2):
                        ahead, behind = flat[np.uint64(node - steps[q])], flat[np.uint64(node + steps[q])]
                        total += k[q] * behind + k[np.uint64(2 * centre - q)] * ahead
                scale = 1 / k[centre]
                known[i], near[i], far[i] = scale * (given[i] - total), scale * k[centre - 1], scale * k[centre - 2]
            _run_along(known, near, far, z[j, left - 2 :])
            for n in range(low, high):
                i = np.uint64(exceptions[n, 0] - left)
                near[i], far[i] = plain_near, plain_far


@helper()
def _blend(rows: Floats, first: int, weights: Floats, line: Floats) -> None:
    a, b, c, d = rows[first % 4], rows[(first + 1) % 4], rows[(first + 2) % 4], rows[(first + 3) % 4]
    wa, wb, wc, wd = weights[0], weights[1], weights[2], weights[3]
    for i in range(len(line)):
        line[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]


@compiled(
    f"void(i8, i8, {_CHILDREN}, {_CHILDREN}, {_MATRIX}, f8[::1], {_GRID}, {_GRID}, {_GRID}, {_GRID})",
    scratch=lambda *given: (np.empty((5, given[-2].shape[1])),),
)
def restrict_residual(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats,
    ordinary: Floats, firsts: Integers, exceptions: Integers, steps: Integers, table: Floats, sums: Floats,
    load: Floats, z: Floats, coarse: Floats, lines: Floats,
) -> None:  # fmt: skip
    """Only the last four rows of the residual are ever held."""
    done, flat, line = -1, z.reshape(z.size), lines[4]
    for j in range(start, stop):
        for row in range(max(top[j], done + 1), top[j] + 4):
            _row_residual(row, ordinary, firsts, exceptions, steps, table, sums, load, z, flat, lines[row % 4])
            done = row
        _blend(lines, top[j], down[j], line)
        result = coarse[j]
        for i in range(len(result)):
            total = 0.0
            for k in range(4):
                total += across[i, k] * line[np.uint64(left[i] + k)]
            result[i] = total


@helper()
def _spread(row: Floats, left: Integers, across: Floats, line: Floats) -> None:
    for i in range(len(line)):
        before, after = row[np.uint64(left[i])], row[np.uint64(left[i] + 1)]
        line[i] = before + across[i] * (after - before)


@helper()
def _add_between(above: Floats, below: Floats, fraction: float, result: Floats) -> None:
    for i in range(len(result)):
        result[i] += above[i] + fraction * (below[i] - above[i])


@compiled(
    f"void(i8, i8, {_AXIS}, {_AXIS}, {_GRID}, {_GRID}, {_GRID})",
    scratch=lambda *given: (np.empty((2, given[-1].shape[1])),),
)
def add_interpolated(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats, coarse: Floats, fine: Floats,
    lines: Floats,
) -> None:  # fmt: skip
    done = -1
    for j in range(start, stop):
        for row in range(max(top[j], done + 1), top[j] + 2):
            _spread(coarse[row], left, across, lines[row % 2])
            done = row
        _add_between(lines[top[j] % 2], lines[1 - top[j] % 2], down[j], fine[j])


@compiled(
    f"void(i8, i8, i8[::1], {_AXIS}, {_CHILDREN}, {_AXIS}, {_CHILDREN}, "
    f"i4[:, ::1], i8[::1], {_GRID}, f8[::1], {_GRID}, f8[::1], f8[::1])",
    scratch=lambda *_: (np.empty(64 + 40),),
)
def galerkin_rows(
    start: int, stop: int, nodes: Integers,
    row_parent: Integers, row_fraction: Floats, top: Integers, down: Floats,
    column_parent: Integers, column_fraction: Floats, left: Integers, across: Floats,
    slot: Integers, patch_steps: Integers, table: Floats, sums: Floats, coarse_table: Floats, coarse_sums: Floats,
    work: Floats,
) -> None:  # fmt: skip
    """Rows of PᵀAP: sum the equations of 4 × 4 children on an 8 × 8 patch, then hand it to the parents."""
    rows, columns = slot.shape
    for n in range(start, stop):
        j, i = nodes[n] // len(left), nodes[n] % len(left)
        # The patch, and after it the 5 × 8 that is left once its rows are handed on.
        for k in range(64 + 40):
            work[k] = 0.0
        total = 0.0
        for p in range(4):
            for q in range(4):
                weight = down[j, p] * across[i, q]
                row = np.uint64(slot[top[j] + p, left[i] + q])
                total += weight * sums[row]
                own = table[row]
                for k in range(len(patch_steps)):
                    work[np.uint64(8 * (p + 2) + q + 2 + patch_steps[k])] += weight * own[k]
        coarse_sums[n] = total
        for p in range(max(0, 2 - top[j]), min(8, rows + 2 - top[j])):
            for side in range(2):
                fraction = row_fraction[top[j] + p - 2]
                parent, share = row_parent[top[j] + p - 2] + side - j + 2, fraction if side else 1 - fraction
                if 0 <= parent < 5:
                    for q in range(8):
                        work[np.uint64(64 + 8 * parent + q)] += share * work[np.uint64(8 * p + q)]
        result = coarse_table[n]
        for q in range(max(0, 2 - left[i]), min(8, columns + 2 - left[i])):
            for side in range(2):
                fraction = column_fraction[left[i] + q - 2]
                parent, share = column_parent[left[i] + q - 2] + side - i + 2, fraction if side else 1 - fraction
                if 0 <= parent < 5:
                    for p in range(5):
                        result[np.uint64(5 * p + parent)] += share * work[np.uint64(64 + 8 * p + q)]


@helper()
def _sparse_dot(starts: Integers, columns: Integers, values: Floats, row: int, x: Floats) -> float:
    even = odd = 0.0
    at, stop = np.uint64(starts[row]), np.uint64(starts[row + 1])
    one, two = np.uint64(1), np.uint64(2)
    while at + one < stop:
        even += values[at] * x[np.uint32(columns[at])]
        odd += values[at + one] * x[np.uint32(columns[at + one])]
        at += two
    return even + odd + (values[at] * x[np.uint32(columns[at])] if at < stop else 0.0)


_SPARSE = "i4[::1], i4[::1], f8[::1]"


@compiled(f"void({_SPARSE}, {_SPARSE}, f8[::1], f8[::1])", scratch=lambda *_: ())
def substitute(
    lower_starts: Integers, lower_columns: Integers, lower: Floats,
    upper_starts: Integers, upper_columns: Integers, upper: Floats, reciprocals: Floats, x: Floats,
) -> None:  # fmt: skip
    """(LU)⁻¹x in place. The factors are stored by rows, without their diagonals, and that of L is 1."""
    for row in range(len(x)):
        x[row] -= _sparse_dot(lower_starts, lower_columns, lower, row, x)
    for row in range(len(x) - 1, -1, -1):
        x[row] = (x[row] - _sparse_dot(upper_starts, upper_columns, upper, row, x)) * reciprocals[row]
