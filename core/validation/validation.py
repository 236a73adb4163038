"""Errors on held-out data, and what they say about the errors on the map."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.spatial import cKDTree

from ..data.grid import Grid
from ..data.proximity import nearest
from ..data.rounding import counted, spelled
from ..data.samples import Samples
from ..data.survey import Survey
from ..model.constraints import UNCONSTRAINED, Constraints
from ..model.method import MOST_LINE_SAMPLES, Method
from ..model.recipe import Recipe
from ..model.surface import Surface
from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.blas import side_by_side
from ..runtime.errors import CancelledError, DrumheadError
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from .folds import Layout
from .plan import Plan

# The samples of stretches that are furthest from the data, as a percentile, are compared with whole lines.
_MIDDLES_OF_STRETCHES = 75
# So many places give a map's mean error to about 1%.
_MOST_PLACES = 20_000


@dataclass(frozen=True)
class Validation:
    """Errors are values less the surface that was made without them, and NaN for what was not held out.

    `trial_error` has one for each trial of the `plan`. Those of its folds are also given at the layout's samples, as
    `error`, and at the survey's points and vertices, as `measured_error`. `misfit` is the RMS error of a fit to all.
    A surface that has a model of its own errors gives the map's as `modelled_rmse`. `unseen_error` is the RMS of any
    error that neighbouring data share, which holding them out cannot show.
    """

    plan: Plan
    trial_error: Floats
    error: Floats
    measured_error: Floats
    misfit: float = 0.0
    modelled_rmse: float | None = None
    unseen_error: float = 0.0

    @property
    def layout(self) -> Layout:
        """How the samples lie."""
        return self.plan.layout

    @property
    def held_out_rmse(self) -> float:
        """In the folds: at the points and vertices, or along the lines if none of those was held out."""
        error = self.error if np.isnan(self.measured_error).all() else self.measured_error
        return float(np.sqrt(np.nanmean(error**2)))

    @cached_property
    def rmse(self) -> float:
        """The error to expect on the map, from held-out data that lie as far from the rest as its pixels do."""
        if self.modelled_rmse is not None:
            return self.modelled_rmse
        is_known = ~np.isnan(self.trial_error)
        square = float(self.plan.weights(is_known) @ self.trial_error[is_known] ** 2)
        if self.layout.are_whole_contours:
            # A plate's law gives no error on the contours themselves, where the surface has its misfit.
            square += min(self.misfit, self.held_out_rmse) ** 2
        return math.sqrt(square + self.unseen_error**2)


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

    Points or whole lines are held out, and also discs if the map has gaps of other sizes than those leave.
    If the method has already made a `surface` from the whole survey, with this RMS `misfit`, its choices are reused,
    and so is its closed form for leaving out one point. `layout` saves working out again how the samples lie.
    """
    method.require_able(constraints)
    survey = survey if isinstance(survey, Survey) else Survey.of_points(survey)
    if survey.along is None:
        survey = method.sampled(survey, grid, progress.muted())
    samples = survey.samples
    layout = layout or Layout.of(samples).whatever_the_order()

    alone = None
    if surface is not None:
        if layout.unit == "points" and Recipe.of(method).keeps_closed_form:
            alone = surface.leave_one_out(samples.x, samples.y)
        method = method.for_folds(surface)
    plan = Plan.of(layout, grid, most_folds if alone is None else 0, constraints.shore)

    vertices = survey.measured[len(survey.points) :]
    beside = len(survey.points) + _nearest_on_its_line(vertices, survey.along, layout)
    error = np.full(len(samples), np.nan) if alone is None else samples.less(alone)
    vertex_error = np.full(len(vertices), np.nan) if alone is None else vertices.value - alone[beside]
    trial_errors = [] if plan.fold_count else [error]
    failures = ["There are too few data."]
    shares = progress.muted().in_shares(len(plan.rounds))

    def errors_in(number: int) -> Floats:
        held = plan.rounds[number]
        rest = survey_without(survey, plan.layout, held, is_fold=number < plan.fold_count)
        refitted = attempted(lambda: method.fit(rest, grid, constraints, shares[number]), failures)
        errors = errors_of(refitted, samples[held])
        if number < plan.fold_count:
            error[held] = errors
            vertex_error[held[beside]] = errors_of(refitted, vertices[held[beside]])
        shares[number].advance(1)
        return errors

    trial_errors += each_fit(
        [partial(errors_in, number) for number in range(len(plan.rounds))], method, grid, constraints
    )

    if np.isnan(error).all():
        progress.warn(f"The surface could not be validated. {failures[-1]}")
        return None
    measured_error = np.append(error[: len(survey.points)], vertex_error)
    trial_error = _matched_to_whole_lines(plan, np.concatenate(trial_errors), error)
    found = Validation(plan, trial_error, error, measured_error, misfit, _modelled_rmse(surface, plan, grid))
    _report(found, progress)
    return found


def each_fit(
    calls: Sequence[Callable[[], Floats]], method: Method, grid: Grid, constraints: Constraints
) -> list[Floats]:
    """The results of some calls that each fit this method. They run side by side if it is light, and else in turn."""
    recipe = Recipe.of(method)
    # A user's own function, which gives a raster or a limit, may not bear being called from two threads.
    reads_outside = any(step.READS_OUTSIDE for step in recipe.steps) or constraints.given & {"lower", "upper", "bands"}
    if recipe.method.is_light_on(grid) and recipe.tiles is None and not reads_outside:
        return side_by_side(calls)
    return [call() for call in calls]


