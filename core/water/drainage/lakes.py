"""The step that gives each lake of a DEM a level, and holds the ground at that level along its shore."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from ...data.rounding import spelled
from ...data.survey import Survey
from ...model.constraints import BreakLines, Lakes
from ...model.method import Method
from ...model.step import Finish, Step, unchanged
from ...model.task import Task
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from .conflicts import place_of, report_conflicts
from .rough import rough_ground

# Conflicts within so many spacings of the data are reported as one.
_SPACINGS_APART = 4
# A level may lie so many doubts from all of its shore. That is a contour interval and a half, as the sea may well do.
_DOUBTS_FROM_A_SHORE = 6
# In pixels: shores that are this near to each other touch.
_TOUCHING = 0.5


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
        levels = self._checked_levels(lakes, task)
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

    def _checked_levels(self, lakes: Lakes, task: Task) -> Floats:
        """The levels that are given, each compared with its own shore. A 0 that lies far below it means 'unknown'."""
        levels = np.array(lakes.levels, float)
        if np.isnan(levels).all():
            return levels
        ground = rough_ground(task)
        allowed = _DOUBTS_FROM_A_SHORE * self.doubt
        unknown = []
        for number, lake in lakes.polygons.each():
            shore = Survey.of_lines(lake.rings).samples_for(task.grid)
            shore = shore[task.grid.contains(shore.x, shore.y)]
            if not shore or np.isnan(levels[number]):
                continue
            heights = ground.at(shore.x, shore.y)
            if heights.min() - allowed <= levels[number] <= heights.max() + allowed:
                continue
            if levels[number] == 0:
                levels[number] = np.nan
                unknown.append(place_of(shore, 0))
            else:
                task.progress.warn(
                    f"The lake at {place_of(shore, 0)} has a level of {levels[number]:.6g}, but its shore lies at "
                    f"about {spelled(np.median(heights), 4)}. The level was kept. "
                    "Correct it in LAKE_FIELD, or leave it empty."
                )
        _share_levels(lakes, levels, task.grid.pixel_height)
        if unknown:
            task.progress.warn(
                f"A level of 0 in LAKE_FIELD is far from the lake's own shore, and is taken as empty. That holds for "
                f"{len(unknown):,} of the lakes, the first at {unknown[0]}."
            )
        return levels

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


def _share_levels(lakes: Lakes, levels: Floats, pixel: float) -> None:
    """In place, give a lake with no level that of one that it touches, as the two are pieces of one water."""
    shores = lakes.polygons.rings.densified(pixel).vertices
    number = np.zeros(len(shores), np.int64) if shores.line is None else shores.line
    places = np.column_stack([shores.x, shores.y])
    has_level = ~np.isnan(levels[number])
    if has_level.all() or not has_level.any():
        return
    distance, other = cKDTree(places[has_level]).query(places[~has_level], distance_upper_bound=_TOUCHING * pixel)
    touches = np.isfinite(distance)
    levels[number[~has_level][touches]] = levels[number[has_level][other[touches]]]


def _with_shores(breaklines: BreakLines, lakes: Lakes) -> BreakLines:
    lines = breaklines.with_heights
    for level, lake in lakes.each():
        vertices = lake.rings.vertices
        shore = replace(lake.rings, vertices=vertices.replace(value=np.full(len(vertices), level)))
        lines = lines.joined(shore) if lines else shore
    return replace(breaklines, with_heights=lines)
