"""A surface that is a function of another's values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..data.grid import Grid
from ..data.samples import Samples
from ..runtime.arrays import Floats
from .surface import Derivatives, Surface

# Takes values, and gives the function of each, with its first and second derivative.
Function = Callable[[Floats], tuple[Floats, Floats, Floats]]


class MappedSurface(Surface):
    inner: Surface

    def __init__(self, inner: Surface, function: Function) -> None:
        self.inner = inner
        self._function = function

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return mapped(self.inner.evaluate(x, y, derivatives), self._function)

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        return mapped(self.inner.evaluate_grid(grid, derivatives), self._function)

    def at_samples(self, samples: Samples) -> Floats:
        return mapped(self.inner.at_samples(samples)[None], self._function)[0]

    def leave_one_out(self, x: Floats, y: Floats) -> Floats | None:
        values = self.inner.leave_one_out(x, y)
        return None if values is None else mapped(values[None], self._function)[0]


def mapped(layers: Floats, function: Function) -> Floats:
    """By the chain rule, for a value, a value and its gradient, or the six layers of `Derivatives`."""
    with np.errstate(over="ignore", invalid="ignore"):
        value, first, second = function(layers[0])
        result = [value, *(first * layer for layer in layers[1:])]
        if len(layers) == len(Derivatives._fields):
            x, y = layers[1:3]
            result[3:] = [own + second * more for own, more in zip(result[3:], (x * x, x * y, y * y))]
    return np.array(result)


def exponential(offset: float, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Undoes the logarithm of an amount plus `offset`, and is never below 0."""
    growth = np.exp(values)
    slope = np.where(growth < offset, 0.0, growth)
    return np.maximum(growth - offset, 0), slope, slope


def square(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Undoes the square root. A root below 0 stands for 0."""
    root = np.maximum(values, 0)
    return root**2, 2 * root, 2.0 * (values > 0)


def not_negative(values: Floats) -> tuple[Floats, Floats, Floats]:
    return np.maximum(values, 0), np.sign(np.maximum(values, 0)), 0 * values


def levelled(least: float, most: float, margin: float, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The values themselves from `least` to `most`. Beyond, they level off within `margin`, with no kink."""
    inside = np.clip(values, least, most)
    beyond = np.tanh((values - inside) / margin)
    return inside + margin * beyond, 1 - beyond**2, -2 * beyond * (1 - beyond**2) / margin
