"""What a user must be told of a finished map: that much of it is a guess."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..data.grid import Grid
from ..data.hull import Hull
from ..runtime.arrays import Flags, Floats
from ..validation.folds import Layout
from ..validation.gaps import are_among_data
from ..validation.reach import Reach
from .result import Result

# Shares of the map are measured on about so many places.
_PLACES = 10_000
# In spacings: a place this far from the data is beyond them, unless they lie all round it.
_BEYOND = 2
# The corners of a grid round an ordinary survey are less than this share of it.
_MUCH_OF_THE_MAP = 0.25
# What lies beyond a covariate's range, such as the summits, is often what the map is for.
_SOME_OF_THE_MAP = 0.02


def cautions(result: Result, covers: Callable[[Grid], Flags] | None = None) -> list[str]:
    """The warnings on a result's map, or on the pixels of it that `covers` flags.

    A method that the user chose is taken to be meant as it is, so it gets only those on covariates.
    """
    has_covariates = bool(result.surface.findings.regressions)
    if result.choice is None and not has_covariates:
        return []
    overview = result.grid.coarsened(math.ceil(math.sqrt(result.grid.cells / _PLACES)))
    is_shown = np.ones(overview.shape, bool) if covers is None else covers(overview).copy()
    is_shown &= ~np.isnan(result.surface.on(overview))
    x, y = (each[is_shown.ravel()] for each in overview.centres())
    if not len(x):
        return []

    found = _beyond_covariates(result, x, y)
    if result.choice is not None:
        found += _beyond_the_data(result, x, y)
    return found


def _beyond_the_data(result: Result, x: Floats, y: Floats) -> list[str]:
    layout = result.validation.layout if result.validation else Layout.of(result.survey.samples)
    findings = result.surface.findings
    if result.survey.stored or findings.waterline or findings.backdrop:
        # The first is validated on a part of its data, a bed is held by its shore, and a background is no guess.
        return []
    hull = Hull.of(layout.places[:, :2])
    places = layout.chart.place(x, y)
    distance = Reach(layout).to_nearest(places)
    is_beyond = (distance > _BEYOND * layout.spacing) & ~are_among_data(places, distance, hull, layout)
    if is_beyond.mean() <= _MUCH_OF_THE_MAP:
        return []
    return [
        f"{is_beyond.mean():.0%} of the map lies far beyond the data. It is a guess there, and the error that is "
        "stated does not cover it. To leave that out, turn on CLIP_TO_HULL, or set MAX_DISTANCE or MASK."
    ]


def _beyond_covariates(result: Result, x: Floats, y: Floats) -> list[str]:
    return [
        f"On {share:.0%} of the map '{name}' is far beyond what the samples saw, which is {least:,.6g} to "
        f"{most:,.6g}. Its effect is capped there, so the map may be far off. Add samples there, or see UNCERTAINTY."
        for name, share, least, most in result.shares_beyond_covariates(x, y)
        if share >= _SOME_OF_THE_MAP
    ]
