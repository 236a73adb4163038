"""The part of the values that covariates explain, by generalised least squares.

Neighbouring samples repeat each other, so a plain regression would mistake what varies with position for a
covariate's effect. Their covariance is chosen by restricted maximum likelihood, among a few Matérn models.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...data.samples import Samples
from ...model.findings import Effect, ShareBeyond
from ...runtime.arrays import TINY, Flags, Floats
from ...runtime.blas import product, side_by_side
from ...runtime.lapack import eigenvectors
from ...runtime.progress import QUIET
from ...runtime.seed import seeded_random
from ...solvers.radial.charts import Chart
from ...solvers.radial.sites import Sites
from .bends import costs_of_bends, likeliest, places_to_try
from .terms import FittedTerm, Term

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
# A gain at one site alone is one standard error, however large it is. This is the usual one-sided test at 5%.
_GAIN_TO_MOVE_A_BEND = 1.645


class Fit(NamedTuple):
    """The `coefficients` of each term's columns, their `covariances`, and the leave-one-out `errors` at the sites."""

    coefficients: list[Floats]
    covariances: list[Floats]
    errors: Floats

    @property
    def rms(self) -> float:
        """The root mean square of the errors."""
        return float(np.sqrt(np.mean(self.errors**2)))


class _Spectrum(NamedTuple):
    """A covariance matrix of the sites, as its eigenvalues and its eigenvectors in columns."""

    sizes: Floats
    vectors: Floats


class _Model(NamedTuple):
    """A covariance and its nugget, the products of a table's columns weighted by its inverse, and its size."""

    spectrum: _Spectrum
    nugget: float
    gram: Floats
    log_determinant: float


