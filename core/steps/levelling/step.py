"""The step that levels a survey's lines before they are gridded."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ...data.survey import Survey
from ...model.method import MOST_LINE_SAMPLES
from ...model.step import Finish, Step, unchanged
from ...model.task import Task
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ...validation.folds import Layout
from .survey import level


@dataclass(frozen=True)
class LevelLines(Step):
    """Levels the lines, if that helps at their crossings. Tracks among points with no line numbers are found."""

    KEEPS_UNITS = True
    KEEPS_ORDER = True

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        if task.survey.stored:
            raise InputError(
                "LEVEL_LINES needs the whole survey in memory. Turn it off, or level parts of it beforehand."
            )
        survey = _levelled(task.survey.numbered(), task.progress.part(0, 0.1))
        return replace(task, survey=survey, progress=task.progress.part(0.1, 1)), unchanged

    def options(self) -> dict[str, Any]:
        return {"level_lines": True}


def _levelled(survey: Survey, progress: Progress) -> Survey:
    points = survey.points
    # A drift varies between a line's vertices, so it needs more of them.
    lines = survey.lines.densified(survey.natural_step(MOST_LINE_SAMPLES))
    if lines.vertices:
        rows = points.joined(lines.vertices)
    elif points.line is None:
        layout = Layout.of(points)
        rows = points.replace(line=layout.group) if layout.unit == "lines" else points
    else:
        rows = points

    levelling = level(rows, progress=progress)
    if levelling.model == "none":
        return survey
    values = rows.value + levelling.correction
    vertices = lines.vertices.replace(value=values[len(points) :])
    return Survey(points.replace(value=values[: len(points)]), replace(lines, vertices=vertices))
