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
        scale = sites.root_weight
        trend = orthonormal(scale[:, None] * Trend.spanning(sites.points, degree).design(sites.points))[0]
        values = scale * (sites.value - sites.value[0])
        return cls(sites, trend, values - trend @ (values @ trend))

    def __len__(self) -> int:
        return len(self.trend) - self.trend.shape[1]

    def modes(self, table: Floats, shape: Floats) -> tuple[Floats, Floats]:
        """The eigenvalues in rising order, and the eigenvectors. `shape` takes positions to the kernel's units."""
        kernels = look_up(table[VALUE], np.append(0, pdist(self.sites.points @ shape.T, "sqeuclidean")))
        scale = self.sites.root_weight
        trend = self.trend
        terms = self.trend.shape[1]
        matrix = squareform(kernels[1:] - kernels[0]) * np.outer(scale, scale)
        # The trend is projected out and given the lowest eigenvalues, so that it can be told from the rest.
        pull = matrix @ trend
        pull -= trend @ (trend.T @ pull - (np.abs(matrix).max() or 1.0) * np.eye(terms)) / 2
        matrix -= product(np.hstack([trend, pull]), np.hstack([pull, trend]).T)
        sizes, vectors = lapack.eigenvectors(matrix)
        return sizes[terms:], vectors[:, terms:]
