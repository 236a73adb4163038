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


@dataclass(frozen=True)
class Trend:
    """The terms of a polynomial in (points − `origin`)·`axes`. Directions with no spread of data are left out."""

    origin: Floats
    axes: Floats
    powers: Integers

    @classmethod
    def spanning(cls, points: Floats, degree: int, directions: Floats | None = None, narrow: float = NARROW) -> Trend:
        """The terms up to `degree` that these points can determine, helped by slopes measured in `directions`."""
        origin = points.mean(axis=0)
        offsets = points - origin
        scatter = offsets.T @ offsets / len(points)
        if directions is not None:
            scatter = scatter + (np.trace(scatter) or 1.0) * directions.T @ directions / len(directions)
        variances, axes = np.linalg.eigh(scatter)
        widths = np.sqrt(np.maximum(variances, 0))
        wide = widths > narrow * min(widths.max(), 3 * _typical_distance(points) or widths.max())
        wide &= widths > 1e-7 * widths.max()
        count = int(wide.sum())
        powers = [p for p in itertools.product(range(degree + 1), repeat=count) if sum(p) <= degree]
        return cls(origin, axes[:, wide] / widths[wide], np.array(powers, np.int64).reshape(len(powers), count))

    @property
    def dimensions(self) -> int:
        return self.axes.shape[1]

    @property
    def constant(self) -> Floats:
        """The coefficients of 1."""
        return 1.0 * ~self.powers.any(axis=1)

    def coordinates(self, points: Floats) -> Floats:
        return np.einsum("ij,jk->ik", points - self.origin, self.axes)

    def warn_if_flat(self, dimensions: int, progress: Progress) -> None:
        if self.dimensions < dimensions:
            progress.warn(ON_ONE_LINE if self.dimensions < 2 else IN_ONE_PLANE)

    def design(self, points: Floats, order: Integers = JET_ORDERS[0]) -> Floats:
        """Each monomial at each point, differentiated `order` times along x, y and z. Shape (n, terms)."""
        local = self.coordinates(points)
        result = np.zeros((len(points), len(self.powers)))
        along = np.repeat(np.arange(3), order)
        for chosen in itertools.product(range(self.dimensions), repeat=len(along)):
            powers = self.powers.copy()
            factors = np.ones(len(self.powers))
            for axis, own in zip(along, chosen):
                factors = factors * powers[:, own] * self.axes[axis, own]
                powers[:, own] -= 1
            for term in np.flatnonzero(factors):
                result[:, term] += factors[term] * np.prod(np.repeat(local, powers[term], axis=1), axis=1)
        return result

    def slopes(self, points: Floats, directions: Floats) -> Floats:
        """Each monomial's derivative along each point's direction."""
        return np.sum([directions[:, [axis]] * self.design(points, JET_ORDERS[1 + axis]) for axis in range(3)], axis=0)

    def jets(self, points: Floats, coefficients: Floats, derivatives: bool) -> Floats:
        jets = np.zeros((len(points), len(JET_ORDERS) if derivatives else 1))
        if self.powers.sum(axis=1).max() <= 1:
            gradient = self.axes @ (coefficients @ self.powers)
            jets[:, 0] = np.einsum("ij,j", points - self.origin, gradient) + coefficients @ self.constant
            jets[:, 1:4] = gradient[: jets.shape[1] - 1]
            return jets
        for k, order in enumerate(JET_ORDERS[: jets.shape[1]]):
            if order.sum() <= self.powers.sum(axis=1).max():
                jets[:, k] = np.einsum("ij,j", self.design(points, order), coefficients)
        return jets


def orthonormal(design: Floats) -> tuple[Floats, Floats]:
    """A basis of a design's columns, and the map from it to coefficients. Terms the data cannot fix stay 0."""
    left, sizes, right = linalg.svd(design, full_matrices=False)
    known = sizes > 1e-9 * sizes[0]
    return np.asfortranarray(left[:, known]), right[known].T / sizes[known]


def _typical_distance(points: Floats) -> float:
    """From the middle of the data. A median, so that one far outlier does not make the rest look like a line."""
    some = points[:: len(points) // 5000 + 1]
    return float(np.median(np.linalg.norm(some - np.median(some, axis=0), axis=1)))
