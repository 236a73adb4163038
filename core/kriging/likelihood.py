"""How well a model explains the data, with its drift and its sill left open (De Oliveira, Kedem & Short 1997)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from ..runtime.arrays import TINY
from ..runtime.blas import product
from ..runtime.lapack import cholesky, log_root_determinant, substitute_forward
from .inequalities import Inequalities
from .model import Model
from .stations import Stations

# The readings that stand for inequalities are refined until they change by less than this many standard deviations.
_SETTLED = 0.05
_MOST_REFINEMENTS = 5

# What a user is told when rounding has spoilt a covariance matrix.
TOO_SMOOTH = "The variogram is too smooth for samples this close together. Give a NUGGET above 0, or a shorter RANGE."


class Evidence(NamedTuple):
    """A model's `log_likelihood`, and the likeliest `sill`, which rests on so many degrees of `freedom`."""

    log_likelihood: float
    sill: float
    freedom: float


IMPOSSIBLE = Evidence(-math.inf, 1.0, 1.0)


class Block(NamedTuple):
    """With a sill of 1: the readings' sum of squares, and the `inequalities` given those readings."""

    square: float
    log_root_determinant: float
    inequalities: Inequalities | None

    @classmethod
    def of(cls, model: Model, stations: Stations) -> Block:
        """The stations must have their readings first. It raises `LinAlgError` if rounding spoils their covariance."""
        count = np.count_nonzero(stations.is_measured)
        matrix = model.covariance_among(stations)
        factor = cholesky(matrix)
        whitened = np.zeros((1, len(stations)))
        whitened[0, :count] = model.centred(stations.value[:count])
        substitute_forward(matrix, whitened)
        readings = whitened[0, :count]

        inequalities = None
        if count < len(stations):
            rest = np.tril(factor[count:, count:])
            mean = np.einsum("ij,j->i", factor[count:, :count], readings)
            limit = model.centred(stations.limit[count:])
            inequalities = Inequalities(mean, product(rest, rest.T), stations.side[count:], limit)
        return cls(float(readings @ readings), log_root_determinant(factor[:count, :count]), inequalities)


def evidence_for(model: Model, blocks: Sequence[Stations]) -> Evidence:
    """From blocks of stations that are taken to be independent, each with its readings first."""
    try:
        evidence = _evidence_for(model, blocks)
    except LinAlgError:
        return IMPOSSIBLE
    return evidence if math.isfinite(evidence.log_likelihood) else IMPOSSIBLE


def _evidence_for(model: Model, blocks: Sequence[Stations]) -> Evidence:
    solved = [Block.of(model, stations) for stations in blocks]
    readings = np.concatenate([stations.value[stations.is_measured] for stations in blocks])
    square = sum(block.square for block in solved) + TINY
    inequalities = [block.inequalities for block in solved if block.inequalities is not None]
    # The level was taken from the data, which uses up one degree of freedom.
    freedom = max(len(readings) - 1, 1)

    def likeliest_sill() -> float:
        if model.sill is not None:
            return model.sill
        added = sum(each.square for each in inequalities)
        return (square + max(added, 0)) / (freedom + sum(each.freedom for each in inequalities))

    for _ in range(_MOST_REFINEMENTS if inequalities else 0):
        sill = likeliest_sill()
        if max([each.refine(sill) for each in inequalities]) < _SETTLED:
            break

    sill = likeliest_sill()
    log_likelihood = (
        -sum(block.log_root_determinant for block in solved) - (freedom * math.log(sill) + square / sill) / 2
    )
    log_likelihood += sum(each.log_probability(sill) for each in inequalities)
    log_likelihood += model.power.log_slope(readings) * freedom / len(readings)
    return Evidence(log_likelihood, sill, freedom + sum(each.freedom for each in inequalities))
