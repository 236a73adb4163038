"""The part of the values that covariates explain, by generalised least squares.

Neighbouring samples repeat each other, so a plain regression would mistake what varies with position for a
covariate's effect. Their covariance is chosen by restricted maximum likelihood, among a few Matérn models.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...data.samples import Samples
from ...runtime.arrays import Floats
from ...runtime.blas import product, side_by_side
from ...runtime.errors import InputError
from ...runtime.lapack import eigenvectors
from ...runtime.progress import QUIET
from ...solvers.radial.charts import Chart
from ...solvers.radial.sites import Sites
from .rasters import Covariate

_MOST_SITES = 400
_MOST_CLASSES = 200
# Ranges in spacings of the sites; then nuggets, and variances of the shrunk terms, as shares of the sill.
_RANGES = (2, 6, 20)
_NUGGETS = np.geomspace(1e-4, 10, 11)
_VARIANCES = (1e-6, 0.003, 0.03, 0.3, 3, 100)
# As a share of the range that the samples saw: how far beyond it a covariate is followed.
_BEYOND = 0.25


@dataclass(frozen=True)
class Term:
    """One raster's part. Numbers have a slope, and a bend at their median; each of some `classes` has an offset."""

    covariate: Covariate
    classes: Floats | None
    least: float
    median: float
    most: float

    @classmethod
    def of(cls, covariate: Covariate, is_class: bool, seen: Floats) -> Term:
        classes = np.unique(seen) if is_class else None
        if classes is not None and len(classes) > min(_MOST_CLASSES, max(0.7 * len(seen), 10)):
            raise InputError(
                f"'{covariate.name}' has {len(classes):,} classes at {len(seen):,} samples. If it holds numbers, give "
                "it in COVARIATES; otherwise merge its classes."
            )
        return cls(covariate, classes, float(seen.min()), float(np.median(seen)), float(seen.max()))

    def columns(self, values: Floats) -> Floats:
        """A class that no sample has gets no offset."""
        if self.classes is not None:
            return np.where(np.isnan(values)[:, None], np.nan, values[:, None] == self.classes)
        span = self.most - self.least
        scaled = (values.clip(self.least - _BEYOND * span, self.most + _BEYOND * span) - self.median) * 4 / (span or 1)
        return np.column_stack([scaled, np.abs(scaled)])


@dataclass(frozen=True)
class FittedTerm:
    term: Term
    coefficients: Floats

    @property
    def is_smooth(self) -> bool:
        return self.term.classes is None

    def at(self, x: Floats, y: Floats) -> Floats:
        values = self.term.covariate.read(x, y, not self.is_smooth)
        classes = self.term.classes
        if classes is None:
            return np.einsum("ij,j->i", self.term.columns(values), self.coefficients)
        place = np.searchsorted(classes, values).clip(0, len(classes) - 1)
        return np.where(classes[place] == values, self.coefficients[place], 0 * values)


class Effect(NamedTuple):
    """A covariate's effect in words, and the leave-one-out RMS error with it and without it."""

    name: str
    description: str
    with_it: float
    without_it: float

    def __str__(self) -> str:
        errors = f"{self.with_it:.4g} with it and {self.without_it:.4g} without"
        return f"The effect of '{self.name}' is {self.description}. The held-out error is {errors}."


