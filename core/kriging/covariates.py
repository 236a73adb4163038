"""Rasters that help to predict the values, as further terms of each model's drift."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.samples import Samples
from ..runtime.arrays import Flags, Floats
from ..runtime.progress import Progress
from ..steps.covariates import Covariate, RemoveDrift
from ..steps.covariates.regression import Regression
from ..steps.covariates.terms import FittedTerm, Term


@dataclass(frozen=True)
class Covariates:
    """The `regression` places the bends and describes the effects, in the values' own unit. None has no rasters."""

    regression: Regression | None

    @classmethod
    def of(
        cls, numbers: Sequence[Covariate], classes: Sequence[Covariate], samples: Samples, progress: Progress
    ) -> Covariates:
        """Those of these rasters. Samples that they do not cover get a warning."""
        if not (numbers or classes):
            return cls(None)
        return cls(RemoveDrift(numbers, classes).regression(samples, progress))

    @property
    def terms(self) -> list[Term]:
        """One for each raster."""
        return [] if self.regression is None else self.regression.terms

    @cached_property
    def is_slope(self) -> Flags:
        """Which of the columns are the slopes of numbers. The others are bends and classes."""
        return self._flags(for_numbers=[True, False], for_a_class=False)

    @cached_property
    def is_class(self) -> Flags:
        """Which of the columns are classes, between which the surface has steps."""
        return self._flags(for_numbers=[False, False], for_a_class=True)

    def columns(self, x: Floats, y: Floats, are_samples: bool = False) -> Floats:
        """Shape (n, k), with NaN where a raster has no value. Samples just within a gap take the value beside it."""
        columns = [np.zeros((len(x), 0))]
        for term in self.terms:
            raster = term.covariate.for_samples() if are_samples else term.covariate
            values = raster.read(x, y, term.classes is not None)
            columns.append(term.columns(values.clip(*term.followed) if term.classes is None else values))
        return np.hstack(columns)

    def extrapolation_error(self, x: Floats, y: Floats) -> Floats:
        """The standard error that comes of rasters which are unlike those at any sample, in the values' unit."""
        error = np.zeros(len(x))
        for term in self._fitted:
            error = np.hypot(error, term.extrapolation_error(x, y))
        return error

    @cached_property
    def _fitted(self) -> list[FittedTerm]:
        return [] if self.regression is None else self.regression.drift()

    def _flags(self, for_numbers: list[bool], for_a_class: bool) -> Flags:
        flags = []
        for term in self.terms:
            flags += for_numbers if term.classes is None else [for_a_class] * len(term.classes)
        return np.array(flags, bool)
