"""Numbers that stand for 'no data'."""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Flags, Floats
from ...runtime.progress import Progress

_CODES = np.array(
    [sign * (10.0**digits - 1 + tail) for sign in (-1, 1) for digits in range(2, 10) for tail in (0, 0.9, 0.99, 0.999)]
    + [-999.25, -888, -8888, -88888, -7777, -9998, -32767, -32768, 32767, 65535, -(2.0**31), 2.0**31, -9.99, -9.9],
    np.float32,
)  # fmt: skip
_CODES.sort()


def looks_like_code(value: Floats) -> Flags:
    """Those that have passed through Float32 count too."""
    single = value.clip(-1e30, 1e30).astype(np.float32)
    return (np.abs(value) >= 1e29) | (_CODES.take(np.searchsorted(_CODES, single), mode="clip") == single)


def no_data_codes(value: Floats) -> tuple[Flags, Flags]:
    """The values that are surely codes for 'no data', such as −9999 far from all others, and those that may be."""
    is_code = looks_like_code(value)
    (sure, possible) = np.zeros((2, len(value)), bool)
    others = value[~is_code & ~np.isnan(value)]
    if not len(others):
        # As on a day when no gauge was read.
        return (is_code & ((value < -998) | (value > 9998)),) * 2
    for code in np.unique(value[is_code]):
        own = value == code
        size = abs(code)
        span = np.ptp(others)
        gap = max(others.min() - code, code - others.max())
        if gap > 0.1 * max(span, size) and (size > 10 or gap > span):
            possible |= own
            if code < 0:
                sure |= own & (size > 998 or others.min() >= 0 or (gap > 2 * span and size > 10))
            elif size > 999.5 or np.count_nonzero(own) > 1:
                # A single 99, 99.9 or 999 may be the richest of some ore grades.
                sure |= own & (gap > (1 if size > 998 else 3) * span or size > 1e29)
    return sure, possible


def warn_of_codes(value: Floats, where: str, progress: Progress) -> None:
    codes, counts = np.unique(value[no_data_codes(value)[1]], return_counts=True)
    for code, count in zip(codes[:3], counts):
        progress.warn(
            f"{where} holds {code:g} in {count:,} samples, far from its other values. "
            "If it means 'no data', put it in MISSING_VALUES."
        )
