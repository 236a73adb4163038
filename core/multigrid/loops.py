"""The compiled loops of the multigrid solver. Each works on a range of rows, bands or nodes.

Loops meant for vector instructions count from 0 over slices, which drops the test for negative indices, and use
`while`, because Debian 12's Numba does not vectorise a `range` inside another loop.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Integers
from ..runtime.compiled import compiled

BAND = 32
CHUNK = 2048

_GRID = "f8[:, ::1]"
_MATRIX = f"{_GRID}, i4[:, ::1], i8[::1], {_GRID}"
_AXIS = "i8[::1], f8[::1]"
_CHILDREN = "i8[::1], f8[:, ::1]"


@compiled(f"void(i8, i8, {_MATRIX}, f8[::1], {_GRID}, {_GRID}, {_GRID})")
def residual(
    start: int, stop: int, ordinary: Floats, slot: Integers, steps: Integers, table: Floats, sums: Floats,
    load: Floats, z: Floats, out: Floats,
) -> None:  # fmt: skip
    rows, columns = z.shape
    flat = z.reshape(z.size)
    c01, c02, c10, c11 = ordinary[2, 3], ordinary[2, 4], ordinary[3, 2], ordinary[3, 3]
    c12, c20, c21, c22 = ordinary[3, 4], ordinary[4, 2], ordinary[4, 3], ordinary[4, 4]
    for j in range(start, stop):
        given, result, slots = load[j], out[j], slot[j]
        if 2 <= j < rows - 2:
            a, b, c, d, e = z[j - 2], z[j - 1], z[j], z[j + 1], z[j + 2]
            i = 0
            while i < columns - 4:
                o = c[i + 2]
                result[i + 2] = given[i + 2] - (
                    c01 * ((c[i + 1] - o) + (c[i + 3] - o))
                    + c02 * ((c[i] - o) + (c[i + 4] - o))
                    + c10 * ((b[i + 2] - o) + (d[i + 2] - o))
                    + c20 * ((a[i + 2] - o) + (e[i + 2] - o))
                    + c11 * ((b[i + 1] - o) + (b[i + 3] - o) + (d[i + 1] - o) + (d[i + 3] - o))
                    + c12 * ((b[i] - o) + (b[i + 4] - o) + (d[i] - o) + (d[i + 4] - o))
                    + c21 * ((a[i + 1] - o) + (a[i + 3] - o) + (e[i + 1] - o) + (e[i + 3] - o))
                    + c22 * ((a[i] - o) + (a[i + 4] - o) + (e[i] - o) + (e[i + 4] - o))
                )
                i += 1
        for i in range(columns):
            row = np.uint64(slots[i])
            if row:
                node = j * columns + i
                own = flat[np.uint64(node)]
                total = sums[row] * own
                if len(steps) == 25 and 3 <= j < rows - 3:
                    for p in range(5):
                        part, corner = 0.0, node + (p - 2) * columns - 2
                        for q in range(5):
                            part += table[row, 5 * p + q] * (flat[np.uint64(corner + q)] - own)
                        total += part
                else:
                    for k in range(len(steps)):
                        # Coefficients that point off the grid are zero, so any valid index will do for them.
                        total += table[row, k] * (flat[np.uint64(min(max(node + steps[k], 0), z.size - 1))] - own)
                result[i] = given[i] - total


@compiled(f"void(i8, i8, i8, i8, i8, i8, {_MATRIX}, {_GRID}, {_GRID})")
def relax(
    start: int, stop: int, parity: int, sweeps: int, top: int, left: int, ordinary: Floats, slot: Integers,
    steps: Integers, table: Floats, load: Floats, z: Floats,
) -> None:  # fmt: skip
    rows, columns = z.shape
    flat = z.reshape(z.size)
    width, centre = columns - 2 * left, len(steps) // 2
    scale = 1 / ordinary[2, 2]
    c01, c02, c10, c11 = ordinary[2, 3], ordinary[2, 4], ordinary[3, 2], ordinary[3, 3]
    c12, c20, c21, c22 = ordinary[3, 4], ordinary[4, 2], ordinary[4, 3], ordinary[4, 4]
    near, far = c01 * scale, c02 * scale
    known = np.empty(width)
    # A band takes all its sweeps while it is in the cache.
    for visit in range(start * sweeps, stop * sweeps):
        first = top + (2 * (visit // sweeps) + parity) * BAND
        for j in range(first, min(first + BAND, rows - top)):
            a, b, c = z[j - 2, left - 2 :], z[j - 1, left - 2 :], z[j, left - 2 :]
            d, e = z[j + 1, left - 2 :], z[j + 2, left - 2 :]
            given, slots = load[j, left:], slot[j, left:]
            # All but the two nodes just updated can be summed for the whole row at once.
            i = 0
            while i < width:
                known[i] = scale * (
                    given[i]
                    - c01 * c[i + 3]
                    - c02 * c[i + 4]
                    - c10 * (b[i + 2] + d[i + 2])
                    - c20 * (a[i + 2] + e[i + 2])
                    - c11 * (b[i + 1] + b[i + 3] + d[i + 1] + d[i + 3])
                    - c12 * (b[i] + b[i + 4] + d[i] + d[i + 4])
                    - c21 * (a[i + 1] + a[i + 3] + e[i + 1] + e[i + 3])
                    - c22 * (a[i] + a[i + 4] + e[i] + e[i + 4])
                )
                i += 1
            older, newer = c[0], c[1]
            for i in range(width):
                row = np.uint64(slots[i])
                if row:
                    node = j * columns + left + i
                    total = given[i]
                    if len(steps) == 25:
                        # The node's own row comes last, as it alone waits for the previous node.
                        for p in (0, 1, 3, 4, 2):
                            part, corner = 0.0, node + (p - 2) * columns - 2
                            for q in range(4, -1, -1):
                                part += table[row, np.uint64(5 * p + q)] * flat[np.uint64(corner + q)]
                            total -= part
                    else:
                        for k in range(len(steps)):
                            total -= table[row, k] * flat[np.uint64(node + steps[k])]
                    value = c[i + 2] + total * (1 / table[row, np.uint64(centre)])
                else:
                    value = known[i] - far * older - near * newer
                c[i + 2] = value
                older, newer = newer, value


@compiled(f"void(i8, i8, {_CHILDREN}, {_CHILDREN}, {_GRID}, {_GRID})")
def restrict(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats, fine: Floats, coarse: Floats
) -> None:
    line = np.empty(fine.shape[1])
    for j in range(start, stop):
        a, b, c, d = fine[top[j]], fine[top[j] + 1], fine[top[j] + 2], fine[top[j] + 3]
        wa, wb, wc, wd = down[j, 0], down[j, 1], down[j, 2], down[j, 3]
        i = 0
        while i < len(line):
            line[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
            i += 1
        result = coarse[j]
        for i in range(len(result)):
            total = 0.0
            for k in range(4):
                total += across[i, k] * line[np.uint64(left[i] + k)]
            result[i] = total


@compiled(f"void(i8, i8, {_AXIS}, {_AXIS}, {_GRID}, {_GRID})")
def add_interpolated(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats, coarse: Floats, fine: Floats
) -> None:
    line = np.empty(coarse.shape[1])
    for j in range(start, stop):
        above, below, fraction = coarse[top[j]], coarse[top[j] + 1], down[j]
        i = 0
        while i < len(line):
            line[i] = above[i] + fraction * (below[i] - above[i])
            i += 1
        result = fine[j]
        for i in range(len(result)):
            before, after = line[np.uint64(left[i])], line[np.uint64(left[i] + 1)]
            result[i] += before + across[i] * (after - before)


@compiled(
    f"void(i8, i8, i8[::1], {_AXIS}, {_CHILDREN}, {_AXIS}, {_CHILDREN}, "
    f"i4[:, ::1], i8[::1], {_GRID}, f8[::1], {_GRID}, f8[::1])"
)
def galerkin_rows(
    start: int, stop: int, nodes: Integers,
    row_parent: Integers, row_fraction: Floats, top: Integers, down: Floats,
    column_parent: Integers, column_fraction: Floats, left: Integers, across: Floats,
    slot: Integers, patch_steps: Integers, table: Floats, sums: Floats, coarse_table: Floats, coarse_sums: Floats,
) -> None:  # fmt: skip
    """Rows of PᵀAP: sum the equations of 4 × 4 children on an 8 × 8 patch, then hand it to the parents."""
    rows, columns = slot.shape
    patch, half = np.empty(64), np.empty((5, 8))
    for n in range(start, stop):
        j, i = nodes[n] // len(left), nodes[n] % len(left)
        patch[:] = 0.0
        half[:] = 0.0
        total = 0.0
        for p in range(4):
            for q in range(4):
                weight = down[j, p] * across[i, q]
                row = np.uint64(slot[top[j] + p, left[i] + q])
                total += weight * sums[row]
                for k in range(len(patch_steps)):
                    patch[np.uint64(8 * (p + 2) + q + 2 + patch_steps[k])] += weight * table[row, k]
        coarse_sums[n] = total
        for p in range(max(0, 2 - top[j]), min(8, rows + 2 - top[j])):
            for side in range(2):
                fraction = row_fraction[top[j] + p - 2]
                parent = row_parent[top[j] + p - 2] + side - j + 2
                if 0 <= parent < 5:
                    for q in range(8):
                        half[parent, q] += (fraction if side else 1 - fraction) * patch[8 * p + q]
        for q in range(max(0, 2 - left[i]), min(8, columns + 2 - left[i])):
            for side in range(2):
                fraction = column_fraction[left[i] + q - 2]
                parent = column_parent[left[i] + q - 2] + side - i + 2
                if 0 <= parent < 5:
                    for p in range(5):
                        coarse_table[n, 5 * p + parent] += (fraction if side else 1 - fraction) * half[p, q]


@compiled("void(i8, i8, f4[:, ::1], f8[::1], f8[:, ::1])", reorder=True)
def project(start: int, stop: int, basis: Floats, vector: Floats, products: Floats) -> None:
    """Each chunk's share of the dot products of `vector` with the basis."""
    for chunk in range(start, stop):
        part = vector[chunk * CHUNK : (chunk + 1) * CHUNK]
        for k in range(len(basis)):
            direction = basis[k, chunk * CHUNK :]
            total = 0.0
            i = 0
            while i < len(part):
                total += direction[i] * part[i]
                i += 1
            products[chunk, k] = total


@compiled("void(i8, i8, f4[:, ::1], f8[::1], f8, f8[::1], f8[::1])", reorder=True)
def combine(
    start: int, stop: int, basis: Floats, weights: Floats, keep: float, vector: Floats, squares: Floats
) -> None:
    """`vector` becomes `keep` times itself plus a weighted sum of the basis. Also each chunk's sum of squares."""
    for chunk in range(start, stop):
        part = vector[chunk * CHUNK : (chunk + 1) * CHUNK]
        i = 0
        while i < len(part):
            part[i] *= keep
            i += 1
        for k in range(len(basis)):
            direction, weight = basis[k, chunk * CHUNK :], weights[k]
            i = 0
            while i < len(part):
                part[i] += weight * direction[i]
                i += 1
        total = 0.0
        i = 0
        while i < len(part):
            total += part[i] * part[i]
            i += 1
        squares[chunk] = total
