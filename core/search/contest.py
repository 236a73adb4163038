"""The contest in which methods of every kind meet on the same held-out data, in gaps like the map's own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..methods.globalspline import GlobalSpline
from ..methods.tension import Tension
from ..model.choice import Candidate
from ..model.method import Method
from ..model.recipe import Recipe
from ..model.step import Finish, Step
from ..model.surface import Surface
from ..model.task import Task
from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.errors import CancelledError, DrumheadError
from ..validation.folds import Layout
from ..validation.plan import Plan
from ..validation.validation import each_fit, errors_of

# The cells resolve the gaps between the data, but are few enough for some dozens of fits in a few seconds.
_CELLS_A_SPACING = 4
_MOST_CELLS_FOR_LINES = 50_000
_MOST_CELLS_FOR_STATIONS = 20_000
# Thinning so few would save no time.
_MOST_UNTHINNED_ON_LINES = 1500
# The errors of fewer samples cannot tell methods apart.
_FEWEST_SAMPLES = 8
# From so many stations on, one fold holds out enough of them. Contours are many, and their plates are slow.
_ENOUGH_FOR_ONE_FOLD = 1500
_FOLDS_OF_CONTOURS = 2
_FOLDS = 10
# Tracks get as many rounds as refit so many thinned samples in all, but at least so many.
_SAMPLES_IN_ALL_ROUNDS = 30_000
_FEWEST_ROUNDS = 2
# For the progress bar: the share of a search that is over when its contest starts, and how many methods usually run.
_SHARE_BEFORE = 0.2
_USUAL_RUNS = 4
# As a share of the data's range. Held-out errors are far larger.
TRIAL_TOLERANCE = 1e-3
# These are slow to rest a surface on, hardly change its errors, and in the case of bands need all the data.
_LIMITS = ("lower", "upper", "bands")


class PlainFolds(NamedTuple):
    """Asks for a contest on cells of this size, in so many folds of the survey as it is, with no discs or weights."""

    cell: float
    fold_count: int


class Contest:
    """On the task's survey, thinned to about one sample in each `cell`, whose size is in the map's units.

    Each method is fitted within the `steps`, which are prepared once for every round. Errors are in the values' own
    unit, and weighted to be the map's, unless the folds are `plain`. With a `log_offset` they are those of the
    logarithms to base 10 of the values plus that.
    """

    def __init__(
        self,
        task: Task,
        layout: Layout,
        steps: Sequence[Step] = (),
        plain: PlainFolds | None = None,
        log_offset: float | None = None,
        most_folds: int = _FOLDS,
    ) -> None:
        self.layout = layout
        self._log_offset = log_offset
        if plain is None:
            self.cell = _cell_size(layout, task.grid)
            thinned = _thinned(layout, self.cell * layout.metres_a_unit)
            # A stretch is predicted from its own line, which says little about how to get from one line to the next.
            rounds = _affordable_rounds(thinned)
            folds = min(_fold_count(thinned), most_folds, rounds)
            self.plan = Plan.of(thinned, task.grid, folds, with_stretches=False, most_disc_rounds=rounds)
            grid = Grid.covering(thinned.samples.extent, self.cell)
        else:
            self.cell = plain.cell
            self.plan = Plan.of_folds_alone(layout, plain.fold_count)
            grid = Grid.covering(task.grid.extent, self.cell)
        self._samples = self.plan.layout.samples
        self._noise = len(self._samples) / len(layout.samples)

        progress = task.progress.without_bar().muted()
        self._whole = Task(task.survey, grid, task.constraints.without(_LIMITS), progress)
        self._bar = task.progress.part(_SHARE_BEFORE, 1)
        self._runs = 0
        self._steps = steps
        self._prepared: dict[int, tuple[Task, list[Finish]]] = {}
        self._first: Floats | None = None
        self._is_known: Flags = np.full(len(self.plan.sample), len(self._samples) >= _FEWEST_SAMPLES)

    def __len__(self) -> int:
        """The number of samples after thinning."""
        return len(self._samples)

    @property
    def group(self) -> Integers:
        """For each error, the number of the point, line or disc that it was held out with."""
        return self.plan.group[self._is_known]

    def run(self, method: Method, trial: Method | None = None) -> Candidate:
        """The method, with its errors or with those of a `trial` that stands for it on the contest's cells."""
        trial = trial or method
        if isinstance(trial, GlobalSpline):
            # Smoothing is relative to the median weight, which averaging has raised.
            trial = replace(trial, smoothing=(trial.smoothing or 0) * self._noise, tolerance=TRIAL_TOLERANCE)
        return self._scored(method, trial, is_bare=False)

    def run_bare(self, method: Method) -> Candidate:
        """The method as a user would run it, with no steps and no constraints."""
        return self._scored(method, method, is_bare=True)

    def safest_unless_beaten(self, candidates: Sequence[Candidate], margin: float) -> Candidate:
        """The first, or the best of those that beat it by `margin` standard errors."""
        safest, *others = candidates
        better = [each for each in others if each.beats(safest, self.group, margin)]
        return min(better, key=lambda candidate: candidate.rmse, default=safest)

    def error_in_folds(self, candidate: Candidate) -> float:
        """A candidate's RMS error near the data: in the folds alone, with no weights."""
        weights = len(candidate.squares) * self.plan.weights(self._is_known)
        is_counted = ~self.plan.is_in_disc[self._is_known] & (weights > 0)
        return math.sqrt(np.mean(candidate.squares[is_counted] / weights[is_counted])) if is_counted.any() else math.nan

    def _scored(self, method: Method, trial: Method, is_bare: bool) -> Candidate:
        if not self._is_known.any():
            return Candidate(method, np.zeros(0))
        try:
            errors = np.concatenate(self._errors_in_each_round(trial, is_bare))
        except CancelledError:
            raise
        except DrumheadError:
            return Candidate(method, np.full(len(self.group), np.inf))
        if self._log_offset is not None:
            shifted = self._samples.value[self.plan.sample] + self._log_offset
            errors = np.log10(shifted / np.maximum(shifted - errors, self._log_offset))

        # Barriers and covariates leave some places with no value. The first method to run shows which.
        if self._first is None:
            self._first = errors
            self._is_known = self._is_known & ~np.isnan(errors)
            if not self._is_known.any():
                return Candidate(method, np.zeros(0))
        errors = np.where(np.isnan(errors), self._first, errors)[self._is_known]
        return Candidate(method, len(errors) * self.plan.weights(self._is_known) * errors**2)

    def _errors_in_each_round(self, method: Method, is_bare: bool) -> list[Floats]:
        done = min(self._runs / _USUAL_RUNS, 1)
        self._runs += 1
        shares = self._bar.part(done, min(self._runs / _USUAL_RUNS, 1)).in_shares(len(self.plan.rounds))

        def errors_in(number: int) -> Floats:
            errors = errors_of(self._fit(method, number, is_bare), self._samples[self.plan.rounds[number]])
            shares[number].advance(1)
            return errors

        calls = [partial(errors_in, number) for number in range(len(self.plan.rounds))]
        return each_fit(
            calls, Recipe([] if is_bare else self._steps, method), self._whole.grid, self._whole.constraints
        )

    def _fit(self, method: Method, number: int, is_bare: bool) -> Surface:
        whole = self._whole
        whole.progress.check()
        held = self.plan.rounds[number]
        if is_bare:
            return method.fit(self._samples[~held], whole.grid, progress=whole.progress)
        if number not in self._prepared:
            rest = self._rest(held)
            self._prepared[number] = Recipe(self._steps, Tension()).prepare(replace(whole, survey=rest))
        task, finishes = self._prepared[number]
        surface = method.fit(task.survey, task.grid, task.constraints, task.progress)
        for finish in reversed(finishes):
            surface = finish(surface)
        return surface

    def _rest(self, held: Flags) -> Survey:
        """What is left to fit when these of the thinned samples are held out."""
        return Survey.of_points(self._samples[~held])


