"""The part of the values that covariates explain, by generalised least squares.

Neighbouring samples repeat each other, so a plain regression would mistake what varies with position for a
covariate's effect. Their covariance is chosen by restricted maximum likelihood, among a few Matérn models.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...data.samples import Samples
from ...model.findings import Effect
from ...runtime.arrays import TINY, Flags, Floats
from ...runtime.blas import product, side_by_side
from ...runtime.lapack import eigenvectors
from ...runtime.progress import QUIET
from ...runtime.seed import seeded_random
from ...solvers.radial.charts import Chart
from ...solvers.radial.sites import Sites
from .terms import Term

# Enough to fix a few coefficients, and few enough for six eigendecompositions in every fold.
_MOST_SITES = 400
# Ranges in spacings of the sites; then nuggets, and variances of the shrunk terms, as shares of the sill.
_RANGES = (2, 6, 20)
_NUGGETS = np.geomspace(1e-4, 10, 11)
_VARIANCES = (1e-6, 0.003, 0.03, 0.3, 3, 100)
# As shares of the matrix's own entries. They keep it positive when covariates repeat each other or fit exactly.
_FREE_RIDGE = 1e-9
_ROUNDING = 1e-12
# A gain in squared error is measured in its standard error plus this share of the error, so a tiny one never counts.
_NEGLIGIBLE_GAIN = 0.02
# The gain that a term must bring. The effects of classes are shrunk, so one that helps little can do little harm.
_GAIN_FOR_NUMBERS = 0.7
_GAIN_FOR_CLASSES = 0.25


class Fit(NamedTuple):
    """The `coefficients` of each term's columns, and the leave-one-out `errors` at the regression's sites."""

    coefficients: list[Floats]
    errors: Floats

    @property
    def rms(self) -> float:
        """The root mean square of the errors."""
        return float(np.sqrt(np.mean(self.errors**2)))


class _Spectrum(NamedTuple):
    """A covariance matrix of the sites, as its eigenvalues and its eigenvectors in columns."""

    sizes: Floats
    vectors: Floats


class Regression:
    """Up to some hundreds of the samples, on which any choice of the `terms` can be fitted quickly.

    `seen` has each term's raster at all the samples. `value` has the values at the sites that are used.
    """

    def __init__(self, samples: Samples, terms: Sequence[Term], seen: Sequence[Floats]) -> None:
        sites = seeded_random().permutation(len(samples))[:_MOST_SITES]
        self.terms = list(terms)
        self.value = samples.value[sites]
        self._columns = [term.columns(values[sites]) for term, values in zip(terms, seen)]
        self._places = Chart.flat(samples, QUIET.muted()).place(samples.x[sites], samples.y[sites])
        self._spectra: list[_Spectrum] | None = None

    def __getstate__(self) -> dict[str, object]:
        # The spectra are megabytes, and can be worked out again.
        return self.__dict__ | {"_spectra": None}

    @property
    def every_term(self) -> list[int]:
        """The indices of all the terms."""
        return list(range(len(self.terms)))

    def of_values(self, value: Floats) -> Regression:
        """The regression of other values at the same sites, such as their logarithms."""
        other = copy.copy(self)
        other.value = value
        other._spectra = self._covariances()
        return other

    def fit(self, chosen: Sequence[int]) -> Fit:
        """The most likely fit of a level and the terms with these indices."""
        value = self.value - np.median(self.value)
        parts = [self._columns[index] for index in chosen]
        design = np.column_stack([np.ones(len(value)), *parts])
        spectrum, nugget, ridge = self._most_likely(design, value, self._free_columns(chosen))

        precision = product(spectrum.vectors / (spectrum.sizes + nugget), spectrum.vectors.T)
        weighted = precision @ design
        gain = np.linalg.solve(design.T @ weighted + np.diag(ridge), weighted.T)
        ends = np.cumsum([1, *(part.shape[1] for part in parts)])
        coefficients = np.split(gain @ value, ends)[1:-1]

        # The closed form for leaving out one site (Dubrule 1983).
        precision -= weighted @ gain
        errors = precision @ value / np.maximum(precision.diagonal(), TINY)
        return Fit(coefficients, errors)

    def effects(self) -> list[Effect]:
        """What each term does, and how much it helps."""
        whole = self.fit(self.every_term)
        effects = []
        for index, term in enumerate(self.terms):
            without = self.fit([other for other in self.every_term if other != index])
            effects.append(
                Effect(term.covariate.name, term.described(whole.coefficients[index]), whole.rms, without.rms)
            )
        return effects

    def helpful(self) -> list[int]:
        """The terms that are left once each that does not clearly lower the error has been dropped, worst first."""
        kept = self.every_term
        while kept:
            errors = self.fit(kept).errors
            merits = [self._merit(index, kept, errors) for index in kept]
            if min(merits) > 0:
                break
            del kept[int(np.argmin(merits))]
        return kept

    def _merit(self, index: int, kept: list[int], errors: Floats) -> float:
        """By how much one of the `kept` terms, whose fit has these `errors`, exceeds the gain that it must bring."""
        without = self.fit([other for other in kept if other != index]).errors
        gain = without**2 - errors**2
        doubt = gain.std() / len(gain) ** 0.5 + _NEGLIGIBLE_GAIN * np.mean(errors**2) + TINY
        needed = _GAIN_FOR_NUMBERS if self.terms[index].classes is None else _GAIN_FOR_CLASSES
        return float(gain.mean() / doubt) - needed

    def _free_columns(self, chosen: Sequence[int]) -> Flags:
        """The level and the slopes are free. Bends and classes are shrunk, as they are many and have few samples."""
        is_free = [True]
        for index in chosen:
            own = [False] * self._columns[index].shape[1]
            own[0] = self.terms[index].classes is None
            is_free += own
        return np.array(is_free)

    def _most_likely(self, design: Floats, value: Floats, is_free: Flags) -> tuple[_Spectrum, float, Floats]:
        """The covariance, its nugget, and the ridge on each column that have the greatest restricted likelihood."""
        table = np.column_stack([design, value])
        freedom = max(len(table) - is_free.sum(), 1)
        shrunk = np.count_nonzero(~is_free)
        variances = _VARIANCES if shrunk else (1,)

        models = []
        costs = []
        for spectrum in self._covariances():
            turned = spectrum.vectors.T @ table
            for nugget in _NUGGETS:
                gram = (turned.T / (spectrum.sizes + nugget)) @ turned
                gram[-1, -1] += _ROUNDING * gram[-1, -1] + TINY
                log_determinant = np.log(spectrum.sizes + nugget).sum()
                for variance in variances:
                    ridge = np.where(is_free, _FREE_RIDGE * gram[0, 0], 1 / variance)
                    # The last pivot is the residual sum of squares, and the others give the design's determinant.
                    pivots = _log_pivots(gram + np.diag(np.append(ridge, 0)))
                    cost = log_determinant + pivots[:-1].sum() + freedom * pivots[-1] + shrunk * math.log(variance)
                    models.append((spectrum, nugget, ridge))
                    costs.append(cost)
        return models[int(np.nanargmin(costs))]

    def _covariances(self) -> list[_Spectrum]:
        """At each range, the exponential covariance and the Matérn one of smoothness 3/2."""
        if self._spectra is None:
            spacing = Sites(self._places, self.value, np.ones(len(self.value))).typical_spacing()
            matrices = []
            for spacings in _RANGES:
                distance = cdist(self._places, self._places) / (spacings * spacing)
                matrices += [np.exp(-distance), np.exp(-distance) * (1 + distance)]
            solved = side_by_side([partial(eigenvectors, matrix) for matrix in matrices])
            self._spectra = [_Spectrum(sizes, vectors) for sizes, vectors in solved]
        return self._spectra


def _log_pivots(gram: Floats) -> Floats:
    """The logarithms of the Cholesky pivots. They are infinite if there are none, which rules the model out."""
    try:
        pivots = np.linalg.cholesky(gram).diagonal() ** 2
    except np.linalg.LinAlgError:
        return np.full(len(gram), np.inf)
    return np.log(np.maximum(pivots, TINY))
