"""Gridding the logarithm of a quantity that is never negative."""

from __future__ import annotations

import numpy as np

from .arrays import Floats
from .errors import InputError
from .grid import Grid
from .progress import Progress
from .samples import Samples
from .surface import Surface


def take_logarithm(samples: Samples, progress: Progress) -> tuple[Samples, float]:
    """Samples of ln(value + offset), and the offset, which is 0 unless some values are."""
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
    shifted = samples.value + offset
    sigma = None if samples.sigma is None else samples.sigma / shifted
    return samples.replace(value=np.log(shifted), sigma=sigma), offset


class ExponentialSurface(Surface):
    """Undoes `take_logarithm`, and is never below 0."""

    def __init__(self, logarithm: Surface, offset: float) -> None:
        self._logarithm = logarithm
        self._offset = offset

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return self._exponential(self._logarithm.evaluate(x, y, derivatives))

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        return self._exponential(self._logarithm.evaluate_grid(grid, derivatives))

    def _exponential(self, layers: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.exp(layers[0])
            result = [growth - self._offset]
            if len(layers) > 1:
                _, x, y, xx, xy, yy = layers
                result += [growth * term for term in (x, y, xx + x * x, xy + x * y, yy + y * y)]
        return np.where(result[0] < 0, 0.0, result)