class Regression:
    """Up to some hundreds of the samples, on which any choice of the `terms` can be fitted quickly.

    `seen` has each term's raster at all the samples. `value` has the values at the sites that are used.
    The terms' bends are moved to where those values put them.
    """

    def __init__(self, samples: Samples, terms: Sequence[Term], seen: Sequence[Floats]) -> None:
        sites = seeded_random().permutation(len(samples))[:_MOST_SITES]
        self.value = samples.value[sites]
        self._first_terms = tuple(terms)
        self._seen = [values[sites] for values in seen]
        self._places = Chart.flat(samples, QUIET.muted()).place(samples.x[sites], samples.y[sites])
        self._spectra: list[_Spectrum] | None = None
        self._place_bends()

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
        other._place_bends()
        return other

    def fit(self, chosen: Sequence[int]) -> Fit:
        """The most likely fit of a level and the terms with these indices."""
        value = self.value - np.median(self.value)
        parts = [self._columns[index] for index in chosen]
        design = np.column_stack([np.ones(len(value)), *parts])
        is_free = self._free_columns(chosen)
        spectrum, nugget, ridge = self._most_likely(design, value, is_free)

        precision = product(spectrum.vectors / (spectrum.sizes + nugget), spectrum.vectors.T)
        weighted = precision @ design
        normal = design.T @ weighted + np.diag(ridge)
        gain = np.linalg.solve(normal, weighted.T)
        ends = np.cumsum([1, *(part.shape[1] for part in parts)])
        coefficients = np.split(gain @ value, ends)[1:-1]

        # The closed form for leaving out one site (Dubrule 1983).
        precision -= weighted @ gain
        errors = precision @ value / np.maximum(precision.diagonal(), TINY)

        sill = value @ precision @ value / _freedom(len(value), is_free)
        covariance = sill * np.linalg.inv(normal)
        covariances = [covariance[start:stop, start:stop] for start, stop in zip(ends, ends[1:])]
        return Fit(coefficients, covariances, errors)

    def drift(self) -> list[FittedTerm]:
        """All the terms, fitted together."""
        fit = self.fit(self.every_term)
        return [FittedTerm(*own) for own in zip(self.terms, fit.coefficients, fit.covariances)]

    def shares_beyond(self, x: Floats, y: Floats) -> list[ShareBeyond]:
        """For each raster of numbers, the share of these positions at which it is beyond what is followed."""
        numbers = [term for term in self.terms if term.classes is None]
        return [ShareBeyond(term.covariate.name, term.share_beyond(x, y), term.least, term.most) for term in numbers]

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

    def _place_bends(self) -> None:
        """Set `terms` and their columns, with each bend in turn moved if another place is clearly better."""
        self.terms = list(self._first_terms)
        self._columns = [term.columns(seen) for term, seen in zip(self.terms, self._seen)]
        for index, first in enumerate(self._first_terms):
            if first.classes is not None:
                continue
            likelier = self._with_likeliest_bend(index)
            if likelier is first:
                continue
            # One stray value can make a bend likely, but cannot make it predict several better.
            before = self.fit(self.every_term).errors
            self._set_term(index, likelier)
            if _gain(self.fit(self.every_term).errors, before) < _GAIN_TO_MOVE_A_BEND:
                self._set_term(index, first)

    def _set_term(self, index: int, term: Term) -> None:
        self.terms[index] = term
        self._columns[index] = term.columns(self._seen[index])

    def _with_likeliest_bend(self, index: int) -> Term:
        """One term of numbers, with its bend where the likelihood, summed over all the covariances, puts it."""
        term = self.terms[index]
        seen = self._seen[index]
        tried = [term, *(replace(term, bend=float(place)) for place in places_to_try(seen))]
        if len(tried) == 1:
            return term

        others = [other for other in self.every_term if other != index]
        slope = self._columns[index][:, 0]
        fixed = np.column_stack([np.ones(len(seen)), *(self._columns[other] for other in others), slope])
        is_free = np.append(self._free_columns(others), True)
        bends = [each.columns(seen)[:, 1] for each in tried]
        models = self._models(np.column_stack([fixed, *bends, self.value - np.median(self.value)]))

        grams = np.array([model.gram for model in models])
        ridges = [np.array([_ridge(gram, is_free, variance) for gram in grams]) for variance in _VARIANCES]
        costs = costs_of_bends(grams, ridges, _VARIANCES, len(is_free), _freedom(len(seen), is_free))
        shrunk = np.count_nonzero(~is_free) + 1
        costs += shrunk * np.log(_VARIANCES)[:, None, None]
        costs += np.array([model.log_determinant for model in models])[:, None]
        return tried[likeliest(costs)]

    def _merit(self, index: int, kept: list[int], errors: Floats) -> float:
        """By how much one of the `kept` terms, whose fit has these `errors`, exceeds the gain that it must bring."""
        without = self.fit([other for other in kept if other != index]).errors
        needed = _GAIN_FOR_NUMBERS if self.terms[index].classes is None else _GAIN_FOR_CLASSES
        return _gain(errors, without) - needed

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
        freedom = _freedom(len(value), is_free)
        shrunk = np.count_nonzero(~is_free)
        variances = _VARIANCES if shrunk else (1,)

        choices = []
        costs = []
        for spectrum, nugget, gram, log_determinant in self._models(np.column_stack([design, value])):
            for variance in variances:
                ridge = _ridge(gram, is_free, variance)
                # The last pivot is the residual sum of squares, and the others give the design's determinant.
                pivots = _log_pivots(gram + np.diag(np.append(ridge, 0)))
                cost = log_determinant + pivots[:-1].sum() + freedom * pivots[-1] + shrunk * math.log(variance)
                choices.append((spectrum, nugget, ridge))
                costs.append(cost)
        return choices[int(np.nanargmin(costs))]

    def _models(self, table: Floats) -> list[_Model]:
        """Each covariance with each nugget, applied to a table whose first column is ones and last is the values."""
        models = []
        for spectrum in self._covariances():
            turned = spectrum.vectors.T @ table
            for nugget in _NUGGETS:
                gram = (turned.T / (spectrum.sizes + nugget)) @ turned
                gram[-1, -1] += _ROUNDING * gram[-1, -1] + TINY
                models.append(_Model(spectrum, nugget, gram, np.log(spectrum.sizes + nugget).sum()))
        return models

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


def _gain(errors: Floats, others: Floats) -> float:
    """By how much the squares of these leave-one-out `errors` are below those of the `others`, in standard errors."""
    gain = others**2 - errors**2
    doubt = gain.std() / len(gain) ** 0.5 + _NEGLIGIBLE_GAIN * np.mean(errors**2) + TINY
    return float(gain.mean() / doubt)


def _freedom(sites: int, is_free: Flags) -> int:
    """The degrees of freedom that the free columns leave."""
    return max(sites - int(is_free.sum()), 1)


def _ridge(gram: Floats, is_free: Flags, variance: float) -> Floats:
    """What is added to each column's own product, if the coefficients that are not free have this `variance`."""
    return np.where(is_free, _FREE_RIDGE * gram[0, 0], 1 / variance)


def _log_pivots(gram: Floats) -> Floats:
    """The logarithms of the Cholesky pivots. They are infinite if there are none, which rules the model out."""
    try:
        pivots = np.linalg.cholesky(gram).diagonal() ** 2
    except np.linalg.LinAlgError:
        return np.full(len(gram), np.inf)
    return np.log(np.maximum(pivots, TINY))
