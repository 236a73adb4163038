"""From samples to the solved surface."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ...data import blocks
from ...data.cuts import Cuts
from ...data.ellipsoid import ground_aspect
from ...data.grid import Grid
from ...data.lines import Lines
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.bounds import BoundedSurface, Bounds, Limit
from ...model.constraints import BreakLines, Constraints
from ...model.gridded import GriddedSurface
from ...model.method import Method
from ...model.plane import Plane
from ...model.surface import Surface
from ...model.task import Task
from ...model.tiling import Tiling
from ...runtime.errors import InputError
from ...runtime.options import require_choice, require_length, require_margin, require_smoothing, require_tolerance
from ...runtime.progress import QUIET, Progress
from .barriers import CutSurface, cut_by
from .cells import one_a_cell, with_break_lines, within_limits
from .domain import Domain, require_room
from .equations import Flaws
from .nodes import solve_nodes
from .plate import Plate
from .regions import Regions
from .stability import stable_plate
from .steering import STEERINGS, along_banks, steer

EDGES = ("natural", "free")
# Data far outside the extent are gridded on cells so many pixels wide.
_COARSER = 4
# Measured, for each cell: what limits and barriers add, and what a steered plate's own stencils do.
_BYTES_TO_HOLD_BACK = 50
_BYTES_TO_STEER = 520
# So few cells cannot keep several threads busy, and take at most 200 MB.
_MOST_LIGHT_CELLS = 300_000
# A plate that is stiffer than this in one direction is more than a stencil of 5 × 5 nodes can describe.
_MOST_RATIO = 8
# Only directions are taken from the surface that steers a plate, so it may be rough.
_STEERING_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Footing:
    """What all the parts of one survey's plate share.

    `aspect` is the ground length of a unit of x over one of y. The plate departs from `plane`, or if that is None
    from the plane of its own data.
    """

    aspect: float
    plane: Plane | None = None


@dataclass(frozen=True, repr=False)
class Tension(Method):
    """A thin plate bent through the data and pulled by tension (Smith & Wessel 1990, eq. 8), solved on the grid.

    `tension` runs from 0, minimum curvature, to 1, a membrane; `boundary_tension` follows it unless given.
    `edges` is "natural" for the paper's conditions, or "free" for those of least energy.
    `block` is how the samples in one cell are reduced: "median", "mean" or "mode".
    `tolerance` is the distance allowed from the exact solution, as a share of the data's range.
    `margin` limits, in pixels, how far outside the grid data are used. By default all are.
    `smoothing` is the weight of the plate's energy, in cells, against the squared misfit of each cell's datum.
    `steering` makes the plate up to `steering_ratio` times stiffer "downhill", along the "grain" of ridges, or along
    the barriers, as between a river's "banks". `trend` is what tension pulls the surface towards: the data's "plane",
    or their "mean". With a `cell_size` the plate is solved on cells of that size, and read between them at the pixels.
    `footing` is set by `tiling`, and is otherwise found from the data.
    """

    HONOURS = frozenset({"lower", "upper", "bands", "barriers", "breaklines"})
    # A bed's barriers are its shore, which is meant to cut the land off.
    _WARNS_OF_CUT_OFF: ClassVar[bool] = True

    tension: float = 0.25
    boundary_tension: float | None = None
    edges: str = "natural"
    block: str = "median"
    tolerance: float = 1e-5
    margin: int | None = None
    smoothing: float = 0.0
    steering: str = "none"
    steering_ratio: float = 2.5
    trend: str = "plane"
    cell_size: float | None = None
    footing: Footing | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name, value in (("tension", self.tension), ("boundary tension", self._at_boundary)):
            if not 0 <= value <= 1:
                raise InputError(f"The {name} is {value:g}. Give a value from 0 to 1.")
        require_choice(self.edges, EDGES, "kind of edge")
        require_choice(self.steering, STEERINGS, "kind of steering")
        require_choice(self.trend, ("plane", "mean"), "trend")
        if not 1 <= self.steering_ratio <= _MOST_RATIO:
            raise InputError(f"The steering ratio is {self.steering_ratio:g}. Give a value from 1 to {_MOST_RATIO}.")
        require_smoothing(self.smoothing)
        require_length(self.cell_size, "cell size")
        require_tolerance(self.tolerance)
        require_margin(self.margin, "pixels")

    def options(self) -> dict[str, Any]:
        options = super().options()
        if not self.smoothing:
            del options["smoothing"]
        return options

    def sampled(self, survey: Survey, grid: Grid, progress: Progress) -> Survey:
        return survey.sampled(self.cells(grid))

    def require_room(self, grid: Grid) -> None:
        require_room(self.cells(grid), 0, _BYTES_TO_STEER if self._is_steered else 0)

    def is_light_on(self, grid: Grid) -> bool:
        return self.cells(grid).cells <= _MOST_LIGHT_CELLS

    def tiling(self, survey: Survey, grid: Grid, progress: Progress) -> Tiling:
        """Each tile has the whole survey's plane, and for degrees its aspect, and not those of its own part."""
        samples = survey.samples
        cells = self.cells(_PlateTiling(self, self).domain(samples, grid))
        data = blocks.reduce(samples, cells, self.block).samples
        aspect = ground_aspect(samples.ellipsoid, cells.extent, progress)
        reach = np.array([cells.extent.width, cells.extent.height])
        plate = replace(self, footing=Footing(aspect, Plane.fit(data.x, data.y, data.value, reach, aspect)))
        # A tile's rim stands for everything beyond it, so a tile needs no margin.
        return _PlateTiling(plate, in_a_tile=replace(plate, margin=0))

    def cells(self, grid: Grid) -> Grid:
        """The cells that the plate is solved on, to give these pixels."""
        return grid if self.cell_size is None else Grid.covering(grid.extent, self.cell_size)

    def on_larger_cells(self, factor: float) -> Tension:
        """The same plate for cells `factor` times as wide. Its tensions are measured in cells, so they change."""
        return replace(
            self,
            tension=_scaled(self.tension, factor**2),
            boundary_tension=_scaled(self._at_boundary, factor),
            cell_size=None if self.cell_size is None else factor * self.cell_size,
            margin=None if self.margin is None else math.ceil(self.margin / factor),
        )

    @property
    def _is_steered(self) -> bool:
        return self.steering != "none" and self.steering_ratio > 1

    @property
    def _at_boundary(self) -> float:
        return self.tension if self.boundary_tension is None else self.boundary_tension

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        if self.cell_size and constraints.given & {"lower", "upper"}:
            raise InputError(
                "Limits hold at the plate's own cells. Leave CELL_SIZE empty, so that those are the pixels."
            )
        if self.steering == "banks" and constraints.barriers is None:
            raise InputError("Steering along the banks needs them as BARRIERS. Give those, or choose other steering.")

        cells = self.cells(grid)
        samples = survey.samples
        if constraints.breaklines:
            samples = with_break_lines(samples, constraints.breaklines, cells, self.smoothing > 0)
        samples.require_two_positions()
        if constraints.barriers is not None:
            barriers = Survey.of_lines(constraints.barriers).around_longitude(cells.extent.centre[0]).lines
            constraints = replace(constraints, barriers=barriers)
        footing = self.footing
        if footing is None:
            extent = Domain.choose(cells, samples.extent, self.margin).grid.extent
            footing = Footing(ground_aspect(samples.ellipsoid, extent, progress))
        surface, _ = self._solved(samples, cells, constraints, footing, progress)
        return surface

    def _solved(
        self, samples: Samples, shown: Grid, constraints: Constraints, footing: Footing, progress: Progress
    ) -> tuple[Surface, Plane]:
        """The surface on the cells `shown` and a margin round them, and the plane that it departs from."""
        domain = Domain.choose(shown, samples.extent, self.margin)
        grid = domain.grid
        more_a_cell = _BYTES_TO_STEER if self._is_steered else 0
        if constraints.given:
            more_a_cell += _BYTES_TO_HOLD_BACK
        require_room(grid, len(samples), more_a_cell)

        beyond = None
        plane = footing.plane
        if self.margin is None and any(domain.cut):
            progress.info("Data far outside the extent are gridded more coarsely, and act through the margin's edge.")
            coarser = self.on_larger_cells(_COARSER)
            quiet = progress.part(0, 0.5).muted()
            beyond, plane = coarser._solved(samples, grid.coarsened(_COARSER), constraints, footing, quiet)
            samples = domain.held_by(beyond, samples)
            progress = progress.part(0.5, 1)

        cuts = _cuts(constraints.barriers, grid, progress)
        reduced = one_a_cell(samples, grid, cuts, self.block, self.smoothing > 0, progress)
        reduced, bounds = within_limits(reduced, constraints, grid, progress)
        regions = Regions.of(grid, cuts, reduced.samples, reduced.cell, footing.aspect, plane)
        if self.trend == "mean":
            regions = regions.levelled()
        regions.report(shown, self._WARNS_OF_CUT_OFF, progress)
        progress.check()

        breaklines = constraints.breaklines or BreakLines()
        creases = [Cuts(lines, grid).near(0) for lines in breaklines.lines]
        asked = Plate(
            self.tension,
            self._at_boundary,
            aspect=footing.aspect * grid.pixel_width / grid.pixel_height,
            free_edges=self.edges == "free" or self._is_steered or bool(creases),
            smoothing=self.smoothing,
        )
        plate = stable_plate(asked, reduced.samples, regions, progress)
        flaws = Flaws(cuts, pinned=regions.pinned(), hinged=np.any(creases, axis=0) if creases else None)

        if self._is_steered and self.steering != "banks":
            # The surface that gives the directions need not keep to the limits.
            even = solve_nodes(plate, regions, reduced, None, flaws, _STEERING_TOLERANCE, progress.part(0, 0.2).muted())
            flaws = replace(flaws, metric=steer(even, reduced.cell, self.steering, self.steering_ratio, plate.aspect))
            progress = progress.part(0.2, 1)
        elif self._is_steered and cuts:
            flaws = replace(flaws, metric=along_banks(cuts, ~regions.empty, self.steering_ratio, plate.aspect))

        nodes = solve_nodes(plate, regions, reduced, bounds, flaws, self.tolerance, progress)
        surface = CutSurface(cuts, nodes, regions.empty, beyond) if cuts else GriddedSurface(grid, nodes, beyond)
        if bounds:
            return BoundedSurface(surface, grid, bounds), regions.planes[0]
        return surface, regions.planes[0]


