"""Short sums and copies for compiled loops. As helpers they get vector instructions, which an inner loop may not."""

from __future__ import annotations

from .arrays import Floats
from .compiled import helper


@helper(reorder=True)
def dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@helper()
def subtract(target: Floats, factor: float, source: Floats, count: int) -> None:
    for i in range(count):
        target[i] -= factor * source[i]


@helper()
def fill(target: Floats, value: float, count: int) -> None:
    """A slice assignment would take far longer to compile."""
    for i in range(count):
        target[i] = value
