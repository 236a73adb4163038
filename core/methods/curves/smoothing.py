"""Choosing ε by how well the other lines predict those held out. Errors along one line are not independent."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from ...data.lines import Lines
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
_POINTS_A_FOLD = 4
# In elements: the shortest smoothing length that is tried, without tension and with it.
_SHORTEST = 0.2
_SHORTEST_IN_TENSION = 0.05
_MOST_SAMPLES = 50_000
# A held-out contour is several times farther from the rest than any pixel is, which flatters smoothing.
_CONTOUR_SHARE = 1 / 3


def choose_energy(data: Data, mesh: Mesh, final_size: float, progress: Progress) -> Energy:
    """By trials on `mesh`, for use on elements of `final_size`."""
    lines = data.survey.lines
    least = Energy.over(_SHORTEST * min(final_size, data.spacing), data.order)
    if len(lines.starts()) + len(data.survey.points) / _POINTS_A_FOLD < _FOLDS or np.ptp(data.samples.value) == 0:
        progress.info("The data are too few or too plain to hold any out, so they are hardly smoothed.")
        return least
    are_contours = lines.level().sum() > 0.9 * len(lines.vertices) > 0
    trials = _Trials(data, mesh, progress)
    plain = _Search(mesh, has_tension=False)
    tensioned = _Search(mesh, has_tension=True)
    trials.run([plain, tensioned] if data.order > 1 and not are_contours else [plain], progress)
    length, error = plain.best(trials.noise)
    if tensioned.errors:
        other_length, other_error = tensioned.best(trials.noise)
        if other_error < 0.98 * error - trials.noise:
            return Energy.over(other_length, data.order, other_length)
    if length == _SHORTEST * mesh.height:
        return least
    return Energy.over(length * (_CONTOUR_SHARE if are_contours else 1), data.order)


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
        least = min(self.errors)
        return self.errors[-1] > 1.02 * least or least < noise or len(self.errors) == len(self._lengths)

    def best(self, noise: float) -> tuple[float, float]:
        """The least length that is all but the best, and its error."""
        best = int(np.argmax(np.array(self.errors) <= 1.005 * min(self.errors) + noise))
        return float(self._lengths[best]), self.errors[best]

    def __str__(self) -> str:
        shown = ", ".join(f"{length:.3g}: {error:.4g}" for length, error in zip(self._lengths, self.errors))
        return f"Held-out RMS error by smoothing length, with{'' if self._has_tension else 'out'} tension: {shown}."


class _Trials:
    def __init__(self, data: Data, mesh: Mesh, progress: Progress) -> None:
        self._data = data
        self._mesh = mesh
        self.noise = 1e-6 * float(np.ptp(data.samples.value))
        lines = data.survey.lines
        points = data.survey.points
        step = data.survey.natural_step(_MOST_SAMPLES)
        line_fold, point_fold = _folds(lines, len(points))
        parts = [(lines[line_fold == k], points[point_fold == k]) for k in np.unique(np.append(line_fold, point_fold))]
        hidden = [own_points.joined(own_lines.sampled(step)) for own_lines, own_points in parts]
        known = reduce(Samples.joined, hidden)
        self._fold = np.repeat(np.arange(len(parts)), list(map(len, hidden)))
        is_point = np.concatenate([np.arange(len(each)) < len(part[1]) for each, part in zip(hidden, parts)])
        self._hidden = known.replace(value=data.detrended(known.x, known.y, known.value))
        self._weights = np.where(is_point, data.spacing, step) * (
            1 if known.sigma is None else data.weight(known.sigma)
        )
        sums = side_by_side([partial(data.fidelity, mesh, *part, progress) for part in parts])

        def without(fold: int) -> Problem:
            return Problem(mesh.down, mesh.across, Fidelity.total(sums[:fold] + sums[fold + 1 :]), data.order, progress)

        # The first is made here, in case it has to say that it is compiling.
        self._problems = [without(0), *side_by_side([partial(without, fold) for fold in range(1, len(sums))])]

    def run(self, searches: list[_Search], progress: Progress) -> None:
        """The searches go in step, which gives the threads more folds to share."""
        live = searches
        while live:
            progress.advance(1 - 0.7 ** len(live[0].errors))
            refits = [partial(self._without, search) for search in live]
            errors = held_out_errors(refits, self._hidden, self._fold, progress.without_bar(), self._shared)
            for search, own in zip(live, errors):
                search.errors.append(math.sqrt(np.average(own**2, weights=self._weights)))
            live = [search for search in live if not search.is_over(self.noise)]
        for search in searches:
            progress.info(str(search))

    def _without(self, search: _Search, fold: int, progress: Progress) -> MeshSurface:
        """A short cut for refitting: the folds' equations are assembled once, and each starts from its last answer."""
        terms = search.next_energy(self._data.order).terms(self._mesh, is_held=False)
        search.guesses[fold] = self._problems[fold].solve(terms, 5000 * self.noise, progress, search.guesses.get(fold))
        return MeshSurface(self._mesh, search.guesses[fold])

    def _shared(self, calls: list[Callable[[], None]]) -> list[None]:
        # A fold that is left over has all the threads to itself.
        shared = len(calls) // thread_count() * thread_count() or len(calls)
        down = self._mesh.down
        across = self._mesh.across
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
