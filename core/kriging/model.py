"""One of the models that are averaged: a transform, a variogram, and the terms of a drift."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.blas import product
from .power import Power
from .stations import Places, Stations
from .variogram import Variogram

# As a share of the sill. It keeps a covariance matrix positive through rounding, and changes no map.
_JITTER = 1e-10


@dataclass(frozen=True)
class Model:
    """Under the `power`, the values are a Gaussian field with this `variogram` times the `sill`, plus a drift.

    The drift's coefficients are Gaussian too, which makes them one more part of the covariance. In roots of the sill,
    the level lies about `level_spread` from `level`, the slope of a plane is about `slope_spread`, and the
    coefficients of the covariates' columns are about their `column_spreads`. A `sill` of None is still to be found.
    """

    power: Power
    variogram: Variogram
    level: float
    level_spread: float
    slope_spread: float = 0.0
    column_spreads: tuple[float, ...] = ()
    sill: float | None = None

    def design(self, places: Places) -> Floats:
        """The drift's terms at the places, shape (n, terms), scaled for coefficients with the sill's variance."""
        design = np.empty((len(places), 3 + len(self.column_spreads)))
        design[:, 0] = self.level_spread
        design[:, 1:3] = self.slope_spread * places.xy
        design[:, 3:] = places.columns * self.column_spreads
        return design

    def centred(self, values: Floats) -> Floats:
        """The transformed values, less the level."""
        return self.power.forward(values) - self.level

    def restored(self, centred: Floats) -> Floats:
        """The values that `centred` would turn into these."""
        return self.power.backward(centred + self.level)

    def errors_of_measurement(self, stations: Stations) -> Floats:
        """The variance that each station's standard error adds, as a share of the sill, which must then be known."""
        if self.sill is None or not stations.sigma.any():
            return np.zeros(len(stations))
        return self.power.errors(stations.value, stations.sigma) ** 2 / self.sill

    def covariance_among(self, stations: Stations) -> Floats:
        """That of the stations' transformed values, shape (n, n), over the sill."""
        design = self.design(stations.places)
        matrix = self.variogram.among(stations.places.xy)
        matrix += product(design, design.T)
        noise = self.variogram.nugget / stations.count + self.errors_of_measurement(stations) + _JITTER
        matrix.flat[:: len(matrix) + 1] += noise
        return matrix
