"""How errors grow with the distance to the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..runtime.arrays import TINY, Floats, Integers
from ..runtime.seed import seeded_random
from .bands import Bands
from .folds import Layout

# The data's own differences are measured at so many distances, each between so many pairs.
_LAGS = 10
_PAIRS = 2000


@dataclass(frozen=True)
class Growth:
    """The typical `size` of an error at each of some rising distances. It is level below them and beyond them."""

    distance: Floats
    size: Floats

    @classmethod
    def measured(cls, layout: Layout, distance: Floats, error: Floats, group: Integers) -> Growth:
        """From held-out errors, as far as they reach. Beyond, errors grow as the differences between values do."""
        bands = Bands.of(distance, group)
        size = _never_falling(bands.means(np.abs(error)), bands.counts.astype(float))
        furthest = bands.distance[-1]
        lags = np.geomspace(furthest, max(np.ptp(layout.places, axis=0).max() / 2, 2 * furthest), _LAGS)
        difference = _never_falling(_mean_differences(layout, lags), np.ones(_LAGS))
        beyond = size[-1] * difference[1:] / difference[0] if difference[0] else np.full(_LAGS - 1, size[-1])
        # However well a method does among the data, far from them it knows no more than the nearest value tells.
        beyond = np.maximum(beyond, difference[1:] * (1 - furthest / lags[1:]) ** 2)
        return cls(np.append(bands.distance, lags[1:]), np.append(size, beyond))

    @classmethod
    def of_a_plate(cls, least: float, most: float) -> Growth:
        """In proportion to the distance, from the `least` to the `most`."""
        distance = np.array([least, max(most, 2 * least)])
        return cls(distance, distance)

    def at(self, distance: Floats) -> Floats:
        """The typical size at these distances, which is never 0."""
        return np.maximum(np.interp(distance, self.distance, self.size), max(1e-6 * self.size[-1], TINY**0.25))


def _mean_differences(layout: Layout, lags: Floats) -> Floats:
    """For each lag, the mean size of the difference between a sample and the nearest to a place that far from it."""
    random = seeded_random()
    tree = cKDTree(layout.places[:, :2], balanced_tree=False)
    own = np.lexsort(layout.places.T)[random.integers(tree.n, size=_PAIRS)]
    turn = random.uniform(0, 2 * np.pi, _PAIRS)
    direction = np.column_stack([np.cos(turn), np.sin(turn)])
    value = layout.samples.value
    means = np.zeros(len(lags))
    for index, lag in enumerate(lags):
        _, other = tree.query(tree.data[own] + lag * direction)
        is_apart = np.linalg.norm(tree.data[other] - tree.data[own], axis=1) > lag / 2
        if is_apart.any():
            means[index] = np.abs(value[other] - value[own])[is_apart].mean()
    return means


def _never_falling(values: Floats, weights: Floats) -> Floats:
    """The nearest sequence that never falls, in weighted least squares: neighbours that do fall are pooled."""
    pools: list[list[int]] = []
    for index in range(len(values)):
        pools.append([index])
        while len(pools) > 1 and _mean(values, weights, pools[-2]) > _mean(values, weights, pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    return np.concatenate([np.full(len(pool), _mean(values, weights, pool)) for pool in pools])


def _mean(values: Floats, weights: Floats, pool: list[int]) -> float:
    return float(np.average(values[pool], weights=weights[pool]))
