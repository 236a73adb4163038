"""Numbers that stand for 'no data'."""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Flags, Floats
from ...runtime.progress import Progress
from ..rounding import counted

# Runs of nines, from 99 to 999,999,999.999, with either sign.
_NINES = [
    sign * (10.0**digits - 1 + tail) for sign in (-1, 1) for digits in range(2, 10) for tail in (0, 0.9, 0.99, 0.999)
]
_ENDS_OF_INTEGERS = [-32767, -32768, 32767, 65535, -(2.0**31), 2.0**31]
_OTHER_CODES = [-999.25, -888, -8888, -88888, -7777, -9998, -9.99, -9.9]
_CODES = np.sort(np.array([*_NINES, *_ENDS_OF_INTEGERS, *_OTHER_CODES], np.float32))
# Any number beyond this is a code.
HUGE = 1e29
# Values are clipped to this, so that they do not overflow in Float32.
_FITS_FLOAT32 = 1e30

# The sizes that part the codes into kinds: from 99 up, from 999 up, from 999.9 up and from 9999 up.
_TWO_DIGITS = 10
THREE_NINES = 998
_BEYOND_THREE_NINES = 999.5
_FOUR_NINES = 9998
# A code stands apart if its gap from the other values is over this share of their range, and of its own size.
_APART = 0.1
# In ranges of the other values: the gaps beyond which a code of two digits is sure, if it is negative or positive.
_SURE_NEGATIVE_GAP = 2
_SURE_POSITIVE_GAP = 3
_MOST_WARNINGS = 3


def looks_like_code(value: Floats) -> Flags:
    """Which values equal one of the usual codes for 'no data', even after passing through Float32."""
    single = value.clip(-_FITS_FLOAT32, _FITS_FLOAT32).astype(np.float32)
    next_code = _CODES.take(np.searchsorted(_CODES, single), mode="clip")
    return (np.abs(value) >= HUGE) | (next_code == single)


def no_data_codes(value: Floats) -> tuple[Flags, Flags]:
    """Which values are surely codes for 'no data', such as −9999 far from all others, and which may be.

    The second flags include the first.
    """
    is_code = looks_like_code(value)
    others = value[~is_code & ~np.isnan(value)]
    if not len(others):
        # There is nothing to compare with, as on a day when no gauge was read.
        is_large = is_code & ((value < -THREE_NINES) | (value > _FOUR_NINES))
        return is_large, is_large

    sure = np.zeros(len(value), bool)
    possible = np.zeros(len(value), bool)
    for code in np.unique(value[is_code]):
        size = abs(code)
        span = np.ptp(others)
        gap = max(others.min() - code, code - others.max())
        if gap > _APART * max(span, size) and (size > _TWO_DIGITS or gap > span):
            own = value == code
            possible |= own
            if _is_sure(code, np.count_nonzero(own), gap, span, others.min()):
                sure |= own
    return sure, possible


def _is_sure(code: float, count: int, gap: float, span: float, lowest: float) -> bool:
    """Whether a code that `count` rows hold cannot be real. The other values start at `lowest`, and have a `span`."""
    size = abs(code)
    if code < 0:
        is_far = gap > _SURE_NEGATIVE_GAP * span and size > _TWO_DIGITS
        return size > THREE_NINES or lowest >= 0 or is_far

    if size <= _BEYOND_THREE_NINES and count == 1:
        # A single 99, 99.9 or 999 may be the richest of some ore grades.
        return False
    least_gap = span if size > THREE_NINES else _SURE_POSITIVE_GAP * span
    return gap > least_gap or size > HUGE


def warn_of_codes(value: Floats, where: str, progress: Progress) -> None:
    """Warn of the values that may be codes for 'no data'. `where` names their column."""
    _, is_possible = no_data_codes(value)
    codes, counts = np.unique(value[is_possible], return_counts=True)
    for code, count in zip(codes[:_MOST_WARNINGS], counts):
        progress.warn(
            f"{where} holds {code:g} in {counted(count, 'sample')}, far from its other values. "
            "If it means 'no data', put it in MISSING_VALUES."
        )
