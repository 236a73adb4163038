"""What a run's parameters say about values that are not what they seem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.data.numbers import DETECTION_FACTOR, parse_missing_values
from ..framework.arguments import Arguments


@dataclass(frozen=True)
class Cleaning:
    missing: Sequence[float] = ()
    detection_factor: float = DETECTION_FACTOR
    skip_dirty: bool = True

    @classmethod
    def of(cls, arguments: Arguments) -> Cleaning:
        missing = parse_missing_values(arguments.text("MISSING_VALUES"))
        return cls(missing, arguments.number("DETECTION_FACTOR"), arguments.switch("SKIP_DIRTY"))
