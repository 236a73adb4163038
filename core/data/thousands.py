"""Numbers such as 1.201, whose point may mark the thousands."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Floats, Integers
from ..runtime.progress import Progress

_THOUSAND = 1000
# Such numbers are in doubt if, as thousands, they would carry on from the column's whole numbers to within this factor,
# while as they stand they lie at least the second factor below most of those.
_CARRIES_ON = 3
_FAR_BELOW = 10
_FEWEST_WHOLE = 2
_ROUNDING = 1e-6


def dotted_thousands(numbers: Floats) -> Integers:
    """The rows of a column's fractions, if they all fit its whole numbers far better as a thousand times more."""
    size = np.abs(np.where(np.isfinite(numbers), numbers, 0))
    rows = np.flatnonzero(size % 1)
    if not len(rows) or size[rows].min() < 1 or size.max() >= _THOUSAND:
        return rows[:0]

    thousands = _THOUSAND * size[rows]
    whole = size[(size % 1 == 0) & (size > 0)]
    if len(whole) < _FEWEST_WHOLE or np.abs(thousands - thousands.round()).max() > _ROUNDING:
        return rows[:0]
    carries_on = thousands.min() <= _CARRIES_ON * whole.max()
    # 2.000 has become a whole number too, so the others are judged by their quartile.
    lies_far_below = _FAR_BELOW * np.median(size[rows]) <= np.percentile(whole, 25)
    return rows if carries_on and lies_far_below else rows[:0]


def has_three_decimals(text: str) -> bool:
    """Whether a number is written as one with a thousands' point would be."""
    return text.strip()[-4:-3] == "."


def without_dotted_thousands(numbers: Floats, column: np.ndarray, where: str, progress: Progress) -> Floats:
    """The `numbers` that were read from a `column`, with NaN and a warning for any that may be a thousand times more.

    If the column is not text, the digits that were written are lost, and they only get the warning.
    """
    rows = dotted_thousands(numbers)
    texts = [cell for cell in column[rows].tolist() if isinstance(cell, str)]
    if not len(rows) or not all(map(has_three_decimals, texts)):
        return numbers

    example = float(numbers[rows[0]])
    doubt = f"{where} holds '{example:.3f}', which may be {_THOUSAND * example:.0f} or {example:g}."
    if not texts:
        progress.warn(f"{doubt} It is read as {example:g}. If the point marks thousands, multiply those by 1000.")
        return numbers
    progress.warn(f"{doubt} Such values are skipped. Rewrite them with no thousands separator, or a fourth decimal.")
    kept = numbers.copy()
    kept[rows] = np.nan
    return kept
