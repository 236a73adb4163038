"""The choice of a method for each kind of survey."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..data.grid import Grid
from ..data.rounding import spelled
from ..data.samples import Samples
from ..data.survey import Survey
from ..methods.greenspline import GreenSpline
from ..methods.tension import Tension
from ..model.constraints import UNCONSTRAINED, Constraints
from ..model.method import Method, Search
from ..model.plane import Plane
from ..model.surface import Surface
from ..runtime.arrays import Floats
from ..runtime.options import require_choice
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from ..solvers.radial.charts import FLAT_ENOUGH, cap_around
from ..steps.covariates import Covariate
from ..steps.order import TRANSFORMS, Steps
from ..steps.wrappers import BetweenContours
from ..validation.folds import Layout
from . import plates
from .amounts import choose_steps, look_like_amounts
from .choice import Choice, by_validation
from .offsets import levelling_helps
from .splines import are_parallel, choose_spline
from .trials import Trials

_MOST_ON_THE_SPHERE = 6000
# The safest comes first.
_GREEN = [GreenSpline(tension=pull, smoothing=smoothing) for smoothing in (0.01, 0.3) for pull in (0.5, 0.05, 0.95)]


@dataclass(frozen=True, repr=False)
class Automatic(Search):
    """Whichever method best predicts held-out data, among those that honour the constraints.

    `transform` is "auto", "none", "log" or "root". Of the `covariates` and `classes` it keeps those that help.
    `level_lines` lets it level crossing lines, and `level_off` level off beyond the data's range. `never_negative` is
    by default on for what look like amounts.
    """

    transform: str = "auto"
    covariates: Sequence[Covariate] = ()
    classes: Sequence[Covariate] = ()
    level_off: bool = True
    never_negative: bool | None = None
    level_lines: bool = True

    def __post_init__(self) -> None:
        require_choice(self.transform, ("auto", *TRANSFORMS), "transform")

    def require_able(self, constraints: Constraints) -> None:
        (Tension() if constraints.gradients is None else _GREEN[0]).require_able(constraints)

    def for_all_of(self, values: Floats, whole: bool = True) -> Automatic:
        method = replace(self, level_lines=self.level_lines and whole)
        if values.min() < 0:
            return replace(method, transform=self.transform.replace("auto", "none"), never_negative=False)
        is_amount = self.never_negative is None and look_like_amounts(values)
        return replace(method, never_negative=True) if is_amount else method

    @with_large_stack
    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Choice:
        survey = self.sampled(survey, grid, progress.muted()) if survey.along is None else survey
        search = _Search.of(survey, progress)
        samples = survey.samples
        is_free = not (search.are_contours or constraints.given - {"barriers"})
        transform = self.transform if is_free else self.transform.replace("auto", "none")
        steps, reason = choose_steps(samples, Steps(False, self.covariates, self.classes, transform), progress)
        is_amount = self.never_negative
        is_amount = not search.are_contours and look_like_amounts(samples.value) if is_amount is None else is_amount
        is_amount = bool(is_amount and samples.value.min() >= 0 and constraints.lower is None)
        if is_amount:
            reason += " The values are taken to be amounts, so the surface is kept from going negative."

        if self.level_lines and is_free and levelling_helps(search.layout, progress):
            steps = replace(steps, level_lines=True)
            reason = reason + " Levelling the lines helps to predict held-out ones."
        search = replace(search, has_covariates=bool(steps.covariates or steps.classes))
        found = cast(_Found, steps.around(search).fit(survey, grid, constraints, progress.muted()).unwrapped()).choice
        steps = replace(
            steps,
            level_off=self.level_off and is_free and not _are_planar(samples),
            stay_between_contours=search.are_contours and not constraints.given & {"bands", "barriers", "gradients"},
            never_negative=is_amount and steps.transform == "none",
        )
        choice = replace(found.wrapped(steps.around), reason=found.reason + reason)
        choice.announce(progress)
        return choice


def choose(survey: Survey, samples: Samples, grid: Grid, progress: Progress = QUIET) -> Choice:
    """The search among the methods alone, with no transform. `samples` are the points, then samples along the lines."""
    survey = Survey(samples[: len(survey.points)], survey.lines, samples[len(survey.points) :])
    return Automatic("none", level_off=False, never_negative=False, level_lines=False).choose(
        survey, grid, UNCONSTRAINED, progress
    )


def _are_planar(samples: Samples) -> bool:
    """Then, or if they are too few to tell, the plane is all that is known, and is followed."""
    left = samples.value - Plane.fit(samples.x, samples.y, samples.value).at(samples.x, samples.y)
    return len(samples) < 6 or bool(np.percentile(np.abs(left), 90) <= 0.01 * np.ptp(samples.value))


class _Found(Surface):
    """Carries a choice out through the wrappers. It is defined nowhere."""

    def __init__(self, choice: Choice) -> None:
        self.choice = choice

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return np.full((6 if derivatives else 1, len(x)), np.nan)


@dataclass(frozen=True, repr=False)
class _Search(Method):
    """It stands where the method will, so it gets the data and the limits just as the wrappers will pass them on."""

    HONOURS = frozenset(vars(UNCONSTRAINED))

    layout: Layout
    are_contours: bool
    progress: Progress
    has_covariates: bool = False

    @classmethod
    def of(cls, survey: Survey, progress: Progress) -> _Search:
        survey.samples.require_two_positions()
        layout = Layout.of(survey.samples)
        distance = spelled(layout.spacing, unit=progress.unit)
        progress.info(f"The data are {layout.kind}, about {distance} apart.")
        are_contours = layout.kind == "contours" and survey.with_points_joined(progress.muted()).lines.level().any()
        return cls(layout, bool(are_contours), progress)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        samples = survey.samples
        are_the_same = len(samples) == len(self.layout.samples)
        layout = replace(self.layout, samples=samples) if are_the_same else Layout.of(samples)
        return _Found(replace(self, layout=layout)._choice(survey, grid, constraints))

    def _choice(self, survey: Survey, grid: Grid, held: Constraints) -> Choice:
        layout = self.layout
        samples = self.layout.samples
        is_global = samples.ellipsoid is not None and cap_around(samples.x, samples.y)[1] > FLAT_ENOUGH

        def validated(methods: Sequence[Method], why: str) -> Choice:
            return by_validation(
                methods, why, layout, survey, grid, held, self.progress, 5 if len(samples) < 1500 else 1
            )

        if held.gradients:
            return validated(_GREEN, "Only this method takes slopes")
        if is_global and len(samples) <= _MOST_ON_THE_SPHERE and not held.given:
            return validated(_GREEN, "The data span too much of the globe for a flat method")
        if self.are_contours or (layout.unit == "lines" and not is_global):
            trials = Trials(layout, self.progress, 2 if self.are_contours else 5)
            if self.are_contours or trials.is_worthwhile:
                return self._on_lines(trials, grid, held)
        if held.given:
            methods = [design.plate(layout, grid.pixel_height) for design in plates.FOR_STATIONS]
            return validated(methods, "Only this method honours limits, barriers and break lines")
        return choose_spline(layout, self.progress, self.has_covariates)

    def _on_lines(self, trials: Trials, grid: Grid, held: Constraints) -> Choice:
        """Holding out a line doubles its gap, and a few bad lines rule the errors. So only clear wins count."""
        cell = grid.pixel_height if held.given - {"breaklines"} else plates.cell_size_for(self.layout, grid)
        search = plates.PlateSearch(trials, grid, cell)
        unit = self.layout.unit
        if self.are_contours:
            BetweenContours(Tension()).require_room(grid)
            best = search.best_of(plates.FOR_CONTOURS, 1)[1]
            return Choice(best, f"No other setting is clearly better on held-out {unit}.", search.tried)
        if are_parallel(self.layout):
            best = search.best_of(plates.FOR_PARALLEL_LINES, 2)[1]
            if not held.given:
                spline = choose_spline(self.layout, self.progress.part(0.5, 1))
                search.tried.append(rival := trials.run(spline.best.ready))
                if rival.beats(best, trials.group, 2 if rival.rmse > 0.8 * best.rmse else 0):
                    return spline
            return Choice(
                best, "It suits parallel lines, and no other is clearly better on held-out ones.", search.tried
            )
        design, best = search.best_of(plates.FOR_TRACKS, 1)
        if design != plates.FOR_ROUGH_TRACKS and not held.given:
            return choose_spline(self.layout, self.progress.part(0.5, 1))
        steered = search.run(replace(design, steering="grain", steering_ratio=1.8))
        best = steered if steered.rmse < 1.02 * best.rmse else best
        return Choice(best, "It suits crossing tracks, and no other is clearly better on held-out ones.", search.tried)
