"""Whether the models fit the data: their variograms beside the data's own, and how often their intervals held."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..runtime.arrays import Floats
from ..runtime.seed import seeded_random
from .model import Model
from .stations import ABOVE, BELOW, Stations
from .surface import KrigedSurface
from .words import Summary

# The pairs among so many stations give a steady variogram.
_MOST_STATIONS = 600
# Pairs further apart than this share of the greatest distance all lie along the survey's rim.
_REACH = 0.6
_MOST_LAGS = 14
_PAIRS_A_LAG = 12
# The band holds this share of the models.
_BAND = (0.05, 0.95)


class Variograms(NamedTuple):
    """At each mean `lag`: the data's `empirical` semivariance, and the `low` and `high` edges of the models' own.

    They are of the values under the transform with this `exponent`, less any drift.
    """

    lag: Floats
    empirical: Floats
    low: Floats
    high: Floats
    exponent: float


def variograms_of(surface: KrigedSurface) -> Variograms:
    """The models are averaged over the same pairs as the data, so anisotropy shows in both alike."""
    models = surface.field.models
    stations = surface.field.stations
    stations = stations[seeded_random().permutation(len(stations))[:_MOST_STATIONS]]
    summary = Summary.of(models)
    typical = next(model for model in models if model.power.exponent == summary.exponent)

    distance = pdist(stations.places.xy)
    is_near = distance <= max(_REACH * distance.max(), distance.min())
    count = int(np.clip(is_near.sum() // _PAIRS_A_LAG, 1, _MOST_LAGS))
    # Short lags matter most, so they get the narrowest classes.
    edges = np.quantile(distance[is_near], np.linspace(0, 1, count + 1)[1:-1] ** 1.5)
    _, lag_class = np.unique(np.searchsorted(edges, distance[is_near]), return_inverse=True)

    def by_lag(of_pairs: Floats) -> Floats:
        return np.bincount(lag_class, of_pairs[is_near]) / np.bincount(lag_class)

    def in_typical_unit(model: Model) -> Floats:
        covariance = squareform(model.variogram.among(stations.places.xy), checks=False)
        own_variance = model.centred(stations.value).var()
        scale = typical.centred(stations.value).var() / own_variance if own_variance else 1.0
        return by_lag(1 - covariance) * (model.sill or 0) * scale

    left = _less_drift(typical.centred(stations.value), stations, has_trend=summary.trend == "plane")
    low, high = np.quantile([in_typical_unit(model) for model in models], _BAND, axis=0)
    return Variograms(by_lag(distance), by_lag(pdist(left[:, None], "sqeuclidean") / 2), low, high, summary.exponent)


def share_held(surface: KrigedSurface, confidence: float) -> float:
    """The share of the stations whose value lay in its interval from the others alone, or could have."""
    stations = surface.field.stations
    low, high = surface.left_out_forecast().interval(confidence)
    # An interval is for the true value, and a reading with a standard error may stray from that.
    slack = stations.sigma + 1e-9 * np.ptp(stations.value)
    least = np.where(stations.side == BELOW, -np.inf, np.where(stations.is_measured, stations.value, stations.limit))
    most = np.where(stations.side == ABOVE, np.inf, np.where(stations.is_measured, stations.value, stations.limit))
    return float(np.mean((least <= high + slack) & (most >= low - slack)))


def _less_drift(values: Floats, stations: Stations, has_trend: bool) -> Floats:
    design = np.column_stack([np.ones(len(stations)), stations.places.columns])
    if has_trend:
        design = np.column_stack([design, stations.places.xy])
    return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
