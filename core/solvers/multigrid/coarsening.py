"""Coarser grids, the transfers to and from them, and their Galerkin equations.

Node values are treated as the coefficients of a quadratic B-spline, and a coarser grid drops every second knot:
in the interior that gives the weights (1, 3, 3, 1)/4. A few knots are kept at each end on every level, so the
cells shrink towards the edges. Coarse grids then resolve the boundary layers and corner singularities of edge
conditions that derive from no energy, on which evenly coarsened grids diverge.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...runtime.arrays import Flags, Floats, Integers, ends_of
from ...runtime.threads import in_ranges
from . import transfers
from .stencils import REACH, SQUARE, StencilMatrix, number_exceptions

_CHILDREN = 4
_EVEN_WEIGHTS = np.array([1, 3, 3, 1]) / 4


@dataclass(frozen=True)
class Axis:
    """The widths of the knot intervals along one axis, in finest cells: one a node, and one beyond each end."""

    widths: Integers

    @classmethod
    def even(cls, nodes: int) -> Axis:
        return cls(np.ones(nodes + 2, np.int64))

    @property
    def nodes(self) -> int:
        return len(self.widths) - 2

    @property
    def spacing(self) -> int:
        return int(self.widths.max())

    @property
    def graded(self) -> tuple[int, int]:
        """How many nodes at each end have less than the full spacing."""
        full = self.widths[1:-1] == self.spacing
        return int(np.argmax(full)), int(np.argmax(full[::-1]))


class AxisTransfer:
    """Interpolation along one axis, from `coarse` to the axis given. With `keep` None, the identity.

    Fine node i lies `fraction[i]` of the way from coarse node `parent[i]` to the next.
    Coarse node j gathers four fine nodes from `first_child[j]` on, with `child_weights[j]`.
    """

    def __init__(self, fine: Axis, keep: int | None) -> None:
        knots = np.append(0, np.cumsum(fine.widths))
        kept = np.ones(len(knots), bool)
        if keep is not None:
            # Two keep the equations of the edge itself apart from all others, whatever their scale.
            low, high = (max(graded + keep, 2) for graded in fine.graded)
            kept[low + 2 : len(knots) - high - 2 : 2] = False
        coarse_knots = knots[kept]
        self.coarse = Axis(np.diff(coarse_knots))
        # Knot insertion: of a fine node's two inner knots at least one is kept, and the other gives the fraction.
        inner = np.arange(1, fine.nodes + 1)
        anchor = np.where(kept[inner], inner, inner + 1)
        other = np.where(kept[inner], inner + 1, inner)
        place = np.searchsorted(coarse_knots, knots[anchor])
        fraction = (knots[other] - coarse_knots[place - 1]) / (coarse_knots[place + 1] - coarse_knots[place - 1])
        self.parent: Integers = np.maximum(place - 2, 0)
        self.fraction: Floats = np.where(place < 2, 0.0, fraction)
        self.first_child, self.child_weights = self._transposed()
        self._even_weights = np.ones(1) if keep is None else _EVEN_WEIGHTS

    def _transposed(self) -> tuple[Integers, Floats]:
        count = len(self.parent)
        child = np.tile(np.arange(count), 2)
        parent = np.append(self.parent, self.parent + 1)
        matrix = sparse.csr_matrix((np.append(1 - self.fraction, self.fraction), (parent, child)))
        matrix.eliminate_zeros()
        first = np.minimum(matrix.indices[matrix.indptr[:-1]], count - _CHILDREN).astype(np.int64)
        entries = matrix.tocoo()
        weights = np.zeros((self.coarse.nodes, _CHILDREN))
        weights[entries.row, entries.col - first[entries.row]] = entries.data
        return first, weights

    def any_child(self, flags: Flags) -> Flags:
        """For each coarse node, along the first axis: whether it gathers a flagged node."""
        found = np.zeros((self.coarse.nodes, flags.shape[1]), bool)
        for child, weights in enumerate(self.child_weights.T):
            found |= flags[self.first_child + child] & (weights > 0)[:, None]
        return found

    def uneven(self) -> Flags:
        """The coarse nodes whose stencil meets a node that gathers its children with other than the even weights."""
        even = np.pad(self._even_weights, (0, _CHILDREN - len(self._even_weights)))
        odd = np.pad((self.child_weights != even).any(axis=1), REACH, constant_values=True)
        return np.convolve(odd, np.ones(2 * REACH + 1), "valid") > 0

    def on_ordinary_stencil(self) -> Floats:
        """The 5 × 5 matrix that takes one axis of an ordinary fine stencil to the coarse one."""
        if len(self._even_weights) == 1:
            return np.eye(2 * REACH + 1)
        overlap = np.pad(np.convolve(_EVEN_WEIGHTS, _EVEN_WEIGHTS), 3)
        offsets = np.arange(-REACH, REACH + 1)
        return overlap[len(overlap) // 2 + offsets - 2 * offsets[:, None]]


def _outer(down: tuple[Integers, Floats], across: tuple[Integers, Floats], shape: tuple[int, int]) -> sparse.csr_matrix:
    """Rows that are products of indices and weights along each axis of a grid."""
    weights = down[1][:, :, None] * across[1][:, None]
    columns = (down[0][:, :, None] * shape[1] + across[0][:, None])[weights > 0]
    starts = ends_of((weights > 0).sum(axis=(1, 2)))
    return sparse.csr_matrix((weights[weights > 0], columns, starts), (len(weights), shape[0] * shape[1]))


@dataclass(frozen=True)
class Transfer:
    """The interpolation P from a coarse grid to a fine one, and what is made from it."""

    down: AxisTransfer
    across: AxisTransfer

    @property
    def coarse_shape(self) -> tuple[int, int]:
        return self.down.coarse.nodes, self.across.coarse.nodes

    def rows(self, nodes: Integers) -> sparse.csr_matrix:
        """Some rows of P, by flat index."""
        row, column = np.divmod(nodes, len(self.across.parent))
        factors = [
            (axis.parent[at, None] + np.arange(2), np.column_stack([1 - axis.fraction[at], axis.fraction[at]]))
            for axis, at in ((self.down, row), (self.across, column))
        ]
        return _outer(factors[0], factors[1], self.coarse_shape)

    def columns(self, nodes: Integers) -> sparse.csc_matrix:
        row, column = np.divmod(nodes, self.coarse_shape[1])
        factors = [
            (axis.first_child[at, None] + np.arange(_CHILDREN), axis.child_weights[at])
            for axis, at in ((self.down, row), (self.across, column))
        ]
        return _outer(factors[0], factors[1], (len(self.down.parent), len(self.across.parent))).T

    def restrict_residual(self, matrix: StencilMatrix, load: Floats, solution: Floats, out: Floats) -> Floats:
        """Pᵀ·(`load` − A·`solution`), written to `out`."""
        children = (self.down.first_child, self.down.child_weights, self.across.first_child, self.across.child_weights)
        given = (*children, *matrix.arrays, load, solution, out)
        in_ranges(transfers.restrict_residual, len(out), *given, work=load.size)
        return out

    def add_interpolated(self, coarse: Floats, fine: Floats) -> None:
        parents = (self.down.parent, self.down.fraction, self.across.parent, self.across.fraction)
        in_ranges(transfers.add_interpolated, len(fine), *parents, coarse, fine, work=fine.size)

    def galerkin(self, fine: StencilMatrix) -> StencilMatrix:
        """PᵀAP."""
        exceptional = self.across.any_child(self.down.any_child(fine.slot != 0).T).T.copy()
        exceptional[self.down.uneven()] = True
        exceptional[:, self.across.uneven()] = True
        slot, nodes = number_exceptions(exceptional)
        table = np.zeros((len(nodes) + 1, len(SQUARE)))
        sums = np.zeros(len(nodes) + 1)
        table[0] = (self.down.on_ordinary_stencil() @ fine.ordinary @ self.across.on_ordinary_stencil().T).ravel()
        axes = [
            array
            for axis in (self.down, self.across)
            for array in (axis.parent, axis.fraction, axis.first_child, axis.child_weights)
        ]
        patch_steps = 8 * fine.offsets[:, 0] + fine.offsets[:, 1]
        source = (fine.slot, patch_steps, fine.table, fine.sums)
        in_ranges(
            transfers.galerkin_rows, len(nodes), nodes, *axes, *source, table[1:], sums[1:], work=200 * len(nodes)
        )
        return StencilMatrix(slot, SQUARE, table, sums)
