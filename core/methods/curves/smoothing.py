"""Choosing ε by how well the other lines predict those held out. Errors along one line are not independent."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from ...data.lines import Lines
from ...data.rounding import spelled
from ...data.samples import Samples
from ...runtime import memory
from ...runtime.arrays import Floats, Integers
from ...runtime.blas import side_by_side
from ...runtime.progress import Progress
from ...runtime.threads import thread_count
from ...validation.holdout import held_out_errors
from .data import Data, Energy
from .fidelity import Fidelity
from .mesh import Mesh, MeshSurface
from .solver import Problem, memory_needed

_FOLDS = 5
# A fold needs a line, or so many points.
_POINTS_A_FOLD = 4
# Any seed would do. A fixed one deals the points to the same folds in every run.
_SEED = 2002
# The held-out lines are compared at about so many points at most.
_MOST_SAMPLES = 50_000

# In elements: the shortest smoothing length that is tried, without tension and with it.
_SHORTEST = 0.2
_SHORTEST_IN_TENSION = 0.05
# As multiples of the least error: one that has risen enough to end a search, and one that is as good.
_RISEN = 1.02
_AS_GOOD = 1.005
# Tension is kept only if it brings the error below this share of that without.
_WORTH_TENSION = 0.98
# As a share of the data's range: errors that differ by less count as equal.
_NOISE = 1e-6
# The trials are solved to so many times that, which is half a percent of the range.
_TRIAL_TOLERANCE = 5000

# The lines are contours if more than this share of their vertices are on level ones.
_MOSTLY_LEVEL = 0.9
# A held-out contour is several times farther from the rest than any pixel is, which flatters smoothing.
_CONTOUR_SHARE = 1 / 3
# The number of trials is not known, so each leaves this share of what was left of the progress bar.
_BAR_LEFT = 0.7


def choose_energy(data: Data, mesh: Mesh, final_size: float, progress: Progress) -> Energy:
    """The energy that best predicts held-out data in trials on `mesh`, for use on elements of `final_size`."""
    lines = data.survey.lines
    least = Energy.over(_SHORTEST * min(final_size, data.spacing), data.order)
    possible_folds = len(lines.starts()) + len(data.survey.points) / _POINTS_A_FOLD
    if possible_folds < _FOLDS or np.ptp(data.samples.value) == 0:
        progress.info("The data are too few or too plain to hold any out, so they are hardly smoothed.")
        return least

    are_contours = lines.level().sum() > _MOSTLY_LEVEL * len(lines.vertices)
    tries_tension = data.order > 1 and not are_contours
    trials = _Trials(data, mesh, progress)
    plain = _Search(mesh, has_tension=False)
    tensioned = _Search(mesh, has_tension=True)
    trials.run([plain, tensioned] if tries_tension else [plain], progress)

    length, error = plain.best(trials.noise)
    if tries_tension:
        tensioned_length, tensioned_error = tensioned.best(trials.noise)
        if tensioned_error < _WORTH_TENSION * error - trials.noise:
            return Energy.over(tensioned_length, data.order, tension_length=tensioned_length)
    if length == _SHORTEST * mesh.height:
        return least
    if are_contours:
        length *= _CONTOUR_SHARE
    return Energy.over(length, data.order)


class _Search:
    """Doubles the smoothing length until the error rises. `guesses` holds each fold's latest solution."""

    def __init__(self, mesh: Mesh, has_tension: bool) -> None:
        shortest = _SHORTEST_IN_TENSION if has_tension else _SHORTEST
        self._has_tension = has_tension
        doublings = np.arange(math.log2(max(mesh.down.elements, mesh.across.elements) / shortest))
        self._lengths = shortest * mesh.height * 2.0**doublings
        self.errors: list[float] = []
        self.guesses: dict[int, Floats] = {}

    def next_energy(self, order: int) -> Energy:
        length = self._lengths[len(self.errors)]
        return Energy.over(length, order, length if self._has_tension else None)

    def is_over(self, noise: float) -> bool:
        """Whether the error has risen, or is already within the `noise`, or no length is left to try."""
        least = min(self.errors)
        return self.errors[-1] > _RISEN * least or least < noise or len(self.errors) == len(self._lengths)

    def best(self, noise: float) -> tuple[float, float]:
        """The least length that is all but the best, and its error."""
        is_as_good = np.array(self.errors) <= _AS_GOOD * min(self.errors) + noise
        first = int(np.argmax(is_as_good))
        return float(self._lengths[first]), self.errors[first]

    def __str__(self) -> str:
        kind = "with tension" if self._has_tension else "without tension"
        shown = ", ".join(
            f"{spelled(length)}: {spelled(error, 4)}" for length, error in zip(self._lengths, self.errors)
        )
        return f"Held-out RMS error by smoothing length, {kind}: {shown}."


