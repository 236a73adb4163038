"""A surface that is a function of another's values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..data.grid import Grid
from ..data.samples import Samples
from ..runtime.arrays import Floats
from .findings import Findings
from .surface import Derivatives, Surface

# Takes values, and gives a function of each that never falls, with its first and its second derivative.
Function = Callable[[Floats], tuple[Floats, Floats, Floats]]


class MappedSurface(Surface):
    """The `function` of the `inner` surface, with its derivatives and its findings converted to match."""

    inner: Surface

    def __init__(self, inner: Surface, function: Function) -> None:
        self.inner = inner
        self._function = function

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return mapped(self.inner.evaluate(x, y, derivatives), self._function)

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        return mapped(self.inner.evaluate_grid(grid, derivatives), self._function)

    def at_samples(self, samples: Samples) -> Floats:
        return self._converted(self.inner.at_samples(samples))

    def leave_one_out(self, x: Floats, y: Floats) -> Floats | None:
        values = self.inner.leave_one_out(x, y)
        return None if values is None else self._converted(values)

    def extrapolation_error(self, x: Floats, y: Floats) -> Floats:
        error = self.inner.extrapolation_error(x, y)
        doubted = np.flatnonzero(error > 0)
        if not len(doubted):
            return error

        # A difference and not a slope, as the error may be large, and the function flat at the value itself.
        value = self.inner.at(x[doubted], y[doubted])
        spread = self._converted(value + error[doubted]) - self._converted(value - error[doubted])
        converted = np.zeros(len(x))
        converted[doubted] = np.where(np.isnan(spread), 0, spread / 2)
        return converted

    @property
    def findings(self) -> Findings:
        return self.inner.findings.converted(self._converted)

    def _converted(self, values: Floats) -> Floats:
        return mapped(values[None], self._function)[0]


def mapped(layers: Floats, function: Function) -> Floats:
    """The function of a field, and its derivatives by the chain rule.

    `layers` holds a value alone, a value and its gradient, or the six layers of `Derivatives`. So does the result.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        value, first, second = function(layers[0])
        result = np.array([value, *(first * layer for layer in layers[1:])])
        if len(layers) == len(Derivatives._fields):
            inner = Derivatives(*layers)
            result[3] += second * (inner.x * inner.x)
            result[4] += second * (inner.x * inner.y)
            result[5] += second * (inner.y * inner.y)
    return result
