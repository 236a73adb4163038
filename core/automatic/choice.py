"""Candidates, and the rule that picks among them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Candidate:
    """`method` names a module of the core, and `options` are for its `fit`. `squares` are its held-out errors²."""

    method: str
    options: dict[str, Any]
    squares: Floats

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.squares.mean())) if len(self.squares) else np.nan

    def beats(self, other: Candidate, group: Integers, margin: float) -> bool:
        """By so many standard errors of the difference. Errors within a group are not taken to be independent."""
        gains = np.bincount(np.unique(group, return_inverse=True)[1], other.squares - self.squares)
        return bool(
            self.rmse < 0.998 * other.rmse and gains.mean() > margin * gains.std() / np.sqrt(max(len(gains) - 1, 1))
        )

    def __str__(self) -> str:
        shown = (
            f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
            for name, value in self.options.items()
        )
        return f"{self.method} with {', '.join(shown).replace('_', ' ')}"


@dataclass(frozen=True)
class Choice:
    best: Candidate
    reason: str
    candidates: list[Candidate]
