"""Hermite elements along one axis. Bogner-Fox-Schmit elements are their products.

An element of continuity k is a polynomial of degree 2k + 1, fixed by the value and k derivatives at both ends.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial

from ...runtime import sparse
from ...runtime.arrays import Floats, Integers

# An energy one order beyond the continuity charges for the jumps between elements. With straight elements that is
# all there is, and a factor of 1 makes it the finite-difference plate. The others are for continuities 1 to 3.
_JUMP_FACTORS = (1.0, 10.0, 10.0, 10.0)
# In fine elements, of which a coarse one has two. A last coarse element that is shorter joins the one before it.
_SHORTEST_LAST = 1.2


@cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """The nodes and the weights of Gauss's rule with `count` points, on the interval from 0 to 1."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def _shape_coefficients(unknowns: int) -> Floats:
    """A column for each shape function, as a polynomial in t − ½, which keeps the high degrees well conditioned."""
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
        """The number of elements."""
        return len(self.knots) - 1

    @property
    def size(self) -> int:
        """The number of unknowns on the whole axis."""
        return len(self.knots) * self.unknowns

    def element_at(self, position: Floats) -> Integers:
        """The element that holds each position. Beyond an end it is the element at that end."""
        return np.clip(np.searchsorted(self.knots, position, "right") - 1, 0, self.elements - 1)

    def shapes(self, element: Integers, position: Floats, derivative: int = 0) -> Floats:
        """The 2·`unknowns` functions of the `element`, or a `derivative`, at each position, along a new last axis."""
        width = np.diff(self.knots)[element]
        from_middle = (position - self.knots[element]) / width - 0.5
        coefficients = polynomial.polyder(_shape_coefficients(self.unknowns), derivative)
        values = polynomial.polyvander(from_middle, len(coefficients) - 1) @ coefficients

        has_unit_widths = self.knots[-1] == self.elements and self.unit == 1
        if has_unit_widths:
            return values
        width = width[..., None]
        order_of_unknown = np.tile(np.arange(self.unknowns), 2)
        return values * (width / self.unit) ** order_of_unknown / width**derivative

    def matrix(self, position: Floats, derivative: int = 0) -> sparse.Csr:
        """The map from the unknowns to the values, or a `derivative`, at some positions. Shape (positions, `size`)."""
        element = self.element_at(position)
        entries = self.shapes(element, position, derivative)
        count = 2 * self.unknowns
        columns = self.unknowns * element[:, None] + np.arange(count)
        row_starts = count * np.arange(len(position) + 1)
        return sparse.Csr((entries.ravel(), columns.ravel(), row_starts), (len(position), self.size))

    def energy(self, order: int) -> sparse.Csr:
        """The matrix of ∫(derivative of this order)², shape (`size`, `size`)."""
        nodes, weights = gauss_rule(2 * self.unknowns)
        widths = np.diff(self.knots)
        positions = self.knots[:-1, None] + widths[:, None] * nodes
        values = self.matrix(positions.ravel(), order)
        total = values.T @ sparse.diags(np.outer(widths, weights).ravel()) @ values

        if order > self.unknowns and self.elements > 1:
            inner = self.knots[1:-1]
            just_before = np.nextafter(inner, 0)
            jumps = self.matrix(inner, order - 1) - self.matrix(just_before, order - 1)
            total = total + _JUMP_FACTORS[self.unknowns - 1] * (jumps.T @ jumps)
        return sparse.Csr(total)

    def coarser(self, unknowns: int) -> Axis:
        """The axis of every second knot, with so many `unknowns` at each.

        The last element is kept within a factor of about 1.6 of the others.
        """
        knots = self.knots[:-1:2]
        if len(knots) > 1 and self.knots[-1] - knots[-1] < _SHORTEST_LAST * self.unit:
            knots = knots[:-1]
        unit = 2 * self.unit if self.elements > 1 else self.unit
        return Axis(np.append(knots, self.knots[-1]), unknowns, unit)

    def interpolation_from(self, coarse: Axis) -> tuple[Integers, Floats]:
        """For each element: the coarse one that holds it, and the map from that one's unknowns to its own."""
        parent = coarse.element_at(self.knots[:-1])
        ends = (self.knots[:-1], self.knots[1:])
        rows = [self.unit**d * coarse.shapes(parent, end, d) for end in ends for d in range(self.unknowns)]
        return parent, np.stack(rows, axis=1)

    def prolongation_from(self, coarse: Axis) -> sparse.Csr:
        """The map from all the unknowns of a `coarse` axis to those of this one, shape (`size`, `coarse.size`)."""
        derivatives = [self.unit**d * coarse.matrix(self.knots, d) for d in range(self.unknowns)]
        # Stacked, the rows are in order of derivative, but the unknowns are in order of knot.
        by_knot = np.arange(self.size).reshape(self.unknowns, -1).T.ravel()
        return sparse.vstack(derivatives, "csr")[by_knot]


def seminorm_terms(order: int) -> list[tuple[float, int, int]]:
    """For each squared derivative of this `order`: its factor, and how often it is taken down and across.

    The factors are binomial, which makes the sum the same in every direction.
    """
    return [(float(math.comb(order, down)), down, order - down) for down in range(order + 1)]
