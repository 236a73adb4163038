"""The mesh on the map, and a surface given by its unknowns."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...data.grid import Extent, Grid
from ...model.surface import DERIVATIVE_ORDERS, Surface, layer_count
from ...runtime.arrays import Flags, Floats
from .elements import Axis

# So many points are evaluated at once, which bounds the memory for their elements' unknowns.
_BATCH = 100_000
# In elements. An extent that is a whole number of them, but for rounding, does not get one more.
_SLACK = 1e-6


@dataclass(frozen=True)
class Mesh:
    """Elements counted from the top-left corner. They are square on the ground, and positions are in elements.

    The unknowns form a matrix with a row for each of `down`'s and a column for each of `across`'s.
    """

    west: float
    north: float
    width: float
    height: float
    down: Axis
    across: Axis

    @classmethod
    def covering(cls, extent: Extent, size: float, continuity: int) -> Mesh:
        """Square elements of this `size` from the extent's top-left corner, with so many continuous derivatives."""
        rows, columns = cls.shape_over(extent, size)
        down = Axis(np.arange(rows + 1.0), continuity + 1)
        across = Axis(np.arange(columns + 1.0), continuity + 1)
        return cls(extent.west, extent.north, size, size, down, across)

    @staticmethod
    def shape_over(extent: Extent, size: float) -> tuple[int, int]:
        """How many rows and columns of elements of this `size` it takes to cover the extent."""
        rows = max(1, math.ceil(extent.height / size - _SLACK))
        columns = max(1, math.ceil(extent.width / size - _SLACK))
        return rows, columns

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """How far down and how far across the mesh some points lie, in elements. These are called v and u."""
        return (self.north - y) / self.height, (x - self.west) / self.width

    def __str__(self) -> str:
        return f"{self.across.elements:,} × {self.down.elements:,} elements"


class MeshSurface(Surface):
    """The surface that a matrix of `unknowns` gives on a `mesh`.

    The outer elements carry on for one more width. Beyond that it is NaN, as it is on elements that are not `active`.
    """

    def __init__(self, mesh: Mesh, unknowns: Floats, active: Flags | None = None) -> None:
        self.mesh = mesh
        self.unknowns = unknowns
        self.active = active

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        down = self.mesh.down
        across = self.mesh.across
        orders = DERIVATIVE_ORDERS[: layer_count(derivatives)]
        windows = np.lib.stride_tricks.sliding_window_view(self.unknowns, (2 * down.unknowns, 2 * down.unknowns))
        v, u = self.mesh.place(x, y)

        result = np.empty((len(orders), len(x)))
        for start in range(0, len(x), _BATCH):
            rows = slice(start, start + _BATCH)
            j = down.element_at(v[rows])
            i = across.element_at(u[rows])
            patches = windows[j * down.unknowns, i * across.unknowns]
            for layer, (in_x, in_y) in enumerate(orders):
                summed_across = np.einsum("nji,ni->nj", patches, across.shapes(i, u[rows], in_x))
                per_element = np.einsum("nj,nj->n", summed_across, down.shapes(j, v[rows], in_y))
                result[layer, rows] = per_element * self._unit(in_x, in_y)
        return self._within(result, v, u)

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        v, u = self.mesh.place(grid.x, grid.y)
        orders = DERIVATIVE_ORDERS[: layer_count(derivatives)]
        layers = np.array([self._on_lattice(v, u, in_x, in_y) for in_x, in_y in orders])
        return self._within(layers, v[:, None], u)

    def _on_lattice(self, v: Floats, u: Floats, in_x: int, in_y: int) -> Floats:
        """One derivative, with a row for each of `v` and a column for each of `u`."""
        on_rows = self.mesh.down.matrix(v, in_y) @ self.unknowns
        transposed = self.mesh.across.matrix(u, in_x) @ on_rows.T * self._unit(in_x, in_y)
        return transposed.T

    def _unit(self, in_x: int, in_y: int) -> float:
        """The factor that takes a derivative per element to one per unit of the map, where y runs up."""
        return self.mesh.width**-in_x * (-self.mesh.height) ** -in_y

    def _within(self, layers: Floats, v: Floats, u: Floats) -> Floats:
        """The same `layers`, with NaN written wherever the surface is not defined."""
        down = self.mesh.down
        across = self.mesh.across
        is_beyond = (v < -1) | (v > down.elements + 1) | (u < -1) | (u > across.elements + 1)
        np.copyto(layers, np.nan, where=is_beyond)
        if self.active is not None:
            np.copyto(layers, np.nan, where=~self.active[down.element_at(v), across.element_at(u)])
        return layers
