"""The ladder of power transforms, from the values as they are down to their logarithms."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import TINY, Floats

# The square of e to this power is still a finite number.
_MOST_EXPONENT = 300


@dataclass(frozen=True)
class Power:
    """Takes a value y to (y + shift) ** exponent, or for an exponent of 0 to log(y + shift).

    The exponent is 1, which leaves values of either sign as they are, or 0, or a half, a quarter and so on. Those are
    repeated square roots, which take a tenth of the time of any other power.
    """

    exponent: float = 1.0
    shift: float = 0.0

    def forward(self, values: Floats) -> Floats:
        """The transformed values. One below all that the transform can take counts as the least that it can."""
        if self.exponent == 1:
            return values
        shifted = np.maximum(values + self.shift, TINY)
        if not self.exponent:
            return np.log(shifted)
        for _ in range(self._roots):
            shifted = np.sqrt(shifted)
        return shifted

    def backward(self, transformed: Floats) -> Floats:
        """The values. A root below 0 stands for the least value that the transform can take."""
        if self.exponent == 1:
            return transformed
        if not self.exponent:
            return np.exp(np.minimum(transformed, _MOST_EXPONENT)) - self.shift
        shifted = np.maximum(transformed, 0)
        for _ in range(self._roots):
            shifted *= shifted
        return shifted - self.shift

    def log_slope(self, values: Floats) -> float:
        """The logarithm of the Jacobian: of the product of the transform's slopes at these values."""
        if self.exponent == 1:
            return 0.0
        logarithms = float(np.log(np.maximum(values + self.shift, TINY)).sum())
        return (self.exponent - 1) * logarithms + len(values) * math.log(self.exponent or 1)

    def errors(self, values: Floats, sigma: Floats) -> Floats:
        """The standard errors of the transformed values. They are differences, as the slope at 0 may be steep."""
        return self.forward(values + sigma) - self.forward(values)

    @property
    def _roots(self) -> int:
        return -round(math.log2(self.exponent))
