"""The mesh on the map, and a surface given by its unknowns."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...data.grid import Extent, Grid
from ...model.surface import DERIVATIVE_ORDERS, Surface
from ...runtime.arrays import Flags, Floats
from .elements import Axis

_BATCH = 100_000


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
        down, across = (Axis(np.arange(count + 1.0), continuity + 1) for count in cls.shape_over(extent, size))
        return cls(extent.west, extent.north, size, size, down, across)

    @staticmethod
    def shape_over(extent: Extent, size: float) -> tuple[int, int]:
        rows, columns = (max(1, math.ceil(side / size - 1e-6)) for side in (extent.height, extent.width))
        return rows, columns

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return (self.north - y) / self.height, (x - self.west) / self.width

    def __str__(self) -> str:
        return f"{self.across.elements:,} × {self.down.elements:,} elements"


class MeshSurface(Surface):
    """The outer elements carry on for one more width. Beyond that, or off any `active` ones, it is undefined."""

    def __init__(self, mesh: Mesh, unknowns: Floats, active: Flags | None = None) -> None:
        self.mesh = mesh
        self.unknowns = unknowns
        self.active = active

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        down = self.mesh.down
        across = self.mesh.across
        orders = DERIVATIVE_ORDERS[: 6 if derivatives else 1]
        windows = np.lib.stride_tricks.sliding_window_view(self.unknowns, (2 * down.unknowns,) * 2)
        result = np.empty((len(orders), len(x)))
        (v, u) = self.mesh.place(x, y)
        for start in range(0, len(x), _BATCH):
            rows = slice(start, start + _BATCH)
            j = down.element_at(v[rows])
            i = across.element_at(u[rows])
            patches = windows[j * down.unknowns, i * across.unknowns]
            for layer, (in_x, in_y) in enumerate(orders):
                lines = np.einsum("nji,ni->nj", patches, across.shapes(i, u[rows], in_x))
                result[layer, rows] = np.einsum("nj,nj->n", lines, down.shapes(j, v[rows], in_y)) * self._unit(
                    in_x, in_y
                )
        return self._within(result, v, u)

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        v, u = self.mesh.place(grid.x, grid.y)
        layers = [
            self.mesh.across.matrix(u, in_x)
            @ (self.mesh.down.matrix(v, in_y) @ self.unknowns).T
            * self._unit(in_x, in_y)
            for in_x, in_y in DERIVATIVE_ORDERS[: 6 if derivatives else 1]
        ]
        return self._within(np.array([layer.T for layer in layers]), v[:, None], u)

    def _unit(self, in_x: int, in_y: int) -> float:
        return self.mesh.width**-in_x * (-self.mesh.height) ** -in_y

    def _within(self, layers: Floats, v: Floats, u: Floats) -> Floats:
        np.copyto(
            layers,
            np.nan,
            where=(v < -1) | (v > self.mesh.down.elements + 1) | (u < -1) | (u > self.mesh.across.elements + 1),
        )
        if self.active is not None:
            np.copyto(layers, np.nan, where=~self.active[self.mesh.down.element_at(v), self.mesh.across.element_at(u)])
        return layers
