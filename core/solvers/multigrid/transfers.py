"""The loops that carry residuals and equations to a coarser grid, and corrections back."""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Floats, Integers, slices_of
from ...runtime.compiled import compiled, helper
from .residuals import GRID, MATRIX, NODES_AT_ONCE, Arrays, residual_of_rows, row_residual

_AXIS = "i8[::1], f8[::1]"
_CHILDREN = "i8[::1], f8[:, ::1]"
_PATCHES_AT_ONCE = 2000


@helper()
def _blend(rows: Floats, first: int, weights: Floats, line: Floats) -> None:
    a = rows[first % 4]
    b = rows[(first + 1) % 4]
    c = rows[(first + 2) % 4]
    d = rows[(first + 3) % 4]
    wa = weights[0]
    wb = weights[1]
    wc = weights[2]
    wd = weights[3]
    for i in range(len(line)):
        line[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]


@compiled(
    f"void(i8, i8, {_CHILDREN}, {_CHILDREN}, {MATRIX}, {GRID}, {GRID}, {GRID}, {GRID})",
    scratch=lambda *given: (np.empty((5, given[-2].shape[1])),),
)
def restrict_residual(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats,
    ordinary: Floats, firsts: Integers, exceptions: Integers, steps: Integers, table: Floats, sums: Floats,
    load: Floats, z: Floats, coarse: Floats, lines: Floats,
) -> None:  # fmt: skip
    """Only the last four rows of the residual are ever held."""
    done = -1
    flat = z.reshape(z.size)
    line = lines[4]
    for j in range(start, stop):
        for row in range(max(top[j], done + 1), top[j] + 4):
            row_residual(row, ordinary, firsts, exceptions, steps, table, sums, load, z, flat, lines[row % 4])
            done = row
        _blend(lines, top[j], down[j], line)
        result = coarse[j]
        for i in range(len(result)):
            total = 0.0
            for k in range(4):
                total += across[i, k] * line[np.uint64(left[i] + k)]
            result[i] = total


@restrict_residual.in_numpy
def _restrict_residual(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats, *given: np.ndarray
) -> None:
    *matrix, load, z, coarse = given
    for rows in slices_of(start, stop, max(NODES_AT_ONCE // z.shape[1] // 2, 8)):
        first = top[rows.start]
        fine = residual_of_rows(np.arange(first, top[rows.stop - 1] + 4), Arrays(*matrix), load, z)[0]
        lines = sum(down[rows, k, None] * fine[top[rows] - first + k] for k in range(4))
        coarse[rows] = sum(across[:, k] * np.take(lines, left + k, axis=1) for k in range(4))


@helper()
def _spread(row: Floats, left: Integers, across: Floats, line: Floats) -> None:
    for i in range(len(line)):
        before = row[np.uint64(left[i])]
        after = row[np.uint64(left[i] + 1)]
        line[i] = before + across[i] * (after - before)


@helper()
def _add_between(above: Floats, below: Floats, fraction: float, result: Floats) -> None:
    for i in range(len(result)):
        result[i] += above[i] + fraction * (below[i] - above[i])


@compiled(
    f"void(i8, i8, {_AXIS}, {_AXIS}, {GRID}, {GRID}, {GRID})",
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


@add_interpolated.in_numpy
def _add_interpolated(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats, coarse: Floats, fine: Floats
) -> None:
    for rows in slices_of(start, stop, NODES_AT_ONCE // fine.shape[1]):
        first = top[rows.start]
        before, after = (coarse[first : top[rows.stop - 1] + 2].take(left + k, axis=1) for k in (0, 1))
        lines = before + across * (after - before)
        above = lines[top[rows] - first]
        below = lines[top[rows] - first + 1]
        fine[rows] += above + down[rows, None] * (below - above)


@compiled(
    f"void(i8, i8, i8[::1], {_AXIS}, {_CHILDREN}, {_AXIS}, {_CHILDREN}, "
    f"i4[:, ::1], i8[::1], {GRID}, f8[::1], {GRID}, f8[::1], f8[::1])",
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
        j = nodes[n] // len(left)
        i = nodes[n] % len(left)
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
                parent = row_parent[top[j] + p - 2] + side - j + 2
                share = fraction if side else 1 - fraction
                if 0 <= parent < 5:
                    for q in range(8):
                        work[np.uint64(64 + 8 * parent + q)] += share * work[np.uint64(8 * p + q)]
        result = coarse_table[n]
        for q in range(max(0, 2 - left[i]), min(8, columns + 2 - left[i])):
            for side in range(2):
                fraction = column_fraction[left[i] + q - 2]
                parent = column_parent[left[i] + q - 2] + side - i + 2
                share = fraction if side else 1 - fraction
                if 0 <= parent < 5:
                    for p in range(5):
                        result[np.uint64(5 * p + parent)] += share * work[np.uint64(64 + 8 * p + q)]


@galerkin_rows.in_numpy
def _galerkin_rows(
    start: int, stop: int, nodes: Integers,
    row_parent: Integers, row_fraction: Floats, top: Integers, down: Floats,
    column_parent: Integers, column_fraction: Floats, left: Integers, across: Floats,
    slot: Integers, patch_steps: Integers, table: Floats, sums: Floats, coarse_table: Floats, coarse_sums: Floats,
) -> None:  # fmt: skip
    to_rows = _to_parents(row_parent, row_fraction, top)
    to_columns = _to_parents(column_parent, column_fraction, left)
    for batch in slices_of(start, stop, _PATCHES_AT_ONCE):
        j, i = np.divmod(nodes[batch], len(left))
        patch = np.zeros((64, len(j)))
        coarse_sums[batch] = 0
        for p, q in np.ndindex(4, 4):
            weight = down[j, p] * across[i, q]
            row = slot[top[j] + p, left[i] + q]
            coarse_sums[batch] += weight * sums[row]
            patch[8 * (p + 2) + q + 2 + patch_steps] += weight * table.take(row, axis=0).T
        patches = np.ascontiguousarray(patch.T).reshape(-1, 8, 8)
        coarse_table[batch] = (to_rows[j].swapaxes(1, 2) @ patches @ to_columns[i]).reshape(-1, 25)


def _to_parents(parent: Integers, fraction: Floats, first_child: Integers) -> Floats:
    """For each coarse node along an axis: the shares that the 8 nodes of its patch give to the 5 of its stencil."""
    fine = first_child[:, None, None] + np.arange(-2, 6)[:, None]
    inside = fine.clip(0, len(parent) - 1)
    side = np.arange(len(first_child))[:, None, None] + np.arange(-2, 3) - parent[inside]
    return (fine == inside) * ((side == 0) * (1 - fraction[inside]) + (side == 1) * fraction[inside])
