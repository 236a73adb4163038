"""Drawing from a posterior by adaptive multiple importance sampling (Cornuet et al. 2012).

The prior is a standard normal distribution. Each round draws from a Gaussian that is fitted to the weighted draws so
far, and every draw is weighed against all the rounds together.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, ndtri

from ..runtime.arrays import Floats, Integers
from ..runtime.lapack import log_root_determinant
from ..runtime.progress import Progress
from ..runtime.seed import seeded_random

_ROUNDS = 6
_DRAWS_A_ROUND = 80
# The likelihood is flattened until the weights are worth so many independent draws. A proposal is fitted to more than
# are kept, so that it does not close in on one lucky draw.
_WORTH_FOR_A_PROPOSAL = 15
_WORTH_KEPT = 8
# A proposal is this much wider than the draws that it is fitted to.
_WIDENING = 1.15
# This share of its covariances is left out, as they rest on few draws.
_SHRINKAGE = 0.4
_BISECTIONS = 20


def weighted_draws(
    log_likelihoods: Callable[[Floats], Floats], dimensions: int, progress: Progress
) -> tuple[Floats, Floats]:
    """Draws, shape (n, dimensions), and their weights, which add up to 1 unless no draw is possible.

    `log_likelihoods` takes some draws and gives a number for each.
    """
    random = seeded_random()
    proposals = [(np.zeros(dimensions), np.eye(dimensions))]
    draws = np.zeros((0, dimensions))
    fits = np.zeros(0)
    for number in range(_ROUNDS):
        progress.advance(number / _ROUNDS)
        middle, factor = proposals[-1]
        fresh = middle + _latin_hypercube(random, dimensions) @ factor.T
        draws = np.vstack([draws, fresh])
        fits = np.append(fits, log_likelihoods(fresh))
        if not np.isfinite(fits).any():
            return draws, np.zeros(len(draws))

        densities = [_log_density(draws, *proposal) for proposal in proposals]
        prior_over_proposals = densities[0] - logsumexp(densities, axis=0)
        proposals.append(_fitted(draws, _tempered(fits, prior_over_proposals, _WORTH_FOR_A_PROPOSAL)))
    return draws, _tempered(fits, prior_over_proposals, _WORTH_KEPT)


def resampled(weights: Floats, count: int) -> Integers:
    """The indices of so many draws that stand for them all, at even steps of the weights' running sum."""
    return np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)


def _latin_hypercube(random: np.random.Generator, dimensions: int) -> Floats:
    """Standard normal draws, of which each dimension has one in each of its equally likely slices."""
    slices = random.random((_DRAWS_A_ROUND, dimensions)).argsort(axis=0)
    return ndtri((slices + 0.5) / _DRAWS_A_ROUND)


def _log_density(draws: Floats, middle: Floats, factor: Floats) -> Floats:
    whitened = np.linalg.solve(factor, (draws - middle).T)
    return -(whitened**2).sum(axis=0) / 2 - log_root_determinant(factor)


def _fitted(draws: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean of a proposal, and the Cholesky factor of its covariance."""
    middle = weights @ draws
    covariance = ((draws - middle).T * weights) @ (draws - middle)
    covariance = (1 - _SHRINKAGE) * covariance + np.diag(_SHRINKAGE * covariance.diagonal() + 1e-6)
    return middle, _WIDENING * np.linalg.cholesky(covariance)


def _tempered(fits: Floats, prior_over_proposals: Floats, worth: float) -> Floats:
    """The weights, with the likelihood raised to the highest power up to 1 that leaves them `worth` so many draws."""

    def weights_at(power: float) -> Floats:
        logarithms = power * (fits - fits.max()) + prior_over_proposals
        weights = np.exp(logarithms - logarithms.max())
        return weights / weights.sum()

    def is_enough(power: float) -> bool:
        return bool(worth * np.sum(weights_at(power) ** 2) <= 1)

    if is_enough(1):
        return weights_at(1)
    low = 1e-9
    high = 1.0
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        if is_enough(middle):
            low = middle
        else:
            high = middle
    return weights_at(low)
