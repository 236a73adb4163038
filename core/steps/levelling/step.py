"""The steps that level a survey's lines before they are gridded."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data.amounts import look_like_amounts
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.method import MOST_LINE_SAMPLES
from ...model.step import Finish, Mending, Step, unchanged
from ...model.task import Task
from ...runtime.arrays import Floats, Integers
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ...validation.folds import Layout
from .finding import lines_among
from .survey import Levelling, level


@dataclass(frozen=True)
class LevelLines(Step):
    """Levels the lines, if that helps at their crossings. Tracks among points with no line numbers are found."""

    KEEPS_UNITS = True
    KEEPS_ORDER = True

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        _require_in_memory(task.survey, "LEVEL_LINES")
        survey = _with_vertices_to_spare(task.survey)
        rows = _rows_of(survey)
        if rows.line is None:
            rows = rows.replace(line=_tracks_among(rows))
        levelling = level(rows, progress=task.progress.part(0, 0.1), only_crossings=True)
        survey = task.survey if levelling.model == "none" else _with_values(survey, rows.value + levelling.correction)
        return replace(task, survey=survey, progress=task.progress.part(0.1, 1)), unchanged

    def options(self) -> dict[str, Any]:
        return {"level_lines": True}


@dataclass(frozen=True)
class MatchLines(Mending):
    """Takes out any lag, and the offsets that the lines show beside their neighbours or where they cross.

    It comes first in a recipe. The misfit and the held-out errors are then those of the corrected values.
    """

    def mended(self, survey: Survey, progress: Progress) -> tuple[Survey, float]:
        survey, levelling = matched(survey, progress)
        return survey, levelling.error_left

    def options(self) -> dict[str, Any]:
        return {"match_lines": True}


def matched(survey: Survey, progress: Progress) -> tuple[Survey, Levelling]:
    """The survey as `MatchLines` leaves it, and what was found."""
    _require_in_memory(survey, "MATCH_LINES")
    dense = _with_vertices_to_spare(survey)
    rows = _rows_of(dense)
    if rows.line is None:
        rows = rows.replace(line=lines_among(rows))
    levelling = level(rows, progress=progress)
    if not levelling.correction.any():
        return survey, levelling
    values = rows.value + levelling.correction
    if look_like_amounts(rows.value):
        values = np.maximum(values, rows.value.min())
    return _with_values(dense, values), levelling


def _tracks_among(points: Samples) -> Integers | None:
    layout = Layout.of(points)
    return layout.group if layout.unit == "lines" else None


def _require_in_memory(survey: Survey, name: str) -> None:
    if survey.stored:
        raise InputError(f"{name} needs the whole survey in memory. Turn it off, or level parts of it beforehand.")


def _with_vertices_to_spare(survey: Survey) -> Survey:
    """A drift varies between a line's vertices, so it needs more of them."""
    survey = survey.numbered()
    return Survey(survey.points, survey.lines.densified(survey.natural_step(MOST_LINE_SAMPLES)))


def _rows_of(survey: Survey) -> Samples:
    return survey.points.joined(survey.lines.vertices) if survey.lines.vertices else survey.points


def _with_values(survey: Survey, values: Floats) -> Survey:
    """`values` are for the points, and then for the lines' vertices."""
    count = len(survey.points)
    vertices = survey.lines.vertices.replace(value=values[count:])
    return Survey(survey.points.replace(value=values[:count]), replace(survey.lines, vertices=vertices))
