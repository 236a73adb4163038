"""Volumes of change, with errors from the jackknife.

A survey is gridded again without each tenth of its points or lines, and the volumes scatter as a result. Their scatter
holds whatever neighbouring pixels share, such as an offset along a whole track, with no model of that.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.grid import Grid
from ..data.survey import Survey
from ..model.method import Method
from ..runtime.arrays import Floats, Integers
from ..runtime.progress import Progress
from ..validation.folds import Layout
from ..validation.validation import attempted, survey_without

_PARTS = 10


class Volumes(NamedTuple):
    """What the covered `area` gained and lost. Both are positive, and `net` is their difference.

    Each has its standard error, which is NaN if a survey is too small to have one.
    """

    area: float
    gain: float
    loss: float
    net: float
    gain_error: float
    loss_error: float
    net_error: float


def maps_without_each_part(method: Method, survey: Survey, grid: Grid, progress: Progress) -> Iterator[Floats]:
    """The sampled survey's map without each part of its points or lines in turn. Those that fail are left out."""
    layout = Layout.of(survey.samples)
    _, group = np.unique(layout.group, return_inverse=True)
    count = min(_PARTS, int(group.max()) + 1)
    for number in range(count):
        inner = progress.part(number / count, (number + 1) / count).muted()
        rest = survey_without(survey, layout, group % count == number, is_fold=True)
        surface = attempted(lambda: method.fit(rest, grid, progress=inner), [])  # noqa: B023
        if surface is not None:
            yield surface.on(grid)


@dataclass(frozen=True)
class Zones:
    """The flat indices of the `pixels` of each zone, and the flat `areas` of all pixels, which are 0 if not covered."""

    pixels: Sequence[Integers | slice]
    areas: Floats

    def totals(self, change: Floats) -> Floats:
        """Shape (zones, 3): the gain, the loss and the net volume of a map of change."""
        volume = np.nan_to_num(change.ravel()) * self.areas
        gained = np.maximum(volume, 0)
        gain = np.array([gained[own].sum() for own in self.pixels])
        net = np.array([volume[own].sum() for own in self.pixels])
        return np.column_stack([gain, np.maximum(gain - net, 0), net])

    def variances(self, changes: Iterator[Floats]) -> Floats:
        """Those of the `totals`, from the maps of change that one survey gives without each of its parts."""
        totals = np.array([self.totals(change) for change in changes])
        if len(totals) < 2:
            return np.full((len(self.pixels), 3), np.nan)
        return (len(totals) - 1) * totals.var(axis=0)

    def volumes(self, change: Floats, variances: Floats) -> list[Volumes]:
        """One for each zone."""
        areas = [self.areas[own].sum() for own in self.pixels]
        table = np.column_stack([areas, self.totals(change), np.sqrt(variances)])
        return [Volumes(*row) for row in table.tolist()]
