"""How one raster enters a regression."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data.rounding import spelled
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
# As a share of a slope: the standard error of its change where no sample can show one. An effect that stops, or that
# doubles, is then two standard errors off: rare, but not unheard of.
_UNSEEN_CHANGE = 0.5


@dataclass(frozen=True)
class Term:
    """One raster's part. Numbers have a slope, which changes at `bend`; each of some `classes` has an offset.

    `least` and `most` are those of the raster's values at the samples.
    """

    covariate: Covariate
    classes: Floats | None
    least: float
    bend: float
    most: float

    @classmethod
    def of(cls, covariate: Covariate, is_class: bool, seen: Floats) -> Term:
        """The term of a raster that has the values `seen` at the samples. Its bend is at their median."""
        classes = np.unique(seen) if is_class else None
        allowed = min(_MOST_CLASSES, max(_MOST_CLASSES_A_SAMPLE * len(seen), _CLASSES_ALWAYS_TAKEN))
        if classes is not None and len(classes) > allowed:
            raise InputError(
                f"'{covariate.name}' has {len(classes):,} classes at {len(seen):,} samples. If it holds numbers, give "
                "it in COVARIATES; otherwise merge its classes."
            )
        return cls(covariate, classes, float(seen.min()), float(np.median(seen)), float(seen.max()))

    @property
    def followed(self) -> tuple[float, float]:
        """The least and the greatest number that the effect follows. It is level beyond them."""
        margin = _BEYOND * (self.most - self.least)
        return self.least - margin, self.most + margin

    @property
    def scale(self) -> float:
        """By how much its columns change for a unit of a raster of numbers. It is 0 if all samples saw one number."""
        return _SCALED_RANGE / (self.most - self.least) if self.most > self.least else 0.0

    def columns(self, values: Floats) -> Floats:
        """The design matrix for the raster's `values`: shape (n, 2) for numbers, or (n, classes). NaN stays NaN."""
        if self.classes is not None:
            return np.where(np.isnan(values)[:, None], np.nan, values[:, None] == self.classes)
        scaled = (values - self.bend) * self.scale
        return np.column_stack([scaled, np.abs(scaled)])

    def share_beyond(self, x: Floats, y: Floats) -> float:
        """Of those positions at which a raster of numbers has a value, the share where it is not `followed`."""
        values = self.covariate.read(x, y, False)
        low, high = self.followed
        beyond = np.count_nonzero((values < low) | (values > high))
        return float(beyond / max(np.count_nonzero(~np.isnan(values)), 1))

    def described(self, coefficients: Floats) -> str:
        """The effect that these coefficients of its columns give, in words."""
        if self.classes is not None:
            largest = np.argsort(-np.abs(coefficients))[:_MOST_CLASSES_DESCRIBED]
            return ", ".join(f"{coefficients[k]:+.3g} in class {self.classes[k]:g}" for k in np.sort(largest))
        slope, bend = coefficients * self.scale
        return f"{slope - bend:+.3g} a unit below {spelled(self.bend, 4)}, and {slope + bend:+.3g} above"


@dataclass(frozen=True)
class FittedTerm:
    """A `term` with the `coefficients` of its columns and their `covariance`, as one part of a drift.

    If it `is_capped`, its effect is level beyond the numbers that the term follows.
    """

    term: Term
    coefficients: Floats
    covariance: Floats
    is_capped: bool = True

    @property
    def is_smooth(self) -> bool:
        """Whether it is one of numbers. Classes have steps between them."""
        return self.term.classes is None

    def for_samples(self) -> FittedTerm:
        """The same part, with its raster read as it is at samples."""
        return replace(self, term=replace(self.term, covariate=self.term.covariate.for_samples()))

    def at(self, x: Floats, y: Floats) -> Floats:
        """Its effect at flat arrays of positions, in the values' unit. A class that no sample has gets no offset."""
        classes = self.term.classes
        values = self.term.covariate.read(x, y, classes is not None)
        if classes is None:
            if self.is_capped:
                values = values.clip(*self.term.followed)
            return np.einsum("ij,j->i", self.term.columns(values), self.coefficients)
        place = np.searchsorted(classes, values).clip(0, len(classes) - 1)
        offsets = np.where(classes[place] == values, self.coefficients[place], 0.0)
        return np.where(np.isnan(values), np.nan, offsets)

    def extrapolation_error(self, x: Floats, y: Floats) -> Floats:
        """The standard error of its effect where the raster is unlike that at any sample. Elsewhere it is 0."""
        term = self.term
        values = term.covariate.read(x, y, term.classes is not None)
        if term.classes is not None:
            # A class that no sample has is expected to differ as much as the others do.
            is_unseen = ~np.isnan(values) & ~np.isin(values, term.classes)
            return is_unseen * np.sqrt(np.mean(self.coefficients**2))

        low, high = term.followed
        below = self._error_beyond(-1, term.least - values, low - values)
        above = self._error_beyond(1, values - term.most, values - high)
        return below + above

    def _error_beyond(self, side: int, past_samples: Floats, past_cap: Floats) -> Floats:
        """The error at numbers that lie so far past the samples and the cap, on the low `side`, −1, or the high, 1."""
        weights = self.term.scale * np.array([1, side])
        slope = weights @ self.coefficients
        slope_variance = max(weights @ self.covariance @ weights, 0) + (_UNSEEN_CHANGE * slope) ** 2
        # Unlike `maximum`, `fmax` gives 0 where the raster has no value.
        withheld = slope * np.fmax(past_cap, 0)
        doubt = np.sqrt(slope_variance) * np.fmax(past_samples, 0)
        return np.hypot(withheld, doubt)
