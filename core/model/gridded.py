"""A surface known at the nodes of a grid."""

from __future__ import annotations

import numpy as np

from ..data.grid import Grid
from ..runtime import sparse
from ..runtime.arrays import Floats, Integers
from .surface import DERIVATIVE_ORDERS, Surface

# A cubic reads so many nodes along each axis, and so at the grid's edge up to two that lie beyond it.
_STENCIL = 4
_PAD = 2
# About so many positions are evaluated at a time, which bounds the memory.
_BATCH = 100_000
# In pixels. A position this close to a node is on it.
_ON_NODE = 1e-7
# Weights of four nodes as polynomials in the fraction between the middle two, lowest power first: the
# Catmull-Rom cubic, its slope, and interpolated second differences. At a node they are the central differences.
_WEIGHTS = (
    np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2,
    np.array([[-1, 0, 1, 0], [4, -10, 8, -2], [-3, 9, -9, 3], [0, 0, 0, 0]]) / 2,
    np.array([[1, -2, 1, 0], [-1, 3, -3, 1], [0, 0, 0, 0], [0, 0, 0, 0]]) / 1,
)


class GriddedSurface(Surface):
    """The surface through `nodes`, which have the grid's shape. It is bicubic between them, and exact for quadratics.

    Off the grid it is `beyond`, or undefined.
    """

    def __init__(self, grid: Grid, nodes: Floats, beyond: Surface | None = None) -> None:
        self.grid = grid
        self._beyond = beyond

        # Beyond each side, every line of nodes is carried on along the parabola through its last three.
        self._padded = np.pad(nodes, _PAD)
        for lines in (self._padded, self._padded[::-1], self._padded.T, self._padded.T[::-1]):
            for ghost in reversed(range(_PAD)):
                lines[ghost] = 3 * (lines[ghost + 1] - lines[ghost + 2]) + lines[ghost + 3]

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        orders = DERIVATIVE_ORDERS if derivatives else DERIVATIVE_ORDERS[:1]
        result = np.full((len(orders), len(x)), np.nan)
        inside = self.grid.contains(x, y)
        for batch in np.array_split(np.flatnonzero(inside), len(x) // _BATCH + 1):
            top, down = _locate(self.grid.row_at(y[batch]))
            left, across = _locate(self.grid.column_at(x[batch]))
            patches = np.lib.stride_tricks.sliding_window_view(self._padded, (_STENCIL, _STENCIL))[top, left]

            # Differences are taken about a level, so that a flat surface has no slope at all.
            level = patches[:, 1, 1].copy()
            patches -= level[:, None, None]
            for layer, (in_x, in_y) in enumerate(orders):
                lines = np.einsum("nji,ni->nj", patches, across @ _WEIGHTS[in_x])
                result[layer, batch] = np.einsum("nj,nj->n", lines, down @ _WEIGHTS[in_y]) * self._unit(in_x, in_y)
            result[0, batch] += level

        if self._beyond is not None and not inside.all():
            result[:, ~inside] = self._beyond.evaluate(x[~inside], y[~inside], derivatives)
        return result

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        if not self.grid.contains(grid.x[[0, -1]], grid.y[[0, -1]]).all():
            return super().evaluate_grid(grid, derivatives)

        top, down = _locate(self.grid.row_at(grid.y))
        left, across = _locate(self.grid.column_at(grid.x))
        fractions = np.append(down[:, 1], across[:, 1])
        strides = np.append(np.diff(top), np.diff(left))
        is_block_of_nodes = not fractions.any() and (strides == 1).all()
        if is_block_of_nodes and not derivatives:
            return self._padded[None, top[0] + 1 : top[-1] + 2, left[0] + 1 : left[-1] + 2].copy()

        block = self._padded[top[0] : top[-1] + _STENCIL, left[0] : left[-1] + _STENCIL]
        level = block[1, 1]
        block = block - level
        orders = DERIVATIVE_ORDERS if derivatives else DERIVATIVE_ORDERS[:1]
        result = np.empty((len(orders), *grid.shape))
        for layer, (in_x, in_y) in zip(result, orders):
            lines = _operator(top, down @ _WEIGHTS[in_y] * self._unit(in_x, in_y)) @ block
            layer[:] = (_operator(left, across @ _WEIGHTS[in_x]) @ lines.T).T
        result[0] += level
        return result

    def _unit(self, in_x: int, in_y: int) -> float:
        """The factor that turns a derivative by columns and rows into one by x and y. Rows count southwards."""
        return self.grid.pixel_width**-in_x * (-self.grid.pixel_height) ** -in_y


def _locate(position: Floats) -> tuple[Integers, Floats]:
    """The first of four padded nodes around each position, and the powers 0 to 3 of its fraction."""
    node = np.floor(position + _ON_NODE)
    fraction = np.where(position - node < _ON_NODE, 0.0, position - node)
    first = node.astype(np.int64) - 1 + _PAD
    return first, np.vander(fraction, _STENCIL, increasing=True)


def _operator(first: Integers, weights: Floats) -> sparse.Csr:
    """The matrix whose rows each apply four `weights` to the nodes from `first` on, counted from the very first."""
    columns = (first - first[0])[:, None] + np.arange(_STENCIL)
    row_starts = np.arange(0, weights.size + 1, _STENCIL)
    matrix = sparse.Csr((weights.ravel(), columns.ravel(), row_starts))
    matrix.eliminate_zeros()
    return matrix