def _cell_size(layout: Layout, grid: Grid) -> float:
    most = _MOST_CELLS_FOR_STATIONS if layout.kind == "stations" else _MOST_CELLS_FOR_LINES
    spacings = max(1 / _CELLS_A_SPACING, math.sqrt(layout.area_in_spacings / most))
    return spacings * layout.spacing / layout.metres_a_unit


def _affordable_rounds(layout: Layout) -> int:
    """Of folds, and of discs. On a large survey of tracks, a few hold out plenty."""
    if layout.kind != "tracks":
        return _FOLDS
    return max(_SAMPLES_IN_ALL_ROUNDS // len(layout.samples), _FEWEST_ROUNDS)


def _fold_count(layout: Layout) -> int:
    if layout.kind == "contours":
        return _FOLDS_OF_CONTOURS
    if layout.unit == "points" and len(layout.samples) >= _ENOUGH_FOR_ONE_FOLD:
        return 1
    return _FOLDS


def _thinned(layout: Layout, step: float) -> Layout:
    """With the weighted mean of each line's samples in each cell. Few samples are left as they are."""
    samples = layout.samples
    # A surveyor places each shot on purpose, and averaging them would lose the shape.
    is_shot_by_shot = layout.kind == "stations" or layout.has_short_lines
    if len(samples) <= (_MOST_CELLS_FOR_STATIONS if is_shot_by_shot else _MOST_UNTHINNED_ON_LINES):
        return replace(layout, samples=samples.replace(line=None))
    if layout.kind == "stations":
        own = replace(layout, group=np.zeros(len(samples), np.int64)).cells(step)
    else:
        own = layout.cells(step)

    weight = samples.weight / np.median(samples.weight)
    total = np.bincount(own, weight)

    def mean(column: Floats) -> Floats:
        return np.bincount(own, weight * column) / total

    # An error in the values' own unit lets a transform treat the means as it does the samples.
    usual_error = 1e-3 * np.ptp(samples.value) or 1.0
    if samples.sigma is not None:
        usual_error = np.median(samples.sigma) or usual_error
    means = Samples(
        mean(samples.x), mean(samples.y), mean(samples.value), usual_error / np.sqrt(total), None, samples.ellipsoid
    )
    _, first = np.unique(own, return_index=True)
    return replace(layout, samples=means, places=layout.chart.place(means.x, means.y), group=layout.group[first])
