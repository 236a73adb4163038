"""The polynomial part of a spline."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...model.plane import NARROW, ON_ONE_LINE
from ...runtime.arrays import Floats, Integers
from ...runtime.progress import Progress
from .loops import JET_ORDERS

IN_ONE_PLANE = "The data lie in one plane, so they say nothing about change across it. Check their heights."
# Widths are compared with the greatest, but at most with this many typical distances, as one far outlier inflates it.
_TYPICAL_DISTANCES = 3
# A width below this share of the greatest may be rounding, as widths are the square roots of eigenvalues.
_LEAST_WIDTH = 1e-7
# A design's singular values below this share of the largest count as 0.
_LEAST_SINGULAR_VALUE = 1e-9
# The typical distance is measured on at most this many points, so that its cost does not grow with the survey.
_PROBES = 5000


@dataclass(frozen=True)
class Trend:
    """The terms of a polynomial in (points − `origin`)·`axes`. Directions with no spread of data are left out.

    `axes` has shape (3, dimensions), and `powers`, (terms, dimensions), holds each monomial's exponents.
    """

    origin: Floats
    axes: Floats
    powers: Integers

    @classmethod
    def spanning(cls, points: Floats, degree: int, directions: Floats | None = None, narrow: float = NARROW) -> Trend:
        """The terms up to `degree` that `points`, (n, 3), can determine, helped by slopes measured in `directions`.

        An axis is left out if the points' width along it is no more than the share `narrow` of their greatest width.
        """
        origin = points.mean(axis=0)
        offsets = points - origin
        scatter = offsets.T @ offsets / len(points)
        if directions is not None:
            total_variance = np.trace(scatter) or 1.0
            scatter = scatter + total_variance * directions.T @ directions / len(directions)

        variances, axes = np.linalg.eigh(scatter)
        widths = np.sqrt(np.maximum(variances, 0))
        greatest = widths.max()
        typical = _TYPICAL_DISTANCES * _typical_distance(points) or greatest
        is_wide = widths > narrow * min(greatest, typical)
        is_wide &= widths > _LEAST_WIDTH * greatest

        return cls(origin, axes[:, is_wide] / widths[is_wide], _monomials(degree, int(is_wide.sum())))

    @property
    def dimensions(self) -> int:
        """The number of directions in which the data spread, from 0 to 3."""
        return self.axes.shape[1]

    @property
    def constant(self) -> Floats:
        """The coefficients, shape (terms,), of the polynomial that is 1 everywhere."""
        return np.where(self.powers.any(axis=1), 0.0, 1.0)

    def coordinates(self, points: Floats) -> Floats:
        """The `points`, shape (n, 3), along the trend's own axes, shape (n, dimensions)."""
        return np.einsum("ij,jk->ik", points - self.origin, self.axes)

    def warn_if_flat(self, dimensions: int, progress: Progress) -> None:
        """Warn that the data lie on a line or in a plane, if they spread in fewer directions than `dimensions`."""
        if self.dimensions < dimensions:
            progress.warn(ON_ONE_LINE if self.dimensions < 2 else IN_ONE_PLANE)

    def design(self, points: Floats, order: Integers = JET_ORDERS[0]) -> Floats:
        """Each monomial at each point, differentiated `order` times along x, y and z. The shape is (n, terms)."""
        local = self.coordinates(points)
        result = np.zeros((len(points), len(self.powers)))
        along = np.repeat(np.arange(3), order)

        # By the chain rule, each derivative along x, y or z is a sum of derivatives along the trend's own axes.
        for chosen in itertools.product(range(self.dimensions), repeat=len(along)):
            powers = self.powers.copy()
            factors = np.ones(len(self.powers))
            for axis, own in zip(along, chosen):
                factors = factors * powers[:, own] * self.axes[axis, own]
                powers[:, own] -= 1

            for term in np.flatnonzero(factors):
                monomial = np.prod(np.repeat(local, powers[term], axis=1), axis=1)
                result[:, term] += factors[term] * monomial
        return result

    def slopes(self, points: Floats, directions: Floats) -> Floats:
        """Each monomial's derivative at each point along its direction. Both are (n, 3), and the result (n, terms)."""
        parts = [directions[:, [axis]] * self.design(points, JET_ORDERS[1 + axis]) for axis in range(3)]
        return np.sum(parts, axis=0)

    def jets(self, points: Floats, coefficients: Floats, derivatives: bool) -> Floats:
        """The polynomial with these `coefficients` at `points`: shape (n, 1), or (n, 10) with its `derivatives`."""
        entries = len(JET_ORDERS) if derivatives else 1
        jets = np.zeros((len(points), entries))
        degree = self.powers.sum(axis=1).max()

        if degree <= 1:
            gradient = self.axes @ (coefficients @ self.powers)
            jets[:, 0] = np.einsum("ij,j", points - self.origin, gradient) + coefficients @ self.constant
            if derivatives:
                jets[:, 1:4] = gradient
            return jets

        for entry, order in enumerate(JET_ORDERS[:entries]):
            if order.sum() <= degree:
                jets[:, entry] = np.einsum("ij,j", self.design(points, order), coefficients)
        return jets


def orthonormal(design: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of the columns of `design`, and the matrix that takes amounts of it to coefficients.

    For a design of shape (n, terms), they are (n, rank) and (terms, rank). Terms that the data cannot fix stay 0.
    """
    left, sizes, right = linalg.svd(design, full_matrices=False)
    known = sizes > _LEAST_SINGULAR_VALUE * sizes[0]
    return np.asfortranarray(left[:, known]), right[known].T / sizes[known]


def _monomials(degree: int, dimensions: int) -> Integers:
    """The exponents of every monomial up to `degree`, shape (terms, dimensions)."""
    candidates = itertools.product(range(degree + 1), repeat=dimensions)
    powers = [exponents for exponents in candidates if sum(exponents) <= degree]
    return np.array(powers, np.int64).reshape(len(powers), dimensions)


def _typical_distance(points: Floats) -> float:
    """The points' median distance from their middle, which one far outlier does not change."""
    stride = len(points) // _PROBES + 1
    some = points[::stride]
    distances = np.linalg.norm(some - np.median(some, axis=0), axis=1)
    return float(np.median(distances))
