"""Values that are only known to be beyond a limit, by expectation propagation (Minka 2001).

Each inequality is replaced by the noisy reading that has the same effect on the mean and the variance there, given
all the other data. The rest of kriging then sees only readings.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import log_ndtr

from ..runtime.arrays import Floats, Integers
from ..runtime.lapack import cholesky, invert_factor, log_root_determinant

# All readings are updated at once. Whole steps are quickest, but among close neighbours they can swing to and fro, so
# after so many only this share of each is taken.
_WHOLE_STEPS = 3
_LATER_STEP = 0.7
# In standard deviations. Further inside its limit a value tells nothing, and further outside rounding takes over.
_SAFE = 5
_HOPELESS = -1e3


class Inequalities:
    """Gaussian values with this `mean` and `covariance`, over the sill, that lie on each `side` of their `limit`.

    `readings` stand for them, each with the variance `noise`, over the sill. `refine` brings those closer.
    """

    def __init__(self, mean: Floats, covariance: Floats, side: Integers, limit: Floats) -> None:
        self._mean = mean
        self._covariance = covariance
        self._side = side
        self._limit = limit
        self._steps = 0
        self.readings = limit + side * np.maximum(side * (mean - limit), 0)
        self.noise = covariance.diagonal().copy()
        self._solve()

    def refine(self, sill: float) -> float:
        """Update the readings, and return the mean change that this made, in standard deviations."""
        spread = np.sqrt(sill * self._left_out_variance)
        margin = np.clip(self._margins(sill), _HOPELESS, _SAFE)
        hazard = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / math.sqrt(2 * math.pi)
        # The share of its variance that a Gaussian value loses when it is cut off at the limit.
        lost = np.clip(hazard * (hazard + margin), 1e-12, 1 - 1e-6)
        precision = lost / (1 - lost) / self._left_out_variance
        readings = self._limit + self._side * spread * (margin + 1 / (hazard + margin))

        self._steps += 1
        step = 1.0 if self._steps <= _WHOLE_STEPS else _LATER_STEP
        blended = step * precision + (1 - step) / self.noise
        self.readings = (step * precision * readings + (1 - step) * self.readings / self.noise) / blended
        self.noise = 1 / blended
        before = self._left_out_mean
        self._solve()
        return float(np.mean(np.abs(self._left_out_mean - before) / spread))

    @property
    def square(self) -> float:
        """What the readings add to the sum of squares from which the sill is estimated."""
        return float(self._weights @ (self.readings - self._mean) - self._weights**2 @ self.noise)

    @property
    def freedom(self) -> float:
        """What they add to its degrees of freedom (MacKay 1992)."""
        return float(np.sum(1 - self._precision * self.noise))

    def log_probability(self, sill: float) -> float:
        """That of all the inequalities holding."""
        together = -self._log_root_determinant - self._weights @ (self.readings - self._mean) / (2 * sill)
        each_alone = np.log(self._precision) / 2 - self._weights**2 / self._precision / (2 * sill)
        return float(together + np.sum(log_ndtr(self._margins(sill)) - each_alone))

    def _margins(self, sill: float) -> Floats:
        """How many standard deviations inside its limit each value is expected to be, from the other data alone."""
        return self._side * (self._left_out_mean - self._limit) / np.sqrt(sill * self._left_out_variance)

    def _solve(self) -> None:
        """Krige each value from the other readings, by the closed form (Dubrule 1983)."""
        matrix = self._covariance.copy()
        matrix.flat[:: len(matrix) + 1] += self.noise
        self._log_root_determinant = log_root_determinant(cholesky(matrix))
        inverse = invert_factor(matrix)
        self._precision = np.einsum("ij,ij->j", inverse, inverse)
        self._weights = np.einsum("ij,i->j", inverse, np.einsum("ij,j->i", inverse, self.readings - self._mean))
        self._left_out_mean = self.readings - self._weights / self._precision
        self._left_out_variance = np.maximum(1 / self._precision - self.noise, 1e-9 * self.noise)
