"""The compiled loops of the finite-element multigrid. Rows of vectors are flat, and so are a node's equations."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Integers
from ..runtime.compiled import compiled, helper
from ..runtime.vectors import dot
from .equations import BORDER

BAND = 16
_EQUATIONS = "i4[:, ::1], f8[:, :, ::1], i8"
_ROWS = "f8[:, ::1]"


def _scratch(slot: Integers, table: Floats, *_: object) -> tuple[Floats, Floats]:
    return np.empty(table.shape[2]), np.empty(table.shape[1])


@helper(reorder=True)
def _remainder(
    equations: Floats, width: int, load: Floats, x: Floats, j: int, i: int, near: Floats, out: Floats
) -> None:
    """The load less the product, for one node."""
    block, run = len(out), width * len(out)
    for p in range(width):
        row, kept = x[j + BORDER + p - width // 2, (i + BORDER - width // 2) * block :], near[p * run :]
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


@compiled(f"void(i8, i8, {_EQUATIONS}, f8[:, :, ::1], i8, i8, {_ROWS}, {_ROWS}, f8[::1], f8[::1])", scratch=_scratch)
def relax(
    start: int, stop: int, slot: Integers, table: Floats, width: int, inverses: Floats, parity: int, backward: int,
    load: Floats, x: Floats, near: Floats, left: Floats,
) -> None:  # fmt: skip
    """Block Gauss-Seidel on every second band of rows."""
    block, columns = len(left), slot.shape[1]
    for band in range(start, stop):
        top = (2 * band + parity) * BAND
        rows = min(BAND, len(slot) - top)
        for row in range(rows):
            j = top + (rows - 1 - row if backward else row)
            for column in range(columns):
                i = columns - 1 - column if backward else column
                _remainder(table[slot[j, i]], width, load, x, j, i, near, left)
                inverse, own = inverses[slot[j, i]], x[j + BORDER, (i + BORDER) * block :]
                for a in range(block):
                    total = 0.0
                    for b in range(block):
                        total += inverse[a, b] * left[b]
                    own[a] += total
