"""The logarithm and the square root, under which amounts that vary by factors are gridded."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples
from ..runtime.arrays import Floats
from ..runtime.errors import InputError
from ..runtime.progress import Progress

TRANSFORMS = ("none", "log", "root")
# The square of e to this power is still a finite number, so a wild prediction has a finite error.
_MOST_EXPONENT = 300


class Transform(ABC):
    """A rising function of amounts, which are never negative. Every array is taken and given element by element."""

    @abstractmethod
    def forward(self, amounts: Floats) -> Floats:
        """The transformed values. A limit below all that the transform can reach becomes −∞."""

    @abstractmethod
    def backward(self, values: Floats) -> Floats:
        """The amounts that these transformed values stand for."""

    @abstractmethod
    def derivatives(self, values: Floats) -> tuple[Floats, Floats]:
        """The first and the second derivative of `backward`."""

    @abstractmethod
    def errors(self, amounts: Floats, sigma: Floats) -> Floats:
        """The standard errors of the transformed values, from those of the amounts."""

    def applied_to(self, samples: Samples) -> Samples:
        """The samples with their values and standard errors transformed."""
        # A mean of zeros along a line can be rounded to just below 0.
        amounts = np.maximum(samples.value, 0)
        sigma = None if samples.sigma is None else self.errors(amounts, samples.sigma)
        return samples.replace(value=self.forward(amounts), sigma=sigma)

    def undone(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The amounts, cut off at 0, with their first and second derivatives: the function of a `MappedSurface`."""
        amounts = self.backward(values)
        first, second = self.derivatives(values)
        is_cut_off = amounts < 0
        return np.maximum(amounts, 0), np.where(is_cut_off, 0.0, first), np.where(is_cut_off, 0.0, second)


class Identity(Transform):
    """No transform, for comparing with the others."""

    def forward(self, amounts: Floats) -> Floats:
        return amounts

    def backward(self, values: Floats) -> Floats:
        return values

    def derivatives(self, values: Floats) -> tuple[Floats, Floats]:
        return np.ones_like(values), np.zeros_like(values)

    def errors(self, amounts: Floats, sigma: Floats) -> Floats:
        return sigma


@dataclass(frozen=True)
class Logarithm(Transform):
    """The natural logarithm of an amount plus `offset`."""

    offset: float = 0.0

    def forward(self, amounts: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(amounts + self.offset, 0))

    def backward(self, values: Floats) -> Floats:
        return np.exp(np.minimum(values, _MOST_EXPONENT)) - self.offset

    def derivatives(self, values: Floats) -> tuple[Floats, Floats]:
        growth = np.exp(np.minimum(values, _MOST_EXPONENT))
        return growth, growth

    def errors(self, amounts: Floats, sigma: Floats) -> Floats:
        return sigma / (amounts + self.offset)


class Root(Transform):
    """The square root. A root below 0 stands for an amount of 0."""

    def forward(self, amounts: Floats) -> Floats:
        return np.where(amounts < 0, -np.inf, np.sqrt(np.maximum(amounts, 0)))

    def backward(self, values: Floats) -> Floats:
        return np.maximum(values, 0) ** 2

    def derivatives(self, values: Floats) -> tuple[Floats, Floats]:
        return 2 * np.maximum(values, 0), np.where(values > 0, 2.0, 0.0)

    def errors(self, amounts: Floats, sigma: Floats) -> Floats:
        # Near 0 the root is so steep that the error itself sets the scale, so this is a difference and not a slope.
        return np.sqrt(amounts + sigma) - np.sqrt(amounts)


def transform_for(name: str, amounts: Floats, progress: Progress) -> Transform:
    """The one of `TRANSFORMS` with this name, set up for these amounts. It refuses any that are negative."""
    if name == "none":
        return Identity()
    least = amounts.min()
    if least < 0:
        raise InputError(
            f"The {name} transform is for values that are never negative, but one is {least:g}. "
            "Set the transform to none, or exclude that value."
        )
    if name == "root":
        return Root()
    if least > 0:
        return Logarithm()
    # Half the least amount that was detected is the usual stand-in for those that were not.
    positive = amounts[amounts > 0]
    offset = float(positive.min()) / 2 if len(positive) else 1.0
    progress.info(f"Some values are 0, so {offset:g} is added before the logarithm and taken off afterwards.")
    return Logarithm(offset)
