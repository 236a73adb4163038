"""The search among plates in tension, even or steered."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..data.grid import Grid
from ..methods.tension import Tension
from ..model.choice import Candidate
from ..model.surface import Surface
from ..runtime.errors import TooLargeError
from ..validation.folds import Layout
from .contest import TRIAL_TOLERANCE, Contest

# Cells finer than this part of a spacing add nothing, and are not taken where they would be more than so many.
_CELLS_A_SPACING = 16
_MOST_CELLS = 600_000
# Between tracks, cells may be as wide as this part of a spacing, to keep them down to about so many.
_FEWEST_CELLS_A_SPACING = 4.5
_AFFORDABLE_CELLS = 250_000
# The errors between stations hardly change on cells finer than this part of their spacing.
_FOLD_CELLS_A_SPACING = 6
# Those between tracks do not on cells finer than this part of theirs, which are taken if others would be over so many.
_FOLD_CELLS_BETWEEN_TRACKS = 2.5
_AFFORDABLE_FOLD_CELLS = 75_000
# A design's smoothing is given for so many cells in a spacing.
_DESIGN_CELLS = 8
# As a share of the data's range: far below any error between the data.
TOLERANCE = 1e-4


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
            tolerance=TOLERANCE,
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
FOR_STATIONS = (Design(0.5), Design(3), Design(0.1), Design(0.5, 3))
# A void's plate bends over these shares of the widest void's radius, and is so much stiffer along the grain round it.
_SHARES_OF_A_VOID = (0.6, 0.25, 2)
_VOID_GRAIN_RATIO = 3


def for_voids(radius: float) -> list[Design]:
    """For dense data with voids, the widest of which has this radius in spacings of the data."""
    return [Design(share * radius, 0, "grain", _VOID_GRAIN_RATIO) for share in _SHARES_OF_A_VOID]


@dataclass(frozen=True, repr=False)
class QuickToValidate(Tension):
    """A plate that has the same one on `coarser` cells stand in for it when data are held out."""

    SHARE_OF_FIT = 0.4

    coarser: Tension | None = field(default=None, repr=False)

    def for_folds(self, surface: Surface) -> Tension:
        return self.coarser or self

    @property
    def name(self) -> str:
        return "tension"

    def __repr__(self) -> str:
        return repr(Tension(**self.options()))


class PlateSearch:
    """Tries designs on the contest's cells, and gives them for cells of the size `cell`. `tried` has them all.

    If the map `is_exact`, they have no smoothing. They are validated on cells of any `fold_cell`.
    """

    def __init__(self, contest: Contest, grid: Grid, cell: float, is_exact: bool, fold_cell: float | None) -> None:
        self._contest = contest
        self._grid = grid
        self._cell = cell
        self._is_exact = is_exact
        self._fold_cell = fold_cell
        self.tried: list[Candidate] = []

    def best_of(self, designs: Sequence[Design], margin: float) -> tuple[Design, Candidate]:
        """The first, unless another beats it by `margin` standard errors."""
        found = [self.run(design) for design in designs]
        best = self._contest.safest_unless_beaten(found, margin)
        return designs[found.index(best)], best

    def run(self, design: Design) -> Candidate:
        """The design's plate for the real cells, with the errors of its trial."""
        if self._is_exact:
            design = replace(design, smoothing=0)
        layout = self._contest.layout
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
        if self._fold_cell is not None:
            coarser = design.plate(layout, self._fold_cell)
            coarser = replace(coarser, cell_size=self._fold_cell, tolerance=TRIAL_TOLERANCE)
            plate = QuickToValidate(**plate.options(), coarser=coarser)
        trial = replace(design.plate(layout, self._contest.cell), tolerance=TRIAL_TOLERANCE)
        self.tried.append(self._contest.run(plate, trial))
        return self.tried[-1]


def fold_cell_for(layout: Layout, grid: Grid) -> float | None:
    """For data many pixels apart: larger cells, which hardly change the errors between them. Otherwise None."""
    pixels_a_spacing = layout.spacing / layout.metres_a_unit / grid.pixel_height
    pixels = 0.0
    if layout.kind == "stations":
        pixels = pixels_a_spacing / _FOLD_CELLS_A_SPACING
    elif layout.kind == "tracks":
        pixels = min(pixels_a_spacing / _FOLD_CELLS_BETWEEN_TRACKS, (grid.cells / _AFFORDABLE_FOLD_CELLS) ** 0.5)
    return math.floor(pixels) * grid.pixel_height if pixels >= 2 else None


def cell_size_for(layout: Layout, grid: Grid) -> float:
    """The pixel size, unless that is too coarse to hold the data, or is needlessly fine on a large grid."""
    pixel = grid.pixel_height
    pixels_a_spacing = layout.spacing / layout.metres_a_unit / pixel
    if pixels_a_spacing < _CELLS_A_SPACING and 4 * grid.cells <= _MOST_CELLS:
        return pixel / 2
    # Contours crowd together on steep ground, so their usual spacing says less of the cells that they need.
    fewest = _CELLS_A_SPACING if layout.kind == "contours" else _FEWEST_CELLS_A_SPACING
    affordable = (grid.cells / _AFFORDABLE_CELLS) ** 0.5
    return pixel * max(1, math.floor(min(pixels_a_spacing / fewest, affordable)))
