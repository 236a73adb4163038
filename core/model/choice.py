"""What a search returns: the candidates that it compared, and the best of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Integers
from .method import Method

# A gain below 0.2% is within what the trials' loose tolerances can cause, however steady it is.
_LEAST_GAIN = 0.002


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method that is `ready` to use, and the squares of its held-out errors.

    `method` is only that one's name. `squares` has shape (n,), in the square of the values' unit.
    It is infinite where the method could not be fitted.
    """

    ready: Method
    squares: Floats

    @property
    def method(self) -> str:
        """The name of its module in the core."""
        return self.ready.name

    @property
    def options(self) -> dict[str, Any]:
        """The options of that module's `fit`, and those of any steps."""
        return self.ready.options()

    @property
    def rmse(self) -> float:
        """The root mean square held-out error: infinite if it failed, and NaN if it was not tried."""
        if not len(self.squares):
            return math.nan
        return float(np.sqrt(self.squares.mean()))

    @property
    def has_failed(self) -> bool:
        """Whether it could not be fitted in some fold."""
        return self.rmse == math.inf

    def beats(self, other: Candidate, group: Integers, margin: float) -> bool:
        """Whether it is better by `margin` standard errors. Errors with one `group` number count as one trial."""
        if self.has_failed or other.has_failed:
            return not self.has_failed
        if not len(group) or not self.rmse < (1 - _LEAST_GAIN) * other.rmse:
            return False
        trial = np.unique(group, return_inverse=True)[1]
        gains = np.bincount(trial, other.squares - self.squares)
        standard_error = gains.std() / np.sqrt(max(len(gains) - 1, 1))
        return bool(gains.mean() > margin * standard_error)

    def __str__(self) -> str:
        return repr(self.ready)


@dataclass(frozen=True)
class Choice:
    """The `best` of the `candidates` that were compared, and a sentence that says why."""

    best: Candidate
    reason: str
    candidates: list[Candidate]

    @classmethod
    def of(cls, method: Method, reason: str) -> Choice:
        """The choice of a method that was compared with no other."""
        untried = Candidate(method, np.zeros(0))
        return cls(untried, reason, [untried])

    def wrapped(self, wrap: Callable[[Method], Method]) -> Choice:
        """The same choice, with each candidate's method replaced by `wrap` of it."""
        candidates = [replace(each, ready=wrap(each.ready)) for each in self.candidates]
        best = candidates[self.candidates.index(self.best)]
        return Choice(best, self.reason, candidates)
