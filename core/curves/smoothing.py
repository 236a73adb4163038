"""Choosing ε by how well the other lines predict those held out. Errors along one line are not independent."""

from __future__ import annotations

import math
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
    length, error = trials.best_length(_SHORTEST, False, progress.part(0, 0.5))
    if data.order > 1 and not are_contours:
        taut_length, taut_error = trials.best_length(_SHORTEST_TAUT, True, progress.part(0.5, 1))
        if taut_error < 0.98 * error - trials.noise:
            return Energy.over(taut_length, data.order, taut_length)
    if length == _SHORTEST * mesh.height:
        return least
    return Energy.over(length * (_CONTOUR_SHARE if are_contours else 1), data.order)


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
        self._guesses: dict[int, Floats] = {}

    def best_length(self, shortest: float, is_taut: bool, progress: Progress) -> tuple[float, float]:
        """Double the smoothing length until the error rises. Returns the least that is all but the best."""
        mesh, errors = self._mesh, list[float]()
        doublings = np.arange(math.log2(max(mesh.down.elements, mesh.across.elements) / shortest))
        lengths = shortest * mesh.height * 2.0**doublings
        for trial, length in enumerate(lengths):
            progress.advance(1 - 0.7**trial)
            errors.append(self._error(Energy.over(length, self._data.order, length if is_taut else None), progress))
            if errors[-1] > 1.02 * min(errors) or min(errors) < self.noise:
                break
        shown = ", ".join(f"{length:.3g}: {error:.4g}" for length, error in zip(lengths, errors))
        progress.info(f"Held-out RMS error by smoothing length, with{'' if is_taut else 'out'} tension: {shown}.")
        best = int(np.argmax(np.array(errors) <= 1.005 * min(errors) + self.noise))
        return float(lengths[best]), errors[best]

    def _error(self, energy: Energy, progress: Progress) -> float:
        terms, quiet = energy.terms(self._mesh, is_held=False), progress.without_bar().muted()

        def squares(fold: int) -> float:
            guess = self._problems[fold].solve(terms, 5000 * self.noise, quiet, self._guesses.get(fold))
            self._guesses[fold], hidden = guess, self._hidden[fold]
            errors = MeshSurface(self._mesh, guess).at(hidden.x, hidden.y) - hidden.value
            return float(self._weights[fold] @ errors**2)

        calls = [partial(squares, fold) for fold in range(len(self._problems))]
        # A fold that is left over has all the threads to itself.
        shared = len(calls) // thread_count() * thread_count() or len(calls)
        down, across = self._mesh.down, self._mesh.across
        each = memory_needed(down.elements, across.elements, down.unknowns - 1, math.inf)
        shared = shared if memory.fits(min(shared, thread_count()) * each) else 0
        total = sum(side_by_side(calls[:shared])) + sum(call() for call in calls[shared:])
        return math.sqrt(total / sum(weights.sum() for weights in self._weights))


def _folds(lines: Lines, points: int) -> tuple[Integers, Integers]:
    """A fold for each vertex and each point. The parts of one line stay together, unless there are few lines."""
    line = lines.part if lines.vertices.line is None else lines.vertices.line
    if len(np.unique(line)) < _FOLDS:
        line = lines.part
    names, number = np.unique(line, return_inverse=True)
    # In turn and not at random, so that neighbours, which are usually listed together, are not held out together.
    return number % _FOLDS, (len(names) + np.random.default_rng(2002).permutation(points)) % _FOLDS
