"""What is done to the values before any method is compared: a transform, the covariates that help, and a floor at 0."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data.grid import Grid
from ..data.samples import Samples
from ..model.transforms import Transform, transform_for
from ..runtime.arrays import Floats
from ..runtime.progress import Progress
from ..steps.covariates import RemoveDrift
from ..steps.covariates.regression import Regression
from ..steps.order import UsualSteps

# Fewer values than this cannot show their skew. Transforms are tried above the first skewness.
_FEWEST = 20
_SKEWED = 0.8
_CLEARLY_SKEWED = 1
# Amounts pile up on a floor if this share of them lies on it, and it is within this share of their greatest.
_SHARE_ON_THE_FLOOR = 0.03
_FLOOR = 0.02
# Skewed amounts need only come within this share of their greatest.
_NEAR_ZERO = 0.1
# With this share on the floor, each of the other values is likely to have none but those round it.
_NEARLY_ALL = 0.9
# The share of the map that lies beyond a covariate's range is measured at about so many places.
_PLACES = 10_000
_MUCH_OF_THE_MAP = 0.1
# A transform must take at least this share off the mean squared error.
_LEAST_GAIN = 0.05
_AMOUNT = (
    r"rain|pr[eé]?c[ip]|ppt|snow|swe|yield|conc|grade|assay|pp[mb]|[mµu]g\W?(kg|l|m3)|count|density|thick|biomass|pm\d"
)
_SIGNED = r"temp|elev|height|alti|level|anomal|tm(in|ax|ean)|tavg"


class _Trial(NamedTuple):
    """The indices of the covariates that help, and the squared leave-one-out errors in the data's units."""

    helpful: list[int]
    squares: Floats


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
    if least == 0:
        return True
    is_piled_up = np.count_nonzero(value == least) >= max(2, _SHARE_ON_THE_FLOOR * len(value))
    if is_piled_up and least <= _FLOOR * most:
        return True
    return bool(least <= _NEAR_ZERO * most and _skewness(value) > _CLEARLY_SKEWED)


def are_nearly_all_zero(value: Floats) -> bool:
    """Whether so few amounts stand out from 0 that holding them out cannot tell a shower from noise."""
    return bool(value.min() == 0 and np.mean(value <= _FLOOR * value.max()) >= _NEARLY_ALL)


def choose_steps(samples: Samples, grid: Grid, given: UsualSteps, progress: Progress) -> tuple[UsualSteps, list[str]]:
    """The transform and the covariates that help, and sentences on what was done.

    `given` has the covariates to try, and may have the transform "auto".
    """
    value = samples.value
    names = [given.transform]
    if given.transform == "auto":
        is_skewed = len(value) >= _FEWEST and value.min() >= 0 and _skewness(value) > _SKEWED
        names = ["none", "root", "log"] if is_skewed else ["none"]
    safest = names[0]
    rasters = [*given.covariates, *given.classes]
    if len(names) == 1 and not rasters:
        return replace(given, transform=safest), []

    quiet = progress.muted()
    regression = RemoveDrift(given.covariates, given.classes).regression(samples, quiet)
    trials = {name: _tried(regression, transform_for(name, value, quiet)) for name in names}
    best = min(names, key=lambda name: trials[name].squares.mean())
    gain = trials[safest].squares - trials[best].squares
    standard_error = gain.std() / len(gain) ** 0.5
    if gain.mean() <= max(_LEAST_GAIN * trials[safest].squares.mean(), standard_error):
        best = safest

    needed = {*trials[best].helpful, *_seen_too_little(regression, grid)}
    kept = [raster for index, raster in enumerate(rasters) if index in needed]
    dropped = [repr(each) for each in rasters if each not in kept]
    reasons = []
    if best != safest:
        reasons.append(f"The {best} transform lowers the error.")
    if dropped:
        reasons.append(f"Left out, as no clear help to the prediction: {', '.join(dropped)}.")
    covariates = [each for each in given.covariates if each in kept]
    classes = [each for each in given.classes if each in kept]
    return replace(given, transform=best, covariates=covariates, classes=classes), reasons


def _seen_too_little(regression: Regression, grid: Grid) -> list[int]:
    """The terms whose rasters go far beyond what the samples saw on much of the map, as hills do round valley stations.

    Held-out samples cannot show that such a one is needless, and leaving it out would hide the doubt that it brings.
    """
    x, y = grid.coarsened(math.ceil(math.sqrt(grid.cells / _PLACES))).centres()
    numbers = [index for index, term in enumerate(regression.terms) if term.classes is None]
    return [index for index in numbers if regression.terms[index].share_beyond(x, y) > _MUCH_OF_THE_MAP]


def _tried(regression: Regression, transform: Transform) -> _Trial:
    transformed = regression.of_values(transform.forward(regression.value))
    helpful = transformed.helpful()
    predicted = transform.backward(transformed.value - transformed.fit(helpful).errors)
    return _Trial(helpful, (regression.value - predicted) ** 2)


def _skewness(value: Floats) -> float:
    return float(np.mean((value - value.mean()) ** 3) / (value.std() ** 3 or 1))
