"""Coarse unknowns for the two sides of a barrier.

A coarse function that a barrier cuts in two cannot describe a step across it. So each of its pieces but the largest
becomes an extra unknown. These are few, are kept in sparse matrices beside the stencils, and are solved exactly
together with the nodes around them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...data.cuts import Cuts
from ...runtime import sparse
from ...runtime.arrays import Flags, Integers
from .coarsening import Transfer
from .stencils import REACH, StencilMatrix


@dataclass(frozen=True)
class Split:
    """The extra unknowns of one level. Unknowns are numbered with the grid's nodes first, and then the extras.

    `owner` gives the node that each extra is a piece of. What is left of a node without its extras is its own piece.
    A piece has the number of its node, or of its extra.

    `nodes` are those beside a barrier, and `touching` (unknowns, unknowns) says which pieces theirs are joined to.
    Any other node is joined to the four around it.

    `columns` (nodes of the grid, extras) and `rows` (extras, unknowns) are the extras' part of the equations.
    """

    shape: tuple[int, int]
    nodes: Integers
    owner: Integers
    touching: sparse.Csr
    columns: sparse.Csc
    rows: sparse.Csr

    @classmethod
    def finest(cls, cuts: Cuts) -> Split:
        """The finest level, which has no extras. Its nodes are joined along every link that `cuts` leaves whole."""
        size = cuts.grid.cells
        nodes = np.unique(cuts.links)
        own = []
        other = []
        for step, whole in ((1, cuts.east.ravel()), (cuts.grid.columns, cuts.south.ravel())):
            joined_ahead = nodes[whole[nodes]]
            joined_behind = nodes[(nodes >= step) & whole[nodes - step]]
            own += [joined_ahead, joined_behind]
            other += [joined_ahead + step, joined_behind - step]
        return cls(
            shape=cuts.grid.shape,
            nodes=nodes,
            owner=nodes[:0],
            touching=_pattern(np.concatenate(own), np.concatenate(other), (size, size)),
            columns=sparse.Csc((size, 0)),
            rows=sparse.Csr((0, size)),
        )

    @property
    def cells(self) -> int:
        """The number of nodes on the grid, which is also the number of the first extra."""
        return self.shape[0] * self.shape[1]

    @property
    def size(self) -> int:
        """The number of unknowns: the grid's nodes and the extras."""
        return self.cells + len(self.owner)

    def equations(self, matrix: StencilMatrix, unknowns: Integers) -> sparse.Csr:
        """The equations of these unknowns, which must be in rising order, with a column for every unknown."""
        nodes = unknowns[unknowns < self.cells]
        extras = unknowns[unknowns >= self.cells] - self.cells
        on_grid = sparse.hstack([matrix.rows(nodes), self.columns[nodes]], "csr")
        return sparse.vstack([on_grid, self.rows[extras]], "csr")

    def coarsened(self, matrix: StencilMatrix, transfer: Transfer) -> tuple[Split, sparse.Csc]:
        """The next coarser level, and the interpolation to this one from its extras: (unknowns, coarse extras)."""
        coarse_cells = math.prod(transfer.coarse_shape)
        candidates = np.unique(transfer.rows(self.nodes).indices)
        extras_of = _pattern(self.owner, np.arange(len(self.owner)), (self.cells, len(self.owner)))
        pieces, owner = self._coarse_pieces(transfer, candidates, extras_of)
        touching = _touching(pieces, owner, candidates, transfer.coarse_shape)

        # From pieces to unknowns: a node's own piece is the node less its extras.
        spread = pieces[:, coarse_cells:]
        on_nodes = spread[: self.cells]
        on_extras = spread[self.cells :] - extras_of.T @ on_nodes
        interpolation = sparse.vstack([on_nodes, on_extras], "csc")
        columns, rows = self._galerkin(matrix, transfer, interpolation)
        return Split(transfer.coarse_shape, candidates, owner, touching, columns, rows), interpolation

    def _coarse_pieces(
        self, transfer: Transfer, candidates: Integers, extras_of: sparse.Csr
    ) -> tuple[sparse.Csc, Integers]:
        """Cut the functions of the coarse `candidates` into connected pieces.

        Returns the weight of each fine piece in each coarse piece, and the coarse node that owns each new extra.
        """
        # Every piece under each candidate, and under the coarse nodes around those, which stay whole.
        wider = around(candidates, transfer.coarse_shape, 1)
        weights = transfer.columns(wider).T.tocsr()
        under = sparse.hstack([weights, weights @ extras_of], "csr").tocoo()
        # `_joined` searches the entries, so they are put in order.
        under = sparse.Csr((under.data, (under.row, under.col)), under.shape).sorted_indices().tocoo()
        graph = self._joined(under, may_split=np.isin(wider, candidates))
        count, piece = connected_components(graph, directed=False)

        # The heaviest piece of each node keeps the node's number, and the others become extras.
        node = np.zeros(count, np.int64)
        node[piece] = wider[under.row]
        mass = np.bincount(piece, under.data)
        by_size = np.lexsort((-mass, node))
        is_extra = np.zeros(count, bool)
        is_extra[by_size[1:]] = np.diff(node[by_size]) == 0
        owner = node[is_extra]
        coarse_cells = math.prod(transfer.coarse_shape)
        number = np.where(is_extra, coarse_cells + np.cumsum(is_extra) - 1, node)
        pieces = sparse.Csc((under.data, (under.col, number[piece])), (self.size, coarse_cells + len(owner)))
        return pieces, owner

    def _joined(self, under: sparse.Coo, may_split: Flags) -> sparse.Csr:
        """The graph whose vertices are the entries of `under`, joined where their pieces are, within each row."""
        width = self.shape[1]
        keys = under.row.astype(np.int64) * under.shape[1] + under.col
        entry = np.flatnonzero(may_split[under.row])
        piece = under.col[entry]

        # Beside a barrier, `touching` lists a piece's neighbours.
        listed = self.touching[piece].tocoo()
        beside = entry[listed.row]
        listed_keys = keys[beside] - under.col[beside] + listed.col
        # Elsewhere a node is joined to the next one east and the next one south.
        plain = entry[(piece < self.cells) & ~np.isin(piece, self.nodes)]
        east = plain[under.col[plain] % width < width - 1]
        south = plain[under.col[plain] < self.cells - width]

        # A neighbour only counts if it lies under the same coarse node.
        own = np.concatenate([beside, east, south])
        wanted = np.concatenate([listed_keys, keys[east] + 1, keys[south] + width])
        other = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        found = keys[other] == wanted

        # In a row that may not split, each entry is joined to the next.
        chained = np.flatnonzero(~may_split[under.row[:-1]] & (np.diff(under.row) == 0))
        starts = np.append(own[found], chained)
        ends = np.append(other[found], chained + 1)
        return _pattern(starts, ends, (len(keys), len(keys)))

    def _galerkin(self, matrix: StencilMatrix, transfer: Transfer, extras: sparse.Csc) -> tuple[sparse.Csc, sparse.Csr]:
        """The coarse extras' columns and rows of PᵀAP. `extras` are their columns of P."""
        # Only the equations within reach of an extra take part.
        used = np.unique(extras.indices)
        nodes = np.append(used[used < self.cells], self.owner)
        unknowns = np.append(around(nodes, self.shape, REACH), self.cells + np.arange(len(self.owner)))
        equations = self.equations(matrix, unknowns)

        # Their columns are renumbered to count only the unknowns that they reach.
        reached = np.unique(np.append(equations.indices, unknowns))
        renumbered = np.searchsorted(reached, equations.indices)
        equations = sparse.Csr((equations.data, renumbered, equations.indptr), (len(unknowns), len(reached)))

        # The rows of P for those unknowns. A fine extra takes nothing from the coarse nodes.
        coarse_cells = math.prod(transfer.coarse_shape)
        from_nodes = transfer.rows(reached[reached < self.cells])
        from_nodes.resize((len(reached), coarse_cells))
        interpolation = sparse.hstack([from_nodes, extras[reached]], "csr")

        tests = interpolation[np.searchsorted(reached, unknowns)]
        columns = tests[:, :coarse_cells].T @ (equations @ interpolation[:, coarse_cells:])
        rows = tests[:, coarse_cells:].T.tocsr() @ equations @ interpolation
        return sparse.Csc(columns), sparse.Csr(rows)


