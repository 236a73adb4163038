"""How one raster enters a regression."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from .rasters import Covariate

# A raster with more classes than this, or with nearly one for each sample, is likely to hold numbers.
_MOST_CLASSES = 200
_MOST_CLASSES_A_SAMPLE = 0.7
_CLASSES_ALWAYS_TAKEN = 10
# As a share of the range that the samples saw: how far beyond it a covariate is followed.
_BEYOND = 0.25
# A range is about four standard deviations. Scaled to this, every column suits the same prior variances.
_SCALED_RANGE = 4
_MOST_CLASSES_DESCRIBED = 12


@dataclass(frozen=True)
class Term:
    """One raster's part. Numbers have a slope, and a bend at their median; each of some `classes` has an offset.

    `least`, `median` and `most` are those of the raster's values at the samples. It is followed beyond their range
    by the share `beyond` of that range.
    """

    covariate: Covariate
    classes: Floats | None
    least: float
    median: float
    most: float
    beyond: float = _BEYOND

    @classmethod
    def of(cls, covariate: Covariate, is_class: bool, seen: Floats) -> Term:
        """The term of a raster that has the values `seen` at the samples."""
        classes = np.unique(seen) if is_class else None
        allowed = min(_MOST_CLASSES, max(_MOST_CLASSES_A_SAMPLE * len(seen), _CLASSES_ALWAYS_TAKEN))
        if classes is not None and len(classes) > allowed:
            raise InputError(
                f"'{covariate.name}' has {len(classes):,} classes at {len(seen):,} samples. If it holds numbers, give "
                "it in COVARIATES; otherwise merge its classes."
            )
        return cls(covariate, classes, float(seen.min()), float(np.median(seen)), float(seen.max()))

    def uncapped(self) -> Term:
        """The same term, followed however far the raster goes. One that was the same at every sample has no slope."""
        return replace(self, beyond=math.inf) if self.most > self.least else self

    def columns(self, values: Floats) -> Floats:
        """The design matrix for the raster's `values`: shape (n, 2) for numbers, or (n, classes). NaN stays NaN."""
        if self.classes is not None:
            return np.where(np.isnan(values)[:, None], np.nan, values[:, None] == self.classes)
        span = self.most - self.least
        followed = values.clip(self.least - self.beyond * span, self.most + self.beyond * span)
        scaled = (followed - self.median) * _SCALED_RANGE / (span or 1)
        return np.column_stack([scaled, np.abs(scaled)])

    def described(self, coefficients: Floats) -> str:
        """The effect that these coefficients of its columns give, in words."""
        if self.classes is not None:
            largest = np.argsort(-np.abs(coefficients))[:_MOST_CLASSES_DESCRIBED]
            return ", ".join(f"{coefficients[k]:+.3g} in class {self.classes[k]:g}" for k in np.sort(largest))
        slope, bend = coefficients * _SCALED_RANGE / (self.most - self.least or 1)
        return f"{slope - bend:+.3g} a unit below {self.median:.4g}, and {slope + bend:+.3g} above"


@dataclass(frozen=True)
class FittedTerm:
    """A `term` with the `coefficients` of its columns, as one part of a drift."""

    term: Term
    coefficients: Floats

    @property
    def is_smooth(self) -> bool:
        """Whether it is one of numbers. Classes have steps between them."""
        return self.term.classes is None

    def at(self, x: Floats, y: Floats) -> Floats:
        """Its effect at flat arrays of positions, in the values' unit. A class that no sample has gets no offset."""
        classes = self.term.classes
        values = self.term.covariate.read(x, y, classes is not None)
        if classes is None:
            return np.einsum("ij,j->i", self.term.columns(values), self.coefficients)
        place = np.searchsorted(classes, values).clip(0, len(classes) - 1)
        offsets = np.where(classes[place] == values, self.coefficients[place], 0.0)
        return np.where(np.isnan(values), np.nan, offsets)