class Regression:
    """Up to some hundreds of the samples, on which any choice of the `terms` can be fitted quickly."""

    def __init__(self, samples: Samples, terms: Sequence[Term], seen: Sequence[Floats]) -> None:
        some = np.random.default_rng(1993).permutation(len(samples))[:_MOST_SITES]
        self.terms = list(terms)
        self.value = samples.value[some]
        self._columns = [term.columns(values[some]) for term, values in zip(terms, seen)]
        self._places = Chart.flat(samples, QUIET.muted()).place(samples.x[some], samples.y[some])

    def __getstate__(self) -> dict[str, object]:
        return {name: part for name, part in vars(self).items() if name != "_models"}

    @cached_property
    def _models(self) -> list[tuple[Floats, Floats]]:
        """The eigenvalues and vectors of each covariance."""
        spacing = Sites(self._places, self.value, np.ones(len(self.value))).typical_spacing()
        distances = (cdist(self._places, self._places) / (each * spacing) for each in _RANGES)
        return side_by_side([partial(eigenvectors, np.exp(-r) * smooth) for r in distances for smooth in (1, 1 + r)])

    def of_values(self, value: Floats) -> Regression:
        """For other values at the same samples."""
        other = copy.copy(self)
        vars(other).update(value=value, _models=self._models)
        return other

    def solve(self, choices: Sequence[Sequence[int]]) -> list[tuple[list[Floats], Floats]]:
        """For each choice of terms, by index: the coefficients of each, and the leave-one-out errors."""
        return [self._most_likely(chosen) for chosen in choices]

    def _most_likely(self, chosen: Sequence[int]) -> tuple[list[Floats], Floats]:
        parts = [self._columns[index] for index in chosen]
        models = self._models
        value = self.value - np.median(self.value)
        table = np.column_stack([np.ones(len(value)), *parts, value])
        # A slope is free. Bends and classes are shrunk, as they are many and each has few samples.
        is_slope = [[self.terms[k].classes is None, *[False] * (part.shape[1] - 1)] for k, part in zip(chosen, parts)]
        is_free = np.concatenate([[True], *is_slope])
        best = (math.inf, 0, 0.0, np.zeros(0))
        freedom = max(len(table) - is_free.sum(), 1)
        for number, (sizes, vectors) in enumerate(models):
            turned = vectors.T @ table
            for nugget in _NUGGETS:
                gram = (turned.T / (sizes + nugget)) @ turned
                gram[-1, -1] += 1e-12 * gram[-1, -1] + 1e-300
                for variance in _VARIANCES if not is_free.all() else (1,):
                    ridge = np.where(is_free, 1e-9 * gram[0, 0], 1 / variance)
                    pivots = np.log(np.maximum(_pivots(gram + np.diag(np.append(ridge, 0))), 1e-300))
                    cost = np.log(sizes + nugget).sum() + pivots[:-1].sum() + freedom * pivots[-1]
                    cost += np.count_nonzero(~is_free) * math.log(variance)
                    best = (cost, number, nugget, ridge) if cost < best[0] else best
        (sizes, vectors) = models[best[1]]
        design = table[:, :-1]
        precision = product(vectors / (sizes + best[2]), vectors.T)
        weighted = precision @ design
        gain = np.linalg.solve(design.T @ weighted + np.diag(best[3]), weighted.T)
        precision -= weighted @ gain
        coefficients = np.split(gain @ value, np.cumsum([1, *(part.shape[1] for part in parts)]))[1:-1]
        return coefficients, precision @ value / np.maximum(precision.diagonal(), 1e-300)

    def effects(self) -> list[Effect]:
        every = range(len(self.terms))
        (coefficients, errors), *others = self.solve([every, *([k for k in every if k != own] for own in every)])
        return [
            Effect(term.covariate.name, _described(term, own), _rms(errors), _rms(without))
            for term, own, (_, without) in zip(self.terms, coefficients, others)
        ]

    def helpful(self) -> list[int]:
        """The terms that are left once each that does not clearly lower the error has been dropped, worst first."""
        kept = list(range(len(self.terms)))
        while kept:
            (_, errors), *others = self.solve([kept, *itertools.combinations(kept, len(kept) - 1)])
            gains = [without**2 - errors**2 for _, without in others][::-1]
            scores = [
                gain.mean() / (gain.std() / len(gain) ** 0.5 + 0.02 * np.mean(errors**2) + 1e-300) for gain in gains
            ]
            # The effects of classes are shrunk, so one that helps little can do little harm.
            scores = [score - (0.7 if self.terms[k].classes is None else 0.25) for score, k in zip(scores, kept)]
            if min(scores) > 0:
                break
            del kept[int(np.argmin(scores))]
        return kept


def _pivots(gram: Floats) -> Floats:
    try:
        return np.linalg.cholesky(gram).diagonal() ** 2
    except np.linalg.LinAlgError:
        return np.full(len(gram), np.inf)


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _described(term: Term, coefficients: Floats) -> str:
    if term.classes is not None:
        largest = np.argsort(-np.abs(coefficients))[:12]
        return ", ".join(f"{coefficients[k]:+.3g} in class {term.classes[k]:g}" for k in np.sort(largest))
    below, above = (coefficients[0] + np.array([-1, 1]) * coefficients[1]) * 4 / (term.most - term.least or 1)
    return f"{below:+.3g} a unit below {term.median:.4g}, and {above:+.3g} above"