def _touching(pieces: sparse.Csc, owner: Integers, candidates: Integers, shape: tuple[int, int]) -> sparse.Csr:
    """Join each piece of the coarse `candidates` to the pieces that it overlaps, of the four nodes around its own."""
    overlap = (pieces.T.tocsr() @ pieces).tocoo()
    node_of = np.append(np.arange(math.prod(shape)), owner)
    own_node = node_of[overlap.row]
    own_row, own_column = np.divmod(own_node, shape[1])
    other_row, other_column = np.divmod(node_of[overlap.col], shape[1])
    steps = np.abs(own_row - other_row) + np.abs(own_column - other_column)
    is_joined = (steps == 1) & np.isin(own_node, candidates)
    return _pattern(overlap.row[is_joined], overlap.col[is_joined], overlap.shape)


def around(nodes: Integers, shape: tuple[int, int], reach: int) -> Integers:
    """The nodes within `reach` rows and columns of these, on a grid of this shape, as rising flat indices."""
    height, width = shape
    steps = np.arange(-reach, reach + 1)
    # Along the rows first, and then along the columns.
    row, column = np.divmod(nodes[:, None], width)
    widened = np.unique(row * width + (column + steps).clip(0, width - 1))
    row, column = np.divmod(widened[:, None], width)
    return np.unique((row + steps).clip(0, height - 1) * width + column)


def _pattern(rows: Integers, columns: Integers, shape: tuple[int, int]) -> sparse.Csr:
    """A sparse matrix with ones at these places."""
    return sparse.Csr((np.ones(len(rows)), (rows, columns)), shape)
