"""The choice of a method for each kind of survey."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import contours, curves, greenspline, tension
from ..arrays import Flags
from ..assessment.folds import Layout
from ..assessment.validation import validate
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..radial.charts import FLAT_ENOUGH, cap_around
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from ..surfaces.surface import Surface
from .choice import Candidate, Choice
from .splines import choose_spline

_MOST_ON_THE_SPHERE = 6000


@with_large_stack
def choose(survey: Survey, samples: Samples, grid: Grid, progress: Progress = QUIET) -> Choice:
    """`samples` are the survey's points, and its lines sampled along their length."""
    samples.require_two_positions()
    layout = Layout.of(samples)
    progress.info(f"The data are {layout.kind}, about {layout.spacing:.3g} apart.")
    is_global = samples.ellipsoid is not None and cap_around(samples.x, samples.y)[1] > FLAT_ENOUGH
    if is_global and len(samples) <= _MOST_ON_THE_SPHERE:
        choice = _for_the_globe(layout, progress)
    elif layout.kind == "contours" and survey.with_points_joined(progress.muted()).lines.level().any():
        choice = _for_contours(survey.with_points_joined(progress.muted()), layout, grid, progress)
    else:
        choice = choose_spline(layout, progress)
    progress.info(f"Chosen: {choice.best}. {choice.reason}")
    return choice


def _for_the_globe(layout: Layout, progress: Progress) -> Choice:
    samples, held = layout.samples, layout.folds() < (5 if len(layout.samples) < 1500 else 1)
    trials: list[dict[str, Any]] = [
        {"kernel": "tension", "tension": pull, "smoothing": smoothing}
        for smoothing in (0.01, 0.3)
        for pull in (0.5, 0.05, 0.95)
    ]
    found = []
    for done, options in enumerate(trials if len(samples) >= 20 else []):
        progress.advance(done / len(trials))
        error = np.zeros(len(samples))
        for own in (layout.folds() == fold for fold in np.unique(layout.folds()[held])):
            surface = greenspline.fit(
                samples[~own], **options, geometry="sphere", progress=progress.without_bar().muted()
            )
            error[own] = surface.at(samples.x[own], samples.y[own]) - samples.value[own]
        found.append(Candidate("greenspline", options, error[held] ** 2))
    found = found or [Candidate("greenspline", trials[0], np.zeros(0))]
    best = min(found, key=lambda candidate: candidate.rmse)
    if best is not found[0] and not best.beats(found[0], layout.group[held], 1):
        best = found[0]
    return Choice(
        best, "The data span too much of the globe for a flat method, and no other tension is clearly better.", found
    )


def _for_contours(survey: Survey, layout: Layout, grid: Grid, progress: Progress) -> Choice:
    contours.require_room(grid)
    fitted, samples = curves.fit(survey, grid, progress=progress.part(0, 0.5).muted()), layout.samples
    options = {"element_size": fitted.element_size, "smoothing": fitted.smoothing, "margin": fitted.margin}
    coarse = Grid.covering(samples.extent, max(fitted.element_size / 2, grid.pixel_height))

    def from_curves(kept: Flags, inner: Progress) -> Surface:
        trial = {**options, "element_size": 2 * fitted.element_size, "margin": fitted.margin // 2}
        return curves.fit(survey.only(samples, kept), grid, **trial, progress=inner)  # type: ignore[arg-type]

    def in_tension(pull: float, kept: Flags, inner: Progress) -> Surface:
        return tension.fit(samples[kept], coarse, pull, tolerance=1e-3, progress=inner)

    entries: list[tuple[str, dict[str, float], Callable[[Flags, Progress], Surface]]] = [
        ("curves", options, from_curves)
    ]
    entries += [("tension", {"tension": pull}, partial(in_tension, pull)) for pull in (0.0, 0.25)]
    results = [
        validate(layout, refit, progress.part(0.5 + k / 6, 0.5 + (k + 1) / 6).muted())
        for k, (*_, refit) in enumerate(entries)
    ]
    errors = np.array([np.full(len(samples), np.nan) if result is None else result.error for result in results])
    known = ~np.isnan(errors).any(axis=0)
    found = [
        Candidate(method, {**given, "stay_between_contours": True}, error[known] ** 2)
        for (method, given, _), error in zip(entries, errors)
    ]
    best = min(found[1:], key=lambda candidate: candidate.rmse)
    if known.any() and best.rmse < 0.9 * found[0].rmse and best.beats(found[0], layout.group[known], 2):
        return Choice(best, "It predicts held-out contours clearly better than the finite elements do.", found)
    return Choice(
        found[0],
        "It follows contours along their whole length, and no other predicts held-out ones clearly better.",
        found,
    )
