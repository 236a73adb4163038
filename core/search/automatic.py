"""The automatic choice: first of the steps, and then of the method for the data as those leave them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..data.amounts import look_like_amounts
from ..data.grid import Grid
from ..data.rounding import spelled
from ..data.samples import Samples
from ..data.survey import Survey
from ..kriging import Kriging
from ..methods.greenspline import GreenSpline
from ..methods.simple import Simple
from ..methods.tension import Tension
from ..model.choice import Choice
from ..model.constraints import UNCONSTRAINED, Constraints
from ..model.plane import Plane
from ..model.recipe import Recipe
from ..model.search import Search
from ..model.step import Step
from ..model.task import Task
from ..model.transforms import TRANSFORMS
from ..runtime.arrays import Floats
from ..runtime.options import require_choice
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from ..steps.covariates import Covariate
from ..steps.levelling import LevelLines
from ..steps.order import UsualSteps
from ..validation.folds import Layout
from .amounts import choose_steps, rasters_left_out
from .contest import Contest
from .contours import ContourContest
from .floor import SIMPLE_WINS, best_above_floor, simple_candidates, warn_if_no_better
from .methods import MethodSearch
from .offsets import levelling_helps, matched_if_it_helps
from .stations import MOST_STATIONS, can_be_kriged, choose_for_stations, suit_kriging
from .words import announce

# Twice the three points that any plane goes through.
_FEWEST_OFF_A_PLANE = 6
# Data are planar if nine in ten lie within this share of their range from their plane.
_PLANAR = 0.01


@dataclass(frozen=True, repr=False)
class Automatic(Search):
    """Whichever method best predicts held-out data, among those that honour the constraints.

    `transform` is "auto", "none", "log" or "root". Of the `covariates` and `classes` it keeps those that help.
    `level_lines` lets it level lines and take out their lag, and `level_off` level off beyond the data's range.
    `never_negative` is by default on for what look like amounts. An `exact` surface passes through every value.
    A TIN, inverse distance and the mean are always among the candidates. Unless `krige` is off, scattered stations are
    left to `Kriging`. Unless `learned` is off, contours get the correction of `LearnedRelief` where it helps.
    """

    REJECTS_OUTLIERS = True
    TAKES_INEQUALITIES = True
    # Whether the values are known to be heights of the ground.
    _IS_GROUND: ClassVar[bool] = False

    transform: str = "auto"
    covariates: Sequence[Covariate] = ()
    classes: Sequence[Covariate] = ()
    level_off: bool = True
    never_negative: bool | None = None
    level_lines: bool = True
    exact: bool = False
    krige: bool = True
    learned: bool = True

    def __post_init__(self) -> None:
        require_choice(self.transform, ("auto", *TRANSFORMS), "transform")

    def require_able(self, constraints: Constraints) -> None:
        ablest = Tension() if constraints.gradients is None else GreenSpline()
        ablest.require_able(constraints)

    @property
    def trusts_values(self) -> bool:
        return self.exact

    def for_all_of(self, values: Floats, whole: bool = True) -> Automatic:
        search = replace(self, level_lines=self.level_lines and whole, krige=False)
        if values.min() < 0:
            return replace(search, transform=self._given_transform, never_negative=False)
        if self.never_negative is None and look_like_amounts(values):
            return replace(search, never_negative=True)
        return search

    def does_without_tiles(self, task: Task) -> bool:
        samples = task.survey.samples
        if not self.krige or task.survey.stored or len(samples) > MOST_STATIONS:
            return False
        return suit_kriging(task, Layout.of(samples))

    def split_steps(self, steps: Sequence[Step]) -> tuple[Sequence[Step], Automatic]:
        """All stay outside. If one is a transform, it adds no other."""
        if any("transform" in step.options() for step in steps):
            return steps, replace(self, transform=self._given_transform)
        return steps, self

    @with_large_stack
    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Choice:
        if survey.along is None:
            survey = self.sampled(survey, grid, progress.muted())
        samples = survey.samples
        samples.require_two_positions()
        layout = Layout.of(samples)
        progress.info(f"The data are {layout.kind}, about {spelled(layout.spacing, unit=progress.unit)} apart.")
        task = Task(survey, grid, constraints, progress)
        matched = matched_if_it_helps(task, layout) if self._may_match_lines(constraints) else None
        if matched is not None:
            choice = self._for_matched_lines(matched)
        elif self.krige and suit_kriging(task, layout):
            choice = self._for_stations(task, layout.as_stations())
        elif self.krige and layout.has_short_lines and can_be_kriged(task, layout):
            choice = self._for_rows(task, layout)
        else:
            choice = self._by_contest(task, layout)
        announce(choice, progress)
        return choice

    def _may_match_lines(self, constraints: Constraints) -> bool:
        """Limits hold the values as they are, and a covariate may explain what sets a line apart."""
        has_rasters = bool(self.covariates or self.classes)
        return self.level_lines and not (self.exact or has_rasters or constraints.given)

    def _for_matched_lines(self, task: Task) -> Choice:
        survey = self.sampled(task.survey, task.grid, task.progress.muted())
        choice = replace(self, level_lines=False)._by_contest(replace(task, survey=survey), Layout.of(survey.samples))
        choice = choice.wrapped(UsualSteps(match_lines=True).around)
        return replace(choice, reason=f"{choice.reason} Matching the lines helps to predict held-out ones.")

    def _for_stations(self, task: Task, layout: Layout) -> Choice:
        """Kriging infers its own transform, so only the covariates that help are chosen for it."""
        samples = layout.samples
        steps = UsualSteps(transform=self.transform, covariates=self.covariates, classes=self.classes)
        reasons: list[str] = []
        if steps.covariates or steps.classes:
            helpful, _ = choose_steps(samples, task.grid, steps, task.progress)
            reasons = rasters_left_out(steps, helpful)
            steps = helpful
        kriging = Kriging(
            transform=self.transform,
            exact=self.exact,
            never_negative=self.never_negative,
            level_off=self.level_off and not _are_planar(samples),
            covariates=steps.covariates,
            classes=steps.classes,
        )
        choice = choose_for_stations(kriging, task, layout)
        return replace(choice, reason=" ".join([choice.reason, *reasons]))

    def _for_rows(self, task: Task, layout: Layout) -> Choice:
        """Short rows may be a surveyor's cross-sections or a sampler's transects, so kriging is one more rival."""
        found = self._by_contest(task, layout)
        rival = self._for_stations(replace(task, progress=task.progress.muted()), layout.whatever_the_order())
        if not isinstance(rival.best.ready, Kriging):
            return found
        candidates = [*found.candidates, rival.best]
        if rival.best.rmse < found.best.rmse:
            return Choice(rival.best, "It predicts held-out rows best.", candidates)
        return replace(found, candidates=candidates)

    def _by_contest(self, task: Task, layout: Layout) -> Choice:
        """The steps that help, and then the spline or the plate that does best within them."""
        survey = task.survey
        samples = layout.samples
        progress = task.progress
        constraints = task.constraints
        are_contours = layout.kind == "contours" and _has_level_lines(survey, progress)
        # Contours and limits hold the values as they are, so only a survey without them gets steps unasked.
        is_free = not (are_contours or constraints.given - {"barriers"})

        transform = self.transform if is_free else self._given_transform
        given = UsualSteps(transform=transform, covariates=self.covariates, classes=self.classes)
        steps, reasons = choose_steps(samples, task.grid, given, progress)
        are_amounts = self._are_amounts(samples.value, are_contours) and constraints.lower is None
        if are_amounts:
            reasons.append("The values are taken to be amounts, so the surface is kept from going negative.")
        if self.level_lines and is_free and not self.exact and levelling_helps(layout, progress):
            steps = replace(steps, level_lines=True)
            reasons.append("Levelling the lines helps to predict held-out ones.")

        steps = replace(
            steps,
            level_off=self.level_off and is_free and not _are_planar(samples),
            never_negative=are_amounts and steps.transform == "none",
        )

        choice = self._with_method(task, layout, steps, are_contours)
        if not isinstance(Recipe.of(choice.best.ready).method, Simple):
            choice = replace(choice, reason=" ".join([choice.reason, *reasons]))
        return choice

    def _with_method(self, task: Task, layout: Layout, steps: UsualSteps, are_contours: bool) -> Choice:
        """The methods within these steps and the simple ones without them, as they do in one contest."""
        # Lines are levelled once, as the thinned survey of the contest no longer has their crossings.
        levelled, layout = self._prepared([LevelLines()] if steps.level_lines else [], task, layout)
        other_steps = replace(steps, level_lines=False).in_order()
        layout = layout.whatever_the_order()
        contest = (ContourContest if are_contours else Contest)(levelled, layout, other_steps)
        prepared, layout = self._prepared(other_steps, levelled, layout)
        # A transform or a drift leaves values that are not the ground's own heights.
        is_as_drawn = all(step.KEEPS_UNITS for step in other_steps)
        learned = self.learned and is_as_drawn
        found = MethodSearch(prepared, layout, contest, are_contours, self.exact, learned, self._IS_GROUND).choose()

        given = task.constraints.given
        is_between = are_contours and not given & {"bands", "barriers", "gradients"}
        found = found.wrapped(replace(steps, stay_between_contours=is_between).around)
        simple = simple_candidates(contest)
        # Between contours a TIN has flat summits and terraces, which no held-out contour can show.
        can_be_simple = given <= Simple.HONOURS and not are_contours
        eligible = {
            kind: each for kind, each in simple.items() if can_be_simple and not (self.exact and kind == "mean")
        }
        best = best_above_floor(found.best, eligible, contest)
        warn_if_no_better(best, simple["mean"], task.progress)

        candidates = [*found.candidates, *simple.values()]
        if best is found.best:
            return Choice(best, found.reason, candidates)
        asked_for = UsualSteps(transform=self._given_transform, level_lines=steps.level_lines)
        winner = replace(best, ready=asked_for.around(best.ready))
        candidates[candidates.index(best)] = winner
        return Choice(winner, SIMPLE_WINS, candidates)

    def _prepared(self, steps: Sequence[Step], task: Task, layout: Layout) -> tuple[Task, Layout]:
        """The task as these steps leave it, which they do quietly, and how its samples lie."""
        prepared, _ = Recipe(steps, self).prepare(replace(task, progress=task.progress.muted()))
        samples = prepared.survey.samples
        layout = replace(layout, samples=samples) if len(samples) == len(layout.samples) else Layout.of(samples)
        return replace(prepared, progress=task.progress), layout

    @property
    def _given_transform(self) -> str:
        return "none" if self.transform == "auto" else self.transform

    def _are_amounts(self, value: Floats, are_contours: bool) -> bool:
        if self.never_negative is None:
            return not are_contours and look_like_amounts(value)
        return bool(self.never_negative and value.min() >= 0)


def choose(survey: Survey, samples: Samples, grid: Grid, progress: Progress = QUIET) -> Choice:
    """The search among splines and plates, with no transform. `samples` are the points, then those along the lines."""
    count = len(survey.points)
    sampled = Survey(samples[:count], survey.lines, samples[count:])
    search = Automatic("none", level_off=False, never_negative=False, level_lines=False, krige=False)
    return search.choose(sampled, grid, UNCONSTRAINED, progress)


def _has_level_lines(survey: Survey, progress: Progress) -> bool:
    return bool(survey.with_points_joined(progress.muted()).lines.level().any())


def _are_planar(samples: Samples) -> bool:
    """Then, or if they are too few to tell, the plane is all that is known, and is followed."""
    if len(samples) < _FEWEST_OFF_A_PLANE:
        return True
    off_the_plane = samples.value - Plane.fit(samples.x, samples.y, samples.value).at(samples.x, samples.y)
    return bool(np.percentile(np.abs(off_the_plane), 90) <= _PLANAR * np.ptp(samples.value))
