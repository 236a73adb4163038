"""A matrix on a grid, stored as one stencil for ordinary nodes and a table of exceptions."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime import sparse
from ...runtime.arrays import Flags, Floats, Integers, ends_of
from ...runtime.availability import count_uncompiled
from ...runtime.threads import in_ranges
from . import relaxation, residuals
from .sparse_form import SparseForm

# A fourth difference reaches two nodes to each side.
REACH = 2
WIDTH = 2 * REACH + 1
# The (row, column) offsets of a stencil, row by row: all 25, and the 13 that the finest grid uses.
SQUARE = np.array(list(itertools.product(range(-REACH, REACH + 1), repeat=2)), np.int64)
DIAMOND = SQUARE[np.abs(SQUARE).sum(axis=1) <= REACH]
# A held node's equation may have any scale. This multiple of the ordinary diagonal suits the coarse grids.
_HOLDING_FACTOR = 4.0
# The sparse form takes about so many times as long as a compiled loop, so threads are worth it sooner.
_SLOWER = 4


@dataclass(frozen=True)
class StencilMatrix:
    """Linear equations on a grid, one for each node, of which most share one stencil.

    The equation of node (j, i) is row `slot[j, i]` of `table`, with one coefficient for each of `offsets` (n, 2).

    Row 0 is the ordinary stencil: symmetric about both axes, summing to zero, and not used within `REACH` of an
    edge. `sums` holds each row's exact sum. Rows are applied to differences from the node's own value, because
    in a gap a thousand cells wide a rounding error in that sum would outweigh the stiffness of the plate.
    """

    slot: Integers
    offsets: Integers
    table: Floats
    sums: Floats

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the grid."""
        return self.slot.shape[0], self.slot.shape[1]

    @property
    def _centre(self) -> int:
        """The column of `table` that holds each node's own coefficient."""
        return len(self.offsets) // 2

    @property
    def ordinary(self) -> Floats:
        """The ordinary stencil as a 5 × 5 array."""
        stencil = np.zeros((WIDTH, WIDTH))
        stencil[self.offsets[:, 0] + REACH, self.offsets[:, 1] + REACH] = self.table[0]
        return stencil

    @property
    def steps(self) -> Integers:
        """The offsets as differences of flat indices."""
        return self.offsets[:, 0] * self.shape[1] + self.offsets[:, 1]

    def diagonal(self, nodes: Integers) -> Floats:
        """The coefficient that each of these nodes, given by flat index, has in its own equation."""
        return self.table[self.slot.ravel()[nodes], self._centre]

    def holding(self, nodes: Integers) -> StencilMatrix:
        """The same equations, but those of `nodes` (flat indices) become `holding_stiffness`·value = load."""
        row = np.zeros(len(self.offsets))
        row[self._centre] = self.holding_stiffness
        slot = self.slot.copy()
        slot.ravel()[nodes] = len(self.table)
        table = np.vstack([self.table, row])
        sums = np.append(self.sums, row.sum())
        return StencilMatrix(slot, self.offsets, table, sums)

    @property
    def holding_stiffness(self) -> float:
        """The one coefficient in the equation of a node that `holding` has fixed."""
        return _HOLDING_FACTOR * float(self.table[0, self._centre])

    def rows(self, nodes: Integers) -> sparse.Csr:
        """The equations of these nodes, by flat index, with a column for every node of the grid."""
        coefficients = self.table[self.slot.ravel()[nodes]]
        present = coefficients != 0
        starts = ends_of(present.sum(axis=1))
        columns = (nodes[:, None] + self.steps)[present]
        return sparse.Csr((coefficients[present], columns, starts), shape=(len(nodes), self.slot.size))

    def residual(self, load: Floats, solution: Floats, out: Floats) -> Floats:
        """`load` − A·`solution`, written to `out`. All have the grid's shape, but `load` may be one row for all."""
        in_ranges(residuals.residual, self.shape[0], *self.arrays, load, solution, out, work=out.size)
        return out

    def relax(self, load: Floats, solution: Floats, border: tuple[int, int], sweeps: int) -> None:
        """Improve `solution` in place by Gauss-Seidel sweeps, over all but `border` rows and columns on each side."""
        top, left = border
        bands = math.ceil((self.shape[0] - 2 * top) / relaxation.BAND)
        work = sweeps * load.size
        # Alternate bands never touch, so the result is the same on any number of threads.
        for parity in (0, 1):
            count = (bands + 1 - parity) // 2
            if relaxation.relax.is_compiled:
                in_ranges(relaxation.relax, count, parity, sweeps, top, left, *self.arrays, load, solution, work=work)
            else:
                count_uncompiled(work)
                in_ranges(
                    self._sparse_form.relax, count, parity, sweeps, top, left, load, solution, work=_SLOWER * work
                )

    @cached_property
    def _sparse_form(self) -> SparseForm:
        return SparseForm(self.slot, self.table, self.steps)

    @cached_property
    def arrays(self) -> residuals.Arrays:
        """The matrix as the loops take it, with its exceptions listed row by row."""
        rows, columns = self.shape
        slots = self.slot.ravel()
        nodes = np.flatnonzero(slots != 0)
        exceptions = np.column_stack([(nodes % columns).astype(np.int32), slots[nodes]])
        row_starts = columns * np.arange(rows + 1, dtype=np.int64)
        firsts = np.searchsorted(nodes, row_starts).astype(np.int64)
        return residuals.Arrays(self.ordinary, firsts, exceptions, self.steps, self.table, self.sums)


def number_exceptions(exceptional: Flags) -> tuple[Integers, Integers]:
    """The `slot` array for a grid of flags, and the flat indices of the flagged nodes in table order."""
    nodes = np.flatnonzero(exceptional)
    slot = np.zeros(exceptional.shape, np.int32)
    slot.ravel()[nodes] = np.arange(1, len(nodes) + 1)
    return slot, nodes
