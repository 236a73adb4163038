"""Errors on held-out data, and what they say about the errors on the map."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..data.grid import Grid
from ..data.proximity import nearest
from ..data.rounding import spelled
from ..data.samples import Samples
from ..data.survey import Survey
from ..model.constraints import UNCONSTRAINED, Constraints
from ..model.method import Method
from ..model.recipe import Recipe
from ..model.surface import Surface
from ..runtime.arrays import Floats, Integers
from ..runtime.errors import CancelledError, DrumheadError
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from .folds import Layout
from .gaps import gap_correction
from .holdout import held_out_errors

# Folds are skipped once this many samples have been refitted in all.
_BUDGET = 250_000


@dataclass(frozen=True)
class Validation:
    """Errors are values less the surface that was made without them, and NaN for what was not held out.

    `error` is at the layout's samples, and `measured_error` at the survey's points and vertices. `fold` is each
    sample's fold, or None if each was held out alone. `misfit` is the RMS error of a fit to all the data.
    """

    layout: Layout
    error: Floats
    measured_error: Floats
    fold: Integers | None
    misfit: float = 0.0

    @property
    def held_out_rmse(self) -> float:
        """At the points and vertices, or along the lines if none of those was held out."""
        error = self.error if np.isnan(self.measured_error).all() else self.measured_error
        return float(np.sqrt(np.nanmean(error**2)))

    @property
    def rmse(self) -> float:
        """The error to expect in the real gaps, which are narrower than those made by holding data out."""
        fixed = min(self.misfit, self.held_out_rmse) ** 2
        (growth, narrowing) = self.gap_correction
        return math.sqrt(fixed + max(float(np.nanmean(self.error**2)) - fixed, 0) * narrowing ** (2 * growth))

    @cached_property
    def distance(self) -> Floats:
        """From each sample that has an error to the data that were left."""
        places = self.layout.places
        known = ~np.isnan(self.error)
        distance = np.full(len(self.error), np.nan)
        if self.fold is None:
            distance = cKDTree(np.unique(places, axis=0)).query(places, [2])[0][:, 0]
        else:
            for held in (self.fold == number for number in np.unique(self.fold[known])):
                distance[held] = nearest(cKDTree(places[~held], balanced_tree=False), places[held])[0]
        return np.where(known, distance, np.nan)

    @cached_property
    def gap_correction(self) -> tuple[float, float]:
        """The power of distance by which errors grow, and the real gaps' width over that of the held-out ones."""
        return gap_correction(self.layout, self.distance[~np.isnan(self.distance)])


@with_large_stack
def validate(
    method: Method,
    survey: Survey | Samples,
    grid: Grid,
    constraints: Constraints = UNCONSTRAINED,
    progress: Progress = QUIET,
    *,
    surface: Surface | None = None,
    misfit: float = 0.0,
    layout: Layout | None = None,
    most_folds: int = 10,
) -> Validation | None:
    """The errors of `method` on data that it was not given. None, with a warning, if no fold can be fitted.

    If the method has already made a `surface` from the whole survey, with this RMS `misfit`, its choices are reused,
    and so is its closed form for leaving out one point. `layout` saves working out again how the samples lie.
    """
    method.require_able(constraints)
    survey = survey if isinstance(survey, Survey) else Survey.of_points(survey)
    survey = method.sampled(survey, grid, progress.muted()) if survey.along is None else survey
    samples = survey.samples
    vertices = survey.measured[len(survey.points) :]
    layout = layout or Layout.of(samples)
    failures = ["There are too few data."]
    beside = len(survey.points) + _nearest_on_its_line(vertices, survey.along, layout)
    fold = None
    alone = None
    if surface and layout.unit == "points" and Recipe.of(method).keeps_closed_form:
        alone = surface.leave_one_out(samples.x, samples.y)
    method = method.for_folds(surface) if surface else method
    folds = layout.folds()

    def refit(number: int, inner: Progress) -> Surface | None:
        try:
            return method.fit(survey.only(samples, folds != number), grid, constraints, inner)
        except CancelledError:
            raise
        except DrumheadError as error:
            failures.append(str(error))
            return None

    if alone is not None:
        errors = np.append(samples.value - alone, vertices.value - alone[beside])
        how = "each point in turn"
    else:
        tried = np.unique(folds)[: min(max(_BUDGET // len(samples), 1), most_folds)]
        fold = np.where(np.isin(folds, tried), folds, -1)
        how = f"{len(tried)} folds of whole {layout.unit}"
        errors = held_out_errors([refit], samples.joined(vertices), np.append(fold, fold[beside]), progress)[0]
    if np.isnan(errors[: len(samples)]).all():
        progress.warn(f"The surface could not be validated. {failures[-1]}")
        return None
    if layout.unit == "blocks" and layout.kind != "stations":
        progress.warn(
            "There are too few lines to hold out whole ones, so the error was measured along them. "
            "Between the lines it may be far larger."
        )
    measured = np.delete(errors, np.s_[len(survey.points) : len(samples)])
    result = Validation(layout, errors[: len(samples)], measured, fold, misfit)
    progress.info(f"Holding out {how} gives an RMS error of {spelled(result.held_out_rmse)}.")
    return result


def _nearest_on_its_line(vertices: Samples, along: Samples | None, layout: Layout) -> Integers:
    """For each vertex, the index among `along` of the sample that it is held out with."""
    if not (vertices and along):
        return np.zeros(0, np.int64)
    apart = 4 * float(np.ptp(layout.places, axis=0).max()) + layout.spacing
    own, others = (layout.chart.place(each.x, each.y, apart * np.asarray(each.line)) for each in (vertices, along))
    return nearest(cKDTree(others, balanced_tree=False), own)[1].astype(np.int64)
