"""A matrix on a grid, stored as one stencil for ordinary nodes and a table of exceptions."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...runtime.arrays import Flags, Floats, Integers, ends_of
from ...runtime.threads import in_ranges
from . import relaxation, residuals

REACH = 2
SQUARE = np.array(list(itertools.product(range(-REACH, REACH + 1), repeat=2)), np.int64)
DIAMOND = SQUARE[np.abs(SQUARE).sum(axis=1) <= REACH]


@dataclass(frozen=True)
class StencilMatrix:
    """The equation of node (j, i) is row `slot[j, i]` of `table`, with one coefficient for each of `offsets`.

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
        return self.slot.shape[0], self.slot.shape[1]

    @property
    def ordinary(self) -> Floats:
        """The ordinary stencil as a 5 × 5 array."""
        stencil = np.zeros((2 * REACH + 1, 2 * REACH + 1))
        stencil[self.offsets[:, 0] + REACH, self.offsets[:, 1] + REACH] = self.table[0]
        return stencil

    @property
    def steps(self) -> Integers:
        """The offsets as differences of flat indices."""
        return self.offsets[:, 0] * self.shape[1] + self.offsets[:, 1]

    def diagonal(self, nodes: Integers) -> Floats:
        return self.table[self.slot.ravel()[nodes], len(self.offsets) // 2]

    def holding(self, nodes: Integers) -> StencilMatrix:
        """The same equations, but those of `nodes` only say what their values are."""
        slot = self.slot.copy()
        row = np.zeros(len(self.offsets))
        slot.ravel()[nodes], row[len(row) // 2] = len(self.table), self.holding_stiffness
        return StencilMatrix(slot, self.offsets, np.vstack([self.table, row]), np.append(self.sums, row.sum()))

    @property
    def holding_stiffness(self) -> float:
        """A held node's equation may have any scale. This one suits the coarse grids."""
        return 4.0 * float(self.table[0, len(self.offsets) // 2])

    def rows(self, nodes: Integers) -> sparse.csr_matrix:
        """The equations of these nodes, by flat index, with a column for every node of the grid."""
        coefficients = self.table[self.slot.ravel()[nodes]]
        present = coefficients != 0
        starts = ends_of(present.sum(axis=1))
        columns = (nodes[:, None] + self.steps)[present]
        return sparse.csr_matrix((coefficients[present], columns, starts), shape=(len(nodes), self.slot.size))

    def residual(self, load: Floats, solution: Floats, out: Floats) -> Floats:
        """`load` − A·`solution`, written to `out`."""
        in_ranges(residuals.residual, self.shape[0], *self.arrays, load, solution, out, work=out.size)
        return out

    def relax(self, load: Floats, solution: Floats, border: tuple[int, int], sweeps: int) -> None:
        """Gauss-Seidel sweeps, in place, over all but `border` rows and columns on each side."""
        bands = -(-(self.shape[0] - 2 * border[0]) // relaxation.BAND)
        # Alternate bands never touch, so the result is the same on any number of threads.
        for parity in (0, 1):
            count = (bands + 1 - parity) // 2
            in_ranges(
                relaxation.relax, count, parity, sweeps, *border, *self.arrays, load, solution, work=sweeps * load.size
            )

    @cached_property
    def arrays(self) -> residuals.Arrays:
        rows, columns = self.shape
        nodes = np.flatnonzero(self.slot.ravel() != 0)
        exceptions = np.column_stack([(nodes % columns).astype(np.int32), self.slot.ravel()[nodes]])
        firsts = np.searchsorted(nodes, columns * np.arange(rows + 1, dtype=np.int64)).astype(np.int64)
        return residuals.Arrays(self.ordinary, firsts, exceptions, self.steps, self.table, self.sums)


def number_exceptions(exceptional: Flags) -> tuple[Integers, Integers]:
    """The `slot` array for a grid of flags, and the flat indices of the flagged nodes in table order."""
    nodes = np.flatnonzero(exceptional)
    slot = np.zeros(exceptional.shape, np.int32)
    slot.ravel()[nodes] = np.arange(1, len(nodes) + 1)
    return slot, nodes
