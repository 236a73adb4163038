"""What is done to the values before any method is compared: a transform, the covariates that help, and a floor at 0."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..data.samples import Samples
from ..methods.globalspline import GlobalSpline
from ..model.logarithm import logarithm_offset
from ..runtime.arrays import Floats
from ..runtime.progress import Progress
from ..steps.covariates import WithCovariates
from ..steps.covariates.drift import Regression
from ..steps.order import Steps

_FEWEST = 20
_SKEWED = 0.8
_AMOUNT = (
    r"rain|pr[eé]?c[ip]|ppt|snow|swe|yield|conc|grade|assay|pp[mb]|[mµu]g\W?(kg|l|m3)|count|density|thick|biomass|pm\d"
)
_SIGNED = r"temp|elev|height|alti|level|anomal|tm(in|ax|ean)|tavg"


def names_amounts(name: str) -> bool | None:
    """Whether a field is named like something that cannot be negative. None if its name does not tell."""
    return False if re.search(_SIGNED, name.lower()) else True if re.search(_AMOUNT, name.lower()) else None


def look_like_amounts(value: Floats) -> bool:
    """They come close to 0, and pile up there. Values that merely happen to be positive do not."""
    least = value.min()
    most = value.max()
    is_floor = np.count_nonzero(value == least) >= max(2, 0.03 * len(value)) and least <= 0.02 * most
    return bool(least >= 0 and most > 0 and (is_floor or (least <= 0.1 * most and _skewness(value) > 1)))


def choose_steps(samples: Samples, given: Steps, progress: Progress) -> tuple[Steps, str]:
    """`given` has the covariates to try, and may have the transform "auto". Also returns sentences on what was done."""
    transforms = [given.transform]
    value = samples.value
    if given.transform == "auto":
        is_skewed = len(value) >= _FEWEST and value.min() >= 0 and _skewness(value) > _SKEWED
        transforms = ["none", "root", "log"] if is_skewed else ["none"]
    rasters = [*given.covariates, *given.classes]
    if len(transforms) == 1 and not rasters:
        return replace(given, transform=transforms[0]), ""
    regression = WithCovariates(GlobalSpline(), given.covariates, given.classes).regression(samples, progress.muted())
    found = {name: _tried(regression, name, samples, progress) for name in transforms}
    plain = found[transforms[0]][1]
    transform = min(found, key=lambda name: found[name][1].mean())
    gain = plain - found[transform][1]
    if gain.mean() <= max(0.05 * plain.mean(), gain.std() / len(gain) ** 0.5):
        transform = transforms[0]
    kept = [rasters[index] for index in found[transform][0]]
    dropped = ", ".join(repr(each) for each in rasters if each not in kept)
    reason = f" The {transform} transform lowers the error." * (transform != transforms[0])
    reason += f" Left out, as no clear help to the prediction: {dropped}." * bool(dropped)
    covariates, classes = ([each for each in own if each in kept] for own in (given.covariates, given.classes))
    return replace(given, transform=transform, covariates=covariates, classes=classes), reason


def _tried(regression: Regression, transform: str, samples: Samples, progress: Progress) -> tuple[list[int], Floats]:
    """The covariates that help with this transform, and the squared leave-one-out errors in the data's units."""
    value = regression.value
    offset = logarithm_offset(samples, progress.muted()) if transform == "log" else 0
    changed = (
        value
        if transform == "none"
        else np.sqrt(np.maximum(value, 0))
        if transform == "root"
        else np.log(value + offset)
    )
    own = regression.of_values(changed)
    kept = own.helpful()
    predicted = changed - own.solve([kept])[0][1]
    if transform != "none":
        predicted = (
            np.maximum(predicted, 0) ** 2 if transform == "root" else np.exp(np.minimum(predicted, 300)) - offset
        )
    return kept, (value - predicted) ** 2


def _skewness(value: Floats) -> float:
    return float(np.mean((value - value.mean()) ** 3) / (value.std() ** 3 or 1))
