"""Trials on the whole survey, thinned, in which methods of every kind meet on the same held-out data.

Patches lie where the data are, so they miss overshoots in the widest gaps, and one bad track can rule them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.grid import Grid
from ..data.samples import Samples
from ..methods.globalspline import GlobalSpline
from ..model.method import Method
from ..runtime.progress import Progress
from ..validation.folds import Layout
from ..validation.validation import validate
from .choice import Candidate

_CELLS_A_SPACING = 4
_MOST_CELLS = 50_000
_FEWEST_SITES = 200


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
        trial = method
        if isinstance(method, GlobalSpline):
            # Smoothing is relative to the median weight, which averaging has raised.
            trial = replace(method, smoothing=(method.smoothing or 0) * self._noise, tolerance=1e-3)
        layout = self._thinned
        found = validate(
            trial, layout.samples, self._grid, progress=self._progress, layout=layout, most_folds=self._folds
        )
        # A fold that cannot be solved counts against it.
        errors = np.nan_to_num(np.full(len(self._is_tried), np.nan) if found is None else found.error, nan=1e50)
        return Candidate(method, errors[self._is_tried] ** 2)
