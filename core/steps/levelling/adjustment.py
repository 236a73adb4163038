"""An offset for each line, and perhaps a drift along it, by robust and damped least squares on the crossings."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from ...runtime import sparse
from ...runtime.arrays import TINY, Flags, Floats, Integers
from ...runtime.progress import Progress
from ...runtime.seed import seeded_random
from ...runtime.threads import in_parallel

# The variance of a crossing's noise over that of an offset, and over that of a drift. The least damping comes first.
_DAMPINGS = (1e-4, 0.03, 0.3, 3.0)
_DRIFT_DAMPINGS = (1e-3, 0.3, 3.0)
_NO_DRIFT = np.inf
_FOLDS = 5
# Dampings are compared on only as many folds as hold so many crossings.
_ENOUGH_HELD_OUT = 1000
# The least damping is taken whose held-out error is within this factor of the best, which noise alone could cause.
_ABOUT_AS_GOOD = 1.05
# A model must leave at most this share of a simpler one's held-out error, or the second if wild crossings get worse.
_WORTHWHILE = 0.97
_WORTH_A_LOSS = 0.7
# A crossing counts half where the field is so many times steeper than at the median one.
_STEEP = 3
# Differences are judged with the wildest twentieth cut down, as real surveys have about so many bad crossings.
_ORDINARY_SHARE = 0.95
# Rounds of reweighting: first for the least absolute differences, and then to drop the wild ones.
_ABSOLUTE_ROUNDS = 5
_DROPPING_ROUNDS = 3
# In usual differences: where a crossing starts to count as wild.
_WILD = 3
# The most crossings that are taken to be fitted exactly, as a share, so that some are left to measure the noise.
_MOST_SPENT = 0.8
# As a share of the largest difference: what is left of an exact fit. Its inverse caps a ratio that is to be squared.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Adjustment:
    """`model` is "none", "offset" or "drift". A line's error is its offset, plus its drift times a time from −1 to 1.

    `held_out` has the difference that is left at each crossing when it is not used.
    """

    model: str
    offsets: Floats
    drifts: Floats
    held_out: Floats


class _Trial(NamedTuple):
    """The dampings of the offsets and the drifts, and the differences that they leave at held-out crossings."""

    offset_damping: float
    drift_damping: float
    held_out: Floats


def adjust(
    line: Integers, time: Floats, difference: Floats, steepness: Floats, count: int, model: str, progress: Progress
) -> Adjustment:
    """The errors of `count` lines, for the `model` "auto", "offset" or "drift".

    `line` and `time` have shape (2, crossings), and `difference` is the first line's value less the second's.
    `steepness` is the size of the field's gradient at each crossing, in any unit.
    """
    equations = _Equations(line, time, difference, steepness, count)
    name = "offset"
    best = equations.best_of(_DAMPINGS, [_NO_DRIFT], progress)
    if model != "offset":
        offset_dampings = sorted({best.offset_damping, _DAMPINGS[0]}, reverse=True)
        drifting = equations.best_of(offset_dampings, _DRIFT_DAMPINGS, progress)
        if model == "drift" or _spread(drifting.held_out) < _WORTHWHILE**2 * _spread(best.held_out):
            name = "drift"
            best = drifting
    best = equations.at_all_crossings(best)
    if model == "auto" and not _helps(best.held_out, difference):
        return Adjustment("none", np.zeros(count), np.zeros(count), difference)

    if _spread(best.held_out) >= _spread(difference):
        # The model was asked for, but held-out crossings cannot judge it, as where each line has only one.
        best = _Trial(_DAMPINGS[1], _DRIFT_DAMPINGS[1] if name == "drift" else _NO_DRIFT, best.held_out)
    solution = equations.solve(np.ones(len(difference), bool), best.offset_damping, best.drift_damping)
    return Adjustment(name, solution[:count], solution[count:], best.held_out)


class _Equations:
    """One for each crossing. The unknowns are all the lines' offsets, and then all their drifts."""

    def __init__(self, line: Integers, time: Floats, difference: Floats, steepness: Floats, count: int) -> None:
        self._count = count
        self._difference = difference
        signs = np.array([[1.0], [-1.0]]) * np.ones(line.shape)
        entries = (np.tile(np.arange(len(difference)), 2), line.ravel())
        shape = (len(difference), count)
        offsets = sparse.Csr((signs.ravel(), entries), shape)
        drifts = sparse.Csr(((signs * time).ravel(), entries), shape)
        self._design = sparse.hstack([offsets, drifts], "csr")
        # Where the field is steep, a small error of position makes a large difference.
        relative = steepness / (_STEEP * np.median(steepness) + TINY)
        self._weight = 1 / (1 + relative.clip(0, 1 / _ROUNDING) ** 2)
        self._fold = seeded_random().permutation(len(difference)) % _FOLDS
        self._judged = self._fold < _FOLDS * _ENOUGH_HELD_OUT / len(difference)

    def best_of(self, offset_dampings: Sequence[float], drift_dampings: Sequence[float], progress: Progress) -> _Trial:
        """The first pair of dampings that is about as good as any at held-out crossings."""
        pairs = itertools.product(offset_dampings, drift_dampings)
        trials = in_parallel([partial(self._tried, *pair, self._judged) for pair in pairs], progress.without_bar())
        least = min(_spread(trial.held_out) for trial in trials)
        return next(trial for trial in trials if _spread(trial.held_out) <= _ABOUT_AS_GOOD * least)

    def at_all_crossings(self, trial: _Trial) -> _Trial:
        """The trial, with the folds that were not needed to compare it with others."""
        left = np.empty(len(self._difference))
        left[self._judged] = trial.held_out
        left[~self._judged] = self._tried(trial.offset_damping, trial.drift_damping, ~self._judged).held_out
        return trial._replace(held_out=left)

    def _tried(self, offset_damping: float, drift_damping: float, is_wanted: Flags) -> _Trial:
        """With the differences that are left at the wanted crossings, which are whole folds."""

        def left_in(number: int) -> Floats:
            is_held = self._fold == number
            solution = self.solve(~is_held, offset_damping, drift_damping)
            return is_held * (self._difference - self._design @ solution)

        parts = in_parallel([partial(left_in, number) for number in np.unique(self._fold[is_wanted])])
        return _Trial(offset_damping, drift_damping, sum(parts, np.zeros(len(is_wanted)))[is_wanted])

    def solve(self, is_used: Flags, offset_damping: float, drift_damping: float) -> Floats:
        """The unknowns, from some of the crossings. No wild one can capture the least absolute differences."""
        damping = np.repeat([offset_damping, drift_damping], self._count)
        is_free = np.isfinite(damping)
        design = self._design[is_used][:, is_free]
        difference = self._difference[is_used]
        weight = self._weight[is_used]
        solution = np.zeros(len(damping))
        if not difference.any():
            return solution

        least_noise = _ROUNDING * float(np.abs(difference).max())
        left = difference
        spent = 0.0
        for done in range(_ABSOLUTE_ROUNDS + _DROPPING_ROUNDS):
            size = np.abs(left) * np.sqrt(weight)
            usual = float(np.quantile(size, (1 + spent) / 2))
            size = size / max(_WILD * usual, least_noise)
            discount = np.maximum(2 * size, 1) if done < _ABSOLUTE_ROUNDS else 1 + size**4
            weighted = design.T.multiply(weight / discount)
            normal = sparse.Csc(weighted @ design + sparse.diags(damping[is_free]))
            # The matrix is positive definite, so it needs no pivots, which would fill it in.
            factors = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            solution[is_free] = factors.solve(weighted @ difference)
            left = difference - design @ solution[is_free]
            # Each unknown brings one difference to 0, which says nothing of the noise.
            spent = min(np.count_nonzero(is_free) / len(difference), _MOST_SPENT)
        return solution


def _helps(left: Floats, difference: Floats) -> bool:
    """A small gain at ordinary crossings must not be bought with a loss at the others."""
    share = _WORTHWHILE if left @ left < difference @ difference else _WORTH_A_LOSS
    return _spread(left) < share * _spread(difference)


def _spread(errors: Floats) -> float:
    """The RMS, with the wildest few cut down to the rest."""
    size = np.sort(np.abs(errors))
    largest_ordinary = size[int(_ORDINARY_SHARE * (len(size) - 1))]
    return float(np.sqrt(np.mean(np.minimum(size, largest_ordinary) ** 2)))
