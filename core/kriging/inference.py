"""From the prior and the data to a few equally likely models, each with its sill."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import chdtri

from ..runtime.arrays import Floats
from ..runtime.blas import one_thread, side_by_side
from ..runtime.errors import UnstableError
from ..runtime.progress import Progress
from ..runtime.seed import seeded_random
from .blocks import blocks_of
from .likelihood import IMPOSSIBLE, TOO_SMOOTH, Evidence, evidence_for
from .model import Model
from .prior import Draw, Prior
from .sampling import resampled, weighted_draws

# The more stations there are, the more each model costs, and the less the likely ones differ.
_MODELS_TIMES_STATIONS = 1200
_FEWEST_MODELS = 4
_MOST_MODELS = 32
# With fewer readings in a block, Python's own work outweighs LAPACK's, and threads would only queue.
_WORTH_THREADS = 70


@dataclass(frozen=True)
class Inference:
    """Equally likely `models`, for stations that are about `spacing` apart.

    `checksum` is that of the data and the options that they came from, or None if they are to serve any data.
    """

    models: tuple[Model, ...]
    spacing: float
    checksum: int | None

    @classmethod
    def of(cls, prior: Prior, progress: Progress) -> Inference:
        """What follows from the prior and its stations."""
        return cls(_likely_models(prior, progress), prior.spacing, _checksum(prior))

    def serves(self, prior: Prior) -> bool:
        """Whether these models can be used, and need not be inferred again."""
        if self.checksum is None:
            return len(self.models[0].column_spreads) == len(prior.is_slope)
        return self.checksum == _checksum(prior)

    def for_any_data(self, most: int) -> Inference:
        """Up to so many of the models, to be used on parts of the survey as they are."""
        count = min(most, len(self.models))
        chosen = resampled(np.full(len(self.models), 1 / len(self.models)), count)
        return Inference(tuple(self.models[index] for index in chosen), self.spacing, None)


def _checksum(prior: Prior) -> int:
    stations = prior.stations
    table = [stations.places.xy, stations.places.columns, stations.value, stations.sigma, stations.side, stations.limit]
    return zlib.crc32(np.column_stack(table).tobytes() + repr(prior.given).encode())


def _likely_models(prior: Prior, progress: Progress) -> tuple[Model, ...]:
    """Models whose plain average stands for the posterior."""
    blocks = blocks_of(prior.stations)
    if not prior.left_open:
        model = prior.model(Draw.of([], []))
        evidence = evidence_for(model, blocks)
        if evidence is IMPOSSIBLE:
            raise UnstableError(TOO_SMOOTH)
        return (replace(model, sill=evidence.sill),)

    models: list[Model] = []
    evidences: list[Evidence] = []

    def log_likelihoods(draws: Floats) -> Floats:
        fresh = [prior.model(Draw.of(prior.left_open, draw)) for draw in draws.tolist()]
        calls = [partial(evidence_for, model, blocks) for model in fresh]
        found = (
            side_by_side(calls)
            if np.count_nonzero(blocks[0].is_measured) >= _WORTH_THREADS
            else [call() for call in calls]
        )
        models.extend(fresh)
        evidences.extend(found)
        return np.array([each.log_likelihood for each in found])

    with one_thread():
        _, weights = weighted_draws(log_likelihoods, len(prior.left_open), progress)
    if not weights.any():
        raise UnstableError(TOO_SMOOTH)

    count = int(np.clip(_MODELS_TIMES_STATIONS // len(prior.stations), _FEWEST_MODELS, _MOST_MODELS))
    # In the order of their nuggets, which matter most, even steps of weight miss no kind of model.
    order = np.argsort([model.variogram.nugget / model.variogram.semivariance(prior.spacing) for model in models])
    chosen = order[resampled(weights[order], count)]
    shares = (seeded_random().permutation(count) + 0.5) / count
    return tuple(_with_a_sill(models[index], evidences[index], share) for index, share in zip(chosen, shares))


def _with_a_sill(model: Model, evidence: Evidence, share: float) -> Model:
    """With the sill at this quantile of its posterior, unless it has one. Together the models then have Student's t."""
    if model.sill is not None:
        return model
    return replace(model, sill=float(evidence.sill * evidence.freedom / chdtri(evidence.freedom, share)))
