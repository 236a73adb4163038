"""The rule that picks among candidates: the safest stays unless another is clearly better."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.choice import Candidate, Choice
from ..model.method import Method
from ..model.task import Task
from ..runtime.arrays import Integers
from ..validation.folds import Layout
from ..validation.validation import validate

# The errors of fewer samples cannot tell methods apart.
_FEWEST_SAMPLES = 20
# A method has failed if it predicts less than this share of what the best-placed one does.
_LEAST_SHARE_PREDICTED = 0.9


def safest_unless_beaten(candidates: Sequence[Candidate], group: Integers, margin: float) -> Candidate:
    """The first, or the best of those that beat it by `margin` standard errors. `group` is as for `beats`."""
    safest, *others = candidates
    if not len(group):
        return safest
    better = [each for each in others if each.beats(safest, group, margin)]
    return min(better, key=lambda candidate: candidate.rmse, default=safest)


def by_validation(methods: Sequence[Method], why: str, task: Task, layout: Layout, folds: int) -> Choice:
    """The first of the `methods`, unless another clearly beats it in so many `folds` of the survey as it is.

    `why` is the start of a sentence that says why these methods were compared.
    """
    reason = f"{why}, and no other setting is clearly better on held-out {layout.unit}."
    if len(layout.samples) < _FEWEST_SAMPLES:
        untried = Candidate(methods[0], np.zeros(0))
        return Choice(untried, reason, [untried])

    errors = np.full((len(methods), len(layout.samples)), np.nan)
    for row, method in enumerate(methods):
        progress = task.progress.part(row / len(methods), (row + 1) / len(methods)).muted()
        tried = validate(method, task.survey, task.grid, task.constraints, progress, layout=layout, most_folds=folds)
        if tried is not None:
            errors[row] = tried.error

    # A method that fails in a fold loses, and does not take that fold from the others.
    counts = np.count_nonzero(~np.isnan(errors), axis=1)
    errors[counts < _LEAST_SHARE_PREDICTED * counts.max()] = np.inf
    is_known = ~np.isnan(errors).any(axis=0)
    candidates = [Candidate(method, own[is_known] ** 2) for method, own in zip(methods, errors)]
    best = safest_unless_beaten(candidates, layout.group[is_known], margin=1)
    if best is not candidates[0]:
        reason = f"It predicts held-out {layout.unit} best."
    return Choice(best, reason, candidates)
