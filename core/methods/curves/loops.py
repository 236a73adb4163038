"""The loops of the finite-element multigrid. Rows of vectors are flat, and so are a node's equations."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...runtime.arrays import Floats, Integers, slices_of
from ...runtime.compiled import compiled, helper
from ...runtime.vectors import dot
from .equations import BORDER, inner

_NUMBERS_AT_ONCE = 300_000
_EQUATIONS = "i4[:, ::1], f8[:, :, ::1], i8"
_ROWS = "f8[:, ::1]"


def _scratch(slot: Integers, table: Floats, *_: object) -> tuple[Floats, Floats]:
    return np.empty(table.shape[2]), np.empty(table.shape[1])


@helper(reorder=True)
def _remainder(
    equations: Floats, width: int, load: Floats, x: Floats, j: int, i: int, near: Floats, out: Floats
) -> None:
    """The load less the product, for one node."""
    block = len(out)
    run = width * len(out)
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
    for j in range(start, stop):
        for i in range(slot.shape[1]):
            _remainder(
                table[slot[j, i]], width, load, x, j, i, near, out[j + BORDER, (i + BORDER) * len(left) :][: len(left)]
            )


@residual.in_numpy
def _residual(
    start: int, stop: int, slot: Integers, table: Floats, width: int, load: Floats, x: Floats, out: Floats
) -> None:
    for rows in slices_of(start, stop, _NUMBERS_AT_ONCE // (slot.shape[1] * table[0].size)):
        _by_node(out, table)[rows] = _remainders(slot, table, width, load, x, np.s_[rows, :])


@compiled(f"void(i8, i8, {_EQUATIONS}, f8[:, :, ::1], i8, i8, {_ROWS}, {_ROWS}, f8[::1], f8[::1])", scratch=_scratch)
def relax(
    start: int, stop: int, slot: Integers, table: Floats, width: int, inverses: Floats, first_row: int, backward: int,
    load: Floats, x: Floats, near: Floats, left: Floats,
) -> None:  # fmt: skip
    """Block Gauss-Seidel on rows too far apart to touch. Along each, such nodes are taken together too."""
    block = len(left)
    stride = width // 2 + 1
    for j in range(first_row + start * stride, first_row + stop * stride, stride):
        for turn in range(stride):
            for i in range(stride - 1 - turn if backward else turn, slot.shape[1], stride):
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
    for some in slices_of(start, stop, _NUMBERS_AT_ONCE * stride // (slot.shape[1] * table[0].size)):
        for first_column in range(stride)[:: -1 if backward else 1]:
            nodes = np.s_[
                first_row + some.start * stride : first_row + some.stop * stride : stride, first_column::stride
            ]
            left = _remainders(slot, table, width, load, x, nodes)
            _by_node(x, table)[nodes] += np.einsum("jiab,jib->jia", inverses.take(slot[nodes], axis=0), left)


def _remainders(slot: Integers, table: Floats, width: int, load: Floats, x: Floats, nodes: tuple[slice, ...]) -> Floats:
    """The load less the product, for a lattice of nodes."""
    block = table.shape[1]
    corner = BORDER - width // 2
    (down, along) = x.strides
    windows = as_strided(
        x[corner:, corner * block :], (*slot.shape, width, width * block), (down, block * along, down, along)
    )
    near = windows[nodes].reshape(*slot[nodes].shape, table.shape[2])
    return _by_node(load, table)[nodes] - np.einsum("jiak,jik->jia", table.take(slot[nodes], axis=0), near)


def _by_node(rows: Floats, table: Floats) -> Floats:
    return inner(rows.reshape(len(rows), -1, table.shape[1]))
