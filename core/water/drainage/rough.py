"""A first look at the ground, for questions that need no detail."""

from __future__ import annotations

from ...methods.tension import Tension
from ...model.surface import Surface
from ...model.task import Task

_CELLS_A_SPACING = 3
# About as taut as a plate that suits terrain. Data more than so many cells off the map do not matter.
_TENSION = 0.2
_MARGIN = 16
_TOLERANCE = 1e-3


def rough_ground(task: Task) -> Surface:
    """A plate through the task's survey on few cells, with none of its constraints."""
    size = max(task.survey.spacing() / _CELLS_A_SPACING, task.grid.pixel_height)
    plate = Tension(_TENSION, edges="free", tolerance=_TOLERANCE, margin=_MARGIN, cell_size=size)
    return plate.fit(task.survey, task.grid, progress=task.progress.without_bar().muted())
