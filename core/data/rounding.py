"""Round numbers, numbers in sentences, and evenly spaced positions along one axis."""

from __future__ import annotations

import math
from typing import SupportsFloat, SupportsInt

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.errors import InputError

# In steps. Rounding must neither drop the last position nor add one.
_SLACK = 1e-6
# A round number is one of these times a power of ten. A size within this share of one is taken to be it.
_ROUND_DIGITS = (1, 2, 2.5, 5)
_SAME_SIZE = 1e-9
# Positions keep so many significant digits, so that steps of 0.1 give 0.3 and 0, not 0.30000000000000004 and 1e-17.
_KEPT_DIGITS = 14


def round_sizes(size: float) -> tuple[float, float]:
    """The round numbers next below and next above a positive `size`. If it is round, both are itself."""
    power = math.floor(math.log10(size))
    ladder = [float(f"{digits}e{power + shift}") for shift in (-1, 0, 1) for digits in _ROUND_DIGITS]
    below = max(rung for rung in ladder if rung <= size * (1 + _SAME_SIZE))
    above = min(rung for rung in ladder if rung >= size * (1 - _SAME_SIZE))
    return below, above


def spelled(size: SupportsFloat, digits: int = 3, unit: str = "") -> str:
    """A size to so many significant `digits`, with its `unit`, as people write it: 12,900 and not 1.29e+04."""
    rounded = float(f"{float(size):.{digits}g}")
    return f"{rounded:,.12g} {unit}".rstrip()


def counted(count: SupportsInt, one: str, several: str = "") -> str:
    """A count with the words that agree with it, such as 1 line or 1,200 lines. `several` by default adds an s."""
    words = one if int(count) == 1 else several or f"{one}s"
    return f"{int(count):,} {words}"


def round_range(
    data: Floats, steps: int, first: float | None, last: float | None, step: float | None
) -> tuple[float, float, float]:
    """The first position, the last and the step. Any not given are round, and cover `data` in at least `steps`."""
    low = float(data.min()) if first is None else first
    high = float(data.max()) if last is None else last
    if not step:
        step, _ = round_sizes(abs(high - low) / steps or 1.0)

    if first is None:
        if last is None:
            first = step * math.floor(low / step + _SLACK)
        else:
            first = last - step * _steps_to_cover(last - low, step)
    if last is None:
        last = first + step * _steps_to_cover(high - first, step)
    return first, last, step


def _steps_to_cover(length: float, step: float) -> int:
    return max(math.ceil(length / step - _SLACK), 0)


def evenly_spaced(first: float, last: float, step: float, most: int, prefix: str) -> Floats:
    """Positions from `first` by `step`, not beyond `last`. It is an error if there would be more than `most`.

    Messages call the limits MIN and MAX, after the `prefix`.
    """
    if last < first:
        raise InputError(f"{prefix}MIN ({first:g}) is above {prefix}MAX ({last:g}). Give both, in that order.")
    steps = (last - first) / step + _SLACK
    if steps >= most:
        raise InputError(
            f"A step of {step:g} from {first:g} to {last:g} gives over {most:,} positions. Give a larger step."
        )

    positions = first + step * np.arange(int(steps) + 1)
    largest = max(abs(first), abs(last), step)
    decimals = _KEPT_DIGITS - math.ceil(math.log10(largest))
    # Adding 0 turns −0 into 0.
    return np.round(positions, decimals) + 0.0
