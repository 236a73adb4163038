"""Coarse unknowns for the two sides of a barrier.

A coarse function that a barrier cuts in two cannot describe a step across it. So each of its pieces but the largest
becomes an extra unknown. These are few, are kept in sparse matrices beside the stencils, and are solved exactly
together with the nodes around them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ...data.cuts import Cuts
from ...runtime.arrays import Flags, Integers
from .coarsening import Transfer
from .stencils import StencilMatrix


@dataclass(frozen=True)
class Split:
    """One level's extras. Unknowns are numbered with the grid's nodes first.

    A piece has the number of its node, or of its extra. The node's own piece is the node less its extras, which
    `owner` names. `nodes` are those beside a barrier, and `touching` says which of their pieces are joined; any
    other node is joined to the four around it. `columns` and `rows` are the extras' part of the equations.
    """

    shape: tuple[int, int]
    nodes: Integers
    owner: Integers
    touching: csr_matrix
    columns: sparse.csc_matrix
    rows: csr_matrix

    @classmethod
    def finest(cls, cuts: Cuts) -> Split:
        size = cuts.grid.cells
        nodes = np.unique(cuts.links)
        east = cuts.east.ravel()
        south = cuts.south.ravel()
        width = cuts.grid.columns
        links = [(nodes, 1, east[nodes]), (nodes, width, south[nodes])]
        links += [(nodes, -step, (nodes >= step) & whole[nodes - step]) for step, whole in ((1, east), (width, south))]
        own, other = np.hstack([[start[kept], start[kept] + step] for start, step, kept in links])
        touching = _pattern(own, other, (size, size))
        return cls(cuts.grid.shape, nodes, nodes[:0], touching, sparse.csc_matrix((size, 0)), csr_matrix((0, size)))

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]

    def equations(self, matrix: StencilMatrix, unknowns: Integers) -> csr_matrix:
        """The rows of these unknowns, which must be in rising order."""
        nodes = unknowns[unknowns < self.cells]
        extras = unknowns[unknowns >= self.cells] - self.cells
        on_grid = sparse.hstack([matrix.rows(nodes), self.columns[nodes]], "csr")
        return sparse.vstack([on_grid, self.rows[extras]], "csr")

    def coarsened(self, matrix: StencilMatrix, transfer: Transfer) -> tuple[Split, sparse.csc_matrix]:
        """The next level, and the interpolation from its extras to this level's unknowns."""
        size = self.cells + len(self.owner)
        coarse_cells = math.prod(transfer.coarse_shape)
        candidates = np.unique(transfer.rows(self.nodes).indices)
        # Every piece under each candidate, and under the coarse nodes around those, which are whole.
        wider = around(candidates, transfer.coarse_shape, 1)
        weights = transfer.columns(wider).T.tocsr()
        extras_of = _pattern(self.owner, np.arange(len(self.owner)), (self.cells, len(self.owner)))
        under = sparse.hstack([weights, weights @ extras_of], "csr").tocoo()
        under = csr_matrix((under.data, (under.row, under.col)), under.shape).sorted_indices().tocoo()
        count, piece = connected_components(self._joined(under, np.isin(wider, candidates)), directed=False)
        function = np.zeros(count, np.int64)
        mass = np.bincount(piece, under.data)
        function[piece] = wider[under.row]
        by_size = np.lexsort((-mass, function))
        is_extra = np.zeros(count, bool)
        is_extra[by_size[1:]] = np.diff(function[by_size]) == 0
        number = np.where(is_extra, coarse_cells + np.cumsum(is_extra) - 1, function)
        total = coarse_cells + int(is_extra.sum())
        pieces = sparse.csc_matrix((under.data, (under.col, number[piece])), (size, total))
        overlap = (pieces.T.tocsr() @ pieces).tocoo()
        home = np.append(np.arange(coarse_cells), function[is_extra])
        step = np.abs(
            np.subtract(*(np.divmod(home[end], transfer.coarse_shape[1]) for end in (overlap.row, overlap.col)))
        )
        beside = (step.sum(axis=0) == 1) & np.isin(home[overlap.row], candidates)
        touching = _pattern(overlap.row[beside], overlap.col[beside], (total, total))

        # From pieces to unknowns: a node's own piece is the node less its extras.
        spread = pieces[:, coarse_cells:]
        interpolation = sparse.vstack(
            [spread[: self.cells], spread[self.cells :] - extras_of.T @ spread[: self.cells]], "csc"
        )
        columns, rows = self._galerkin(matrix, transfer, interpolation)
        return Split(transfer.coarse_shape, candidates, function[is_extra], touching, columns, rows), interpolation

    def _joined(self, under: sparse.coo_matrix, may_split: Flags) -> csr_matrix:
        """The graph whose vertices are the entries of `under`, joined where their pieces are, within each row."""
        size = under.shape[1]
        width = self.shape[1]
        keys = under.row.astype(np.int64) * size + under.col
        entry = np.flatnonzero(may_split[under.row])
        listed = self.touching[under.col[entry]].tocoo()
        plain = entry[(under.col[entry] < self.cells) & ~np.isin(under.col[entry], self.nodes)]
        east = plain[under.col[plain] % width < width - 1]
        south = plain[under.col[plain] < self.cells - width]
        own = np.concatenate([entry[listed.row], east, south])
        wanted = np.concatenate(
            [keys[entry[listed.row]] - under.col[entry[listed.row]] + listed.col, keys[east] + 1, keys[south] + width]
        )
        other = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        found = keys[other] == wanted
        chained = np.flatnonzero(~may_split[under.row[:-1]] & (np.diff(under.row) == 0))
        return _pattern(np.append(own[found], chained), np.append(other[found], chained + 1), (len(keys),) * 2)

    def _galerkin(
        self, matrix: StencilMatrix, transfer: Transfer, extras: sparse.csc_matrix
    ) -> tuple[sparse.csc_matrix, csr_matrix]:
        used = np.unique(extras.indices)
        own = np.append(used[used < self.cells], self.owner)
        unknowns = np.append(around(own, self.shape, 2), self.cells + np.arange(len(self.owner)))
        equations = self.equations(matrix, unknowns)
        reached = np.unique(np.append(equations.indices, unknowns))
        on_grid = transfer.rows(reached[reached < self.cells])
        on_grid.resize((len(reached), on_grid.shape[1]))
        whole = sparse.hstack([on_grid, extras[reached]], "csr")
        equations = csr_matrix(
            (equations.data, np.searchsorted(reached, equations.indices), equations.indptr),
            (len(unknowns), len(reached)),
        )
        tests = whole[np.searchsorted(reached, unknowns)]
        first = on_grid.shape[1]
        columns = tests[:, :first].T @ (equations @ whole[:, first:])
        return sparse.csc_matrix(columns), csr_matrix(tests[:, first:].T.tocsr() @ equations @ whole)


def around(nodes: Integers, shape: tuple[int, int], reach: int) -> Integers:
    """The nodes within so many rows and columns of these."""
    steps = np.arange(-reach, reach + 1)
    row, column = np.divmod(nodes[:, None], shape[1])
    row, column = np.divmod(np.unique(row * shape[1] + (column + steps).clip(0, shape[1] - 1))[:, None], shape[1])
    return np.unique((row + steps).clip(0, shape[0] - 1) * shape[1] + column)


def _pattern(rows: Integers, columns: Integers, shape: tuple[int, ...]) -> csr_matrix:
    return csr_matrix((np.ones(len(rows)), (rows, columns)), shape)
