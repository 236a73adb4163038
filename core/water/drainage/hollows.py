"""Telling the hollows that the data show from the sinks that gridding made."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.grid import Grid
from ...data.samples import Samples
from ...model.bounds import Bounds
from ...runtime.arrays import Flags, Floats
from ...runtime.progress import Progress
from .sinks import Basins

# Each round finds the hollows within those of the last. Real ground has few levels of them.
_MOST_NESTED_HOLLOWS = 12
# A contour or a spot height is put there on purpose, so it is trusted to this share of the doubt in the ground.
_TRUST_IN_A_MAP = 0.1


@dataclass(frozen=True)
class Evidence:
    """What can show a hollow: `spots` that lie low in it, and the `bands` of any contours on the `grid`.

    `doubt` is the height by which the ground between the data may well be wrong.
    """

    grid: Grid
    spots: Samples
    bands: Bounds | None
    doubt: float

    def basins(self, heights: Floats, outlets: Flags, progress: Progress) -> Basins:
        """The basins of these heights, with the `outlets` and one more at the bottom of each real hollow."""
        outlets = outlets.copy()
        for _ in range(_MOST_NESTED_HOLLOWS):
            progress.check()
            basins = Basins(heights, outlets)
            real = np.flatnonzero(self._are_real(basins, heights))
            if not len(real):
                return basins
            # Pits that fill to one level lie in one hollow, and the others may well drain into its deepest.
            deepest_first = real[np.argsort(heights.ravel()[basins.pits[real]], kind="stable")]
            _, first_of_hollow = np.unique(basins.spills[deepest_first], return_index=True)
            outlets.ravel()[basins.pits[deepest_first[first_of_hollow]]] = True
        outlets.ravel()[basins.pits[real]] = True
        return Basins(heights, outlets)

    def ceiling(self, heights: Floats) -> Floats:
        """How high each pixel may be filled: to the next contour, and at a spot no higher than it is."""
        ceiling = np.full(heights.shape, np.inf) if self.bands is None else self.bands.upper.copy()
        spots = self.spots[self.grid.contains(self.spots.x, self.spots.y)]
        cell = self.grid.cell_of(spots.x, spots.y)
        ceiling.ravel()[cell] = np.fmax(heights.ravel()[cell], spots.value)
        return ceiling

    def _are_real(self, basins: Basins, heights: Floats) -> Flags:
        """For each basin, whether a spot lies clearly below its rim, or a closed contour does not lie above that."""
        spots = self.spots[self.grid.contains(self.spots.x, self.spots.y)]
        cell = self.grid.cell_of(spots.x, spots.y)
        basin = basins.label[cell]
        # With no contours the spots are all the points, and one of many may be noise.
        margin = self.doubt if self.bands is None else _TRUST_IN_A_MAP * self.doubt
        is_low = np.maximum(spots.value, heights.ravel()[cell]) < basins.spills[basin] - margin
        is_real = np.zeros(len(basins.pits), bool)
        is_real[basin[is_low]] = True

        if self.bands is not None and self.bands.summits is not None:
            is_in_last_contour = self.bands.summits.ravel()[basins.pits]
            contour = self.bands.upper.ravel()[basins.pits]
            is_real |= is_in_last_contour & (contour <= basins.spills + margin)
        return is_real
