"""Candidates, and the rule that picks among them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..methods.method import Method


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

    def wrapped(self, wrap: Callable[[Method], Method]) -> Choice:
        found = [replace(each, ready=wrap(each.ready)) for each in self.candidates]
        return Choice(found[self.candidates.index(self.best)], self.reason, found)
