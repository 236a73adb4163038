"""The whole survey on coarse cells, which tells each tile what lies beyond it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...data import blocks
from ...data.grid import Grid
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.surface import Surface
from ...model.task import Task
from ...model.tiling import Tiling
from ...runtime.arrays import Integers

# A fit of this size takes about as long as a few tiles.
_MOST_CELLS = 1_500_000
_MOST_POINTS = 200_000
# Cells this much wider are about half as many.
_WIDENING = 1.4
# In pixels. A rim whose samples were further apart would let the tile sag between them.
_MOST_RIM_STEP = 4


@dataclass(frozen=True)
class Coarse:
    """The `surface`, the side of its cells as a `factor` of pixels, and the median `gap` to the data in pixels."""

    surface: Surface
    factor: int
    gap: float

    @classmethod
    def fit(cls, tiling: Tiling, task: Task) -> Coarse:
        """Over the task's grid and all the data beyond it."""
        survey = task.survey
        samples = survey.samples
        whole = task.grid.grown(*task.grid.shortfall(samples.extent))
        factor = max(2, math.ceil(math.sqrt(whole.cells / _MOST_CELLS)))
        while len(_occupied(whole.coarsened(factor), samples)) > _MOST_POINTS:
            factor = math.ceil(_WIDENING * factor)
        cells = whole.coarsened(factor)

        is_gap = np.ones(cells.shape, bool)
        is_gap.ravel()[_occupied(cells, samples)] = False
        gap = factor * float(np.median(ndimage.distance_transform_edt(is_gap)))
        if survey.stored:
            # The sample that is in memory is sparser than the survey.
            gap *= math.sqrt(len(samples) / survey.stored.store.count)

        if len(samples) > _MOST_POINTS:
            survey = Survey.of_points(blocks.reduce(samples, cells).samples)
        thinned = replace(task, survey=replace(survey, stored=None), grid=cells)
        return cls(tiling.fit_coarse(thinned, factor), factor, gap)

    def rim(self, tile: Grid, domain: Grid, data: Samples) -> Samples:
        """Samples of the surface along each side of a tile that cuts the domain, but not beside its `data`.

        They come in two rows, which fix the slope as well as the height.
        """
        step = min(self.factor, _MOST_RIM_STEP)
        is_rim = np.zeros(tile.shape, bool)
        # Views that each start at one side: west, east, south and north.
        sides = (is_rim.T, is_rim.T[::-1], is_rim[::-1], is_rim)
        for side, pixels_beyond in zip(sides, tile.shortfall(domain.extent)):
            if pixels_beyond:
                side[: step + 1 : step, ::step] = True

        has_data = np.zeros(tile.shape, bool)
        has_data.ravel()[tile.cell_of(data.x, data.y)] = True
        is_near_data = ndimage.maximum_filter(has_data, 2 * self.factor + 1)
        row, column = np.nonzero(is_rim & ~is_near_data)
        x = tile.x[column]
        y = tile.y[row]
        value = self.surface.at(x, y)
        is_known = np.isfinite(value)
        return Samples(x[is_known], y[is_known], value[is_known], ellipsoid=data.ellipsoid)


def _occupied(cells: Grid, samples: Samples) -> Integers:
    return np.unique(cells.cell_of(samples.x, samples.y))
