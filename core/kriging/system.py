"""The kriging equations of one model on one set of stations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError
from scipy.spatial import cKDTree

from ..runtime.arrays import Floats
from ..runtime.blas import product
from ..runtime.errors import UnstableError
from ..runtime.lapack import cholesky, invert_factor, multiply_by_triangle
from .likelihood import TOO_SMOOTH, Block
from .model import Model
from .stations import Places, Stations, nearness

# The map's readings for inequalities are refined further than those that only weigh a model.
_SETTLED = 1e-3
_MOST_REFINEMENTS = 40


class Gaussian(NamedTuple):
    """The `mean` of transformed values less the model's level, and their `variance`."""

    mean: Floats
    variance: Floats


class System:
    """For a `model` whose sill is known, and `stations` that have their readings first."""

    def __init__(self, model: Model, stations: Stations) -> None:
        assert model.sill is not None
        self._model = model
        self._sill = model.sill
        self._stations = stations
        self._design = model.design(stations.places)
        try:
            self.readings, self.added_noise = self._readings()
            matrix = model.covariance_among(stations)
            matrix.flat[:: len(matrix) + 1] += self.added_noise
            cholesky(matrix)
        except LinAlgError:
            raise UnstableError(TOO_SMOOTH) from None
        self._inverse_factor = invert_factor(matrix)
        self._weights = self.solved(self.readings[:, None])[:, 0]
        self._tree = cKDTree(stations.places.xy) if stations.reach.any() else None

    def solved(self, columns: Floats) -> Floats:
        """The inverse of the stations' covariance, times these columns (n, k)."""
        return product(self._inverse_factor.T, product(self._inverse_factor, columns))

    def at(self, places: Places, with_variance: bool) -> Gaussian:
        """What a new reading at each place would be. Its variance is 0 unless that is asked for."""
        covariance = self.covariance_with(places)
        mean = np.einsum("ij,j->i", covariance, self._weights)
        if not with_variance:
            return Gaussian(mean, np.zeros(len(places)))
        multiply_by_triangle(self._inverse_factor, covariance)
        unexplained = 1 + (self._model.design(places) ** 2).sum(axis=1) - np.einsum("ij,ij->i", covariance, covariance)
        return Gaussian(mean, self._sill * np.maximum(unexplained, 0))

    def covariance_with(self, places: Places) -> Floats:
        """That of the places with the stations, shape (places, stations), over the sill."""
        stations = self._stations
        variogram = self._model.variogram
        covariance = variogram.between(places.xy, stations.places.xy)
        covariance += product(self._model.design(places), self._design.T)
        if self._tree is not None:
            distance, near = self._tree.query(places.xy)
            shared_nugget = variogram.nugget / stations.count[near] * nearness(distance, stations.reach[near])
            covariance[np.arange(len(places)), near] += shared_nugget
        return covariance

    def left_out(self) -> Gaussian:
        """What each station's reading would be from the others alone (Dubrule 1983)."""
        precision = np.einsum("ij,ij->j", self._inverse_factor, self._inverse_factor)
        variance = np.maximum(1 / precision - self.added_noise, 0)
        return Gaussian(self.readings - self._weights / precision, self._sill * variance)

    def _readings(self) -> tuple[Floats, Floats]:
        """The centred values with a reading in place of each inequality, and the noise that those have besides."""
        stations = self._stations
        readings = self._model.centred(stations.value)
        noise = np.zeros(len(stations))
        if stations.is_measured.all():
            return readings, noise

        inequalities = Block.of(self._model, stations).inequalities
        assert inequalities is not None
        for _ in range(_MOST_REFINEMENTS):
            if inequalities.refine(self._sill) < _SETTLED:
                break
        readings[~stations.is_measured] = inequalities.readings
        noise[~stations.is_measured] = inequalities.noise
        return readings, noise
