"""From samples to the solved surface."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data import blocks
from ...data.cuts import Cuts
from ...data.ellipsoid import ground_aspect
from ...data.grid import Grid
from ...data.lines import Lines
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.bounds import BoundedSurface, Bounds, Limit
from ...model.constraints import Constraints
from ...model.gridded import GriddedSurface
from ...model.method import Method
from ...model.plane import Plane
from ...model.surface import Surface
from ...runtime.arrays import Floats, Integers
from ...runtime.errors import ConvergenceError, InputError
from ...runtime.options import require_choice, require_length, require_margin, require_smoothing, require_tolerance
from ...runtime.progress import QUIET, Progress
from ...solvers import multigrid
from ...solvers.multigrid.stencils import StencilMatrix
from .barriers import CutSurface, cut_by
from .domain import Domain, require_room
from .equations import Flaws, assemble
from .limits import solve_within
from .plate import Plate
from .regions import Regions
from .steering import STEERINGS, along_banks, steer

EDGES = ("natural", "free")
# With interior tension and none at the boundary, the paper's equations leave the corners undetermined.
# The boundary gets at least the first of these shares of the tension that can be solved.
_BOUNDARY_SHARES = (1e-6, 1e-3, 1e-1)
_COARSER = 4
_BYTES_TO_HOLD_BACK = 50
_BYTES_TO_STEER = 520
_MOST_RATIO = 8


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
    """

    HONOURS = frozenset({"lower", "upper", "bands", "barriers", "breaklines"})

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
        return {name: value for name, value in super().options().items() if name != "smoothing" or value}

    def sampled(self, survey: Survey, grid: Grid, progress: Progress) -> Survey:
        return survey.sampled(self.cells(grid))

    def require_room(self, grid: Grid) -> None:
        require_room(self.cells(grid), 0, _BYTES_TO_STEER * self._is_steered)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        samples = survey.samples
        barriers = constraints.barriers
        grid = self.cells(grid)
        if self.cell_size and constraints.given & {"lower", "upper"}:
            raise InputError(
                "Limits hold at the plate's own cells. Leave CELL_SIZE empty, so that those are the pixels."
            )
        if self.steering == "banks" and barriers is None:
            raise InputError("Steering along the banks needs them as BARRIERS. Give those, or choose other steering.")
        for heights in constraints.breaklines.heights(grid) if constraints.breaklines else ():
            # Where a break line and other data share a cell, the break line holds.
            is_shared = np.isin(grid.cell_of(samples.x, samples.y), grid.cell_of(heights.x, heights.y))
            samples = samples[~(is_shared & grid.contains(samples.x, samples.y))]
            if self.smoothing and len(samples) > len(heights):
                samples = samples if samples.sigma is not None else samples.replace(sigma=np.ones(len(samples)))
                heights = heights.replace(sigma=np.zeros(len(heights)))
            samples = samples.joined(heights)
        samples.require_two_positions()
        if barriers is not None:
            barriers = Survey.of_lines(barriers).around_longitude(grid.extent.centre[0]).lines
        extent = Domain.choose(grid, samples.extent, self.margin).grid.extent
        aspect = vars(self).get("aspect") or ground_aspect(samples.ellipsoid, extent, progress)
        return _fit(samples, grid, self, replace(constraints, barriers=barriers), aspect, progress)[0]

    def cells(self, grid: Grid) -> Grid:
        return grid if self.cell_size is None else Grid.covering(grid.extent, self.cell_size)

    @property
    def _is_steered(self) -> bool:
        return self.steering != "none" and self.steering_ratio > 1

    @property
    def _at_boundary(self) -> float:
        return self.tension if self.boundary_tension is None else self.boundary_tension

    def on_larger_cells(self, factor: float) -> Tension:
        """Tensions are measured in cells, so the same plate has other numbers on a coarser grid."""

        def scaled(tension: float, by: float) -> float:
            return tension * by / (tension * by + 1 - tension)

        cell_size = self.cell_size and factor * self.cell_size
        margin = None if self.margin is None else math.ceil(self.margin / factor)
        return replace(
            self,
            tension=scaled(self.tension, factor**2),
            boundary_tension=scaled(self._at_boundary, factor),
            cell_size=cell_size,
            margin=margin,
        )

    def for_tiles(self, survey: Survey, grid: Grid, progress: Progress) -> Tension:
        cells = self.cells(self.domain(survey.samples, grid))
        data = blocks.reduce(survey.samples, cells, self.block).samples
        aspect = ground_aspect(survey.points.ellipsoid, cells.extent, progress)
        plane = Plane.fit(data.x, data.y, data.value, np.array([cells.extent.width, cells.extent.height]), aspect)
        return _OnOnePlane(**vars(self), plane=plane, aspect=aspect)

    def within_its_grid(self) -> Tension:
        return replace(self, margin=0)

    def domain(self, samples: Samples, grid: Grid) -> Grid:
        return (
            super().domain(samples, grid)
            if self.margin is None
            else Domain.choose(grid, samples.extent, self.margin).grid
        )


