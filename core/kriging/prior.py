"""Which models are thought likely before the values are seen. Every length is relative to the survey's own."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtr

from ..runtime.arrays import Flags, Floats
from ..solvers.radial.charts import anisotropy
from ..solvers.radial.sites import Sites
from .model import Model
from .power import Power
from .stations import Stations
from .variogram import Variogram

_Option = TypeVar("_Option")

# From the roughest to the smoothest, with their chances.
_SHAPES = {"rough": 0.03, "exponential": 0.45, "rounded": 0.27, "matern": 0.2, "smooth-matern": 0.05}
# Ranges run from so many spacings to so many radii of the survey. The longest are as good as no sill at all.
_SHORTEST_RANGE = 1
_LONGEST_RANGE = 25
# The nugget over the rest of the variogram at one spacing. Below the second, the map passes through its data.
_NUGGETS = (1e-5, 0.03, 15)
_CHANCE_OF_NO_NUGGET = 0.3
_CHANCE_OF_ANISOTROPY = 0.5
# The mean logarithm of the ratio, if there is one.
_USUAL_ANISOTROPY = 0.6
# A long survey often follows long features, such as a road or a valley, or has axes in different units. Then the ratio
# is anything up to the survey's own. Beyond the greatest, the stations lie along one line.
_CHANCE_OF_FOLLOWING_THE_OUTLINE = 0.35
_ELONGATED = 1.5
_MOST_ELONGATED = 1e5
_CHANCE_OF_A_TREND = 0.15
# What a plane rises in the survey's radius, over the root of the variogram there.
_TRENDS = (1, 10)
# The transforms' exponents, with their chances.
_POWERS = {0.0: 0.2, 0.125: 0.1, 0.25: 0.15, 0.5: 0.2, 1.0: 0.35}
_EXPONENTS = {"none": 1.0, "root": 0.5, "log": 0.0}
# In roots of the sill. The level is all but free, and in plain kriging quite free.
_LEVEL_SPREAD = 3.0
_FREE_SPREAD = 300.0
# The coefficients of the covariates' slopes, and of their bends and classes, which are many and rest on few samples.
_SLOPE_SPREAD = 10.0
_SHRUNK_SPREADS = (0.03, 3)
# The standard deviation of the sill's logarithm, where it has to be drawn.
_DOUBT_OF_THE_SILL = 1.5


class Draw(NamedTuple):
    """A standard normal number for each thing that a model leaves open."""

    shape: float
    range: float
    nugget: float
    stretch_east: float
    stretch_north: float
    outline: float
    trend: float
    exponent: float
    shift: float
    shrinkage: float
    sill: float

    @classmethod
    def of(cls, names: Sequence[str], numbers: Sequence[float]) -> Draw:
        """With these numbers for the things of these names, and 0 for the rest."""
        return cls(**dict.fromkeys(cls._fields, 0.0) | dict(zip(names, numbers)))


@dataclass(frozen=True)
class Given:
    """What is held fixed, as in `Kriging`. None, or "auto", leaves a thing open."""

    variogram: str = "auto"
    range: float | None = None
    nugget: float | None = None
    sill: float | None = None
    angle: float | None = None
    ratio: float | None = None
    transform: str = "auto"
    trend: str = "auto"

    @property
    def has_variogram(self) -> bool:
        """Whether the variogram's shape and range are given. Then nothing is added to it unasked."""
        return self.variogram != "auto" and self.range is not None

    @property
    def has_fine_structure(self) -> bool:
        """Whether what would be the nugget has a range of one spacing, so that the map can pass through noisy data."""
        return self.nugget == 0 and self.variogram == "auto" and self.range is None

    @property
    def is_plain(self) -> bool:
        """Whether this is the kriging of the textbooks: of the values as they are, with one variogram."""
        return self.has_variogram and self.nugget is not None and self.transform == "none"


