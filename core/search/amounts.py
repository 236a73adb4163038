"""What is done to the values before any method is compared: a transform, and the covariates that help."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from ..data.amounts import skewness
from ..data.grid import Grid
from ..data.samples import Samples
from ..model.transforms import Transform, transform_for
from ..runtime.arrays import Floats
from ..runtime.progress import Progress
from ..steps.covariates import RemoveDrift
from ..steps.covariates.regression import Regression
from ..steps.order import UsualSteps

# Fewer values than this cannot show their skew. Transforms are tried above this skewness.
_FEWEST = 20
_SKEWED = 0.8
# The share of the map that lies beyond a covariate's range is measured at about so many places.
_PLACES = 10_000
_MUCH_OF_THE_MAP = 0.1
# A transform must take at least this share off the mean squared error.
_LEAST_GAIN = 0.05


class _Trial(NamedTuple):
    """The indices of the covariates that help, and the squared leave-one-out errors in the data's units."""

    helpful: list[int]
    squares: Floats


def choose_steps(samples: Samples, grid: Grid, given: UsualSteps, progress: Progress) -> tuple[UsualSteps, list[str]]:
    """The transform and the covariates that help, and sentences on what was done.

    `given` has the covariates to try, and may have the transform "auto".
    """
    value = samples.value
    names = [given.transform]
    if given.transform == "auto":
        is_skewed = len(value) >= _FEWEST and value.min() >= 0 and skewness(value) > _SKEWED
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
    covariates = [each for each in given.covariates if each in kept]
    classes = [each for each in given.classes if each in kept]
    chosen = replace(given, transform=best, covariates=covariates, classes=classes)
    reasons = [] if best == safest else [f"The {best} transform lowers the error."]
    return chosen, reasons + rasters_left_out(given, chosen)


def rasters_left_out(given: UsualSteps, chosen: UsualSteps) -> list[str]:
    """A sentence on the rasters that were `given` and not `chosen`, if there are any."""
    kept = [*chosen.covariates, *chosen.classes]
    dropped = [repr(each) for each in (*given.covariates, *given.classes) if each not in kept]
    return [f"Left out, as no clear help to the prediction: {', '.join(dropped)}."] if dropped else []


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
