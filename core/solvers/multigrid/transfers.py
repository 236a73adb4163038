"""The loops that carry loads and equations to a coarser grid, and solutions back.

They take the arrays of two `AxisTransfer`s. Towards the coarse grid, `top` and `left` are each node's first child, and
`down` and `across` are its children's weights. Towards the fine grid, they are each node's parent and fraction.
"""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Floats, Integers, slices_of
from ...runtime.compiled import compiled, helper
from .residuals import GRID, NODES_AT_ONCE

# Along each axis, a coarse node gathers four fine ones. With a reach of 2 each way, their equations cover a patch of 8.
CHILDREN = 4
_REACH = 2
_WIDTH = 2 * _REACH + 1
PATCH = CHILDREN + 2 * _REACH
# The scratch of `galerkin_rows`: the patch, and after it the 5 × 8 that is left once its rows are handed on.
_PATCH_SIZE = PATCH * PATCH
_WORK_SIZE = _PATCH_SIZE + _WIDTH * PATCH
# NumPy takes so many patches at a time, which is about as many numbers as `NODES_AT_ONCE`.
_PATCHES_AT_ONCE = 2000
# Numba's types for one axis: its parents and fractions, and its first children and their weights.
_AXIS = "i8[::1], f8[::1]"
_CHILDREN = "i8[::1], f8[:, ::1]"


@helper()
def _blend(fine: Floats, first: int, weights: Floats, line: Floats) -> None:
    """Write the weighted sum of four fine rows, from `first` on, to `line`."""
    a = fine[first]
    b = fine[first + 1]
    c = fine[first + 2]
    d = fine[first + 3]
    wa = weights[0]
    wb = weights[1]
    wc = weights[2]
    wd = weights[3]
    for i in range(len(line)):
        line[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]


def _restriction_scratch(*given: np.ndarray) -> tuple[Floats]:
    """A fine row, for the blend of four."""
    *_, fine, _coarse = given
    return (np.empty(fine.shape[1]),)


@compiled(f"void(i8, i8, {_CHILDREN}, {_CHILDREN}, {GRID}, {GRID}, f8[::1])", scratch=_restriction_scratch)
def restrict(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats, fine: Floats, coarse: Floats,
    line: Floats,
) -> None:  # fmt: skip
    """Write rows `start` to `stop` of Pᵀ·`fine` to `coarse`."""
    for j in range(start, stop):
        _blend(fine, top[j], down[j], line)
        result = coarse[j]
        for i in range(len(result)):
            total = 0.0
            for k in range(CHILDREN):
                total += across[i, k] * line[np.uint64(left[i] + k)]
            result[i] = total


