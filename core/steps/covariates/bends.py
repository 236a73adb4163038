"""Where the slope against a covariate changes, as that of temperature does at the top of an inversion."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...runtime.arrays import TINY, Floats

# So many places are tried at even steps of the values, and as many at even steps of their ranks.
_PLACES = 24
# Each slope needs so many sites, and this share of them, or a stray value at one end would draw the bend to itself.
_FEWEST_ON_A_SIDE = 4
_LEAST_SHARE_ON_A_SIDE = 0.05
# A bend leaves its first place only for this Bayes factor, which is "strong" on Jeffreys's scale.
_STRONG_EVIDENCE = 10


def places_to_try(seen: Floats) -> Floats:
    """The rising places for a bend, given the covariate's values at the sites. There are none if these are few."""
    on_a_side = max(_FEWEST_ON_A_SIDE, math.ceil(_LEAST_SHARE_ON_A_SIDE * len(seen)))
    if len(seen) < 2 * on_a_side:
        return np.zeros(0)
    middle = np.sort(seen)[on_a_side - 1 : len(seen) - on_a_side + 1]
    by_rank = np.quantile(middle, np.linspace(0, 1, _PLACES))
    by_value = np.linspace(middle[0], middle[-1], _PLACES)
    places = np.union1d(by_rank, by_value)
    return places[(places > seen.min()) & (places < seen.max())]


def costs_of_bends(
    grams: Floats, ridges: Sequence[Floats], variances: Sequence[float], fixed: int, freedom: int
) -> Floats:
    """Twice the negative log restricted likelihood, of shape (variances, covariances, bends), but for shared terms.

    `grams` has the weighted products of a table's columns under each covariance. The first `fixed` columns are in every
    model, each of the next is one bend, and the last is the values. Each of the `variances` of a shrunk coefficient has
    its `ridges` on the fixed columns, of shape (covariances, fixed). The residuals have `freedom` degrees of freedom.
    """
    own = grams[:, :fixed, :fixed]
    cross = grams[:, :fixed, fixed:]
    rest = grams[:, fixed:, fixed:]
    costs = []
    for ridge, variance in zip(ridges, variances):
        normal = own + ridge[:, :, None] * np.eye(fixed)
        _, log_determinant = np.linalg.slogdet(normal)
        solved = np.linalg.solve(normal, cross)

        # What the fixed columns leave: of each other column's square, and of each bend's product with the values.
        squares = rest.diagonal(axis1=1, axis2=2) - np.einsum("cij,cij->cj", cross, solved)
        products = rest[:, :-1, -1] - np.einsum("cij,ci->cj", cross[:, :, :-1], solved[:, :, -1])
        pivots = np.maximum(squares[:, :-1], 0) + 1 / variance
        residuals = np.maximum(squares[:, -1:] - products**2 / pivots, TINY)
        costs.append(log_determinant[:, None] + np.log(pivots) + freedom * np.log(residuals))
    return np.array(costs)


def likeliest(costs: Floats) -> int:
    """The index of the bend to take, from `costs` whose last axis is the bends. It is 0 unless the data speak clearly.

    The mean likelihood of the others is weighed against that of the first, so trying many earns nothing.
    """
    likelihood = np.exp((costs.min() - costs) / 2).sum(axis=(0, 1))
    others = likelihood[1:]
    if others.mean() > _STRONG_EVIDENCE * likelihood[0]:
        return 1 + int(others.argmax())
    return 0
