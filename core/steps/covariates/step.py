"""The step that takes the covariates' part out of the data, and puts it back into the surface."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...data.samples import Samples
from ...model.constraints import Constraints
from ...model.step import Finish, Step
from ...model.task import Task
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.progress import QUIET, Progress
from ..drift import drift_at, without_drift
from .rasters import Covariate
from .regression import Regression
from .surface import CovariateSurface
from .terms import Term

# A level, a slope and a bend take three samples, and the covariance needs some more.
_FEWEST_SAMPLES = 5
_MOST_PLACES_NAMED = 3


@dataclass(frozen=True)
class RemoveDrift(Step):
    """Grids what rasters of numbers, the `covariates`, and of `classes` leave unexplained, and adds their effects back.

    The surface is NaN where one of them has no value. A sample just within such a gap takes the value beside it.
    """

    READS_OUTSIDE = True

    covariates: Sequence[Covariate] = ()
    classes: Sequence[Covariate] = ()

    def __post_init__(self) -> None:
        # As tuples, they can be hashed and compared.
        object.__setattr__(self, "covariates", tuple(self.covariates))
        object.__setattr__(self, "classes", tuple(self.classes))

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        regression = self.regression(task.survey.samples, task.progress)
        terms = regression.drift()
        finish = partial(CovariateSurface, terms=terms, grid=task.grid, regression=regression)
        return without_drift(task, [term.for_samples() for term in terms]), finish

    def explained(self, known: Samples, wanted: Samples) -> Floats:
        """The drift, fitted on `known`, at the positions of `wanted`. It is NaN where a raster has no value.

        They are samples, so just within a gap they take the value beside it. Slopes are followed however far beyond
        the range that `known` saw. The drift has no level: that is in what it leaves of the values. This warns of
        nothing, but refuses the rasters that a fit would refuse.
        """
        regression = self.regression(known, QUIET.muted())
        drift = [replace(term.for_samples(), is_capped=False) for term in regression.drift()]
        return drift_at(drift, wanted.x, wanted.y)

    def regression(self, samples: Samples, progress: Progress) -> Regression:
        """The regression on the samples that every raster covers. The others get a warning."""
        rasters = [(each, False) for each in self.covariates] + [(each, True) for each in self.classes]
        readings = [raster.for_samples().read(samples.x, samples.y, is_class) for raster, is_class in rasters]

        is_covered = np.ones(len(samples), bool)
        for (raster, _), values in zip(rasters, readings):
            _report_gaps(raster, samples, values, progress)
            is_covered &= ~np.isnan(values)
        if is_covered.sum() < _FEWEST_SAMPLES:
            raise InputError(f"Covariates need {_FEWEST_SAMPLES} samples that they all cover. Leave some out.")

        readings = [values[is_covered] for values in readings]
        terms = [Term.of(raster, is_class, values) for (raster, is_class), values in zip(rasters, readings)]
        return Regression(samples[is_covered], terms, readings)

    def require_able(self, constraints: Constraints) -> None:
        if constraints.gradients is not None:
            raise InputError("Slopes cannot be fitted together with covariates. Leave out one or the other.")

    def options(self) -> dict[str, Any]:
        options = {"covariates": self.covariates, "classes": self.classes}
        return {name: rasters for name, rasters in options.items() if rasters}


def _report_gaps(raster: Covariate, samples: Samples, values: Floats, progress: Progress) -> None:
    """Warn of the samples at which the raster's `values` are NaN, or refuse it if they are nearly all."""
    missed = samples[np.isnan(values)]
    gap = f"'{raster.name}' has no value at {len(missed):,} of {len(samples):,} samples"
    if len(samples) - len(missed) < min(_FEWEST_SAMPLES, len(samples)):
        raise InputError(f"{gap}. Check its position and CRS.")
    if not missed:
        return
    named = missed[:_MOST_PLACES_NAMED]
    places = "; ".join(f"x {x:.8g}, y {y:.8g}" for x, y in zip(named.x, named.y))
    if len(missed) > len(named):
        places += ", and more"
    progress.warn(f"{gap}, so they are not used: {places}.")
