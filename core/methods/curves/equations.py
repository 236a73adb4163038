"""The finite elements' equations on one mesh, misfit plus smoothing (eq. 20), as a stencil of blocks a node."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...runtime.arrays import Floats, Integers
from .elements import Axis
from .fidelity import Fidelity

BORDER = 2
# Each is a factor, and the order of the derivative down and across.
Terms = Sequence[tuple[float, int, int]]


@dataclass(frozen=True)
class Equations:
    """Node (j, i) has the equations `table[slot[j, i]]`, shape (block, width, width, block). Most share a slot."""

    down: Axis
    across: Axis
    slot: Integers
    table: Floats

    @classmethod
    def of(cls, down: Axis, across: Axis, terms: Terms, fidelity: Fidelity) -> Equations:
        count = down.unknowns
        reach = 1 + (max(max(term[1:]) for term in terms) > count)
        (kind_j, rows) = _kinds(down, reach)
        (kind_i, columns) = _kinds(across, reach)
        plain = sum(
            factor * np.einsum("japc,ibqd->jiabpqcd", _bands(down, m, reach), _bands(across, n, reach))
            for factor, m, n in terms
        )
        slot = (kind_j[:, None] * len(columns) + kind_i).astype(np.int32)
        j, i = np.divmod(fidelity.elements, across.elements)
        corners = list(itertools.product((0, 1), repeat=2))
        touched = np.unique([(j + dj) * slot.shape[1] + i + di for dj, di in corners])
        kinds = len(rows) * len(columns)
        width = 2 * reach + 1
        table = np.reshape(plain, (kinds, count, count, width, width, count, count))
        table = table[np.append(np.arange(kinds), slot.ravel()[touched])]
        slot.ravel()[touched] = kinds + np.arange(len(touched))
        matrices = fidelity.matrices.reshape(-1, *(2, count) * 4)
        for dj, di in corners:
            near = slice(reach - dj, reach - dj + 2), slice(reach - di, reach - di + 2)
            table[slot[j + dj, i + di], :, :, near[0], near[1]] += matrices[:, dj, :, di].transpose(0, 1, 2, 3, 5, 4, 6)
        return cls(down, across, slot, table.reshape(-1, count**2, width, width, count**2))

    def zeros(self) -> Floats:
        return np.zeros((self.slot.shape[0] + 2 * BORDER, self.slot.shape[1] + 2 * BORDER, self.table.shape[1]))

    def load(self, fidelity: Fidelity) -> Floats:
        load = self.zeros()
        count = self.down.unknowns
        j, i = np.divmod(fidelity.elements, self.across.elements)
        corners = fidelity.loads.reshape(-1, 2, count, 2, count)
        for dj, di in itertools.product((0, 1), repeat=2):
            load[BORDER + j + dj, BORDER + i + di] += corners[:, dj, :, di].reshape(-1, count**2)
        return load

    def to_matrix(self, vector: Floats) -> Floats:
        """As `Mesh` holds its unknowns."""
        count = self.down.unknowns
        return inner(vector).reshape(*self.slot.shape, count, count).transpose(0, 2, 1, 3).reshape(self.down.size, -1)

    def to_vector(self, matrix: Floats) -> Floats:
        vector = self.zeros()
        (rows, columns) = self.slot.shape
        count = self.down.unknowns
        inner(vector)[:] = matrix.reshape(rows, count, columns, count).transpose(0, 2, 1, 3).reshape(rows, columns, -1)
        return vector


def inner(vector: Floats) -> Floats:
    return vector[BORDER:-BORDER, BORDER:-BORDER]


def _kinds(axis: Axis, reach: int) -> tuple[Integers, Integers]:
    """Knots far enough from both ends have the same equations. Returns each knot's kind, and a knot of each kind."""
    knot = np.arange(axis.elements + 1)
    examples, kind = np.unique(
        np.where(knot < axis.elements - reach, np.minimum(knot, reach), knot), return_inverse=True
    )
    return kind, examples


@lru_cache(maxsize=256)
def _bands(axis: Axis, order: int, reach: int) -> Floats:
    """The rows of one axis's energy at a knot of each kind, shape (kinds, unknowns, width, unknowns)."""
    count = axis.unknowns
    knots = _kinds(axis, reach)[1]
    rows = axis.energy(order)[(count * knots[:, None] + np.arange(count)).ravel()].toarray()
    rows = np.pad(rows.reshape(len(knots), count, -1, count), ((0, 0), (0, 0), (reach, reach), (0, 0)))
    return np.array([row[:, knot : knot + 2 * reach + 1] for row, knot in zip(rows, knots)])
