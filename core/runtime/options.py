"""Checks on the options that several methods have. Each raises `InputError`, and says what to give instead."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .errors import InputError


def require_choice(chosen: str, choices: Sequence[str], kind: str) -> None:
    """Refuse a name that is not among the `choices`. `kind` is what the message calls one of them."""
    if chosen not in choices:
        raise InputError(f"'{chosen}' is not a {kind}. Choose from {', '.join(choices)}.")


def require_length(length: float | None, name: str = "length scale") -> None:
    """Refuse a length that is given, but is not finite and above 0. `name` is what the message calls it."""
    if length is not None and not 0 < length < math.inf:
        raise InputError(f"The {name} is {length:g}. Give a distance above 0, or leave it empty.")


def require_smoothing(smoothing: float | None) -> None:
    """Refuse a smoothing that is given, but is negative or not finite."""
    if smoothing is not None and not 0 <= smoothing < math.inf:
        raise InputError(f"The smoothing is {smoothing:g}. Give 0 to pass through the data, or more to smooth them.")


def require_tolerance(tolerance: float) -> None:
    """Refuse a tolerance that is not between 0 and 1, as it is a share of the data's range."""
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance is {tolerance:g}. Give a share of the data's range, such as 1e-5.")


def require_margin(margin: int | None, unit: str) -> None:
    """Refuse a negative margin. `unit` is the plural of what it counts, such as "pixels"."""
    if margin is not None and margin < 0:
        raise InputError(f"The margin is {margin}. Give 0 or more {unit}, or leave it empty.")
