"""The loops that find the residual of a `StencilMatrix`, on a range of rows.

What is meant for vector instructions is a helper that counts from 0 over slices: that drops the test for negative
indices, and Debian 12's Numba does not vectorise a `range` inside another loop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Integers, joined_ranges, slices_of
from ...runtime.compiled import compiled, helper

# The coefficients of a whole 5 × 5 stencil, as coarse grids have.
FULL_STENCIL = 25
# Numba's types for a grid, and for the fields of `Arrays`.
GRID = "f8[:, ::1]"
MATRIX = f"{GRID}, i8[::1], i4[:, ::1], i8[::1], {GRID}, f8[::1]"
# NumPy takes about so many nodes at a time, which keeps its arrays in the cache.
NODES_AT_ONCE = 120_000


class Arrays(NamedTuple):
    """A `StencilMatrix` as the loops take it.

    `exceptions` (n, 2) holds the column and the slot of each node that has its own stencil. Those of grid row j are
    `firsts[j]` up to `firsts[j + 1]`. The other fields are the matrix's own.
    """

    ordinary: Floats
    firsts: Integers
    exceptions: Integers
    steps: Integers
    table: Floats
    sums: Floats


@helper()
def _plain_residual(k: Floats, z: Floats, j: int, given: Floats, result: Floats) -> None:
    """The residual of row j under the ordinary stencil `k`, but for two nodes at each end.

    `a` to `e` are the five rows that it reaches, and `kpq` is the coefficient p rows and q columns from its centre.
    """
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
        own = c[i + 2]
        total = k01 * ((c[i + 1] - own) + (c[i + 3] - own))
        total += k02 * ((c[i] - own) + (c[i + 4] - own))
        total += k10 * ((b[i + 2] - own) + (d[i + 2] - own))
        total += k20 * ((a[i + 2] - own) + (e[i + 2] - own))
        total += k11 * ((b[i + 1] - own) + (b[i + 3] - own) + (d[i + 1] - own) + (d[i + 3] - own))
        result[i + 2] = given[i + 2] - total
    # Only coarse grids reach into the stencil's corners.
    if k12 or k21 or k22:
        for i in range(len(c) - 4):
            own = c[i + 2]
            total = k12 * ((b[i] - own) + (b[i + 4] - own) + (d[i] - own) + (d[i + 4] - own))
            total += k21 * ((a[i + 1] - own) + (a[i + 3] - own) + (e[i + 1] - own) + (e[i + 3] - own))
            total += k22 * ((a[i] - own) + (a[i + 4] - own) + (e[i] - own) + (e[i + 4] - own))
            result[i + 2] -= total


@helper()
def five(k: Floats, first: int, z: Floats, at: int, level: float) -> float:
    """The dot product of five coefficients of `k` from `first` with five values of `z` from `at`, each less `level`."""
    total = 0.0
    for q in range(5):
        total += k[np.uint64(first + q)] * (z[np.uint64(at + q)] - level)
    return total


@helper()
def row_residual(
    j: int, ordinary: Floats, firsts: Integers, exceptions: Integers, steps: Integers, table: Floats, sums: Floats,
    load: Floats, z: Floats, flat: Floats, result: Floats,
) -> None:  # fmt: skip
    """Write row j of `load` − A·`z` to `result`. `flat` is `z` as one line.

    A `load` of one row serves for every row.
    """
    rows, columns = z.shape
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
        # Three rows in, even a stencil that wraps round the side of the grid stays within the array.
        if len(steps) == FULL_STENCIL and 3 <= j < rows - 3:
            for p in range(5):
                total += five(k, 5 * p, flat, node + (p - 2) * columns - 2, own)
        else:
            for q in range(len(steps)):
                # Coefficients that point off the grid are zero, so any valid index will do for them.
                neighbour = min(max(node + steps[q], 0), z.size - 1)
                total += k[q] * (flat[np.uint64(neighbour)] - own)
        result[i] = given[i] - total


@compiled(f"void(i8, i8, {MATRIX}, {GRID}, {GRID}, {GRID})", scratch=lambda *_: ())
def residual(
    start: int, stop: int, ordinary: Floats, firsts: Integers, exceptions: Integers, steps: Integers, table: Floats,
    sums: Floats, load: Floats, z: Floats, out: Floats,
) -> None:  # fmt: skip
    """Write rows `start` to `stop` of `load` − A·`z` to `out`. A is given as the fields of `Arrays`."""
    for j in range(start, stop):
        row_residual(j, ordinary, firsts, exceptions, steps, table, sums, load, z, z.reshape(z.size), out[j])


@residual.in_numpy_on_threads
def _residual(start: int, stop: int, *given: np.ndarray) -> None:
    *matrix, load, z, out = given
    for rows in slices_of(start, stop, NODES_AT_ONCE // z.shape[1]):
        out[rows] = _residual_of_rows(np.r_[rows], Arrays(*matrix), load, z)


def _residual_of_rows(rows: Integers, matrix: Arrays, load: Floats, z: Floats) -> Floats:
    """Some rows of `load` − A·`z`, computed in NumPy, with shape (rows, columns)."""
    columns = z.shape[1]
    result = load.take(rows, axis=0, mode="clip")
    # The rows are taken as one line. That is wrong near their ends, but the nodes there are all exceptions.
    line = result.ravel()
    centre = z.take(rows, axis=0).ravel()
    if columns > 4:
        _subtract_ordinary(matrix.ordinary, z, rows, centre, line[2:-2])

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
    return result


def _subtract_ordinary(stencil: Floats, z: Floats, rows: Integers, centre: Floats, inner: Floats) -> None:
    """Subtract the ordinary stencil's terms from `inner`, which lacks the two nodes at each end of `centre`.

    `centre` is these rows of `z`, end to end. As in the compiled form, only differences are multiplied.
    """
    # The stencil's columns sum to a row that sums to zero, and so can be applied to the differences along the line.
    by_column = stencil.sum(axis=0)
    beyond = np.cumsum(by_column[:2])
    inner -= np.correlate(centre[1:] - centre[:-1], np.append(-beyond, beyond[::-1]))
    # What is left acts on the differences from the centre row.
    for down in (1, 2):
        above = z.take(rows - down, axis=0, mode="clip").ravel()
        below = z.take(rows + down, axis=0, mode="clip").ravel()
        above -= centre
        below -= centre
        above += below
        inner -= np.correlate(above, stencil[2 + down])
