"""The finite elements' equations on one mesh, misfit plus smoothing (eq. 20), as a stencil of blocks a node."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...runtime.arrays import Floats, Integers
from .elements import Axis
from .fidelity import Fidelity

# In nodes: vectors have a border of zeros as wide as any stencil reaches, so the loops need not test for the edge.
BORDER = 2
# Each is a factor, and the order of the derivative down and across.
Terms = Sequence[tuple[float, int, int]]
# An element's four nodes, as steps down and across from the first.
_CORNERS = ((0, 0), (0, 1), (1, 0), (1, 1))
# So many of `_bands`'s results are kept, because each smoothing that is tried uses the same axes again.
_CACHED_BANDS = 256


@dataclass(frozen=True)
class Equations:
    """Node (j, i) has the equations `table[slot[j, i]]`, shape (block, width, width, block). Most share a slot."""

    down: Axis
    across: Axis
    slot: Integers
    table: Floats

    @classmethod
    def of(cls, down: Axis, across: Axis, terms: Terms, fidelity: Fidelity) -> Equations:
        """The equations on the mesh with these axes, for the energy's `terms` and the data's misfit."""
        count = down.unknowns
        # An energy that charges for the jumps between elements reaches a node farther.
        highest_order = max(max(in_y, in_x) for _, in_y, in_x in terms)
        reach = 2 if highest_order > count else 1
        slot, plain = _without_data(down, across, terms, reach)

        # Each node of an element with data gets a slot of its own, which starts as a copy of the one that it shared.
        j, i = np.divmod(fidelity.elements, across.elements)
        touched = np.unique([(j + dj) * slot.shape[1] + i + di for dj, di in _CORNERS])
        table = plain[np.append(np.arange(len(plain)), slot.ravel()[touched])]
        slot.ravel()[touched] = len(plain) + np.arange(len(touched))

        # Both the rows and the columns of an element's matrix run by node down, unknown, node across and unknown.
        matrices = fidelity.matrices.reshape(-1, 2, count, 2, count, 2, count, 2, count)
        for dj, di in _CORNERS:
            rows = slice(reach - dj, reach - dj + 2)
            columns = slice(reach - di, reach - di + 2)
            table[slot[j + dj, i + di], :, :, rows, columns] += matrices[:, dj, :, di].transpose(0, 1, 2, 3, 5, 4, 6)

        width = 2 * reach + 1
        return cls(down, across, slot, table.reshape(-1, count**2, width, width, count**2))

    def zeros(self) -> Floats:
        """A new vector, shape (rows, columns, block): the unknowns of each node, within a `BORDER` on every side."""
        rows, columns = self.slot.shape
        return np.zeros((rows + 2 * BORDER, columns + 2 * BORDER, self.table.shape[1]))

    def load(self, fidelity: Fidelity) -> Floats:
        """The right-hand side for these data, as a vector."""
        load = self.zeros()
        count = self.down.unknowns
        j, i = np.divmod(fidelity.elements, self.across.elements)
        by_corner = fidelity.loads.reshape(-1, 2, count, 2, count)
        for dj, di in _CORNERS:
            load[BORDER + j + dj, BORDER + i + di] += by_corner[:, dj, :, di].reshape(-1, count**2)
        return load

    def to_matrix(self, vector: Floats) -> Floats:
        """A vector's unknowns as `Mesh` holds them, shape (`down.size`, `across.size`)."""
        rows, columns = self.slot.shape
        count = self.down.unknowns
        by_node = inner(vector).reshape(rows, columns, count, count)
        return by_node.transpose(0, 2, 1, 3).reshape(self.down.size, -1)

    def to_vector(self, matrix: Floats) -> Floats:
        """The reverse of `to_matrix`."""
        rows, columns = self.slot.shape
        count = self.down.unknowns
        by_node = matrix.reshape(rows, count, columns, count).transpose(0, 2, 1, 3)
        vector = self.zeros()
        inner(vector)[:] = by_node.reshape(rows, columns, -1)
        return vector


def inner(vector: Floats) -> Floats:
    """A view of the vector without its border."""
    return vector[BORDER:-BORDER, BORDER:-BORDER]


def _without_data(down: Axis, across: Axis, terms: Terms, reach: int) -> tuple[Integers, Floats]:
    """The kind of each node, and each kind's equations: shape (kinds, count, count, width, width, count, count)."""
    kind_down, rows = _kinds(down, reach)
    kind_across, columns = _kinds(across, reach)
    kind = (kind_down[:, None] * len(columns) + kind_across).astype(np.int32)

    plain = sum(
        factor * np.einsum("japc,ibqd->jiabpqcd", _bands(down, in_y, reach), _bands(across, in_x, reach))
        for factor, in_y, in_x in terms
    )
    count = down.unknowns
    width = 2 * reach + 1
    return kind, np.reshape(plain, (len(rows) * len(columns), count, count, width, width, count, count))


def _kinds(axis: Axis, reach: int) -> tuple[Integers, Integers]:
    """Each knot's kind, and a knot of each kind. Knots far enough from both ends have the same equations."""
    knot = np.arange(axis.elements + 1)
    stand_in = np.where(knot < axis.elements - reach, np.minimum(knot, reach), knot)
    examples, kind = np.unique(stand_in, return_inverse=True)
    return kind, examples


@lru_cache(maxsize=_CACHED_BANDS)
def _bands(axis: Axis, order: int, reach: int) -> Floats:
    """The rows of one axis's energy at a knot of each kind, shape (kinds, unknowns, width, unknowns)."""
    count = axis.unknowns
    _, knots = _kinds(axis, reach)
    unknowns = count * knots[:, None] + np.arange(count)
    rows = axis.energy(order)[unknowns.ravel()].toarray()

    by_knot = rows.reshape(len(knots), count, -1, count)
    padded = np.pad(by_knot, ((0, 0), (0, 0), (reach, reach), (0, 0)))
    return np.array([row[:, knot : knot + 2 * reach + 1] for row, knot in zip(padded, knots)])
