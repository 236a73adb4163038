"""The search among plates in tension, even or steered."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ..data.grid import Grid
from ..methods.tension import Tension
from ..model.choice import Candidate
from ..runtime.errors import TooLargeError
from ..validation.folds import Layout
from .comparison import safest_unless_beaten
from .trials import TRIAL_TOLERANCE, Trials

# Cells finer than this part of a spacing add nothing, and are not taken where they would be more than so many.
_CELLS_A_SPACING = 16
_MOST_CELLS = 600_000
# A design's smoothing is given for so many cells in a spacing.
_DESIGN_CELLS = 8
# As a share of the data's range: far below any error between the data.
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Design:
    """A plate that is the same on cells of any size. It bends over `length` spacings of the data; beyond, it is taut.

    `smoothing` is that of `Tension` on cells an eighth of a spacing wide.
    """

    length: float
    smoothing: float = 0.0
    steering: str = "none"
    steering_ratio: float = Tension.steering_ratio

    def plate(self, layout: Layout, cell: float) -> Tension:
        """The plate for cells of this size, in the map's units. Its numbers are rounded, to be short in a command."""
        cells = layout.spacing / layout.metres_a_unit / cell
        tension = 1 / (1 + (self.length * cells) ** 2)
        smoothing = self.smoothing
        if smoothing:
            # A line has data in proportion to the cells along it, and a station has one cell.
            data_a_spacing = 1 if layout.kind == "stations" else cells / _DESIGN_CELLS
            smoothing *= data_a_spacing / tension / (1 + (_DESIGN_CELLS * self.length) ** 2)
        return Tension(
            tension=float(f"{tension:.3g}"),
            edges="free",
            tolerance=_TOLERANCE,
            smoothing=float(f"{smoothing:.3g}"),
            steering=self.steering,
            steering_ratio=self.steering_ratio,
            trend="mean" if tension and layout.kind != "contours" else "plane",
        )


# How much stiffer a plate is along the grain of the ground than across it.
GRAIN_RATIO = 1.8
# In each list the safest comes first. Where tracks cross and disagree, only tension stops overshoots in the gaps.
FOR_ROUGH_TRACKS = Design(0.07, 0.3)
FOR_SMOOTH_TRACKS = Design(0.7, 0.01)
FOR_TRACKS = (FOR_ROUGH_TRACKS, FOR_SMOOTH_TRACKS, Design(math.inf))
FOR_PARALLEL_LINES = (Design(math.inf, 0, "grain", GRAIN_RATIO), Design(math.inf), Design(0.3))
FOR_CONTOURS = (Design(0.9, 0, "downhill", 1.6), Design(0.9, 0, "downhill", 2.5), Design(0.9))
FOR_STATIONS = (Design(0.5), Design(3), Design(0.1), Design(0.5, 3))


class PlateSearch:
    """Tries designs on the coarse cells of `trials`, and gives them for cells of the size `cell`."""

    def __init__(self, trials: Trials, grid: Grid, cell: float) -> None:
        self._trials = trials
        self._grid = grid
        self._cell = cell
        self.tried: list[Candidate] = []

    def best_of(self, designs: tuple[Design, ...], margin: float) -> tuple[Design, Candidate]:
        """The first, unless another beats it by `margin` standard errors."""
        found = [self.run(design) for design in designs]
        best = safest_unless_beaten(found, self._trials.group, margin)
        return designs[found.index(best)], best

    def run(self, design: Design) -> Candidate:
        """The design's plate for the real cells, with the errors of its trial. It is added to `tried`."""
        layout = self._trials.layout
        plate = design.plate(layout, self._cell)
        if self._cell != self._grid.pixel_height:
            plate = replace(plate, cell_size=self._cell)
        try:
            plate.require_room(self._grid)
        except TooLargeError:
            # Steering takes several times the memory of an even plate.
            if design.steering == "none":
                raise
            return self.run(Design(design.length, design.smoothing))
        trial = replace(design.plate(layout, self._trials.cell), tolerance=TRIAL_TOLERANCE)
        self.tried.append(replace(self._trials.run(trial), ready=plate))
        return self.tried[-1]


def cell_size_for(layout: Layout, grid: Grid) -> float:
    """The pixel size, unless that is too coarse to hold the data, or is needlessly fine on a large grid."""
    pixel = grid.pixel_height
    pixels_a_cell = layout.spacing / layout.metres_a_unit / pixel / _CELLS_A_SPACING
    if pixels_a_cell < 1 and 4 * grid.cells <= _MOST_CELLS:
        return pixel / 2
    return pixel * max(1, math.floor(min(pixels_a_cell, (2 * grid.cells / _MOST_CELLS) ** 0.5)))