def _modelled_rmse(surface: Surface | None, plan: Plan, grid: Grid) -> float | None:
    """The RMS of the surface's own standard errors, if it has any, over the pixels within the data's hull."""
    standard_errors = None if surface is None else surface.findings.standard_errors
    if standard_errors is None:
        return None
    x, y = grid.coarsened(math.ceil(math.sqrt(grid.cells / _MOST_PLACES))).centres()
    errors = standard_errors(x, y)
    is_counted = (plan.gaps.hull.depth(plan.layout.chart.place(x, y)) > 0) & ~np.isnan(errors)
    return math.sqrt(np.mean(errors[is_counted] ** 2)) if is_counted.any() else None


def survey_without(survey: Survey, layout: Layout, held: Flags, is_fold: bool) -> Survey:
    """The sampled survey, less the samples that are `held` out in a fold or in discs. Discs cut lines into pieces."""
    if is_fold or not survey.along:
        return survey.only(survey.samples, ~held)
    tree = cKDTree(layout.places, balanced_tree=False)

    def is_kept(vertices: Samples) -> Flags:
        _, sample = nearest(tree, layout.chart.place(vertices.x, vertices.y))
        return ~held[sample]

    lines = survey.lines.numbered().densified(survey.natural_step(MOST_LINE_SAMPLES)).kept_where(is_kept)
    count = len(survey.points)
    return Survey(survey.points[~held[:count]], lines, survey.along[~held[count:]])


def attempted(fit: Callable[[], Surface], failures: list[str]) -> Surface | None:
    """The surface, or None if it cannot be fitted. The reason is then added to `failures`."""
    try:
        return fit()
    except CancelledError:
        raise
    except DrumheadError as error:
        failures.append(str(error))
        return None


def errors_of(surface: Surface | None, samples: Samples) -> Floats:
    """The samples' values less the surface. With no surface, they are all NaN."""
    if surface is None or not samples:
        return np.full(len(samples), np.nan)
    return samples.less(surface.at_samples(samples))


def _matched_to_whole_lines(plan: Plan, trial_error: Floats, in_folds: Floats) -> Floats:
    """With the errors of any stretches scaled, so that the yardsticks' equal those of whole lines, and without those.

    Stretches show how errors grow with the gap. But the way along a line may be far easier or harder than the way
    across to the next, as it is through the cross-sections of a ditch, and only whole lines show that.
    """
    if plan.first_yardstick is None:
        return trial_error
    is_yardstick = plan.group >= plan.first_yardstick
    of_whole_line = in_folds[plan.sample]
    has_both = is_yardstick & ~np.isnan(trial_error + of_whole_line)
    factor = 1.0
    if has_both.any():
        is_middle = has_both & (plan.distance >= np.percentile(plan.distance[has_both], _MIDDLES_OF_STRETCHES))
        along = np.abs(trial_error[is_middle]).sum()
        factor = np.abs(of_whole_line[is_middle]).sum() / along if along else 1.0
    trial_error = np.where(is_yardstick, np.nan, trial_error)

    # In any case a narrower gap is no harder than a wider one.
    is_known = ~np.isnan(trial_error)
    weights = plan.weights(is_known)

    def greatest_factor(errors: Floats) -> float:
        on_the_map = math.sqrt(weights @ errors[is_known] ** 2)
        return math.sqrt(np.nanmean(in_folds**2)) / on_the_map if on_the_map else math.inf

    matched = np.where(plan.is_in_disc, min(factor, greatest_factor(trial_error)) * trial_error, trial_error)
    # Whole lines come near to each other where a survey is untidy, and their errors there must not stand for the map's.
    return min(greatest_factor(matched), 1) * matched


def _report(found: Validation, progress: Progress) -> None:
    plan = found.plan
    layout = found.layout
    if layout.unit == "blocks" and layout.kind != "stations":
        progress.warn(
            "There are too few lines to hold out whole ones, so the error was measured in gaps cut out of them. "
            "Between the lines it may be far larger."
        )
    if plan.fold_count:
        how = f"{counted(plan.fold_count, 'fold')} of whole {layout.unit}"
    else:
        how = "each point in turn"
    progress.info(f"Holding out {how} gives an RMS error of {spelled(found.held_out_rmse)}.")
    progress.info(f"In gaps as wide as the map's own, expect an error of about {spelled(found.rmse)}.")


def _nearest_on_its_line(vertices: Samples, along: Samples | None, layout: Layout) -> Integers:
    """For each vertex, the index among `along` of the sample that it is held out with."""
    if not (vertices and along):
        return np.zeros(0, np.int64)
    # Each line is lifted to a height of its own, further from the next than any two places are from each other.
    apart = 4 * float(np.ptp(layout.places, axis=0).max()) + layout.spacing
    own = layout.chart.place(vertices.x, vertices.y, apart * np.asarray(vertices.line))
    others = layout.chart.place(along.x, along.y, apart * np.asarray(along.line))
    _, index = nearest(cKDTree(others, balanced_tree=False), own)
    return index.astype(np.int64)
