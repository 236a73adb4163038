"""Trials on the whole survey, thinned, in which methods of every kind meet on the same held-out data.

Patches lie where the data are, so they miss overshoots in the widest gaps, and one bad track can rule them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.grid import Grid
from ..data.samples import Samples
from ..methods.globalspline import GlobalSpline
from ..model.choice import Candidate
from ..model.method import Method
from ..runtime.progress import Progress
from ..validation.folds import Layout
from ..validation.validation import validate

# The cells resolve the gaps between lines, but are few enough for a dozen fits in a second or two.
_CELLS_A_SPACING = 4
_MOST_CELLS = 50_000
# With fewer sites, the closed forms of the splines are both quicker and surer.
_FEWEST_SITES = 200
# As a share of the data's range. Held-out errors are far larger.
TRIAL_TOLERANCE = 1e-3


class Trials:
    """On the layout's flat chart. `cell` is their cells' size in the map's units, and `group` that of each error."""

    def __init__(self, layout: Layout, progress: Progress, folds: int = 5) -> None:
        step = layout.spacing * max(1 / _CELLS_A_SPACING, (layout.area_in_spacings / _MOST_CELLS) ** 0.5)
        sites, self.group = layout.thinned(step)
        samples = Samples(sites.points[:, 0], sites.points[:, 1], sites.value, np.sqrt(sites.variance))
        self.layout = layout
        self.cell = step / layout.metres_a_unit
        self._thinned = replace(layout, samples=samples, places=sites.points, group=self.group)
        self._grid = Grid.covering(samples.extent, step)
        self._folds = folds
        self._noise = float(np.median(sites.variance))
        self._progress = progress.without_bar().muted()
        self._is_tried = np.isin(self._thinned.folds(), np.unique(self._thinned.folds())[:folds])
        self.group = self.group[self._is_tried]
        self.is_worthwhile = len(sites) >= _FEWEST_SITES

    def run(self, method: Method) -> Candidate:
        """The method with its held-out errors. A fold that cannot be solved counts as a failure."""
        trial = method
        if isinstance(method, GlobalSpline):
            # Smoothing is relative to the median weight, which averaging has raised.
            trial = replace(method, smoothing=(method.smoothing or 0) * self._noise, tolerance=TRIAL_TOLERANCE)
        layout = self._thinned
        found = validate(
            trial, layout.samples, self._grid, progress=self._progress, layout=layout, most_folds=self._folds
        )
        if found is None:
            return Candidate(method, np.full(len(self.group), np.inf))
        errors = found.error[self._is_tried]
        return Candidate(method, np.where(np.isnan(errors), np.inf, errors**2))
