"""The step that gives each lake of a DEM a level, and holds the ground at that level along its shore."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...data.survey import Survey
from ...model.constraints import BreakLines, Lakes
from ...model.method import Method
from ...model.step import Finish, Step, unchanged
from ...model.task import Task
from ...runtime.errors import InputError
from .conflicts import place_of, report_conflicts

# Conflicts within so many spacings of the data are reported as one.
_SPACINGS_APART = 4


@dataclass(frozen=True)
class HoldLakes(Step):
    """Makes each shore a break line, and leaves out the samples on the water. `Drain` then flattens the lakes.

    A lake with no level gets the median height of its shore, on the surface that the method `ground` makes.
    `doubt` is the height by which the ground between the data may well be wrong.
    """

    KEEPS_UNITS = True
    KEEPS_ORDER = True

    ground: Method = field(repr=False)
    doubt: float = 0.0

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        if task.constraints.lakes is None:
            return task, unchanged
        lakes = self._with_levels(task.constraints.lakes, task)
        breaklines = _with_shores(task.constraints.breaklines or BreakLines(), lakes)
        constraints = replace(task.constraints, lakes=lakes, breaklines=breaklines)
        return Task(self._dry_part(lakes, task), task.grid, constraints, task.progress.part(0.2, 1)), unchanged

    def for_folds(self) -> None:
        # Validation measures the ground that the data give, before it is made to drain.
        return None

    def _with_levels(self, lakes: Lakes, task: Task) -> Lakes:
        levels = np.array(lakes.levels, float)
        surface = None
        for number, lake in lakes.polygons.each():
            vertices = lake.rings.vertices
            if not np.isnan(levels[number]) or not task.grid.contains(vertices.x, vertices.y).any():
                continue
            if surface is None:
                surface = self.ground.fit(task.survey, task.grid, task.constraints, task.progress.part(0, 0.2).muted())
            shore = Survey.of_lines(lake.rings).samples_for(task.grid)
            heights = surface.at(shore.x, shore.y)
            place = place_of(shore, 0)
            if np.isnan(heights).all():
                raise InputError(f"The lake at {place} is cut off from the data. Give its level in LAKE_FIELD.")
            levels[number] = np.nanmedian(heights)
            task.progress.info(f"The lake at {place} gets the level of its shore, {levels[number]:.6g}.")
        return Lakes(lakes.polygons, levels)

    def _dry_part(self, lakes: Lakes, task: Task) -> Survey:
        """The survey less its samples on the water. Those that are far from the water's level get a warning."""
        survey = task.survey
        samples = survey.samples
        misses = np.zeros(len(samples))
        is_dry = np.ones(len(samples), bool)
        for level, lake in lakes.each():
            is_inside = lake.contains(samples.x, samples.y)
            misses[is_inside] = np.abs(samples.value[is_inside] - level)
            is_dry &= ~is_inside
        what = "Heights within a lake differ from its level, which was kept"
        apart = _SPACINGS_APART * survey.spacing()
        report_conflicts(what, samples.replace(value=misses), self.doubt, apart, task.progress)

        count = len(survey.points)
        along = survey.along[is_dry[count:]] if survey.along else survey.along
        return Survey(survey.points[is_dry[:count]], survey.lines, along)


def _with_shores(breaklines: BreakLines, lakes: Lakes) -> BreakLines:
    lines = breaklines.with_heights
    for level, lake in lakes.each():
        vertices = lake.rings.vertices
        shore = replace(lake.rings, vertices=vertices.replace(value=np.full(len(vertices), level)))
        lines = lines.joined(shore) if lines else shore
    return replace(breaklines, with_heights=lines)
