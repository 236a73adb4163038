"""Trials on a whole survey of crossing tracks, thinned.

Patches lie where the data are, so they miss overshoots in the widest gaps, and one bad track can rule them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..assessment.folds import Layout
from ..assessment.validation import validate
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..globalspline import GlobalSpline
from ..runtime.progress import Progress
from .choice import Candidate

_MOST_CELLS, _FEWEST_SITES = 5000, 1000


class Overall:
    """It `is_worthwhile` only for surveys that are too large for the patches to cover."""

    def __init__(self, layout: Layout, grid: Grid, progress: Progress) -> None:
        sites, self.group = layout.thinned(layout.spacing * max(0.5, layout.area_in_spacings / _MOST_CELLS / 2))
        samples = Samples(sites.points[:, 0], sites.points[:, 1], sites.value, np.sqrt(sites.variance))
        self._layout, self._grid = replace(layout, samples=samples, places=sites.points, group=self.group), grid
        self._noise, self._progress = float(np.median(sites.variance)), progress.without_bar().muted()
        self.is_worthwhile = len(sites) >= _FEWEST_SITES

    def run(self, candidate: Candidate) -> Candidate:
        """The candidate with its errors on whole held-out lines."""
        # Smoothing is relative to the median weight, which averaging has raised.
        options = {**candidate.options, "smoothing": candidate.options["smoothing"] * self._noise, "tolerance": 1e-3}
        survey, method = Survey.of_points(self._layout.samples), GlobalSpline(**options)
        found = validate(method, survey, self._grid, progress=self._progress, layout=self._layout)
        # A fold that cannot be solved counts against it.
        error = np.full(len(self.group), np.nan) if found is None else found.error
        return replace(candidate, squares=np.nan_to_num(error**2, nan=1e100))

    def best_of(self, ladder: list[Candidate], start: int) -> tuple[int, Candidate]:
        """Walk up or down from `start` while the error clearly falls. Returns where that ends, and its trial."""
        at, best = start, self.run(ladder[start])
        for step in (1, -1):
            while 0 <= at + step < len(ladder) and (trial := self.run(ladder[at + step])).beats(best, self.group, 1):
                at, best = at + step, trial
            if at != start:
                break
        return at, best
