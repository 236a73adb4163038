"""Round numbers, and evenly spaced positions along one axis."""

from __future__ import annotations

import math

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.errors import InputError

# In steps. Rounding must neither drop the last position nor add one.
_SLACK = 1e-6


def round_sizes(size: float) -> tuple[float, float]:
    """The round numbers next below and above `size`."""
    power = math.floor(math.log10(size))
    ladder = [float(f"{digits}e{power + shift}") for shift in (-1, 0, 1) for digits in (1, 2, 2.5, 5)]
    return max(r for r in ladder if r <= size * (1 + 1e-9)), min(r for r in ladder if r >= size * (1 - 1e-9))


def spelled(size: float, digits: int = 3, unit: str = "") -> str:
    """As people write it: 12,900 and not 1.29e+04."""
    return f"{float(f'{size:.{digits}g}'):,.12g} {unit}".rstrip()


def round_range(
    data: Floats, steps: int, first: float | None, last: float | None, step: float | None
) -> tuple[float, float, float]:
    """The first and last positions and the step, where not given: round, covering `data` in at least `steps`."""
    low = float(data.min()) if first is None else first
    high = float(data.max()) if last is None else last
    step = step or round_sizes(abs(high - low) / steps or 1.0)[0]
    if first is None:
        first = step * math.floor(low / step + _SLACK)
        if last is not None:
            first = last - step * max(math.ceil((last - low) / step - _SLACK), 0)
    if last is None:
        last = first + step * max(math.ceil((high - first) / step - _SLACK), 0)
    return first, last, step


def evenly_spaced(first: float, last: float, step: float, most: int, prefix: str) -> Floats:
    """From `first` by `step`, not beyond `last`. Messages name the limits `prefix` + MIN and MAX."""
    if last < first:
        raise InputError(f"{prefix}MIN ({first:g}) is above {prefix}MAX ({last:g}). Give both, in that order.")
    steps = (last - first) / step + _SLACK
    if steps >= most:
        raise InputError(
            f"A step of {step:g} from {first:g} to {last:g} gives over {most:,} positions. Give a larger step."
        )
    positions = first + step * np.arange(int(steps) + 1)
    # So that steps of 0.1 give 0.3 and 0, not 0.30000000000000004 and 1e-17.
    return np.round(positions, 14 - math.ceil(math.log10(max(abs(first), abs(last), step)))) + 0.0