@dataclass(frozen=True, repr=False)
class _OnOnePlane(Tension):
    """A tile's plate has the plane of the whole survey, and for degrees its `aspect`, and not those of its own part."""

    plane: Plane | None = None
    aspect: float = 1.0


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
    """`Tension` and `Constraints` describe the options."""
    shaping = smoothing, steering, steering_ratio, trend, cell_size
    method = Tension(tension, boundary_tension, edges, block, tolerance, margin, *shaping)
    return method.fit(samples, grid, Constraints(lower, upper, bands, barriers), progress)


def _fit(
    samples: Samples, grid: Grid, options: Tension, held: Constraints, aspect: float, progress: Progress
) -> tuple[Surface, Plane]:
    """The surface, and the plane that it departs from. `aspect` is the ground length of a unit of x over one of y."""
    domain = Domain.choose(grid, samples.extent, options.margin)
    shown = grid
    grid = domain.grid
    require_room(grid, len(samples), _BYTES_TO_HOLD_BACK * bool(held.given) + _BYTES_TO_STEER * options._is_steered)
    beyond = None
    plane = vars(options).get("plane")
    if options.margin is None and any(domain.cut):
        progress.info("Data far outside the extent are gridded more coarsely, and act through the margin's edge.")
        coarse = replace(grid, pixel_width=_COARSER * grid.pixel_width, pixel_height=_COARSER * grid.pixel_height)
        coarse = coarse.window(0, 0, -(-grid.rows // _COARSER), -(-grid.columns // _COARSER))
        same_plate = options.on_larger_cells(_COARSER)
        beyond, plane = _fit(samples, coarse, same_plate, held, aspect, progress.part(0, 0.5).muted())
        x, y = domain.rim()
        near = samples[domain.inside_rim().contains(samples.x, samples.y)]
        rim = beyond.at(x, y)
        known = ~np.isnan(rim)
        samples = near.joined(Samples(x[known], y[known], rim[known]))
        progress = progress.part(0.5, 1)

    cuts = cut_by(held.barriers, grid) if held.barriers else None
    if cuts and not len(cuts.links):
        progress.warn("No barrier passes between two pixels of the grid. Check the barriers' position and CRS.")
        cuts = None
    node = cuts.visible_node(samples.x, samples.y) if cuts else None
    progress.check()
    reduced = blocks.reduce(samples, grid, options.block, node)
    progress.check()
    if (count := reduced.count.sum()) > len(reduced.cell):
        progress.info(f"{count:,} samples were reduced to {len(reduced.cell):,}, one a cell, by their {options.block}.")
    if len(reduced.cell) == 1:
        progress.warn("All the data fall in one pixel, so the surface is flat. Use a smaller pixel size.")
    reduced = replace(
        reduced,
        samples=reduced.samples.replace(
            sigma=_relative_errors(samples, reduced.cell, node, grid) if options.smoothing else None
        ),
    )
    bounds = None
    data = reduced.samples
    if held.lower is not None or held.upper is not None:
        bounds = Bounds.between(held.lower, held.upper, grid)
        data = _within(bounds, reduced, progress)
    if held.bands:
        bounds = bounds.narrowed_by(held.bands(grid)) if bounds else held.bands(grid)
    regions = Regions.of(grid, cuts, data, reduced.cell, aspect, plane)
    regions = regions.levelled() if options.trend == "mean" else regions
    regions.report(shown, progress)
    progress.check()
    creases = [Cuts(lines, grid).near(0) for lines in held.breaklines.lines] if held.breaklines else []
    plate = _stable_plate(replace(options, edges="free") if creases else options, grid, aspect, data, regions, progress)
    flaws = Flaws(cuts, None, regions.pinned(), None, np.any(creases, axis=0) if creases else None)
    if options._is_steered and options.steering == "banks":
        flaws = (
            replace(flaws, metric=along_banks(cuts, ~regions.empty, options.steering_ratio, plate.aspect))
            if cuts
            else flaws
        )
    elif options._is_steered:
        # Only directions are taken from the first surface, so it may be rough and need not keep to the limits.
        even = _solve(plate, regions, data, reduced.cell, None, flaws, 1e-3, progress.part(0, 0.2).muted())
        flaws = replace(flaws, metric=steer(even, reduced.cell, options.steering, options.steering_ratio, plate.aspect))
        progress = progress.part(0.2, 1)
    nodes = _solve(plate, regions, data, reduced.cell, bounds, flaws, options.tolerance, progress)
    surface = CutSurface(cuts, nodes, regions.empty, beyond) if cuts else GriddedSurface(grid, nodes, beyond)
    return BoundedSurface(surface, grid, bounds) if bounds else surface, regions.planes[0]


def _relative_errors(samples: Samples, cell: Integers, node: Integers | None, grid: Grid) -> Floats | None:
    """For each `cell`, the standard error of its typical sample over that of the survey's."""
    if samples.sigma is None or not np.median(samples.sigma):
        return None
    node = grid.cell_of(samples.x, samples.y) if node is None else node
    used = (node >= 0) & grid.contains(samples.x, samples.y)
    total, count = (np.bincount(node[used], each, grid.cells)[cell] for each in (samples.sigma[used], None))
    return total / np.maximum(count, 1) / np.median(samples.sigma)


def _within(bounds: Bounds, reduced: blocks.Blocks, progress: Progress) -> Samples:
    """The data, brought within the widest limits of the pixels around each. On a slope its own would be too narrow."""
    data = reduced.samples
    (rows, columns) = bounds.lower.shape
    row, column = np.divmod(reduced.cell[:, None, None], columns)
    around = (row + [[-1], [0], [1]]).clip(0, rows - 1), (column + [-1, 0, 1]).clip(0, columns - 1)  # noqa: RUF005
    value = np.clip(data.value, bounds.lower[around].min(axis=(1, 2)), bounds.upper[around].max(axis=(1, 2)))
    beyond = value != data.value
    if beyond.any():
        progress.warn(
            f"The data lie beyond the limits in {np.count_nonzero(beyond):,} pixels. "
            "The surface keeps to the limits there."
        )
    return data.replace(value=value)


def _solve(
    plate: Plate,
    regions: Regions,
    data: Samples,
    cell: Integers,
    bounds: Bounds | None,
    flaws: Flaws,
    tolerance: float,
    progress: Progress,
) -> Floats:
    """The surface at every node. The equations are for its departure from the planes, in shares of the range."""
    grid = regions.grid
    span = float(np.ptp(data.value))
    if bounds:
        trend = regions.at_nodes()
        span = span or float(np.abs(np.clip(trend, bounds.lower, bounds.upper) - trend).max())
    if span == 0:
        return regions.at_nodes()
    residual = (data.value - regions.at(data.x, data.y, cell)) / span
    flaws = replace(flaws, untensioned=bounds.summits if bounds else None)
    firmer = [share * plate.tension for share in _BOUNDARY_SHARES if share * plate.tension > plate.boundary_tension]

    def solve(matrix: StencilMatrix, load: Floats, accuracy: float, is_checked: bool, inner: Progress) -> Floats:
        grading = max(1, round(1.5 * math.log10(plate.edge_leverage())))
        return multigrid.solve(matrix, load, accuracy, plate.aspect, grading, inner, regions.cuts, is_checked)

    while True:
        matrix, load = assemble(
            plate, grid, cell, data.x, data.y, residual, flaws, 1.0 if data.sigma is None else data.sigma**2
        )
        try:
            if bounds:
                lower = np.where(regions.empty, -np.inf, (bounds.lower - trend) / span)
                upper = np.where(regions.empty, np.inf, (bounds.upper - trend) / span)
                nodes = solve_within(solve, matrix, load, lower, upper, tolerance, plate.tension > 0.03, progress)
            else:
                nodes = solve(matrix, load, tolerance, True, progress)
            return regions.restored(nodes, span)
        except ConvergenceError as error:
            if plate.free_edges or not firmer:
                raise ConvergenceError(
                    f"The surface could not be solved to {tolerance:g} of the data's range. {error} "
                    "Raise the tolerance or the tension, or choose free edges."
                ) from error
        plate = replace(plate, boundary_tension=firmer.pop(0))
        progress.warn(
            "With so little boundary tension the data do not determine the corners, so it is raised to "
            f"{plate.boundary_tension:.2g}. For edges with no pull at all, choose free edges."
        )


def _stable_plate(
    options: Tension, grid: Grid, aspect: float, data: Samples, regions: Regions, progress: Progress
) -> Plate:
    """The plate asked for, with just enough tension added to give its equations a single solution."""
    free = options.edges == "free" or options._is_steered
    is_determined = regions.are_determined
    if not free and regions.need_free_edges():
        progress.info("The barriers reach the grid's edge or divide it, so its edges are free, as theirs are.")
        free = True
    # Untensioned, the plate can tilt at no cost, and with the paper's edges also twist, unless the data hold it.
    tension = options.tension
    least = 1 / max(grid.shape)
    if free and not is_determined:
        tension = max(tension, least**2)
    if regions.cuts:
        tension = max(tension, 0.01 * least**2)
    boundary = max(options._at_boundary, _BOUNDARY_SHARES[0] * tension)
    if not free and boundary < least and not (is_determined and _holds_the_twist(data)):
        progress.info(
            f"The data cannot hold edges with so little tension, so the boundary tension is raised to {least:.2g}."
        )
        boundary = least
    return Plate(tension, boundary, aspect * grid.pixel_width / grid.pixel_height, free, options.smoothing)


def _holds_the_twist(data: Samples) -> bool:
    """Whether the saddle x·y differs from every plane at the data. It does not at three points, or on a cross."""
    twist = (data.x - data.x.mean()) * (data.y - data.y.mean())
    unexplained = twist - Plane.fit(data.x, data.y, twist, np.zeros(2)).at(data.x, data.y)
    return bool(unexplained.std() > 0.01 * data.x.std() * data.y.std())
