"""The distribution of the value at some places: an even mixture of each model's, in the values' own unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from ..model.forecast import Forecast
from ..runtime.arrays import TINY, Floats, slices_of
from ..runtime.threads import in_parallel
from .limits import NearLimits
from .model import Model
from .power import Power

# A mean is summed over these numbers of standard deviations, with these weights.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
# A quantile is found to about a thousandth of the interval in so many steps.
_STEPS = 6
# In standard deviations. Beyond this, a chance is as good as 0 or 1.
_SURE = 7
# A chance is rounded to so many decimals, so that its far tails are level and quick to map.
_DECIMALS = 7
# The arrays of so many places stay in the cache.
_PLACES_A_BATCH = 16_384


@dataclass(frozen=True)
class Mixture(Forecast):
    """Under each of the `models`, the centred value is Gaussian with its `means` and `spreads`, shape (models, places).

    Whatever would lie below the `floor` lies on it, and close to an inequality the `limits` hold.
    """

    models: Sequence[Model]
    means: Floats
    spreads: Floats
    floor: float
    limits: NearLimits

    def mean(self, ceiling: float) -> Floats:
        """The expected value. Under a transform, the tail that rises above the `ceiling` counts as lying on it.

        No data could vouch for that tail, and under a logarithm it would outweigh all the rest.
        """
        total = np.zeros(self.means.shape[1])
        for model, mean, spread in zip(self.models, self.means, self.spreads):
            median = self._restored(model, mean)
            if not needs_spread_for_mean(model, self.floor):
                total += median
                continue
            top = np.maximum(ceiling, median) if model.power.exponent < 1 else np.inf
            for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum()):
                total += weight * np.minimum(self._restored(model, mean + node * spread), top)
        return total / len(self.models)

    def median(self, offset: float) -> Floats:
        """The geometric mean of the models' medians, with an `offset` that lets them be 0. It needs no spreads."""
        medians = np.array([self._restored(model, mean) for model, mean in zip(self.models, self.means)])
        if all(model.power.exponent == 1 for model in self.models):
            return medians.mean(axis=0)
        logarithms = np.log1p(np.maximum(medians, 0) / offset)
        return np.maximum(offset * np.expm1(logarithms.mean(axis=0)), self.floor)

    def exceeding(self, threshold: float) -> Floats:
        if threshold < self.floor:
            return np.where(np.isnan(self.means[0]), np.nan, 1.0)
        return np.round(1 - self._below(np.full(self.means.shape[1], threshold)), _DECIMALS)

    def quantile(self, share: float) -> Floats:
        batches = slices_of(0, self.means.shape[1], _PLACES_A_BATCH)
        calls = [partial(self._part(batch)._quantile, float(ndtri(share))) for batch in batches]
        return np.concatenate([np.zeros(0), *in_parallel(calls)])

    def _part(self, batch: slice) -> Mixture:
        return Mixture(self.models, self.means[:, batch], self.spreads[:, batch], self.floor, self.limits[batch])

    def _quantile(self, target: float) -> Floats:
        """The value whose chance is that of `target` standard deviations. It lies among the models' own."""
        own = [
            self._restored(each, mean + target * spread)
            for each, mean, spread in zip(self.models, self.means, self.spreads)
        ]
        low = np.min(own, axis=0)
        high = np.max(own, axis=0)
        if len(own) == 1:
            return low

        # Under a typical model's transform the miss is nearly a straight line, so false position is quick.
        power = sorted((model.power for model in self.models), key=lambda each: each.exponent)[len(own) // 2]
        if (low < -power.shift).any():
            power = Power()

        def miss(transformed: Floats) -> Floats:
            return np.clip(ndtri(self._below(power.backward(transformed))), -_SURE, _SURE) - target

        left = power.forward(np.maximum(low, 1e-12 * high) if not power.exponent else low)
        right = power.forward(high)
        left_miss = np.minimum(miss(left), 0)
        right_miss = np.maximum(miss(right), 0)
        is_lowest = left_miss == 0
        for _ in range(_STEPS):
            guess = left - left_miss * (right - left) / (right_miss - left_miss + TINY)
            guess_miss = miss(guess)
            is_low = guess_miss < 0
            # The end that stays has its miss shrunk (Anderson & Björck 1973), so that it cannot hold up the search.
            replaced_miss = np.where(is_low, left_miss - TINY, right_miss + TINY)
            shrinkage = np.clip(1 - guess_miss / replaced_miss, 0.25, 1)
            left = np.where(is_low, guess, left)
            right = np.where(is_low, right, guess)
            left_miss = np.where(is_low, guess_miss, shrinkage * left_miss)
            right_miss = np.where(is_low, shrinkage * right_miss, guess_miss)
        guess = left - left_miss * (right - left) / (right_miss - left_miss + TINY)
        return np.where(is_lowest, low, np.clip(power.backward(guess), low, high))

    def _restored(self, model: Model, centred: Floats) -> Floats:
        return np.maximum(model.restored(self.limits.pulled_in(centred, model)), self.floor)

    def _below(self, values: Floats) -> Floats:
        """The chance that the value at each place is at most this."""
        transformed = {power: power.forward(values) for power in {model.power for model in self.models}}
        total = np.zeros(len(values))
        with np.errstate(over="ignore"):
            for model, mean, spread in zip(self.models, self.means, self.spreads):
                centred = self.limits.let_out(transformed[model.power] - model.level, model)
                total += ndtr((centred - mean + TINY**0.5) / (spread + TINY))
        return total / len(self.models)


def needs_spread_for_mean(model: Model, floor: float) -> bool:
    """Whether a model's mean differs from its median, as it does under a transform or above a floor."""
    return model.power.exponent != 1 or floor > -np.inf
