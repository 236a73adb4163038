"""What is known of the true value at some places, beyond the map's own best guess."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..runtime.arrays import TINY, Floats

# A standard error is read from the interval that holds this share, which for a Gaussian gives its own.
_SHARE_FOR_ERROR = 0.9


class Forecast(ABC):
    """The distribution of the value at each of n places. Every array has shape (n,), and is NaN off the surface."""

    @abstractmethod
    def quantile(self, share: float) -> Floats:
        """The value that the truth lies below with this chance, which is between 0 and 1."""

    @abstractmethod
    def exceeding(self, threshold: float) -> Floats:
        """The chance that the truth lies above the threshold."""

    def interval(self, share: float) -> tuple[Floats, Floats]:
        """The ends of the central interval that holds the truth with this chance."""
        return self.quantile((1 - share) / 2), self.quantile((1 + share) / 2)

    def standard_error(self) -> Floats:
        """That of a Gaussian whose 90% interval is as wide. Unlike a standard deviation, no far tail rules it."""
        low, high = self.interval(_SHARE_FOR_ERROR)
        return (high - low) / (2 * ndtri((1 + _SHARE_FOR_ERROR) / 2))


@dataclass(frozen=True)
class NormalForecast(Forecast):
    """Gaussian, about each `value` with the standard error `sigma`. What would lie below the `floor` lies on it."""

    value: Floats
    sigma: Floats
    floor: float = -np.inf

    def quantile(self, share: float) -> Floats:
        return np.maximum(self.value + self.sigma * ndtri(share), self.floor)

    def exceeding(self, threshold: float) -> Floats:
        if threshold < self.floor:
            return np.where(np.isnan(self.value), np.nan, 1.0)
        with np.errstate(over="ignore"):
            return ndtr((self.value - threshold - TINY**0.5) / (self.sigma + TINY))

    def standard_error(self) -> Floats:
        return self.sigma
