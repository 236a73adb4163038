"""Which methods are compared, for each kind of survey and of constraint."""

from __future__ import annotations

from dataclasses import replace

from ..methods.greenspline import GreenSpline
from ..methods.tension import Tension
from ..model.choice import Choice
from ..model.recipe import Recipe
from ..model.task import Task
from ..solvers.radial.charts import FLAT_ENOUGH, cap_around
from ..steps.between import StayBetweenContours
from ..validation.folds import Layout
from . import plates
from .comparison import by_validation
from .plates import PlateSearch
from .splines import are_parallel, choose_spline
from .trials import Trials

# The safest comes first.
_GREEN = [GreenSpline(tension=pull, smoothing=smoothing) for smoothing in (0.01, 0.3) for pull in (0.5, 0.05, 0.95)]
# The sphere needs one dense system, which for more samples would take minutes in all the trials.
_MOST_ON_THE_SPHERE = 6000
# From so many samples on, one fold holds out enough of them.
_ENOUGH_FOR_ONE_FOLD = 1500
_FOLDS = 5
_FOLDS_OF_CONTOURS = 2
# A spline whose error is below this share of the plate's wins however uneven its gain is.
_FAR_BETTER = 0.8
# Steering helps between tracks more than held-out tracks show, so it is taken unless its error is this much larger.
_STEERING_ALLOWANCE = 1.02


def choose_method(task: Task, layout: Layout, are_contours: bool, are_residuals: bool) -> Choice:
    """The method for the task's samples, which lie as `layout` says. They `are_residuals` if a drift was taken out."""
    samples = layout.samples
    constraints = task.constraints
    folds = _FOLDS if len(samples) < _ENOUGH_FOR_ONE_FOLD else 1
    is_global = samples.ellipsoid is not None and cap_around(samples.x, samples.y)[1] > FLAT_ENOUGH

    if constraints.gradients:
        return by_validation(_GREEN, "Only this method takes slopes", task, layout, folds)
    if is_global and len(samples) <= _MOST_ON_THE_SPHERE and not constraints.given:
        return by_validation(_GREEN, "The data span too much of the globe for a flat method", task, layout, folds)
    if are_contours:
        return _for_contours(task, Trials(layout, task.progress, _FOLDS_OF_CONTOURS))
    if layout.unit == "lines" and not is_global:
        # Holding out a line doubles its gap, and a few bad lines rule the errors. So only clear wins count.
        trials = Trials(layout, task.progress, _FOLDS)
        if trials.is_worthwhile:
            return _for_parallel_lines(task, trials) if are_parallel(layout) else _for_crossing_tracks(task, trials)
    if constraints.given:
        methods = [design.plate(layout, task.grid.pixel_height) for design in plates.FOR_STATIONS]
        return by_validation(methods, "Only this method honours limits, barriers and break lines", task, layout, folds)
    return choose_spline(layout, task.progress, are_residuals)


def _for_contours(task: Task, trials: Trials) -> Choice:
    Recipe([StayBetweenContours()], Tension()).require_room(task.grid)
    search = _plate_search(task, trials)
    _, best = search.best_of(plates.FOR_CONTOURS, margin=1)
    return Choice(best, f"No other setting is clearly better on held-out {trials.layout.unit}.", search.tried)


def _for_parallel_lines(task: Task, trials: Trials) -> Choice:
    search = _plate_search(task, trials)
    _, best = search.best_of(plates.FOR_PARALLEL_LINES, margin=2)
    if not task.constraints.given:
        spline = choose_spline(trials.layout, task.progress.part(0.5, 1))
        rival = trials.run(spline.best.ready)
        search.tried.append(rival)
        margin = 2 if rival.rmse > _FAR_BETTER * best.rmse else 0
        if rival.beats(best, trials.group, margin):
            return spline
    return Choice(best, "It suits parallel lines, and no other is clearly better on held-out ones.", search.tried)


def _for_crossing_tracks(task: Task, trials: Trials) -> Choice:
    search = _plate_search(task, trials)
    design, best = search.best_of(plates.FOR_TRACKS, margin=1)
    if design != plates.FOR_ROUGH_TRACKS and not task.constraints.given:
        return choose_spline(trials.layout, task.progress.part(0.5, 1))
    steered = search.run(replace(design, steering="grain", steering_ratio=plates.GRAIN_RATIO))
    if steered.rmse < _STEERING_ALLOWANCE * best.rmse:
        best = steered
    return Choice(best, "It suits crossing tracks, and no other is clearly better on held-out ones.", search.tried)


def _plate_search(task: Task, trials: Trials) -> PlateSearch:
    # Limits and barriers hold at the plate's own cells, so with them those must be the pixels.
    if task.constraints.given - {"breaklines"}:
        return PlateSearch(trials, task.grid, task.grid.pixel_height)
    return PlateSearch(trials, task.grid, plates.cell_size_for(trials.layout, task.grid))
