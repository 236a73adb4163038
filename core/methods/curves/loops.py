"""The loops of the finite-element multigrid.

`slot` and `table` are those of `Equations`, with each equation flat: shape (slots, block, width² × block). Vectors
keep their border, and each of their rows is flat. `near` and `left` are scratch arrays for one node: the unknowns
around it, and what is left of its load.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...runtime.arrays import Floats, Integers, slices_of
from ...runtime.compiled import compiled, helper
from ...runtime.vectors import dot
from .equations import BORDER, inner

# The NumPy forms copy out the equations of the nodes that they work on, about so many coefficients at a time.
_NUMBERS_AT_ONCE = 300_000
# Numba's types for `slot`, `table` and `width`, and for a vector.
_EQUATIONS = "i4[:, ::1], f8[:, :, ::1], i8"
_ROWS = "f8[:, ::1]"


def _scratch(slot: Integers, table: Floats, *_: object) -> tuple[Floats, Floats]:
    return np.empty(table.shape[2]), np.empty(table.shape[1])


@helper(reorder=True)
def _remainder(
    equations: Floats, width: int, load: Floats, x: Floats, j: int, i: int, near: Floats, out: Floats
) -> None:
    """Write to `out` the load less the product of the equations and `x`, for the node in row `j` and column `i`."""
    block = len(out)
    run = width * block
    for p in range(width):
        row = x[j + BORDER + p - width // 2, (i + BORDER - width // 2) * block :]
        kept = near[p * run :]
        for q in range(run):
            kept[q] = row[q]

    for a in range(block):
        out[a] = load[j + BORDER, (i + BORDER) * block + a] - dot(equations[a], near, len(near))


@compiled(f"void(i8, i8, {_EQUATIONS}, {_ROWS}, {_ROWS}, {_ROWS}, f8[::1], f8[::1])", scratch=_scratch)
def residual(
    start: int, stop: int, slot: Integers, table: Floats, width: int, load: Floats, x: Floats, out: Floats,
    near: Floats, left: Floats,
) -> None:  # fmt: skip
    """Write to `out` the load less the product of the equations and `x`, for the rows from `start` to `stop`."""
    block = len(left)
    for j in range(start, stop):
        for i in range(slot.shape[1]):
            own = out[j + BORDER, (i + BORDER) * block :]
            _remainder(table[slot[j, i]], width, load, x, j, i, near, own[:block])


@residual.in_numpy
def _residual(
    start: int, stop: int, slot: Integers, table: Floats, width: int, load: Floats, x: Floats, out: Floats
) -> None:
    numbers_a_row = slot.shape[1] * table[0].size
    for rows in slices_of(start, stop, _NUMBERS_AT_ONCE // numbers_a_row):
        _by_node(out, table)[rows] = _remainders(slot, table, width, load, x, np.s_[rows, :])


@compiled(f"void(i8, i8, {_EQUATIONS}, f8[:, :, ::1], i8, i8, {_ROWS}, {_ROWS}, f8[::1], f8[::1])", scratch=_scratch)
def relax(
    start: int, stop: int, slot: Integers, table: Floats, width: int, inverses: Floats, first_row: int, backward: int,
    load: Floats, x: Floats, near: Floats, left: Floats,
) -> None:  # fmt: skip
    """Improve `x` by block Gauss-Seidel, on rows that are too far apart to be in each other's equations.

    `start` and `stop` count those rows from `first_row`. Along each, the nodes that are as far apart take their turn
    together, and `backward` reverses the turns. `inverses` are those of each slot's own block.
    """
    block = len(left)
    stride = width // 2 + 1
    for j in range(first_row + start * stride, first_row + stop * stride, stride):
        for turn in range(stride):
            first_column = stride - 1 - turn if backward else turn
            for i in range(first_column, slot.shape[1], stride):
                _remainder(table[slot[j, i]], width, load, x, j, i, near, left)
                inverse = inverses[slot[j, i]]
                own = x[j + BORDER, (i + BORDER) * block :]
                for a in range(block):
                    total = 0.0
                    for b in range(block):
                        total += inverse[a, b] * left[b]
                    own[a] += total


@relax.in_numpy
def _relax(
    start: int, stop: int, slot: Integers, table: Floats, width: int, inverses: Floats, first_row: int, backward: int,
    load: Floats, x: Floats,
) -> None:  # fmt: skip
    stride = width // 2 + 1
    numbers_a_row = slot.shape[1] * table[0].size
    first_columns = range(stride - 1, -1, -1) if backward else range(stride)
    for some in slices_of(start, stop, _NUMBERS_AT_ONCE * stride // numbers_a_row):
        rows = slice(first_row + some.start * stride, first_row + some.stop * stride, stride)
        for first_column in first_columns:
            nodes = np.s_[rows, first_column::stride]
            left = _remainders(slot, table, width, load, x, nodes)
            _by_node(x, table)[nodes] += np.einsum("jiab,jib->jia", inverses.take(slot[nodes], axis=0), left)


def _remainders(slot: Integers, table: Floats, width: int, load: Floats, x: Floats, nodes: tuple[slice, ...]) -> Floats:
    """The load less the product, for a lattice of nodes. Shape (rows, columns, block)."""
    block = table.shape[1]
    corner = BORDER - width // 2
    down, along = x.strides
    shape = (*slot.shape, width, width * block)
    windows = as_strided(x[corner:, corner * block :], shape, (down, block * along, down, along))

    near = windows[nodes].reshape(*slot[nodes].shape, table.shape[2])
    product = np.einsum("jiak,jik->jia", table.take(slot[nodes], axis=0), near)
    return _by_node(load, table)[nodes] - product


def _by_node(rows: Floats, table: Floats) -> Floats:
    """A view of a vector with flat rows, without its border and in the shape (rows, columns, block)."""
    return inner(rows.reshape(len(rows), -1, table.shape[1]))