@dataclass(frozen=True)
class Prior:
    """For these `stations`. `is_slope` flags those of the covariates' columns that are not shrunk."""

    stations: Stations
    given: Given
    is_slope: Flags

    def model(self, draw: Draw) -> Model:
        """The model that these numbers stand for. Near numbers give like models."""
        power = self._power(draw)
        variogram = self._variogram(draw)
        transformed = power.forward(self._usual_values)
        shrunk = _between(*_SHRUNK_SPREADS, ndtr(draw.shrinkage))
        model = Model(
            power,
            variogram,
            level=float(transformed.mean()),
            level_spread=_FREE_SPREAD if self.given.is_plain else _LEVEL_SPREAD,
            slope_spread=self._slope_spread(draw, variogram),
            column_spreads=tuple(np.where(self.is_slope, _SLOPE_SPREAD, shrunk).tolist()),
            sill=self.given.sill,
        )
        if self.given.sill is None and self._has_errors:
            # Standard errors are in the values' unit, so the sill is no mere factor that could be integrated out.
            usual = float(transformed.var()) / variogram.semivariance(self.radius)
            return replace(model, sill=usual * math.exp(_DOUBT_OF_THE_SILL * draw.sill))
        return model

    @cached_property
    def left_open(self) -> list[str]:
        """The names in a `Draw` that change its model. To draw any other would only add noise to the weights."""
        given = self.given
        has_anisotropy = given.ratio is None or (given.ratio > 1 and given.angle is None)
        is_open = {
            "shape": given.variogram == "auto",
            "range": given.range is None,
            "nugget": given.nugget is None or given.has_fine_structure,
            "stretch_east": has_anisotropy,
            "stretch_north": has_anisotropy,
            "outline": given.ratio is None and given.angle is None and self._outline[1] > _ELONGATED,
            "trend": not given.is_plain
            if given.trend == "plane"
            else given.trend == "auto" and not given.has_variogram,
            "exponent": given.transform == "auto",
            "shift": given.transform != "none" and self._shifts is not None,
            "shrinkage": len(self.is_slope) > 0,
            "sill": given.sill is None and self._has_errors,
        }
        return [name for name in Draw._fields if is_open[name]]

    @cached_property
    def radius(self) -> float:
        """The RMS distance of the stations from their middle."""
        return float(np.sqrt(self.stations.places.xy.var(axis=0).sum()))

    @cached_property
    def spacing(self) -> float:
        """The distance between stations, were they spread evenly."""
        return Sites(
            np.pad(self.stations.places.xy, ((0, 0), (0, 1))), self.stations.value, self.stations.count
        ).typical_spacing()

    def _variogram(self, draw: Draw) -> Variogram:
        given = self.given
        shape = _picked(_SHAPES, draw.shape) if given.variogram == "auto" else given.variogram
        angle, ratio = self._anisotropy(draw)
        # The range that is drawn lies midway between the two axes', so that it holds still as the ratio changes.
        drawn = _between(_SHORTEST_RANGE * self.spacing, _LONGEST_RANGE * self.radius, ndtr(draw.range))
        variogram = Variogram(shape, given.range or drawn * math.sqrt(ratio), angle=angle, ratio=ratio)

        if given.nugget is not None and not given.has_fine_structure:
            return replace(variogram, nugget=given.nugget)
        logarithm = np.interp(ndtr(draw.nugget), (0, _CHANCE_OF_NO_NUGGET, 1), np.log(_NUGGETS))
        nugget = math.exp(logarithm) * variogram.semivariance(self.spacing)
        if given.has_fine_structure:
            return replace(variogram, fine_share=nugget / (1 + nugget), fine_range=self.spacing * math.sqrt(ratio))
        return replace(variogram, nugget=nugget / (1 + nugget))

    def _anisotropy(self, draw: Draw) -> tuple[float, float]:
        """The bearing and the ratio. Two numbers are drawn as a vector, so that no direction is at an edge."""
        angle = self.given.angle
        if angle is None:
            angle = math.degrees(math.atan2(self._handedness * draw.stretch_east, draw.stretch_north)) / 2 % 180
        if self.given.ratio is not None:
            return angle, self.given.ratio
        # Half a standard normal vector's squared length is an exponential variate.
        excess = (draw.stretch_east**2 + draw.stretch_north**2) / 2
        if self.given.angle is not None:
            return angle, math.exp(_USUAL_ANISOTROPY * excess)

        ratio = math.exp(_USUAL_ANISOTROPY * max(excess + math.log(_CHANCE_OF_ANISOTROPY), 0))
        share = _share_of_top(_CHANCE_OF_FOLLOWING_THE_OUTLINE, draw.outline)
        if share <= 0:
            return angle, ratio
        outline_angle, outline_ratio = self._outline
        return _combined((outline_angle, outline_ratio**share), (angle, ratio))

    def _slope_spread(self, draw: Draw, variogram: Variogram) -> float:
        trend = self.given.trend
        if trend == "none" or (trend == "auto" and self.given.has_variogram):
            return 0.0
        if trend == "plane" and self.given.is_plain:
            return _FREE_SPREAD / self.radius
        share = _share_of_top(1 if trend == "plane" else _CHANCE_OF_A_TREND, draw.trend)
        if share <= 0:
            return 0.0
        return _between(*_TRENDS, share) * math.sqrt(variogram.semivariance(self.radius)) / self.radius

    def _power(self, draw: Draw) -> Power:
        exponent = _EXPONENTS.get(self.given.transform)
        if exponent is None:
            exponent = _picked(_POWERS, draw.exponent)
        if self._shifts is None or exponent == 1:
            return Power(exponent)
        return Power(exponent, _between(*self._shifts, ndtr(draw.shift)))

    @cached_property
    def _outline(self) -> tuple[float, float]:
        """The bearing along which the survey is longest, and how many times as long as wide it is."""
        variances, axes = np.linalg.eigh(np.cov(self.stations.places.xy.T))
        if variances[0] <= variances[1] / _MOST_ELONGATED**2:
            return 0.0, 1.0
        return math.degrees(math.atan2(*axes[:, 1])), math.sqrt(variances[1] / variances[0])

    @cached_property
    def _shifts(self) -> tuple[float, float] | None:
        """The least and the most that is added to the values before a transform, if some are 0."""
        value = self.stations.value
        positive = value[value > 0]
        if len(positive) in (0, len(value)):
            return None
        return float(positive.min()) / 2, float(positive.mean())

    @cached_property
    def _usual_values(self) -> Floats:
        """Enough of the values to give their mean and their variance."""
        return np.sort(self.stations.value)[:: len(self.stations) // 1000 + 1]

    @cached_property
    def _has_errors(self) -> bool:
        return bool(self.stations.sigma.any())

    @cached_property
    def _handedness(self) -> float:
        """1 or −1. It changes when the survey is mirrored, which then gets the mirrored models."""
        rise = (self.stations.value - self.stations.value.mean()) @ self.stations.places.xy
        return -1.0 if rise[0] * rise[1] < 0 else 1.0


def _combined(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    """The bearing and the ratio of one anisotropy followed by another, each given so."""
    stretch = anisotropy(*second)[:2, :2] @ anisotropy(*first)[:2, :2]
    _, (most, least), (_, along) = np.linalg.svd(stretch)
    return math.degrees(math.atan2(*along)) % 180, float(most / least)


def _picked(chances: dict[_Option, float], number: float) -> _Option:
    """The option that a standard normal number falls on, if they are laid out in order with these chances."""
    ends = list(accumulate(chances.values()))
    return list(chances)[bisect(ends[:-1], ndtr(number))]


def _between(least: float, most: float, share: float) -> float:
    """That share of the way from one to the other, on a logarithmic scale."""
    return float(least * (most / least) ** share)


def _share_of_top(chance: float, number: float) -> float:
    """Where a standard normal number lies among the highest, which have this `chance`: from 0 to 1, or below 0."""
    return float(1 - ndtr(-number) / chance)
