"""Gridding the logarithm of a quantity that is never negative."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..data.grid import Grid
from ..data.samples import Samples
from ..errors import InputError
from ..runtime.progress import Progress
from .surface import Derivatives, Surface


def logarithm_offset(samples: Samples, progress: Progress) -> float:
    """What to add before taking the logarithm: 0, unless some values are."""
    lowest = samples.value.min()
    if lowest < 0:
        raise InputError(
            f"The log transform is for values that are never negative, but one is {lowest:g}. "
            "Set the transform to none, or exclude that value."
        )
    offset = 0.0
    if lowest == 0:
        positive = samples.value[samples.value > 0]
        offset = float(positive.min()) / 2 if len(positive) else 1.0
        progress.info(f"Some values are 0, so {offset:g} is added before the logarithm and taken off afterwards.")
    return offset


def take_logarithm(samples: Samples, offset: float) -> Samples:
    shifted = samples.value + offset
    sigma = None if samples.sigma is None else samples.sigma / shifted
    return samples.replace(value=np.log(shifted), sigma=sigma)


class ExponentialSurface(Surface):
    """Undoes `take_logarithm`, and is never below 0."""

    def __init__(self, logarithm: Surface, offset: float) -> None:
        self._logarithm = logarithm
        self._offset = offset

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return undo_logarithm(self._logarithm.evaluate(x, y, derivatives), self._offset)

    def unwrapped(self) -> Surface:
        return self._logarithm.unwrapped()

    def leave_one_out(self, x: Floats, y: Floats) -> Floats | None:
        values = self._logarithm.leave_one_out(x, y)
        return None if values is None else undo_logarithm(values[None], self._offset)[0]

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        return undo_logarithm(self._logarithm.evaluate_grid(grid, derivatives), self._offset)


def undo_logarithm(layers: Floats, offset: float) -> Floats:
    """For a value, a value and its gradient, or the six layers of `Derivatives`."""
    with np.errstate(over="ignore", invalid="ignore"):
        growth, terms = np.exp(layers[0]), list(layers[1:])
        if len(layers) == len(Derivatives._fields):
            _, x, y, xx, xy, yy = layers
            terms = [x, y, xx + x * x, xy + x * y, yy + y * y]
        result = [growth - offset, *(growth * term for term in terms)]
    return np.where(result[0] < 0, 0.0, result)
