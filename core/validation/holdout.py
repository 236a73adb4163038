"""The one loop that holds out each fold in turn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Optional, Protocol

import numpy as np

from ..data.samples import Samples
from ..runtime.arrays import Floats, Integers
from ..runtime.progress import Progress


class Fitted(Protocol):
    """A surface, a volume or a profile."""

    def at_samples(self, samples: Samples) -> Floats:
        """The fitted value at each sample."""


# Takes a fold's number and a progress. Gives the surface made without that fold, or None if there is none.
Refit = Callable[[int, Progress], Optional[Fitted]]


def _in_turn(calls: list[Callable[[], None]]) -> None:
    for call in calls:
        call()


def held_out_errors(
    refits: Sequence[Refit],
    samples: Samples,
    fold: Integers,
    progress: Progress,
    run: Callable[[list[Callable[[], None]]], object] = _in_turn,
) -> Floats:
    """Shape (refits, samples): each value less the surface made without its fold. A negative fold is not tried.

    `run` makes the calls, one for each refit and fold, in any order.
    """
    errors = np.full((len(refits), len(samples)), np.nan)
    numbers = np.unique(fold[fold >= 0]).tolist()

    def hold_out(row: int, done: int) -> None:
        start = (row * len(numbers) + done) / len(refits) / len(numbers)
        held = fold == numbers[done]
        surface = refits[row](numbers[done], progress.part(start, start + 1 / len(refits) / len(numbers)).muted())
        if surface is not None:
            errors[row, held] = samples.value[held] - surface.at_samples(samples[held])

    run([partial(hold_out, row, done) for row in range(len(refits)) for done in range(len(numbers))])
    return errors
