"""Trials on a whole survey of crossing tracks, thinned.

Patches lie where the data are, so they miss how a surface swings in the widest gaps, and one bad track can rule them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..assessment.folds import Layout
from ..data.samples import Samples
from ..globalspline import fit
from ..runtime.progress import Progress
from .choice import Candidate

_MOST_CELLS, _FEWEST_SITES, _FOLDS = 5000, 1000, 5


class Overall:
    """Smaller surveys than it `is_worthwhile` for are covered well enough by the patches."""

    def __init__(self, layout: Layout, progress: Progress) -> None:
        sites, self.group = layout.thinned(layout.spacing * max(0.5, layout.area_in_spacings / _MOST_CELLS / 2))
        self._samples = Samples(sites.points[:, 0], sites.points[:, 1], sites.value, np.sqrt(sites.variance))
        self._noise, self._progress = float(np.median(sites.variance)), progress.without_bar().muted()
        self.is_worthwhile = len(sites) >= _FEWEST_SITES

    def run(self, candidate: Candidate) -> Candidate:
        """The candidate with its errors on whole held-out lines."""
        # Smoothing is relative to the median weight, which averaging has raised.
        options = {**candidate.options, "smoothing": candidate.options["smoothing"] * self._noise}
        samples, error = self._samples, np.empty(len(self._samples))
        for held in (self.group % _FOLDS == fold for fold in np.unique(self.group % _FOLDS)):
            surface = fit(samples[~held], **options, tolerance=1e-3, progress=self._progress)
            error[held] = surface.at(samples.x[held], samples.y[held]) - samples.value[held]
        return replace(candidate, squares=error**2)

    def best_of(self, ladder: list[Candidate], start: int) -> tuple[int, Candidate]:
        """Walk up or down from `start` while the error clearly falls. Returns where that ends, and its trial."""
        at, best = start, self.run(ladder[start])
        for step in (1, -1):
            while 0 <= at + step < len(ladder) and (trial := self.run(ladder[at + step])).beats(best, self.group, 1):
                at, best = at + step, trial
            if at != start:
                break
        return at, best
