"""The loops that find the residual of a `StencilMatrix`, on a range of rows.

What is meant for vector instructions is a helper that counts from 0 over slices: that drops the test for negative
indices, and Debian 12's Numba does not vectorise a `range` inside another loop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Integers, joined_ranges, slices_of
from ...runtime.compiled import compiled, helper

GRID = "f8[:, ::1]"
# The fields of `Arrays`.
MATRIX = f"{GRID}, i8[::1], i4[:, ::1], i8[::1], {GRID}, f8[::1]"
# NumPy takes about so many nodes at a time, which keeps its arrays in the cache.
NODES_AT_ONCE = 120_000


class Arrays(NamedTuple):
    """A `StencilMatrix` as the loops take it. `exceptions` holds columns and slots, by rows from `firsts`."""

    ordinary: Floats
    firsts: Integers
    exceptions: Integers
    steps: Integers
    table: Floats
    sums: Floats


@helper()
def _plain_residual(k: Floats, z: Floats, j: int, given: Floats, result: Floats) -> None:
    a = z[j - 2]
    b = z[j - 1]
    c = z[j]
    d = z[j + 1]
    e = z[j + 2]
    k01 = k[2, 3]
    k02 = k[2, 4]
    k10 = k[3, 2]
    k11 = k[3, 3]
    k12 = k[3, 4]
    k20 = k[4, 2]
    k21 = k[4, 3]
    k22 = k[4, 4]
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
def five(k: Floats, first: int, z: Floats, at: int, level: float) -> float:
    """Five coefficients times five neighbouring values, less a level."""
    total = 0.0
    for q in range(5):
        total += k[np.uint64(first + q)] * (z[np.uint64(at + q)] - level)
    return total


@helper()
def row_residual(
    j: int, ordinary: Floats, firsts: Integers, exceptions: Integers, steps: Integers, table: Floats, sums: Floats,
    load: Floats, z: Floats, flat: Floats, result: Floats,
) -> None:  # fmt: skip
    """A `load` of one row serves for every row."""
    (rows, columns) = z.shape
    given = load[min(j, len(load) - 1)]
    if 2 <= j < rows - 2:
        _plain_residual(ordinary, z, j, given, result)
    for n in range(firsts[j], firsts[j + 1]):
        i = exceptions[n, 0]
        row = np.uint64(exceptions[n, 1])
        node = j * columns + i
        k = table[row]
        own = flat[np.uint64(node)]
        total = sums[row] * own
        if len(steps) == 25 and 3 <= j < rows - 3:
            for p in range(5):
                total += five(k, 5 * p, flat, node + (p - 2) * columns - 2, own)
        else:
            for q in range(len(steps)):
                # Coefficients that point off the grid are zero, so any valid index will do for them.
                total += k[q] * (flat[np.uint64(min(max(node + steps[q], 0), z.size - 1))] - own)
        result[i] = given[i] - total


@compiled(f"void(i8, i8, {MATRIX}, {GRID}, {GRID}, {GRID})", scratch=lambda *_: ())
def residual(
    start: int, stop: int, ordinary: Floats, firsts: Integers, exceptions: Integers, steps: Integers, table: Floats,
    sums: Floats, load: Floats, z: Floats, out: Floats,
) -> None:  # fmt: skip
    for j in range(start, stop):
        row_residual(j, ordinary, firsts, exceptions, steps, table, sums, load, z, z.reshape(z.size), out[j])


@residual.in_numpy
def _residual(start: int, stop: int, *given: np.ndarray) -> None:
    *matrix, load, z, out = given
    for rows in slices_of(start, stop, NODES_AT_ONCE // z.shape[1]):
        out[rows] = residual_of_rows(np.r_[rows], Arrays(*matrix), load, z)[0]


def residual_of_rows(rows: Integers, matrix: Arrays, load: Floats, z: Floats) -> tuple[Floats, Integers, Floats]:
    """In NumPy. Also returns where the exceptions lie in the flattened result, and their coefficients."""
    stencil = matrix.ordinary
    columns = z.shape[1]
    result = load.take(rows, axis=0, mode="clip")
    centre = z.take(rows, axis=0).ravel()
    # The rows are taken as one line. That is wrong near their ends, but the nodes there are all exceptions.
    line = result.ravel()
    by_column = stencil.sum(axis=0)
    beyond = np.cumsum(by_column[:2])
    if columns > 4:
        line[2:-2] -= np.correlate(centre[1:] - centre[:-1], np.append(-beyond, beyond[::-1]))
        for down in (1, 2):
            above, below = (z.take(rows + step, axis=0, mode="clip").ravel() for step in (-down, down))
            above -= centre
            below -= centre
            above += below
            line[2:-2] -= np.correlate(above, stencil[2 + down])

    counts = matrix.firsts[rows + 1] - matrix.firsts[rows]
    column, slot = matrix.exceptions.take(joined_ranges(matrix.firsts[rows], counts), axis=0).T
    place = np.repeat(columns * np.arange(len(rows), dtype=np.int64), counts) + column
    node = np.repeat(columns * rows.astype(np.int64), counts) + column
    own = centre[place]
    coefficients = matrix.table.take(slot, axis=0)
    around = z.take(node[:, None] + matrix.steps, mode="clip")
    around -= own[:, None]
    given = load.take(node if len(load) > 1 else column)
    line[place] = given - matrix.sums[slot] * own - np.einsum("ij,ij->i", coefficients, around)
    return result, place, coefficients
