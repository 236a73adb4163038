"""Numbers in a raster that stand for 'no data', although the raster does not declare them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..runtime.arrays import Flags, Floats, Integers
from .screening.codes import HUGE, THREE_NINES, looks_like_code, no_data_codes

# Tables seldom use these: the ends of Byte, Int8 and UInt32, and the fill values of climate models.
_RASTER_CODES = np.array([255, -128, 2.0**32, 1e20, -1e20, 1e10, -1e10], np.float32)
# In Float32 these equal runs of nines such as 99,999.999, but they are far likelier to be round amounts.
_ROUND_AMOUNTS = (1e5, 1e6, 1e7)
# A raster with fewer distinct values may hold classes or zones, among which 99 or 255 is as good as any other.
_FEWEST_OF_A_FIELD = 20
# A field passes through all of its range, so no real value is parted from the rest by this share of that range.
_APART = 0.1
# A code within the range fills so many times more pixels than any of so many distinct values on each side of it.
_PILED_UP = 50
_VALUES_BESIDE = 10


def undeclared_codes(pixels: Floats) -> tuple[float, ...]:
    """The values among these `pixels`, of any shape, that are usual codes for 'no data' and cannot be real.

    So −9999 is one on land, but not in a trench whose sides pass through it.
    """
    values, counts = np.unique(pixels[np.isfinite(pixels)], return_counts=True)
    is_usual = looks_like_code(values) | np.isin(values.clip(-HUGE, HUGE).astype(np.float32), _RASTER_CODES)
    is_usual &= ~np.isin(values, _ROUND_AMOUNTS)
    others = values[~is_usual]

    if len(others) < _FEWEST_OF_A_FIELD:
        is_sure, _ = no_data_codes(values)
        is_code = is_usual & is_sure & ((values < 0) | (values > THREE_NINES))
        is_code |= is_usual & (np.abs(values) >= np.iinfo(np.int32).max)
    else:
        is_code = is_usual & _are_apart(values, others)
        # A flat sea floor at just such a depth is unheard of, while a lake may well lie at 999 m.
        for index in np.flatnonzero(is_usual & (values < -THREE_NINES)):
            is_code[index] |= _is_piled_up(counts, int(index))
    return tuple(values[is_code].tolist())


def codes_warning(raster: str, codes: Sequence[float]) -> str:
    """What to tell the user of the `codes` that were found. `raster` names it, as the subject of a sentence."""
    listed = " and ".join(f"{code:.10g}" for code in codes)
    return (
        f"{raster} holds {listed}, which does not fit its other values and is taken for 'no data'. "
        "Declare that as the raster's no-data value or, if it is real, change it slightly."
    )


def _are_apart(values: Floats, others: Floats) -> Flags:
    """Which `values` lie well beyond the rising `others`. A small one must lie further off, as it may be a peak."""
    span = others[-1] - others[0]
    gap = np.maximum(others[0] - values, values - others[-1])
    is_below_amounts = (values < 0) & (others[0] >= 0)
    is_telling = (np.abs(values) > THREE_NINES) | is_below_amounts
    return (gap > np.where(is_telling, _APART * span, span)) & (gap > _APART * np.abs(values))


def _is_piled_up(counts: Integers, index: int) -> bool:
    """Whether one of the rising distinct values, which fill `counts` pixels, is far commoner than those beside it."""
    below = counts[max(index - _VALUES_BESIDE, 0) : index]
    above = counts[index + 1 : index + 1 + _VALUES_BESIDE]
    return bool(counts[index] > _PILED_UP * np.append(below, above).max())
