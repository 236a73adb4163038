"""Whether a survey's lines should be levelled before they are gridded."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.grid import Grid
from ..runtime.progress import Progress
from ..steps.levelling import WithLinesLevelled, level
from ..validation.folds import Layout
from ..validation.validation import validate
from .choice import Candidate
from .plates import Design

_FEWEST_CROSSINGS = 10
_MOST_CELLS = 60_000
# Levelling must leave at most this share of the differences at held-out crossings, to be worth a trial.
_PROMISING = 0.85


def levelling_helps(layout: Layout, progress: Progress) -> bool:
    """Whether it clearly lowers the error of one quick plate on held-out lines."""
    if (layout.kind, layout.unit) != ("tracks", "lines"):
        return False
    samples = layout.samples.replace(line=layout.group)
    quiet = progress.without_bar().muted()
    found = level(samples, progress=quiet)
    if (
        len(found.crossings) < _FEWEST_CROSSINGS
        or np.abs(found.held_out).mean() > _PROMISING * np.abs(found.crossings.value).mean()
    ):
        return False
    cell = layout.spacing / layout.metres_a_unit * max(1 / 12, (layout.area_in_spacings / _MOST_CELLS) ** 0.5)
    plate = replace(Design(0.7, 0.01).plate(layout, cell), tolerance=1e-3)
    grid = Grid.covering(samples.extent, cell)
    tried = [validate(each, samples, grid, progress=quiet, layout=layout) for each in (plate, WithLinesLevelled(plate))]
    if tried[0] is None or tried[1] is None:
        return False
    known = ~np.isnan(tried[0].error + tried[1].error)
    plain, levelled = (Candidate(plate, each[known] ** 2) for each in (tried[0].error, tried[1].error))
    return levelled.beats(plain, layout.group[known], 1)
