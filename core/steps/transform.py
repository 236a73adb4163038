"""Gridding the logarithm or the square root of amounts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..data.grid import Grid
from ..data.survey import Survey
from ..model.bounds import Limit
from ..model.constraints import Constraints
from ..model.mapped import MappedSurface
from ..model.step import Finish, Step
from ..model.task import Task
from ..model.transforms import Transform, transform_for
from ..runtime.arrays import Floats
from ..runtime.errors import InputError
from ..runtime.options import require_choice


@dataclass(frozen=True)
class TransformValues(Step):
    """Fits the "log" or the "root" of amounts, which are never negative, and converts the surface back.

    The root is the milder, and suits amounts with many zeros. Constraints stay in the data's units.
    """

    IS_POINTWISE = True
    KEEPS_ORDER = True

    name: str

    def __post_init__(self) -> None:
        require_choice(self.name, ("log", "root"), "transform")

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        transform = transform_for(self.name, _all_amounts(task), task.progress)
        survey = task.survey.mapped(transform.applied_to)
        constraints = _transformed(task.constraints, transform)
        finish = partial(MappedSurface, function=transform.undone)
        return replace(task, survey=survey, constraints=constraints), finish

    def require_able(self, constraints: Constraints) -> None:
        if constraints.gradients is not None:
            raise InputError(
                "Slopes cannot be fitted to transformed values. Set the transform to none, or leave them out."
            )

    def options(self) -> dict[str, Any]:
        return {"transform": self.name}


def _all_amounts(task: Task) -> Floats:
    """The measured values, and any height of a break line or a lake that is 0 or less and so needs an offset."""
    heights = [np.zeros(0)]
    constraints = task.constraints
    if constraints.breaklines is not None and constraints.breaklines.with_heights is not None:
        heights.append(constraints.breaklines.with_heights.vertices.value)
    if constraints.lakes is not None:
        heights.append(np.array([level for level, _ in constraints.lakes.each()]))
    held = np.concatenate(heights)
    return np.append(task.survey.measured.value, held[held <= 0])


def _transformed(constraints: Constraints, transform: Transform) -> Constraints:
    constraints = constraints.with_heights(partial(Survey.mapped, change=transform.applied_to))
    constraints = constraints.with_limits(partial(_transformed_limit, transform))
    if constraints.upper is not None:
        constraints = replace(constraints, upper=partial(_reachable, constraints.upper))
    if constraints.lakes is not None:
        levels = transform.forward(np.asarray(constraints.lakes.levels, float))
        constraints = replace(constraints, lakes=replace(constraints.lakes, levels=levels))
    return constraints


def _transformed_limit(transform: Transform, limit: Floats, grid: Grid) -> Floats:
    return transform.forward(limit)


def _reachable(upper: Limit, grid: Grid) -> Floats:
    """The transformed upper limit on a grid, once it is known to leave room for a surface."""
    values = np.asarray(upper(grid) if callable(upper) else upper)
    if np.isneginf(values).any():
        raise InputError("With a transform the upper limit must be above 0. Raise it, or use no transform.")
    return values
