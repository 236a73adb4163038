"""Whether a survey's lines should be levelled before they are gridded."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.grid import Grid
from ..model.choice import Candidate
from ..model.recipe import Recipe
from ..runtime.progress import Progress
from ..steps.levelling import LevelLines, level
from ..validation.folds import Layout
from ..validation.validation import validate
from .contest import TRIAL_TOLERANCE
from .plates import FOR_SMOOTH_TRACKS

# Fewer crossings cannot show an offset apart from noise.
_FEWEST_CROSSINGS = 10
# Levelling must leave at most this share of the differences at held-out crossings, to be worth a trial.
_PROMISING = 0.85
# The trial's cells are fine enough to tell crossing lines apart, and few enough to be quick.
_CELLS_A_SPACING = 12
_MOST_CELLS = 60_000


def levelling_helps(layout: Layout, progress: Progress) -> bool:
    """Whether it clearly lowers the error of one quick plate on held-out lines."""
    if layout.kind != "tracks" or layout.unit != "lines":
        return False
    samples = layout.samples.replace(line=layout.group)
    quiet = progress.without_bar().muted()
    found = level(samples, progress=quiet)
    if len(found.crossings) < _FEWEST_CROSSINGS:
        return False
    if np.abs(found.held_out).mean() > _PROMISING * np.abs(found.crossings.value).mean():
        return False

    spacings_a_cell = max(1 / _CELLS_A_SPACING, (layout.area_in_spacings / _MOST_CELLS) ** 0.5)
    cell = layout.spacing / layout.metres_a_unit * spacings_a_cell
    grid = Grid.covering(samples.extent, cell)
    plate = replace(FOR_SMOOTH_TRACKS.plate(layout, cell), tolerance=TRIAL_TOLERANCE)
    recipe = Recipe([LevelLines()], plate)
    before = validate(plate, samples, grid, progress=quiet, layout=layout)
    after = validate(recipe, samples, grid, progress=quiet, layout=layout)
    if before is None or after is None:
        return False

    is_known = ~np.isnan(before.error + after.error)
    plain = Candidate(plate, before.error[is_known] ** 2)
    levelled = Candidate(recipe, after.error[is_known] ** 2)
    return levelled.beats(plain, layout.group[is_known], margin=1)
