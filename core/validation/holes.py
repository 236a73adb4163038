"""Validation of volumes and profiles, which holds out whole drill holes where there are any."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..data.rounding import counted, spelled
from ..data.samples import NO_LINE, Samples
from ..data.survey import Survey
from ..runtime.arrays import Floats, Integers
from ..runtime.errors import CancelledError, DrumheadError
from ..runtime.progress import Progress
from ..runtime.seed import seeded_random
from .holdout import Fitted, held_out_errors

# Large surveys take longer, and lose less by having a larger share held out.
_FOLDS = 10
_FEWER_FOLDS = 5
_MANY_SAMPLES = 2000


@dataclass(frozen=True)
class HeldOut:
    """The error at each point and vertex, or NaN. It is not scaled to the real gaps, which are a little narrower."""

    measured_error: Floats

    @property
    def rmse(self) -> float:
        """The root mean square of the errors."""
        return float(np.sqrt(np.nanmean(self.measured_error**2)))

    @property
    def held_out_rmse(self) -> float:
        """The same, under the name that a surface's validation has for it."""
        return self.rmse


def hold_out_holes(fit: Callable[[Samples, Progress], Fitted], survey: Survey, progress: Progress) -> HeldOut | None:
    """A hole is a line, or else the points with one x and y. None, with a warning, if no fold can be fitted."""
    samples = survey.samples
    measured = survey.measured
    failures = ["There are too few data."]
    # The samples are fitted and the measured values are scored, so both need their hole's fold.
    hole = _holes(samples.joined(measured))
    count = int(hole.max()) + 1
    folds = _FEWER_FOLDS if len(measured) > _MANY_SAMPLES else _FOLDS
    fold = seeded_random().permutation(count)[hole] % folds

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
    held = min(count, folds)
    progress.info(
        f"Holding out {counted(held, 'fold')} of whole {unit} gives an RMS error of {spelled(found.rmse, 4)}."
    )
    return found


def _holes(samples: Samples) -> Integers:
    """Each sample's hole, numbered from 0."""
    line = np.full(len(samples), NO_LINE) if samples.line is None else samples.line
    _, place = np.unique(samples.x + 1j * samples.y, return_inverse=True)
    _, hole = np.unique(np.where(line == NO_LINE, place + line.max() + 1, line), return_inverse=True)
    return hole
