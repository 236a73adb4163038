"""Short sums and copies for compiled loops. As helpers they get vector instructions, which an inner loop may not."""

from __future__ import annotations

from .arrays import Floats
from .compiled import helper


@helper(reorder=True)
def dot(a: Floats, b: Floats, count: int) -> float:
    """The sum of the first `count` products of `a` and `b`, added in whatever order is fastest."""
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@helper()
def subtract(target: Floats, factor: float, source: Floats, count: int) -> None:
    """Take `factor` times `source` from the first `count` numbers of `target`, in place."""
    for i in range(count):
        target[i] -= factor * source[i]


@helper()
def fill(target: Floats, value: float, count: int) -> None:
    """Set the first `count` numbers of `target` to `value`. A slice assignment would take far longer to compile."""
    for i in range(count):
        target[i] = value
