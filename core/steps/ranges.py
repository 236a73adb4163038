"""Steps that keep a finished surface within a range of values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..model.constraints import Constraints
from ..model.mapped import MappedSurface
from ..model.step import Finish, Step
from ..model.surface import Surface
from ..model.task import Task
from ..runtime.arrays import Floats
from ..runtime.errors import InputError

# The data's range is so many times the margin beyond it. A summit between the samples is seldom higher than that.
_MARGINS_IN_RANGE = 10
# These say where the surface lies, and not how high. The range is widened to take in any water levels.
_SAFE_TO_LEVEL_OFF = {"barriers", "streams", "lakes", "shore"}


@dataclass(frozen=True)
class ClipAtZero(Step):
    """Gives 0 wherever the surface would be below it, as rainfall is where it is dry."""

    IS_POINTWISE = True
    KEEPS_UNITS = True
    KEEPS_ORDER = True

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        lowest = task.survey.measured.value.min()
        if lowest < 0:
            task.progress.warn(f"The surface is kept from going negative, but the data go down to {lowest:g}.")
        return task, partial(MappedSurface, function=_not_negative)

    def options(self) -> dict[str, Any]:
        return {"never_negative": True}


@dataclass(frozen=True)
class LevelOff(Step):
    """Beyond the data's range the surface levels off, within a tenth of that range."""

    # Only the least and the greatest value, when they are held out, are judged a little too kindly.
    IS_POINTWISE = True
    KEEPS_UNITS = True
    KEEPS_ORDER = True

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        values = task.survey.measured.value
        return task, partial(_levelled_off, least=float(values.min()), most=float(values.max()))

    def require_able(self, constraints: Constraints) -> None:
        # The bands that `StayBetweenContours` adds later each reach the data's range, so they are never broken.
        if constraints.given - _SAFE_TO_LEVEL_OFF:
            raise InputError(
                "Levelling off could break limits, bands or slopes. Turn off LEVEL_OFF, or leave those out."
            )

    def options(self) -> dict[str, Any]:
        return {"level_off": True}


def _not_negative(values: Floats) -> tuple[Floats, Floats, Floats]:
    clipped = np.maximum(values, 0)
    # The product keeps NaN where the surface is not defined.
    return clipped, np.sign(clipped), 0 * values


def _levelled_off(surface: Surface, least: float, most: float) -> Surface:
    least = min((least, *surface.water_levels))
    most = max((most, *surface.water_levels))
    if least == most:
        return surface
    return MappedSurface(surface, partial(levelled_within, least, most))


def levelled_within(least: float, most: float, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The values themselves from `least` to `most`. Beyond, they level off as tanh does, which leaves no kink."""
    margin = (most - least) / _MARGINS_IN_RANGE
    levelled = np.clip(values, least, most)
    slope = np.ones(levelled.shape)
    bend = np.zeros(levelled.shape)

    # Few values lie beyond, so only those are worked on. NaN is among them, and stays NaN.
    is_beyond = levelled != values
    share = np.tanh((values[is_beyond] - levelled[is_beyond]) / margin)
    levelled[is_beyond] += margin * share
    slope[is_beyond] = 1 - share**2
    bend[is_beyond] = -2 * share * (1 - share**2) / margin
    return levelled, slope, bend
