"""Hermite elements along one axis. Bogner-Fox-Schmit elements are their products.

An element of continuity k is a polynomial of degree 2k + 1, fixed by the value and k derivatives at both ends.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import sparse

from ...runtime.arrays import Floats, Integers

# An energy one order beyond the continuity charges for the jumps between elements. With straight elements that is
# all there is, and this factor makes it the finite-difference plate.
_JUMP_FACTORS = (1.0, 10.0, 10.0, 10.0)


@cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on 0 to 1."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def _shape_coefficients(unknowns: int) -> Floats:
    """Columns are polynomials in t − ½, which keeps the high degrees well conditioned."""
    powers = np.eye(2 * unknowns)
    ends = [polynomial.polyval(end, polynomial.polyder(powers, d)) for end in (-0.5, 0.5) for d in range(unknowns)]
    return np.linalg.inv(ends)


@dataclass(frozen=True, eq=False)
class Axis:
    """Elements between `knots`. Each knot has `unknowns`: the value, and its derivatives per `unit` of length."""

    knots: Floats
    unknowns: int
    unit: float = 1.0

    @property
    def elements(self) -> int:
        return len(self.knots) - 1

    @property
    def size(self) -> int:
        return len(self.knots) * self.unknowns

    def element_at(self, position: Floats) -> Integers:
        return np.clip(np.searchsorted(self.knots, position, "right") - 1, 0, self.elements - 1)

    def shapes(self, element: Integers, position: Floats, derivative: int = 0) -> Floats:
        """The element's functions at each position, along a new last axis."""
        width = np.diff(self.knots)[element]
        coefficients = polynomial.polyder(_shape_coefficients(self.unknowns), derivative)
        values = (
            polynomial.polyvander((position - self.knots[element]) / width - 0.5, len(coefficients) - 1) @ coefficients
        )
        if self.knots[-1] == self.elements and self.unit == 1:
            return values
        return (
            values
            * (width[..., None] / self.unit) ** np.tile(np.arange(self.unknowns), 2)
            / width[..., None] ** derivative
        )

    def matrix(self, position: Floats, derivative: int = 0) -> sparse.csr_matrix:
        """From the unknowns to the values at some positions."""
        element = self.element_at(position)
        count = 2 * self.unknowns
        columns = self.unknowns * element[:, None] + np.arange(count)
        entries = (
            self.shapes(element, position, derivative).ravel(),
            columns.ravel(),
            count * np.arange(len(position) + 1),
        )
        return sparse.csr_matrix(entries, (len(position), self.size))

    def energy(self, order: int) -> sparse.csr_matrix:
        """The matrix of ∫(derivative of this order)²."""
        (nodes, weights) = gauss_rule(2 * self.unknowns)
        widths = np.diff(self.knots)
        values = self.matrix((self.knots[:-1, None] + widths[:, None] * nodes).ravel(), order)
        total = values.T @ sparse.diags(np.outer(widths, weights).ravel()) @ values
        if order > self.unknowns and self.elements > 1:
            inner = self.knots[1:-1]
            jumps = self.matrix(inner, order - 1) - self.matrix(np.nextafter(inner, 0), order - 1)
            total = total + _JUMP_FACTORS[self.unknowns - 1] * (jumps.T @ jumps)
        return sparse.csr_matrix(total)

    def coarser(self, unknowns: int) -> Axis:
        """Every second knot. The last element is kept within a factor of about 1.6 of the others."""
        knots = self.knots[:-1:2]
        if len(knots) > 1 and self.knots[-1] - knots[-1] < 1.2 * self.unit:
            knots = knots[:-1]
        return Axis(np.append(knots, self.knots[-1]), unknowns, 2 * self.unit if self.elements > 1 else self.unit)

    def interpolation_from(self, coarse: Axis) -> tuple[Integers, Floats]:
        """For each element: the coarse one that holds it, and the map from that one's unknowns to its own."""
        parent = coarse.element_at(self.knots[:-1])
        ends = (self.knots[:-1], self.knots[1:])
        rows = [self.unit**d * coarse.shapes(parent, end, d) for end in ends for d in range(self.unknowns)]
        return parent, np.stack(rows, axis=1)

    def prolongation_from(self, coarse: Axis) -> sparse.csr_matrix:
        rows = sparse.vstack([self.unit**d * coarse.matrix(self.knots, d) for d in range(self.unknowns)], "csr")
        return rows[np.arange(self.size).reshape(self.unknowns, -1).T.ravel()]


def seminorm_terms(order: int) -> list[tuple[float, int, int]]:
    """The factor and the derivatives down and across. Binomial factors make the sum the same in every direction."""
    return [(float(math.comb(order, down)), down, order - down) for down in range(order + 1)]
