"""An offset for each line, and perhaps a drift along it, by robust and damped least squares on the crossings."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import Progress

MODELS = ("auto", "offset", "drift")
# The variance of a crossing's noise over that of an offset, and over that of a drift.
_DAMPINGS = (1e-4, 0.03, 0.3, 3.0)
_DRIFT_DAMPINGS = (1e-3, 0.3, 3.0)
_FOLDS = 5
_STEPS = 8
# A model must leave at most this share of a simpler one's held-out error.
_WORTHWHILE = 0.97


@dataclass(frozen=True)
class Adjustment:
    """`model` is "none", "offset" or "drift". A line's error is its offset, plus its drift times a time from −1 to 1.

    `held_out` has the difference that is left at each crossing when it is not used.
    """

    model: str
    offsets: Floats
    drifts: Floats
    held_out: Floats


def adjust(
    line: Integers, time: Floats, difference: Floats, steepness: Floats, count: int, model: str, progress: Progress
) -> Adjustment:
    """`line` and `time` have shape (2, crossings). `difference` is the first line's value less the second's."""
    signs = np.array([[1.0], [-1.0]]) * np.ones(line.shape)
    rows = np.tile(np.arange(len(difference)), 2)
    design = sparse.hstack(
        [
            sparse.csr_matrix((each.ravel(), (rows, line.ravel())), (len(difference), count))
            for each in (signs, signs * time)
        ],
        "csr",
    )
    # Where the field is steep, a small error of position makes a large difference.
    weight = 1 / (1 + (steepness / (3 * np.median(steepness) + 1e-300)).clip(0, 1e6) ** 2)
    fold = np.random.default_rng(1993).permutation(len(difference)) % _FOLDS

    def tried(damping: Floats) -> tuple[Floats, Floats]:
        left = np.empty(len(difference))
        for held in (fold == number for number in np.unique(fold)):
            progress.check()
            left[held] = difference[held] - design[held] @ _solve(design, difference, weight, ~held, damping)
        return damping, left

    def best_of(*ladders: tuple[float, ...]) -> tuple[Floats, Floats]:
        found = [tried(np.repeat(pair, count)) for pair in itertools.product(*ladders)]
        least = min(_spread(left) for _, left in found)
        return next(each for each in found if _spread(each[1]) <= 1.05 * least)

    name = "offset"
    (damping, left) = best_of(_DAMPINGS, (np.inf,))
    if model != "offset":
        drifting = best_of((damping[0], _DAMPINGS[0]), _DRIFT_DAMPINGS)
        if model == "drift" or _spread(drifting[1]) < _WORTHWHILE**2 * _spread(left):
            name = "drift"
            (damping, left) = drifting
    if model == "auto" and not _helps(left, difference):
        return Adjustment("none", np.zeros(count), np.zeros(count), difference)
    if _spread(left) >= _spread(difference):
        # The model was asked for, but held-out crossings cannot judge it, as where each line has only one.
        damping = np.where(np.isinf(damping), np.inf, np.repeat([_DAMPINGS[1], _DRIFT_DAMPINGS[1]], count))
    solution = _solve(design, difference, weight, np.ones(len(difference), bool), damping)
    return Adjustment(name, solution[:count], solution[count:], left)


def _helps(left: Floats, difference: Floats) -> bool:
    """A small gain at ordinary crossings must not be bought with a loss at the others."""
    share = _WORTHWHILE if left @ left < difference @ difference else 0.7
    return _spread(left) < share * _spread(difference)


def _spread(errors: Floats) -> float:
    """The RMS, with the wildest few cut down to the rest."""
    size = np.sort(np.abs(errors))
    return float(np.sqrt(np.mean(np.minimum(size, size[int(0.95 * (len(size) - 1))]) ** 2)))


def _solve(design: sparse.csr_matrix, difference: Floats, weight: Floats, used: Flags, damping: Floats) -> Floats:
    """Reweighted for the least absolute differences, which no wild crossing can capture, and then to drop those."""
    free = np.isfinite(damping)
    solution = np.zeros(len(damping))
    design = design[used][:, free]
    difference = difference[used]
    weight = weight[used]
    left = difference
    least = 1e-6 * float(np.abs(difference).max(initial=0))
    for step in range(_STEPS if least else 0):
        size = np.abs(left) * np.sqrt(weight)
        # Each unknown brings one difference to 0, which says nothing of the noise.
        spent = min(np.count_nonzero(free) / len(size), 0.8) if step else 0
        size = size / max(3 * float(np.quantile(size, (1 + spent) / 2)), least)
        weighted = design.T.multiply(weight / (np.maximum(2 * size, 1) if step < _STEPS - 3 else 1 + size**4))
        solution[free] = splu(sparse.csc_matrix(weighted @ design + sparse.diags(damping[free]))).solve(
            weighted @ difference
        )
        left = difference - design @ solution[free]
    return solution
