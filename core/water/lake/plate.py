"""The plate of a bed, which holds the shore firmly however much it smooths the soundings."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...data.cuts import Cuts
from ...data.grid import Grid
from ...data.samples import Samples
from ...data.survey import Survey
from ...methods.tension import Tension
from ...model.constraints import Constraints
from ...model.surface import Surface
from ...runtime.progress import Progress
from ...search.plates import Design, QuickToValidate
from ...validation.folds import Layout

# In cells. Rigid springs on a sounding and on the shore right beside it can leave the equations all but singular.
_LEAST_SMOOTHING = 0.1
# As a share of the range of the depths: finer than a sounder measures.
_TOLERANCE = 1e-3


@dataclass(frozen=True, repr=False)
class BedPlate(QuickToValidate):
    """If it `holds_shore`, samples with a standard error of 0 get the least smoothing, and the others `smoothing`.

    `coarser` is the same plate for the larger cells that validation uses. Its barriers are a `marked_shore`.
    """

    REJECTS_OUTLIERS = True
    _WARNS_OF_CUT_OFF = False

    holds_shore: bool = field(default=True, repr=False)

    @classmethod
    def designed(cls, design: Design, layout: Layout, cell: float, holds_shore: bool) -> BedPlate:
        """The design's plate for cells of this size, in the map's units."""
        options = design.plate(layout, cell).options()
        smoothing = max(options.get("smoothing", 0.0), _LEAST_SMOOTHING)
        return replace(cls(**options), smoothing=smoothing, tolerance=_TOLERANCE, holds_shore=holds_shore)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        plate, samples = self._holding_shore(survey.samples)
        barriers = constraints.barriers
        if self.steering == "banks" and barriers is not None and barriers.vertices.value.any():
            # Steering takes a wall for a bank, and would draw the bed there up towards the beaches at its ends.
            even = replace(plate, steering="none")
            bed = Tension._fit(even, Survey.of_points(samples), grid, constraints, progress.part(0, 0.5).muted())
            samples = samples.joined(_at_walls(bed, Cuts(barriers, grid), samples))
            progress = progress.part(0.5, 1)
        return Tension._fit(plate, Survey.of_points(samples), grid, constraints, progress)

    def _holding_shore(self, samples: Samples) -> tuple[BedPlate, Samples]:
        """The plate and the standard errors that give each sample its own smoothing."""
        if not self.holds_shore or samples.sigma is None:
            return self, samples

        smoothing = np.full(len(samples), _LEAST_SMOOTHING)
        is_sounding = samples.sigma > 0
        if is_sounding.any():
            weight = samples[is_sounding].weight
            smoothing[is_sounding] = np.maximum(self.smoothing / (weight / np.median(weight)), _LEAST_SMOOTHING)

        # A plate smooths each sample by the square of its error over the median error.
        sigma = np.sqrt(smoothing)
        return replace(self, smoothing=float(np.median(sigma) ** 2)), samples.replace(sigma=sigma)


def _at_walls(bed: Surface, cuts: Cuts, samples: Samples) -> Samples:
    """The `bed` at the pixels beside a wall that are on the side of the `samples`, and have none of their own."""
    beside = cuts.links[cuts.crossings.step[cuts.crossings.value > 0]]
    node = cuts.visible_node(samples.x, samples.y)
    node = node[node >= 0]
    region = cuts.regions()[0].ravel()
    beside = np.setdiff1d(beside[np.isin(region[beside], region[node])], node)

    row, column = np.divmod(beside, cuts.grid.columns)
    value = bed.on(cuts.grid)[row, column]
    is_known = np.isfinite(value)
    x = cuts.grid.x[column[is_known]]
    y = cuts.grid.y[row[is_known]]
    return Samples(x, y, value[is_known], ellipsoid=samples.ellipsoid)
