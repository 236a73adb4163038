"""Validation of volumes and profiles, which holds out whole drill holes where there are any."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..data.samples import NO_LINE, Samples
from ..data.survey import Survey
from ..runtime.arrays import Floats, Integers
from ..runtime.errors import CancelledError, DrumheadError
from ..runtime.progress import Progress
from .holdout import Fitted, held_out_errors


@dataclass(frozen=True)
class HeldOut:
    """The error at each point and vertex, or NaN. It is not scaled to the real gaps, which are a little narrower."""

    measured_error: Floats

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.nanmean(self.measured_error**2)))

    @property
    def held_out_rmse(self) -> float:
        return self.rmse


def hold_out_holes(fit: Callable[[Samples, Progress], Fitted], survey: Survey, progress: Progress) -> HeldOut | None:
    """A hole is a line, or else the points with one x and y. None, with a warning, if no fold can be fitted."""
    samples = survey.samples
    measured = survey.measured
    failures = ["There are too few data."]
    both = samples.joined(measured)
    line = np.full(len(both), NO_LINE) if both.line is None else both.line
    place: Integers = np.unique(both.x + 1j * both.y, return_inverse=True)[1]
    hole = np.unique(np.where(line == NO_LINE, place + line.max() + 1, line), return_inverse=True)[1]
    count = int(hole.max()) + 1
    folds = 5 if len(measured) > 2000 else 10
    fold = np.random.default_rng(1993).permutation(count)[hole] % folds

    def refit(number: int, inner: Progress) -> Fitted | None:
        try:
            return fit(samples[fold[: len(samples)] != number], inner)
        except CancelledError:
            raise
        except DrumheadError as error:
            failures.append(str(error))
            return None

    found = HeldOut(held_out_errors([refit], measured, fold[len(samples) :], progress)[0])
    if np.isnan(found.measured_error).all():
        progress.warn(f"The result could not be validated. {failures[-1]}")
        return None
    unit = "holes" if count < 0.5 * len(measured) else "points"
    progress.info(f"Holding out {min(count, folds)} folds of whole {unit} gives an RMS error of {found.rmse:.4g}.")
    return found
