"""The method, with its options."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from ..data.amounts import are_piled_up, look_like_amounts, span_orders_of_magnitude
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..model.constraints import Constraints
from ..model.method import Method
from ..model.surface import Surface
from ..model.tiling import Tiling
from ..model.transforms import TRANSFORMS, transform_for
from ..runtime.errors import InputError
from ..runtime.options import require_choice, require_length
from ..runtime.progress import Progress
from ..solvers.radial.variograms import CORRELATIONS
from ..steps.covariates import Covariate
from .covariates import Covariates
from .field import Field
from .inference import Inference
from .prior import Given, Prior
from .stations import Stations, stations_of
from .surface import KrigedSurface, Reading
from .words import announce

# So many stations are one system. More are kriged in patches, which is quicker and nearly the same.
_MOST_WHOLE = 400
# Plain kriging has one model, and is expected to equal the textbook's.
_MOST_WHOLE_IF_PLAIN = 2000
# Validation refits only so many of the models. More would hardly change its errors.
_MODELS_IN_FOLDS = 3


@dataclass(frozen=True, repr=False)
class Kriging(Method):
    """Kriging that averages over whatever the options leave open, weighing each model by its likelihood.

    `variogram` is "auto" or a shape, such as "exponential", "spherical", "matern" or "gaussian". `range` is the
    practical range along the bearing `angle`, in map units, or in metres for degrees; across it the range is `ratio`
    times shorter. `nugget` is a share of the total `sill`, which is in the square of the transformed values' unit.
    `transform` is "auto", "none", "root" or "log", and `trend` is "auto", "none" or "plane". The map is the "mean" or
    the "median", as `estimate` says; "auto" takes the median for values that span orders of magnitude.

    With the variogram, the range and the nugget given, and no transform, it is ordinary kriging. Otherwise zeros among
    amounts are inequalities, as the samples' limits always are. `never_negative` says whether the values are amounts,
    and by default is told from them. An `exact` surface has no nugget.

        result = grid(x, y, benzene, method=Kriging())
        low, high = result.interval(0.9)
    """

    REFINES_PIXELS = True
    TAKES_INEQUALITIES = True
    SHARE_OF_FIT = 0.8

    variogram: str = "auto"
    range: float | None = None
    nugget: float | None = None
    sill: float | None = None
    angle: float | None = None
    ratio: float | None = None
    transform: str = "auto"
    trend: str = "auto"
    estimate: str = "auto"
    exact: bool = False
    never_negative: bool | None = None
    level_off: bool = False
    covariates: Sequence[Covariate] = ()
    classes: Sequence[Covariate] = ()
    known: Inference | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        # As tuples, they can be hashed and compared.
        object.__setattr__(self, "covariates", tuple(self.covariates))
        object.__setattr__(self, "classes", tuple(self.classes))
        require_choice(self.variogram, ("auto", *CORRELATIONS), "variogram")
        require_choice(self.transform, ("auto", *TRANSFORMS), "transform")
        require_choice(self.trend, ("auto", "none", "plane"), "trend")
        require_choice(self.estimate, ("auto", "mean", "median"), "kind of estimate")
        require_length(self.range, "range")
        if self.nugget is not None and not 0 <= self.nugget < 1:
            raise InputError(f"The nugget is {self.nugget:g}. Give it as a share of the total sill, from 0 to below 1.")
        if self.exact and self.nugget:
            raise InputError("A surface with a nugget does not pass through its data. Leave out NUGGET, or EXACT.")
        if self.sill is not None and not 0 < self.sill < math.inf:
            raise InputError(f"The sill is {self.sill:g}. Give a variance above 0, or leave it empty.")
        if self.sill is not None and self.transform == "auto":
            raise InputError("A sill is in the unit of the transformed values. Choose a TRANSFORM too, such as none.")
        if self.ratio is not None and not 1 <= self.ratio < math.inf:
            raise InputError(
                f"The ratio is {self.ratio:g}. Give the longest range over the shortest, which is 1 or more."
            )
        if self.angle is not None and not math.isfinite(self.angle):
            raise InputError(f"The angle is {self.angle:g}. Give a bearing in degrees, or leave it empty.")

    @property
    def trusts_values(self) -> bool:
        return self.exact

    def for_folds(self, surface: Surface) -> Kriging:
        """With some of the models that the whole survey gave."""
        fitted = surface.unwrapped()
        if not isinstance(fitted, KrigedSurface):
            return self
        estimate = "median" if fitted.reading.is_median else "mean"
        return replace(self, estimate=estimate, known=fitted.inference.for_any_data(_MODELS_IN_FOLDS))

    def tiling(self, survey: Survey, grid: Grid, progress: Progress) -> Tiling:
        return Tiling(self.for_folds(self.fit(survey, grid, progress=progress.without_bar())))

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> KrigedSurface:
        samples = survey.samples
        covariates = Covariates.of(self.covariates, self.classes, samples, progress)
        columns = covariates.columns(samples.x, samples.y, are_samples=True)
        is_covered = ~np.isnan(columns).any(axis=1)
        samples = samples[is_covered]
        samples.require_two_positions()
        if self.exact:
            samples = samples.replace(sigma=None)

        given = self._given(samples, progress)
        floor = self._floor(samples, given)
        # Beside orders of magnitude a laboratory's error is nothing, so the nugget is real and each value must show.
        spans_orders = given.transform != "none" and span_orders_of_magnitude(samples.value)
        chart, stations = stations_of(samples, columns[is_covered], floor, spans_orders, progress)
        if len(stations) < 2:
            raise InputError("The data hold only one point, and a surface needs values at two or more positions.")
        prior = Prior(stations, self._settled(given, stations), covariates.is_slope)
        inference = self.known if self.known and self.known.serves(prior) else Inference.of(prior, progress)

        is_median = spans_orders if self.estimate == "auto" else self.estimate == "median"
        reading = Reading(is_median, floor, self.level_off and not covariates.terms, not given.has_variogram)
        most_whole = _MOST_WHOLE_IF_PLAIN if given.is_plain else _MOST_WHOLE
        kriged = Field(inference.models, stations, most_whole, progress)
        surface = KrigedSurface(kriged, chart, covariates, inference, reading, samples, grid)
        announce(surface, self.estimate != "auto", progress)
        return surface

    def _given(self, samples: Samples, progress: Progress) -> Given:
        given = Given(**{option.name: getattr(self, option.name) for option in fields(Given)})
        if self.exact:
            given = replace(given, nugget=0.0)
        if self.transform != "auto":
            # This refuses negative values, in the words that every other method does.
            transform_for(self.transform, samples.value, progress.muted())
        elif self.never_negative is False or samples.value.min() < 0:
            return replace(given, transform="none")
        return given

    def _settled(self, given: Given, stations: Stations) -> Given:
        """Constant values leave nothing to infer, and any one model gives them back."""
        if np.ptp(stations.value) > 0:
            return given
        size = float(np.ptp(stations.places.xy, axis=0).max())
        return Given("exponential", size, nugget=0.5, sill=1e-200, ratio=1, transform="none")

    def _floor(self, samples: Samples, given: Given) -> float:
        """The value that amounts cannot fall below, which for those that pile up is their least. Else it is −∞."""
        value = samples.value
        if value.min() < 0 or not np.ptp(value):
            return -math.inf
        are_amounts = self.never_negative
        if are_amounts is None:
            are_amounts = look_like_amounts(value)
        if given.is_plain or not (are_amounts or self.transform in ("log", "root")):
            return -math.inf
        has_limits = samples.limit is not None and (samples.limit > value).any()
        return float(value.min()) if are_piled_up(value) and not has_limits else 0.0
