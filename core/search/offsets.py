"""Whether a survey's lines should be levelled before they are gridded."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..data.grid import Grid
from ..data.proximity import nearest
from ..model.choice import Candidate
from ..model.method import Method
from ..model.recipe import Recipe
from ..model.task import Task
from ..runtime.progress import Progress
from ..steps.levelling import LevelLines, level
from ..steps.levelling.beside import Beside
from ..steps.levelling.order import OutOfOrderError
from ..steps.levelling.step import matched
from ..validation.folds import Layout
from ..validation.validation import Validation, validate
from .contest import TRIAL_TOLERANCE
from .plates import FOR_SMOOTH_TRACKS

# Fewer crossings cannot show an offset apart from noise.
_FEWEST_CROSSINGS = 10
# Levelling must leave at most this share of the differences at held-out crossings, to be worth a trial.
_PROMISING = 0.85
# The trial's cells are fine enough to tell crossing lines apart, and few enough to be quick.
_CELLS_A_SPACING = 12
_CELLS_BETWEEN_NEIGHBOURS = 4
_MOST_CELLS = 60_000
# In spacings. Shorter lines may be a river's cross-sections, each of which really has a level of its own.
_SHORTEST_LINES = 8


def levelling_helps(layout: Layout, progress: Progress) -> bool:
    """Whether it clearly lowers the error of one quick plate on held-out lines."""
    if layout.kind != "tracks" or layout.unit != "lines":
        return False
    samples = layout.samples.replace(line=layout.group)
    quiet = progress.without_bar().muted()
    try:
        found = level(samples, progress=quiet, only_crossings=True)
    except OutOfOrderError:
        return False
    if len(found.crossings) < _FEWEST_CROSSINGS:
        return False
    if np.abs(found.held_out).mean() > _PROMISING * np.abs(found.crossings.value).mean():
        return False

    plate, grid = _trial(layout, _CELLS_A_SPACING)
    before = validate(plate, samples, grid, progress=quiet, layout=layout)
    after = validate(Recipe([LevelLines()], plate), samples, grid, progress=quiet, layout=layout)
    return _is_clearly_better(after, before, plate)


def matched_if_it_helps(task: Task, layout: Layout) -> Task | None:
    """The task as `MatchLines` leaves it, if that does more than crossings can and helps on held-out lines."""
    if layout.kind != "tracks" or layout.unit != "lines":
        return None
    beside = Beside.of(layout)
    if not beside.keep_their_distance or beside.span < _SHORTEST_LINES * beside.spacing:
        return None
    quiet = task.progress.without_bar().muted()
    try:
        survey, found = matched(task.survey, quiet)
    except OutOfOrderError:
        return None
    if not found.lag and found.model != "neighbours":
        return None

    plate, grid = _trial(layout, _CELLS_BETWEEN_NEIGHBOURS)
    if survey.lines.vertices:
        # Both are sampled afresh, so that their samples lie at the same places.
        as_given = task.survey.sampled(grid).samples
        levelled = survey.sampled(grid).samples
        layout = Layout.of(as_given)
        levelled = as_given.replace(value=levelled.value[nearest(cKDTree(levelled.places()), as_given.places())[1]])
    else:
        levelled = survey.samples
    before = validate(plate, layout.samples, grid, progress=quiet, layout=layout)
    after = validate(plate, levelled, grid, progress=quiet, layout=replace(layout, samples=levelled))
    return replace(task, survey=survey) if _is_clearly_better(after, before, plate) else None


def _trial(layout: Layout, cells_a_spacing: int) -> tuple[Method, Grid]:
    spacings_a_cell = max(1 / cells_a_spacing, (layout.area_in_spacings / _MOST_CELLS) ** 0.5)
    cell = layout.spacing / layout.metres_a_unit * spacings_a_cell
    plate = replace(FOR_SMOOTH_TRACKS.plate(layout, cell), tolerance=TRIAL_TOLERANCE)
    return plate, Grid.covering(layout.samples.extent, cell)


def _is_clearly_better(after: Validation | None, before: Validation | None, plate: Method) -> bool:
    if before is None or after is None:
        return False
    is_known = ~np.isnan(before.error + after.error)
    plain = Candidate(plate, before.error[is_known] ** 2)
    levelled = Candidate(plate, after.error[is_known] ** 2)
    return levelled.beats(plain, before.layout.group[is_known], margin=1)