def fit(
    samples: Samples,
    grid: Grid,
    tension: float = 0.25,
    *,
    boundary_tension: float | None = None,
    edges: str = "natural",
    block: str = "median",
    tolerance: float = 1e-5,
    margin: int | None = None,
    lower: Limit = None,
    upper: Limit = None,
    bands: Callable[[Grid], Bounds] | None = None,
    barriers: Lines | None = None,
    smoothing: float = 0.0,
    steering: str = "none",
    steering_ratio: float = 2.5,
    trend: str = "plane",
    cell_size: float | None = None,
    progress: Progress = QUIET,
) -> Surface:
    """The spline in tension through `samples`, on `grid`. `Tension` and `Constraints` describe the options."""
    method = Tension(
        tension=tension,
        boundary_tension=boundary_tension,
        edges=edges,
        block=block,
        tolerance=tolerance,
        margin=margin,
        smoothing=smoothing,
        steering=steering,
        steering_ratio=steering_ratio,
        trend=trend,
        cell_size=cell_size,
    )
    return method.fit(samples, grid, Constraints(lower, upper, bands, barriers), progress)


@dataclass(frozen=True)
class _PlateTiling(Tiling):
    method: Tension
    in_a_tile: Tension

    def domain(self, samples: Samples, grid: Grid) -> Grid:
        if self.method.margin is None:
            return super().domain(samples, grid)
        return Domain.choose(grid, samples.extent, self.method.margin).grid

    def cells(self, tile: Grid) -> Grid:
        return self.method.cells(tile)

    def fit_coarse(self, task: Task, factor: int) -> Surface:
        return self.method.on_larger_cells(factor).fit(task.survey, task.grid, task.constraints, task.progress)

    def fit_tile(self, task: Task) -> Surface:
        return self.in_a_tile.fit(task.survey, task.grid, task.constraints, task.progress)


def _scaled(tension: float, factor: float) -> float:
    """The tension T whose odds T/(1 − T) are `factor` times this one's."""
    return tension * factor / (tension * factor + 1 - tension)


def _cuts(barriers: Lines | None, grid: Grid, progress: Progress) -> Cuts | None:
    """Where the barriers pass between nodes, or None if they nowhere do."""
    if not barriers:
        return None
    cuts = cut_by(barriers, grid)
    if not len(cuts.links):
        progress.warn("No barrier passes between two pixels of the grid. Check the barriers' position and CRS.")
        return None
    return cuts
