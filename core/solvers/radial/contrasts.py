"""A kernel's eigenvectors on a few sites. They give likelihoods and held-out errors for every smoothing at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ...runtime import lapack
from ...runtime.arrays import Floats
from ...runtime.blas import product
from .sites import Sites
from .table import VALUE, look_up
from .trend import Trend, orthonormal


@dataclass(frozen=True)
class Contrasts:
    """The combinations of some sites' values that a trend does not affect.

    `trend` is an orthonormal basis of the polynomials, and `values` are what it leaves, both scaled to unit noise.
    """

    sites: Sites
    trend: Floats
    values: Floats

    @classmethod
    def of(cls, sites: Sites, degree: int) -> Contrasts:
        """The contrasts of the `sites` that a polynomial of this `degree` does not affect."""
        scale = sites.root_weight
        design = Trend.spanning(sites.points, degree).design(sites.points)
        trend, _ = orthonormal(scale[:, None] * design)
        values = scale * (sites.value - sites.value[0])
        return cls(sites, trend, values - trend @ (values @ trend))

    def __len__(self) -> int:
        sites, terms = self.trend.shape
        return sites - terms

    def modes(self, table: Floats, shape: Floats) -> tuple[Floats, Floats]:
        """The eigenvalues of a tabulated kernel on the contrasts, in rising order, and its eigenvectors.

        The matrix `shape`, (3, 3), takes positions to the kernel's units. The vectors have shape (sites, contrasts).
        """
        squares = pdist(self.sites.points @ shape.T, "sqeuclidean")
        kernels = look_up(table[VALUE], np.append(0, squares))
        scale = self.sites.root_weight
        # Taking away the kernel's value at 0 changes no contrast, and gives the zero diagonal that `squareform` writes.
        matrix = squareform(kernels[1:] - kernels[0]) * np.outer(scale, scale)

        # The trend is projected out and given the lowest eigenvalues, so that it can be told from the rest.
        trend = self.trend
        terms = trend.shape[1]
        largest = np.abs(matrix).max() or 1.0
        pull = matrix @ trend
        pull -= trend @ (trend.T @ pull - largest * np.eye(terms)) / 2
        matrix -= product(np.hstack([trend, pull]), np.hstack([pull, trend]).T)

        sizes, vectors = lapack.eigenvectors(matrix)
        return sizes[terms:], vectors[:, terms:]
