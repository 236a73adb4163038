"""The equations of a plate in tension where no datum acts (Smith & Wessel 1990, eq. 8, A-4 and A-8 to A-10).

Lengths are in cell widths. Each operator is a sum of products of one-dimensional operators.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...runtime import sparse
from ...runtime.arrays import Flags, Floats, Integers
from ...solvers.multigrid.stencils import DIAMOND, REACH

# Where barriers leave a strip one node wide, this much tension keeps it from turning like a hinge.
STRIP_TENSION = 0.01
# Beside a break line the plate is so weak that it creases freely, but not so weak that it tears into a step.
_HINGE_RIGIDITY = 0.001

# Couplings at an edge, as `Plate.edge_couplings` defines them. With the first the surface runs straight on past the
# edge, and with the second it is mirrored in it.
_STRAIGHT = 0
_MIRRORED = 2

# A pair: the operator down the rows, and the one across the columns.
Term = tuple[sparse.Matrix, sparse.Matrix]


@dataclass(frozen=True)
class Plate:
    """A uniform plate, with the paper's T as `tension` and T_B as `boundary_tension`, both from 0 to 1.

    `aspect` is the paper's α, a cell's width over its height. With `free_edges` the boundary tension is not used.
    `smoothing` is the weight of the plate's energy, in cells, against the squared misfits.
    """

    tension: float
    boundary_tension: float
    aspect: float
    free_edges: bool
    smoothing: float = 0.0

    def edge_couplings(self) -> tuple[float, float]:
        """For the north or south edge, and the west or east: c in z₋₁ − 2z₀ + z₁ = c·(z₁ − z₀), which is eq. 9."""
        if self.free_edges:
            return 0.0, 0.0
        pull = self.boundary_tension
        north_or_south = 2 * pull / (2 * self.aspect * (1 - pull) + pull)
        west_or_east = 2 * pull / (2 - pull)
        return north_or_south, west_or_east

    def edge_leverage(self) -> float:
        """How much more a force moves the plate at its edge than inside. Large if the edge has less tension."""
        if self.free_edges or self.tension == 0:
            return 1.0
        # In cells: the distance within which the surface is more a plate than a membrane.
        layer = math.sqrt((1 - self.tension) / self.tension)
        return 1 + (1 - self.boundary_tension) / self.boundary_tension / max(layer, 1.0)

    def ordinary_stencil(self) -> Floats:
        """The coefficients at `DIAMOND`, away from the edges."""
        size = 2 * REACH + 1
        middle = np.array([size * size // 2])
        return self.stencils((size, size), middle)[0]

    def stencils(self, shape: tuple[int, int], nodes: Integers) -> Floats:
        """The coefficients at `DIAMOND`, shape (nodes, 13), for these flat indices, with the edge conditions in."""
        row, column = np.divmod(nodes, shape[1])
        terms = self._energy_terms(*shape) if self.free_edges else self._paper_terms(*shape)
        down, across = (DIAMOND + REACH).T
        products = [_bands(in_y)[row][:, down] * _bands(in_x)[column][:, across] for in_y, in_x in terms]
        return np.sum(products, axis=0)

    def _paper_terms(self, rows: int, columns: int) -> list[Term]:
        # Eq. 4 mirrors the Laplacian at the edge, so eq. 8 is ((1 − T)·mirrored Laplacian − T) of the Laplacian.
        coupling_y, coupling_x = self.edge_couplings()
        stiffness = 1 - self.tension
        alpha2 = self.aspect**2
        yy = alpha2 * _second_difference(rows, coupling_y)
        xx = _second_difference(columns, coupling_x)
        outer_y = stiffness * alpha2 * _second_difference(rows, _MIRRORED)
        outer_x = stiffness * _second_difference(columns, _MIRRORED)
        return [
            (outer_y @ yy - self.tension * yy, sparse.identity(columns)),
            (sparse.identity(rows), outer_x @ xx - self.tension * xx),
            (outer_y, xx),
            (yy, outer_x),
        ]

    def _energy_terms(self, rows: int, columns: int) -> list[Term]:
        # The gradient of (1 − T)(z_xx² + 2z_xy² + z_yy²) + T(z_x² + z_y²), divided by each node's area.
        stiffness = 1 - self.tension
        alpha2 = self.aspect**2
        yy = alpha2 * _second_difference(rows, _MIRRORED)
        xx = _second_difference(columns, _MIRRORED)
        return [
            (stiffness * alpha2**2 * _free_beam(rows) - self.tension * yy, sparse.identity(columns)),
            (sparse.identity(rows), stiffness * _free_beam(columns) - self.tension * xx),
            (2 * stiffness * yy, xx),
        ]


def rigidities(hinged: Flags) -> Floats:
    """The share of the plate's stiffness that each node keeps: all of it, unless it is `hinged` by a break line."""
    return np.where(hinged, _HINGE_RIGIDITY, 1.0)


def _second_difference(count: int, edge_coupling: float) -> sparse.Matrix:
    """On `count` nodes. At each end it is `edge_coupling` times the rise to the next node in."""
    below = np.ones(count - 1)
    centre = np.full(count, -2.0)
    above = np.ones(count - 1)
    centre[[0, -1]] = -edge_coupling
    above[0] = edge_coupling
    below[-1] = edge_coupling
    return sparse.diags([below, centre, above], [-1, 0, 1], format="csr")


def _free_beam(count: int) -> sparse.Matrix:
    """The fourth difference with no moment at the ends, whose nodes have half the area of the others."""
    return _second_difference(count, _MIRRORED) @ _second_difference(count, _STRAIGHT)


def _bands(matrix: sparse.Matrix) -> Floats:
    """The entries of each row from `REACH` before the diagonal to `REACH` after it, shape (rows, 5)."""
    entries = matrix.tocoo()
    bands = np.zeros((matrix.shape[0], 2 * REACH + 1))
    bands[entries.row, entries.col - entries.row + REACH] = entries.data
    return bands
