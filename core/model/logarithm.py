"""Gridding the logarithm of a quantity that is never negative."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..data.samples import Samples
from ..runtime.errors import InputError
from ..runtime.progress import Progress
from .mapped import MappedSurface, exponential
from .surface import Surface


def require_amounts(samples: Samples, transform: str) -> None:
    if samples.value.min() < 0:
        raise InputError(
            f"The {transform} transform is for values that are never negative, but one is {samples.value.min():g}. "
            "Set the transform to none, or exclude that value."
        )


def logarithm_offset(samples: Samples, progress: Progress) -> float:
    """What to add before taking the logarithm: 0, unless some values are."""
    require_amounts(samples, "log")
    offset = 0.0
    if samples.value.min() == 0:
        positive = samples.value[samples.value > 0]
        offset = float(positive.min()) / 2 if len(positive) else 1.0
        progress.info(f"Some values are 0, so {offset:g} is added before the logarithm and taken off afterwards.")
    return offset


def take_logarithm(samples: Samples, offset: float) -> Samples:
    shifted = samples.value + offset
    sigma = None if samples.sigma is None else samples.sigma / shifted
    return samples.replace(value=np.log(shifted), sigma=sigma)


class ExponentialSurface(MappedSurface):
    """Undoes `take_logarithm`, and is never below 0."""

    def __init__(self, logarithm: Surface, offset: float) -> None:
        super().__init__(logarithm, partial(exponential, offset))
