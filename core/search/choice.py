"""Candidates, and the rule that picks among them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.grid import Grid
from ..data.survey import Survey
from ..model.constraints import Constraints
from ..model.method import Method
from ..runtime.arrays import Floats, Integers
from ..runtime.progress import Progress
from ..validation.folds import Layout
from ..validation.validation import validate
from .words import in_words


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method that is `ready` to use, and the squares of its held-out errors."""

    ready: Method
    squares: Floats

    @property
    def method(self) -> str:
        """The name of its module in the core."""
        return self.ready.name

    @property
    def options(self) -> dict[str, Any]:
        return self.ready.options()

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.squares.mean())) if len(self.squares) else np.nan

    def beats(self, other: Candidate, group: Integers, margin: float) -> bool:
        """Whether it is better by `margin` standard errors. Errors with one `group` number count as one trial."""
        gains = np.bincount(np.unique(group, return_inverse=True)[1], other.squares - self.squares)
        return bool(
            self.rmse < 0.998 * other.rmse and gains.mean() > margin * gains.std() / np.sqrt(max(len(gains) - 1, 1))
        )

    def __str__(self) -> str:
        return repr(self.ready)


def safest_unless_beaten(found: Sequence[Candidate], group: Integers, margin: float) -> Candidate:
    """The first, or the best of those that beat it by `margin` standard errors."""
    better = [each for each in found[1:] if len(group) and each.beats(found[0], group, margin)]
    return min(better or found[:1], key=lambda candidate: candidate.rmse)


@dataclass(frozen=True)
class Choice:
    """The `best` of the `candidates` that were compared, and a sentence that says why."""

    best: Candidate
    reason: str
    candidates: list[Candidate]

    def announce(self, progress: Progress) -> None:
        progress.info(f"Chosen: {in_words(self.best.ready)}. {self.reason}")
        progress.debug(f"In full, that is {self.best}.")

    def wrapped(self, wrap: Callable[[Method], Method]) -> Choice:
        found = [replace(each, ready=wrap(each.ready)) for each in self.candidates]
        return Choice(found[self.candidates.index(self.best)], self.reason, found)


def by_validation(
    methods: Sequence[Method],
    why: str,
    layout: Layout,
    survey: Survey,
    grid: Grid,
    held: Constraints,
    progress: Progress,
    folds: int,
) -> Choice:
    """The first of the `methods`, unless another clearly beats it in so many `folds` of the survey as it is."""
    count = len(layout.samples)
    reason = f"{why}, and no other setting is clearly better on held-out {layout.unit}."
    if count < 20:
        return Choice(first := Candidate(methods[0], np.zeros(0)), reason, [first])
    errors = np.full((len(methods), count), np.nan)
    for row, method in enumerate(methods):
        inner = progress.part(row / len(methods), (row + 1) / len(methods)).muted()
        tried = validate(method, survey, grid, held, inner, layout=layout, most_folds=folds)
        errors[row] = np.nan if tried is None else tried.error
    # A method that fails in a fold loses, and does not take that fold from the others.
    counts = np.count_nonzero(~np.isnan(errors), axis=1)
    errors[counts < 0.9 * counts.max()] = 1e50
    known = ~np.isnan(errors).any(axis=0)
    found = [Candidate(each, error[known] ** 2) for each, error in zip(methods, errors)]
    best = safest_unless_beaten(found, layout.group[known], 1)
    return Choice(best, reason if best is found[0] else f"It predicts held-out {layout.unit} best.", found)
