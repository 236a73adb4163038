"""The surface that a regression on covariates is added back to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...data.grid import Grid
from ...data.samples import Samples
from ...model.findings import HasEffects
from ...model.surface import Surface
from ...runtime.arrays import Floats
from ..drift import DriftSurface, drift_at
from .terms import FittedTerm


class CovariateSurface(DriftSurface):
    """The `inner` surface plus the `terms` that a `regression` fitted. It knows where they go beyond the samples."""

    def __init__(self, inner: Surface, terms: Sequence[FittedTerm], grid: Grid, regression: HasEffects) -> None:
        super().__init__(inner, terms, grid, regression)
        self._terms = terms

    def at_samples(self, samples: Samples) -> Floats:
        drift = [term.for_samples() for term in self._terms]
        return self.inner.at_samples(samples) + drift_at(drift, samples.x, samples.y)

    def extrapolation_error(self, x: Floats, y: Floats) -> Floats:
        error = self.inner.extrapolation_error(x, y)
        for term in self._terms:
            error = np.hypot(error, term.extrapolation_error(x, y))
        return error