@restrict.in_numpy_on_threads
def _restrict(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats, fine: Floats, coarse: Floats
) -> None:
    for rows in slices_of(start, stop, NODES_AT_ONCE // fine.shape[1]):
        children = fine.take(top[rows, None] + np.arange(CHILDREN), axis=0)
        lines = np.einsum("jk,jki->ji", down[rows], children)
        coarse[rows] = sum(across[:, k] * lines.take(left + k, axis=1) for k in range(CHILDREN))


@helper()
def _spread(row: Floats, left: Integers, across: Floats, line: Floats) -> None:
    """Interpolate one coarse row to the fine columns, into `line`."""
    for i in range(len(line)):
        before = row[np.uint64(left[i])]
        after = row[np.uint64(left[i] + 1)]
        line[i] = before + across[i] * (after - before)


@helper()
def _between(above: Floats, below: Floats, fraction: float, result: Floats) -> None:
    for i in range(len(result)):
        result[i] = above[i] + fraction * (below[i] - above[i])


def _interpolation_scratch(*given: np.ndarray) -> tuple[Floats]:
    """A fine row for each of two parents."""
    *_, fine = given
    return (np.empty((2, fine.shape[1])),)


@compiled(f"void(i8, i8, {_AXIS}, {_AXIS}, {GRID}, {GRID}, {GRID})", scratch=_interpolation_scratch)
def interpolate(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats, coarse: Floats, fine: Floats,
    lines: Floats,
) -> None:  # fmt: skip
    """Write rows `start` to `stop` of P·`coarse` to `fine`. Coarse row j is spread once, into `lines[j % 2]`."""
    done = -1
    for j in range(start, stop):
        for row in range(max(top[j], done + 1), top[j] + 2):
            _spread(coarse[row], left, across, lines[row % 2])
            done = row
        above = top[j] % 2
        _between(lines[above], lines[1 - above], down[j], fine[j])


@interpolate.in_numpy_on_threads
def _interpolate(
    start: int, stop: int, top: Integers, down: Floats, left: Integers, across: Floats, coarse: Floats, fine: Floats
) -> None:
    for rows in slices_of(start, stop, NODES_AT_ONCE // fine.shape[1]):
        first = top[rows.start]
        parents = coarse[first : top[rows.stop - 1] + 2]
        before = parents.take(left, axis=1)
        after = parents.take(left + 1, axis=1)
        lines = before + across * (after - before)
        above = lines[top[rows] - first]
        below = lines[top[rows] - first + 1]
        fine[rows] = above + down[rows, None] * (below - above)


@compiled(
    f"void(i8, i8, i8[::1], {_AXIS}, {_CHILDREN}, {_AXIS}, {_CHILDREN}, "
    f"i4[:, ::1], i8[::1], {GRID}, f8[::1], {GRID}, f8[::1], f8[::1])",
    scratch=lambda *_: (np.empty(_WORK_SIZE),),
)
def galerkin_rows(
    start: int, stop: int, nodes: Integers,
    row_parent: Integers, row_fraction: Floats, top: Integers, down: Floats,
    column_parent: Integers, column_fraction: Floats, left: Integers, across: Floats,
    slot: Integers, patch_steps: Integers, table: Floats, sums: Floats, coarse_table: Floats, coarse_sums: Floats,
    work: Floats,
) -> None:  # fmt: skip
    """Write the equations PᵀAP of some coarse `nodes` to `coarse_table` (nodes, 25), and their sums to `coarse_sums`.

    The table must start as zeros. `patch_steps` are the fine stencil's offsets, as steps within a flat 8 × 8 patch.
    """
    rows, columns = slot.shape
    for n in range(start, stop):
        j = nodes[n] // len(left)
        i = nodes[n] % len(left)
        for k in range(_WORK_SIZE):
            work[k] = 0.0

        # Sum the equations of the 4 × 4 children on the patch.
        total = 0.0
        for p in range(CHILDREN):
            for q in range(CHILDREN):
                weight = down[j, p] * across[i, q]
                row = np.uint64(slot[top[j] + p, left[i] + q])
                total += weight * sums[row]
                own = table[row]
                centre = PATCH * (p + _REACH) + q + _REACH
                for k in range(len(patch_steps)):
                    work[np.uint64(centre + patch_steps[k])] += weight * own[k]
        coarse_sums[n] = total

        # Hand each of its rows that is on the grid to that row's two parents.
        first_row = top[j] - _REACH
        for p in range(max(0, -first_row), min(PATCH, rows - first_row)):
            for side in range(2):
                fraction = row_fraction[first_row + p]
                parent = row_parent[first_row + p] + side - j + _REACH
                share = fraction if side else 1 - fraction
                if 0 <= parent < _WIDTH:
                    for q in range(PATCH):
                        work[np.uint64(_PATCH_SIZE + PATCH * parent + q)] += share * work[np.uint64(PATCH * p + q)]

        # Then do the same with the columns.
        result = coarse_table[n]
        first_column = left[i] - _REACH
        for q in range(max(0, -first_column), min(PATCH, columns - first_column)):
            for side in range(2):
                fraction = column_fraction[first_column + q]
                parent = column_parent[first_column + q] + side - i + _REACH
                share = fraction if side else 1 - fraction
                if 0 <= parent < _WIDTH:
                    for p in range(_WIDTH):
                        result[np.uint64(_WIDTH * p + parent)] += share * work[np.uint64(_PATCH_SIZE + PATCH * p + q)]


@galerkin_rows.in_numpy_on_threads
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
        patch = np.zeros((_PATCH_SIZE, len(j)))
        coarse_sums[batch] = 0
        for p, q in np.ndindex(CHILDREN, CHILDREN):
            weight = down[j, p] * across[i, q]
            row = slot[top[j] + p, left[i] + q]
            coarse_sums[batch] += weight * sums[row]
            centre = PATCH * (p + _REACH) + q + _REACH
            patch[centre + patch_steps] += weight * table.take(row, axis=0).T
        patches = np.ascontiguousarray(patch.T).reshape(-1, PATCH, PATCH)
        stencils = to_rows[j].swapaxes(1, 2) @ patches @ to_columns[i]
        coarse_table[batch] = stencils.reshape(-1, _WIDTH * _WIDTH)


def _to_parents(parent: Integers, fraction: Floats, first_child: Integers) -> Floats:
    """For each coarse node along an axis: the shares that the 8 nodes of its patch give to the 5 of its stencil."""
    fine = first_child[:, None, None] + np.arange(-_REACH, CHILDREN + _REACH)[:, None]
    coarse = np.arange(len(first_child))[:, None, None] + np.arange(-_REACH, _REACH + 1)
    inside = fine.clip(0, len(parent) - 1)
    side = coarse - parent[inside]
    shares = np.select([side == 0, side == 1], [1 - fraction[inside], fraction[inside]])
    return np.where(fine == inside, shares, 0.0)