class _Trials:
    """The folds of a survey, and the equations without each. Errors within `noise` of each other count as equal."""

    def __init__(self, data: Data, mesh: Mesh, progress: Progress) -> None:
        self._data = data
        self._mesh = mesh
        self.noise = _NOISE * float(np.ptp(data.samples.value))
        parts = _split(data.survey.lines, data.survey.points)
        self._hidden, self._fold, self._weights = _held_out(data, parts)
        self._problems = _problems_without_each(data, mesh, parts, progress)

    def run(self, searches: list[_Search], progress: Progress) -> None:
        """Carry the searches to their ends. They go in step, which gives the threads more folds to share."""
        live = searches
        while live:
            progress.advance(1 - _BAR_LEFT ** len(live[0].errors))
            refits = [partial(self._without, search) for search in live]
            errors = held_out_errors(refits, self._hidden, self._fold, progress.without_bar(), self._share_out)
            for search, own in zip(live, errors):
                search.errors.append(math.sqrt(np.average(own**2, weights=self._weights)))
            live = [search for search in live if not search.is_over(self.noise)]

        for search in searches:
            progress.info(str(search))

    def _without(self, search: _Search, fold: int, progress: Progress) -> MeshSurface:
        """A short cut for refitting: the folds' equations are assembled once, and each starts from its last answer."""
        terms = search.next_energy(self._data.order).terms(self._mesh, is_held=False)
        tolerance = _TRIAL_TOLERANCE * self.noise
        unknowns = self._problems[fold].solve(terms, tolerance, progress, start=search.guesses.get(fold))
        search.guesses[fold] = unknowns
        return MeshSurface(self._mesh, unknowns)

    def _share_out(self, calls: list[Callable[[], None]]) -> list[None]:
        """Make the calls side by side if there is memory for that. Those left over have all the threads in turn."""
        threads = thread_count()
        together = len(calls)
        if together > threads:
            together -= together % threads

        down = self._mesh.down
        across = self._mesh.across
        each = memory_needed(down.elements, across.elements, down.unknowns - 1, math.inf)
        if not memory.fits(min(together, threads) * each):
            together = 0
        return side_by_side(calls[:together]) + [call() for call in calls[together:]]


def _held_out(data: Data, parts: list[tuple[Lines, Samples]]) -> tuple[Samples, Integers, Floats]:
    """The samples that the folds are judged on, less the trend, with the fold and the weight of each."""
    step = data.survey.natural_step(_MOST_SAMPLES)
    by_fold = []
    lengths = []
    for lines, points in parts:
        samples = points.joined(lines.sampled(step))
        is_point = np.arange(len(samples)) < len(points)
        by_fold.append(samples)
        lengths.append(np.where(is_point, data.spacing, step))
    known = reduce(Samples.joined, by_fold)
    fold = np.repeat(np.arange(len(parts)), [len(samples) for samples in by_fold])

    # Each counts for the length of line that it stands for, as it does in the fit.
    weights = np.concatenate(lengths)
    if known.sigma is not None:
        weights = weights * data.weight(known.sigma)
    return known.replace(value=data.detrended(known.x, known.y, known.value)), fold, weights


def _problems_without_each(
    data: Data, mesh: Mesh, parts: list[tuple[Lines, Samples]], progress: Progress
) -> list[Problem]:
    """For each fold, the problem of fitting all the others."""
    sums = side_by_side([partial(data.fidelity, mesh, lines, points, progress) for lines, points in parts])

    def without(fold: int) -> Problem:
        others = Fidelity.total(sums[:fold] + sums[fold + 1 :])
        return Problem(mesh.down, mesh.across, others, data.order, progress)

    # The first is made on this thread, in case it has to say that it is compiling.
    first = without(0)
    return [first, *side_by_side([partial(without, fold) for fold in range(1, len(sums))])]


def _split(lines: Lines, points: Samples) -> list[tuple[Lines, Samples]]:
    """The lines and the points of each fold that has any."""
    line_fold, point_fold = _folds(lines, len(points))
    folds = np.unique(np.append(line_fold, point_fold))
    return [(lines[line_fold == fold], points[point_fold == fold]) for fold in folds]


def _folds(lines: Lines, points: int) -> tuple[Integers, Integers]:
    """A fold for each vertex and each point. The parts of one line stay together, unless there are few lines."""
    line = lines.part if lines.vertices.line is None else lines.vertices.line
    if len(np.unique(line)) < _FOLDS:
        line = lines.part
    names, number = np.unique(line, return_inverse=True)

    # In turn and not at random, so that neighbours, which are usually listed together, are not held out together.
    line_fold = number % _FOLDS
    # The points are shuffled, and dealt on from where the lines stopped.
    turn = len(names) + np.random.default_rng(_SEED).permutation(points)
    return line_fold, turn % _FOLDS
