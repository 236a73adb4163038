"""The ground that a survey covers: its samples, and the gaps between them that are not much wider than is usual."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..data.ellipsoid import ground_aspect
from ..data.grid import Extent, Grid
from ..data.proximity import nearest
from ..runtime.arrays import Floats
from ..runtime.progress import QUIET
from .folds import Layout

# In spacings: a gap is covered unless a disc of this radius fits into it. Random points leave none so wide.
_WIDEST_GAP = 3
# That radius has so many cells, and the survey's longer side has at most so many.
_CELLS_A_RADIUS = 8
_MOST_CELLS_A_SIDE = 1200


@dataclass(frozen=True)
class SurveyedArea:
    """For each of some `cells`, how far it lies `beyond` that ground. Within it that is negative.

    The cells are square on the ground. Distances, and the `spacing` of the samples, are in the unit of the map's y.
    """

    cells: Grid
    beyond: Floats
    spacing: float

    @classmethod
    def of(cls, layout: Layout, margin: float = 0.0) -> SurveyedArea:
        """With cells that reach at least `margin` beyond the samples."""
        samples = layout.samples
        box = samples.extent
        aspect = ground_aspect(samples.ellipsoid, box, QUIET.muted())
        spacing = layout.spacing / layout.metres_a_unit
        side = max(aspect * box.width, box.height) + 2 * margin
        cell = max(min(_WIDEST_GAP * spacing, side / 4) / _CELLS_A_RADIUS, side / _MOST_CELLS_A_SIDE)
        radius = max(_WIDEST_GAP * spacing, 2 * cell)

        reach = max(margin, radius) + 2 * cell
        whole = Extent(box.west - reach / aspect, box.east + reach / aspect, box.south - reach, box.north + reach)
        shape = math.ceil(aspect * whole.width / cell), math.ceil(whole.height / cell)
        cells = Grid(whole.west, whole.north, cell / aspect, cell, *shape)
        x, y = cells.centres()
        tree = cKDTree(np.column_stack([aspect * samples.x, samples.y]), balanced_tree=False)
        to_sample = nearest(tree, np.column_stack([aspect * x, y]))[0].reshape(cells.shape)

        # Each cell that is further than the radius from every sample is the middle of an empty disc.
        is_middle = to_sample > radius
        to_middle, middle = ndimage.distance_transform_edt(~is_middle, cell, return_indices=True)
        beyond = np.where(is_middle, to_sample, to_sample[tuple(middle)] - to_middle)
        return cls(cells, np.minimum(beyond, to_sample), spacing)

    def beyond_at(self, x: Floats, y: Floats) -> Floats:
        """The same distance at flat arrays of positions. Off the cells it is that of the nearest."""
        places = [self.cells.row_at(y), self.cells.column_at(x)]
        return ndimage.map_coordinates(self.beyond, places, order=1, mode="nearest")
