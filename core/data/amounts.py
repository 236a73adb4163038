"""Telling amounts, such as rainfall and concentrations, from values that merely happen to be positive."""

from __future__ import annotations

import re

import numpy as np

from ..runtime.arrays import Floats

_CLEARLY_SKEWED = 1
# Amounts pile up on a floor if so many of them and this share lie on it, and it is within this share of their greatest.
_FEWEST_ON_THE_FLOOR = 2
_SHARE_ON_THE_FLOOR = 0.03
_FLOOR = 0.02
# Skewed amounts need only come within this share of their greatest.
_NEAR_ZERO = 0.1
# Values that span this factor are read by their orders of magnitude, as those of a plume are.
_WIDE_SPAN = 300
# Rain that is read to 0.1 mm spans as much, but the quartiles of its wet gauges are within this factor.
_WIDE_QUARTILES = 15
_AMOUNT = (
    r"rain|pr[eé]?c[ip]|ppt|snow|swe|yield|conc|grade|assay|pp[mb]|[mµu]g\W?(kg|l|m3)|count|density|thick|biomass|pm\d"
)
_SIGNED = r"temp|elev|height|alti|level|anomal|tm(in|ax|ean)|tavg"


def names_amounts(name: str) -> bool | None:
    """Whether a field is named like something that cannot be negative. None if its name does not tell."""
    if re.search(_SIGNED, name.lower()):
        return False
    if re.search(_AMOUNT, name.lower()):
        return True
    return None


def look_like_amounts(value: Floats) -> bool:
    """Whether values reach 0 and never pass it, or pile up near it. Those that merely happen to be positive do not."""
    least = value.min()
    most = value.max()
    if least < 0 or most == 0:
        return False
    if least == 0 or are_piled_up(value):
        return True
    return bool(least <= _NEAR_ZERO * most and skewness(value) > _CLEARLY_SKEWED)


def are_piled_up(value: Floats) -> bool:
    """Whether many values share the least one, and that is near 0, as when a laboratory's limit was written in."""
    least = value.min()
    count = np.count_nonzero(value == least)
    return bool(
        count >= max(_FEWEST_ON_THE_FLOOR, _SHARE_ON_THE_FLOOR * len(value)) and 0 <= least <= _FLOOR * value.max()
    )


def span_orders_of_magnitude(value: Floats) -> bool:
    """Whether these are amounts of which a logarithmic scale gives the truer picture."""
    positive = value[value > 0]
    if value.min() < 0 or not len(positive) or positive.max() <= _WIDE_SPAN * positive.min():
        return False
    if len(positive) == len(value):
        # One height that happens to lie just above 0 does not make the others span anything.
        return skewness(value) > _CLEARLY_SKEWED
    lower, upper = np.percentile(positive, (25, 75))
    return bool(upper > _WIDE_QUARTILES * lower)


def skewness(value: Floats) -> float:
    """The third moment, over the cube of the standard deviation."""
    return float(np.mean((value - value.mean()) ** 3) / (value.std() ** 3 or 1))
