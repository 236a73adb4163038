"""Choosing ε by how well the other lines predict those held out. Errors along one line are not independent."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Floats, Integers
from ..data.lines import Lines
from ..runtime import memory
from ..runtime.blas import side_by_side
from ..runtime.progress import Progress
from ..runtime.threads import thread_count
from .data import Data, Energy
from .fidelity import Fidelity
from .mesh import Mesh, MeshSurface
from .solver import Problem, memory_needed

_FOLDS, _POINTS_A_FOLD = 5, 4
# In elements: the shortest smoothing length that is tried, without tension and with it.
_SHORTEST, _SHORTEST_TAUT = 0.2, 0.05
_MOST_SAMPLES = 50_000
# A held-out contour is several times farther from the rest than any pixel is, which flatters smoothing.
_CONTOUR_SHARE = 1 / 3


def choose_energy(data: Data, mesh: Mesh, final_size: float, progress: Progress) -> Energy:
    """By trials on `mesh`, for use on elements of `final_size`."""
    lines, least = data.survey.lines, Energy.over(_SHORTEST * min(final_size, data.spacing), data.order)
    if len(lines.starts()) + len(data.survey.points) / _POINTS_A_FOLD < _FOLDS or np.ptp(data.samples.value) == 0:
        progress.info("The data are too few or too plain to hold any out, so they are hardly smoothed.")
        return least
    are_contours = lines.level().sum() > 0.9 * len(lines.vertices) > 0
    trials = _Trials(data, mesh, progress)
    slack, taut = _Search(mesh, is_taut=False), _Search(mesh, is_taut=True)
    trials.run([slack, taut] if data.order > 1 and not are_contours else [slack], progress)
    length, error = slack.best(trials.noise)
    if taut.errors:
        taut_length, taut_error = taut.best(trials.noise)
        if taut_error < 0.98 * error - trials.noise:
            return Energy.over(taut_length, data.order, taut_length)
    if length == _SHORTEST * mesh.height:
        return least
    return Energy.over(length * (_CONTOUR_SHARE if are_contours else 1), data.order)


class _Search:
    """Doubles the smoothing length until the error rises. `guesses` holds each fold's latest solution."""

    def __init__(self, mesh: Mesh, is_taut: bool) -> None:
        shortest, self._is_taut = _SHORTEST_TAUT if is_taut else _SHORTEST, is_taut
        doublings = np.arange(math.log2(max(mesh.down.elements, mesh.across.elements) / shortest))
        self._lengths = shortest * mesh.height * 2.0**doublings
        self.errors: list[float] = []
        self.guesses: dict[int, Floats] = {}

    def next_energy(self, order: int) -> Energy:
        length = self._lengths[len(self.errors)]
        return Energy.over(length, order, length if self._is_taut else None)

    def is_over(self, noise: float) -> bool:
        least = min(self.errors)
        return self.errors[-1] > 1.02 * least or least < noise or len(self.errors) == len(self._lengths)

    def best(self, noise: float) -> tuple[float, float]:
        """The least length that is all but the best, and its error."""
        best = int(np.argmax(np.array(self.errors) <= 1.005 * min(self.errors) + noise))
        return float(self._lengths[best]), self.errors[best]

    def __str__(self) -> str:
        shown = ", ".join(f"{length:.3g}: {error:.4g}" for length, error in zip(self._lengths, self.errors))
        return f"Held-out RMS error by smoothing length, with{'' if self._is_taut else 'out'} tension: {shown}."


class _Trials:
    def __init__(self, data: Data, mesh: Mesh, progress: Progress) -> None:
        self._data, self._mesh = data, mesh
        self.noise = 1e-6 * float(np.ptp(data.samples.value))
        lines, points, step = data.survey.lines, data.survey.points, data.survey.natural_step(_MOST_SAMPLES)
        line_fold, point_fold = _folds(lines, len(points))
        parts = [(lines[line_fold == k], points[point_fold == k]) for k in np.unique(np.append(line_fold, point_fold))]
        self._hidden, self._weights = [], []
        for own_lines, own_points in parts:
            hidden = own_points.joined(own_lines.sampled(step))
            self._hidden.append(hidden.replace(value=data.detrended(hidden.x, hidden.y, hidden.value)))
            lengths = np.where(np.arange(len(hidden)) < len(own_points), data.spacing, step)
            self._weights.append(lengths * (1 if hidden.sigma is None else data.weight(hidden.sigma)))
        sums = side_by_side([partial(data.fidelity, mesh, *part, progress) for part in parts])

        def without(fold: int) -> Problem:
            return Problem(mesh.down, mesh.across, Fidelity.total(sums[:fold] + sums[fold + 1 :]), data.order, progress)

        # The first is made here, in case it has to say that it is compiling.
        self._problems = [without(0), *side_by_side([partial(without, fold) for fold in range(1, len(sums))])]

    def run(self, searches: list[_Search], progress: Progress) -> None:
        """The searches go in step, which gives the threads more folds to share."""
        live, weight = searches, sum(weights.sum() for weights in self._weights)
        while live:
            progress.advance(1 - 0.7 ** len(live[0].errors))
            folds, quiet = range(len(self._problems)), progress.without_bar().muted()
            squares = self._shared([partial(self._squares, search, fold, quiet) for search in live for fold in folds])
            for search, own in zip(live, np.reshape(squares, (len(live), -1))):
                search.errors.append(math.sqrt(own.sum() / weight))
            live = [search for search in live if not search.is_over(self.noise)]
        for search in searches:
            progress.info(str(search))

    def _squares(self, search: _Search, fold: int, progress: Progress) -> float:
        terms, hidden = search.next_energy(self._data.order).terms(self._mesh, is_held=False), self._hidden[fold]
        search.guesses[fold] = self._problems[fold].solve(terms, 5000 * self.noise, progress, search.guesses.get(fold))
        errors = MeshSurface(self._mesh, search.guesses[fold]).at(hidden.x, hidden.y) - hidden.value
        return float(np.einsum("i,i", self._weights[fold], errors**2))

    def _shared(self, calls: list[Callable[[], float]]) -> list[float]:
        # A fold that is left over has all the threads to itself.
        shared = len(calls) // thread_count() * thread_count() or len(calls)
        down, across = self._mesh.down, self._mesh.across
        each = memory_needed(down.elements, across.elements, down.unknowns - 1, math.inf)
        shared = shared if memory.fits(min(shared, thread_count()) * each) else 0
        return side_by_side(calls[:shared]) + [call() for call in calls[shared:]]


def _folds(lines: Lines, points: int) -> tuple[Integers, Integers]:
    """A fold for each vertex and each point. The parts of one line stay together, unless there are few lines."""
    line = lines.part if lines.vertices.line is None else lines.vertices.line
    if len(np.unique(line)) < _FOLDS:
        line = lines.part
    names, number = np.unique(line, return_inverse=True)
    # In turn and not at random, so that neighbours, which are usually listed together, are not held out together.
    return number % _FOLDS, (len(names) + np.random.default_rng(2002).permutation(points)) % _FOLDS
