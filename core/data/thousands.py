"""Numbers such as 1.201, whose point may mark the thousands."""

from __future__ import annotations

import math

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.progress import Progress

_THOUSAND = 1000
# Such numbers are in doubt if, as thousands, they would carry on from the column's whole numbers to within this factor,
# while as they stand they lie at least the second factor below them all.
_CARRIES_ON = 3
_FAR_BELOW = 10
_FEWEST_WHOLE = 2


def without_dotted_thousands(numbers: Floats, column: np.ndarray, where: str, progress: Progress) -> Floats:
    """The `numbers` that were read from a `column`, with NaN and a warning for any that may be a thousand times more.

    If the column is not text, the digits that were written are lost, and they only get the warning.
    """
    size = np.abs(numbers)
    is_fraction = size % 1 > 0
    fractions = size[is_fraction]
    if not len(fractions) or fractions.min() < 1 or fractions.max() >= _THOUSAND:
        return numbers
    thousands = _THOUSAND * fractions
    # 2.000 has become a whole number too, so the others are judged by their quartile.
    whole = size[(size % 1 == 0) & (size > 0)]
    if len(whole) < _FEWEST_WHOLE or whole.max() >= _THOUSAND or np.abs(thousands - thousands.round()).max() > 1e-6:
        return numbers
    if thousands.min() > _CARRIES_ON * whole.max() or _FAR_BELOW * np.median(fractions) > np.percentile(whole, 25):
        return numbers

    cells = column[is_fraction].tolist()
    texts = [cell.strip() for cell in cells if isinstance(cell, str)]
    if not all(text[-4:-3] == "." for text in texts):
        return numbers
    example = float(numbers[is_fraction][0])
    doubt = f"{where} holds '{example:.3f}', which may be {math.copysign(thousands[0], example):.0f} or {example:g}."
    if not texts:
        progress.warn(f"{doubt} It is read as {example:g}. If the point marks thousands, load the field as text.")
        return numbers
    progress.warn(
        f"{doubt} Such values are skipped. Rewrite them with no thousands separator, or with a fourth decimal."
    )
    return np.where(is_fraction, np.nan, numbers)
