"""Keeping the ground between its contours."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..data.grid import Grid
from ..model.constraints import Constraints
from ..model.step import Finish, Step, unchanged
from ..model.task import Task
from ..runtime.errors import InputError


@dataclass(frozen=True)
class StayBetweenContours(Step):
    """Keeps the ground between the levels of the contours around it. The method must honour bands."""

    KEEPS_UNITS = True
    KEEPS_ORDER = True

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        # The contours' code is loaded only when it is needed, as that takes longer than a small job.
        from ..model.contours import bands

        contours = task.survey.with_points_joined(task.progress.muted())
        breaklines = task.constraints.breaklines
        if breaklines is not None:
            # A break line's heights may reach beyond the contours beside it, as spot heights may.
            for heights in breaklines.heights(task.grid):
                contours = replace(contours, points=contours.points.joined(heights))
        levels = [level for level, _ in task.constraints.lakes.each()] if task.constraints.lakes else []
        own = partial(bands, contours, progress=task.progress, water_levels=levels)
        constraints = replace(task.constraints, bands=own)
        return replace(task, constraints=constraints), unchanged

    def for_folds(self) -> None:
        # With a contour held out, the bands of the rest would be wrong.
        return None

    def require_able(self, constraints: Constraints) -> None:
        if constraints.bands is not None:
            raise InputError("Staying between contours makes its own bands. Remove that step, or the constraint.")

    def require_room(self, grid: Grid) -> None:
        from ..model.contours import require_room

        require_room(grid)

    def options(self) -> dict[str, Any]:
        return {"stay_between_contours": True}
