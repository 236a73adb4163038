"""How the difference between two values grows with the distance between them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist, pdist, squareform

from ..runtime.arrays import Floats
from ..solvers.radial.variograms import CORRELATIONS


@dataclass(frozen=True)
class Variogram:
    """One of the `CORRELATIONS` by its `shape`, with a total sill of 1. Lengths are in the chart's units.

    `range` is the practical range along the bearing `angle`, in degrees. Across that it is `ratio` times shorter.
    `nugget` is a share of the sill. Of the rest, `fine_share` is in an exponential structure of the `fine_range`.
    """

    shape: str
    range: float
    nugget: float = 0.0
    angle: float = 0.0
    ratio: float = 1.0
    fine_share: float = 0.0
    fine_range: float = 1.0

    def between(self, places: Floats, others: Floats) -> Floats:
        """The covariances of places (n, 2) with others (m, 2), shape (n, m), without the nugget."""
        return self.covariance(cdist(self.stretched(places), self.stretched(others)))

    def among(self, places: Floats) -> Floats:
        """The same as `between(places, places)`, for half the work."""
        matrix = squareform(self.covariance(pdist(self.stretched(places))), checks=False)
        np.fill_diagonal(matrix, 1 - self.nugget)
        return matrix

    def covariance(self, lag: Floats) -> Floats:
        """At distances along the major axis, without the nugget."""
        covariance = CORRELATIONS[self.shape](lag / self.range)
        covariance *= (1 - self.nugget) * (1 - self.fine_share)
        if self.fine_share:
            covariance += (1 - self.nugget) * self.fine_share * CORRELATIONS["exponential"](lag / self.fine_range)
        return covariance

    def semivariance(self, lag: float) -> float:
        """At a distance above 0, midway between the major and the minor axis."""
        return 1 - self.covariance(np.array([lag * math.sqrt(self.ratio)])).item()

    def stretched(self, places: Floats) -> Floats:
        """The places in a plane where the variogram is the same in every direction, and as it is along its axis."""
        if self.ratio == 1:
            return places
        sine = math.sin(math.radians(self.angle))
        cosine = math.cos(math.radians(self.angle))
        return np.dot(places, [[sine, self.ratio * cosine], [cosine, -self.ratio * sine]])
