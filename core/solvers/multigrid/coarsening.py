"""Coarser grids, the transfers to and from them, and their Galerkin equations.

Node values are treated as the coefficients of a quadratic B-spline, and a coarser grid drops every second knot:
in the interior that gives the weights (1, 3, 3, 1)/4. A few knots are kept at each end on every level, so the
cells shrink towards the edges. Coarse grids then resolve the boundary layers and corner singularities of edge
conditions that derive from no energy, on which evenly coarsened grids diverge.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime import sparse
from ...runtime.arrays import Flags, Floats, Integers, ends_of
from ...runtime.threads import in_ranges
from . import transfers
from .stencils import REACH, SQUARE, WIDTH, StencilMatrix, number_exceptions
from .transfers import CHILDREN, PATCH

_EVEN_WEIGHTS = np.array([1, 3, 3, 1]) / 4
# Two kept nodes at each end hold the equations of the edge itself apart from all others, whatever their scale.
_FEWEST_KEPT = 2
# Roughly the operations in one coarse equation, for sharing them among threads.
_WORK_AN_EQUATION = 200


@dataclass(frozen=True)
class Axis:
    """The widths of the knot intervals along one axis, in finest cells: one a node, and one beyond each end."""

    widths: Integers

    @classmethod
    def even(cls, nodes: int) -> Axis:
        """An axis of the finest grid, with so many nodes one cell apart."""
        return cls(np.ones(nodes + 2, np.int64))

    @property
    def nodes(self) -> int:
        """The number of nodes along the axis."""
        return len(self.widths) - 2

    @property
    def spacing(self) -> int:
        """The distance between nodes in the interior, in finest cells."""
        return int(self.widths.max())

    @property
    def graded(self) -> tuple[int, int]:
        """How many nodes at each end have less than the full spacing."""
        full = self.widths[1:-1] == self.spacing
        return int(np.argmax(full)), int(np.argmax(full[::-1]))


class AxisTransfer:
    """Interpolation along one axis, from `coarse` to the `fine` axis given.

    At each end, the nodes that are already graded and `keep` more are not coarsened. With `keep` None, none are.
    Fine node i lies `fraction[i]` of the way from coarse node `parent[i]` to the next.
    Coarse node j gathers four fine nodes from `first_child[j]` on, with `child_weights[j]`.
    """

    def __init__(self, fine: Axis, keep: int | None) -> None:
        knots = np.append(0, np.cumsum(fine.widths))
        kept = np.ones(len(knots), bool)
        if keep is not None:
            graded_low, graded_high = fine.graded
            low = max(graded_low + keep, _FEWEST_KEPT)
            high = max(graded_high + keep, _FEWEST_KEPT)
            # Node i lies between knots i + 1 and i + 2.
            kept[low + 2 : len(knots) - high - 2 : 2] = False
        coarse_knots = knots[kept]
        self.coarse = Axis(np.diff(coarse_knots))

        # Knot insertion: of a fine node's two inner knots at least one is kept, and the other gives the fraction.
        inner = np.arange(1, fine.nodes + 1)
        anchor = np.where(kept[inner], inner, inner + 1)
        other = np.where(kept[inner], inner + 1, inner)
        place = np.searchsorted(coarse_knots, knots[anchor])
        before = coarse_knots[place - 1]
        after = coarse_knots[place + 1]
        fraction = (knots[other] - before) / (after - before)
        self.parent: Integers = np.maximum(place - 2, 0)
        self.fraction: Floats = np.where(place < 2, 0.0, fraction)
        self.first_child, self.child_weights = self._transposed()
        self._is_identity = keep is None

    def _transposed(self) -> tuple[Integers, Floats]:
        """The same interpolation as the coarse nodes see it: each one's first child, and its children's weights."""
        count = len(self.parent)
        child = np.tile(np.arange(count), 2)
        parent = np.append(self.parent, self.parent + 1)
        shares = np.append(1 - self.fraction, self.fraction)
        matrix = sparse.Csr((shares, (parent, child)))
        matrix.eliminate_zeros()
        first_used = matrix.indices[matrix.indptr[:-1]]
        # The last nodes start early, with weights of zero, so that all their children lie on the grid.
        first = np.minimum(first_used, count - CHILDREN).astype(np.int64)
        entries = matrix.tocoo()
        weights = np.zeros((self.coarse.nodes, CHILDREN))
        weights[entries.row, entries.col - first[entries.row]] = entries.data
        return first, weights

    def parents_of(self, fine: Integers) -> tuple[Integers, Floats]:
        """The two coarse nodes that each of these fine ones is interpolated from, and their weights. Each is (n, 2)."""
        fraction = self.fraction[fine]
        return self.parent[fine, None] + np.arange(2), np.column_stack([1 - fraction, fraction])

    def children_of(self, coarse: Integers) -> tuple[Integers, Floats]:
        """The four fine nodes that each of these coarse ones gathers, and their weights. Each is (n, 4)."""
        return self.first_child[coarse, None] + np.arange(CHILDREN), self.child_weights[coarse]

    @property
    def arrays(self) -> tuple[Integers, Floats, Integers, Floats]:
        """The parents, fractions, first children and children's weights, as `transfers.galerkin_rows` takes them."""
        return self.parent, self.fraction, self.first_child, self.child_weights

    def any_child(self, flags: Flags) -> Flags:
        """From flags of shape (fine nodes, n) to (coarse nodes, n): whether each gathers a flagged node."""
        found = np.zeros((self.coarse.nodes, flags.shape[1]), bool)
        for child, weights in enumerate(self.child_weights.T):
            found |= flags[self.first_child + child] & (weights > 0)[:, None]
        return found

    def uneven(self) -> Flags:
        """Flags for the coarse nodes whose stencil reaches off the grid, or to a node with uneven weights."""
        even_weights = np.array([1, 0, 0, 0]) if self._is_identity else _EVEN_WEIGHTS
        is_uneven = (self.child_weights != even_weights).any(axis=1)
        padded = np.pad(is_uneven, REACH, constant_values=True)
        return np.convolve(padded, np.ones(WIDTH), "valid") > 0

    def on_ordinary_stencil(self) -> Floats:
        """The 5 × 5 matrix that takes one axis of an ordinary fine stencil to the coarse one."""
        if self._is_identity:
            return np.eye(WIDTH)
        # Coarse offset m and fine offset k leave two rows of weights k − 2m nodes apart.
        offsets = np.arange(-REACH, REACH + 1)
        shifts = offsets - 2 * offsets[:, None]
        # Their overlap is zero beyond a shift of 3, and the shifts reach 6.
        overlap = np.pad(np.convolve(_EVEN_WEIGHTS, _EVEN_WEIGHTS), 3)
        return overlap[len(overlap) // 2 + shifts]


def _outer(down: tuple[Integers, Floats], across: tuple[Integers, Floats], shape: tuple[int, int]) -> sparse.Csr:
    """Sparse rows over a grid of this shape, each the outer product of some nodes and weights along its two axes."""
    rows, row_weights = down
    columns, column_weights = across
    weights = row_weights[:, :, None] * column_weights[:, None]
    is_used = weights > 0
    nodes = (rows[:, :, None] * shape[1] + columns[:, None])[is_used]
    starts = ends_of(is_used.sum(axis=(1, 2)))
    return sparse.Csr((weights[is_used], nodes, starts), (len(weights), shape[0] * shape[1]))


@dataclass(frozen=True)
class Transfer:
    """The interpolation P from a coarse grid to a fine one, and what is made from it."""

    down: AxisTransfer
    across: AxisTransfer

    @property
    def coarse_shape(self) -> tuple[int, int]:
        """The rows and columns of the coarse grid."""
        return self.down.coarse.nodes, self.across.coarse.nodes

    @property
    def fine_shape(self) -> tuple[int, int]:
        """The rows and columns of the fine grid."""
        return len(self.down.parent), len(self.across.parent)

    def rows(self, nodes: Integers) -> sparse.Csr:
        """The rows of P for these fine nodes, given by flat index. The shape is (nodes, coarse cells)."""
        row, column = np.divmod(nodes, self.fine_shape[1])
        return _outer(self.down.parents_of(row), self.across.parents_of(column), self.coarse_shape)

    def columns(self, nodes: Integers) -> sparse.Csc:
        """The columns of P for these coarse nodes, given by flat index. The shape is (fine cells, nodes)."""
        row, column = np.divmod(nodes, self.coarse_shape[1])
        return _outer(self.down.children_of(row), self.across.children_of(column), self.fine_shape).T

    def restrict(self, fine: Floats, coarse: Floats) -> None:
        """Write Pᵀ·`fine` to `coarse`. Each has the shape of its grid."""
        children = (self.down.first_child, self.down.child_weights, self.across.first_child, self.across.child_weights)
        in_ranges(transfers.restrict, len(coarse), *children, fine, coarse, work=fine.size)

    def interpolate(self, coarse: Floats, fine: Floats) -> None:
        """Write P·`coarse` to `fine`. Each has the shape of its grid."""
        parents = (self.down.parent, self.down.fraction, self.across.parent, self.across.fraction)
        in_ranges(transfers.interpolate, len(fine), *parents, coarse, fine, work=fine.size)

    def galerkin(self, fine: StencilMatrix) -> StencilMatrix:
        """The equations PᵀAP of the coarse grid, from the equations A of the fine one."""
        slot, nodes = number_exceptions(self._exceptional(fine))
        table = np.zeros((len(nodes) + 1, len(SQUARE)))
        sums = np.zeros(len(nodes) + 1)
        ordinary = self.down.on_ordinary_stencil() @ fine.ordinary @ self.across.on_ordinary_stencil().T
        table[0] = ordinary.ravel()

        axes = (*self.down.arrays, *self.across.arrays)
        patch_steps = PATCH * fine.offsets[:, 0] + fine.offsets[:, 1]
        source = (fine.slot, patch_steps, fine.table, fine.sums)
        work = _WORK_AN_EQUATION * len(nodes)
        in_ranges(transfers.galerkin_rows, len(nodes), nodes, *axes, *source, table[1:], sums[1:], work=work)
        return StencilMatrix(slot, SQUARE, table, sums)

    def _exceptional(self, fine: StencilMatrix) -> Flags:
        """The coarse nodes that need their own stencil: those above a fine exception, and those near the edges."""
        rows_coarsened = self.down.any_child(fine.slot != 0)
        exceptional = self.across.any_child(rows_coarsened.T).T.copy()
        exceptional[self.down.uneven()] = True
        exceptional[:, self.across.uneven()] = True
        return exceptional
