"""From samples to the solved surface."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import blocks, multigrid
from ..arrays import Floats
from ..ellipsoid import longitudes_near
from ..errors import ConvergenceError, InputError
from ..grid import Grid
from ..plane import ON_ONE_LINE, Plane
from ..progress import QUIET, Progress
from ..samples import Samples
from ..surface import Surface
from .domain import Domain, require_room
from .equations import assemble
from .gridded import GriddedSurface
from .plate import Plate

EDGES = ("natural", "free")
# With interior tension and none at the boundary, the paper's equations leave the corners undetermined.
# The boundary gets at least the first of these shares of the tension that can be solved.
_BOUNDARY_SHARES = (1e-6, 1e-3, 1e-1)
_COARSER = 4


@dataclass(frozen=True)
class _Options:
    tension: float
    boundary_tension: float
    edges: str
    block: str
    tolerance: float
    margin: int | None

    def __post_init__(self) -> None:
        for name, value in (("tension", self.tension), ("boundary tension", self.boundary_tension)):
            if not 0 <= value <= 1:
                raise InputError(f"The {name} is {value:g}. Give a value from 0 to 1.")
        if self.edges not in EDGES:
            raise InputError(f"'{self.edges}' is not a kind of edge. Choose from {', '.join(EDGES)}.")
        if not 0 < self.tolerance < 1:
            raise InputError(f"The tolerance is {self.tolerance:g}. Give a share of the data's range, such as 1e-5.")
        if self.margin is not None and self.margin < 0:
            raise InputError(f"The margin is {self.margin}. Give 0 or more pixels, or leave it empty.")

    def for_larger_cells(self, factor: float) -> _Options:
        """Tensions are measured in cells, so the same plate has other numbers on a coarser grid."""

        def scaled(tension: float, by: float) -> float:
            return tension * by / (tension * by + 1 - tension)

        return replace(
            self, tension=scaled(self.tension, factor**2), boundary_tension=scaled(self.boundary_tension, factor)
        )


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
    progress: Progress = QUIET,
) -> Surface:
    """A continuous-curvature spline in tension (Smith & Wessel 1990, eq. 8), solved on `grid`.

    `tension` runs from 0, minimum curvature, to 1, a membrane; `boundary_tension` follows it unless given.
    `edges` is "natural" for the paper's conditions, or "free" for those of least energy.
    `block` is how the samples in one cell are reduced: "median", "mean" or "mode".
    `tolerance` is the distance allowed from the exact solution, as a share of the data's range.
    `margin` limits, in pixels, how far outside the grid data are used. By default all are.
    """
    options = _Options(
        tension, tension if boundary_tension is None else boundary_tension, edges, block, tolerance, margin
    )
    samples.require_two_positions()
    if samples.ellipsoid is not None:
        samples = samples.replace(x=longitudes_near(samples.x, grid.extent.centre[0]))
    aspect = _ground_aspect(samples, Domain.choose(grid, samples.extent, margin).grid, progress)
    return _fit(samples, grid, options, aspect, progress)[0]


def _fit(samples: Samples, grid: Grid, options: _Options, aspect: float, progress: Progress) -> tuple[Surface, Plane]:
    domain = Domain.choose(grid, samples.extent, options.margin)
    grid = domain.grid
    require_room(grid, len(samples))
    beyond = plane = None
    if options.margin is None and any(domain.cut):
        progress.info("Data far outside the extent are gridded more coarsely, and act through the margin's edge.")
        coarse = replace(grid, pixel_width=_COARSER * grid.pixel_width, pixel_height=_COARSER * grid.pixel_height)
        coarse = coarse.window(0, 0, -(-grid.rows // _COARSER), -(-grid.columns // _COARSER))
        beyond, plane = _fit(samples, coarse, options.for_larger_cells(_COARSER), aspect, progress.part(0, 0.5).muted())
        x, y = domain.rim()
        near = samples[domain.inside_rim().contains(samples.x, samples.y)]
        samples, progress = near.joined(Samples(x, y, beyond.at(x, y))), progress.part(0.5, 1)

    reduced = blocks.reduce(samples, grid, options.block)
    data = reduced.samples
    progress.info(
        f"{reduced.count.sum():,} samples were reduced to {len(data):,}, one a cell, by their {options.block}."
    )
    if len(data) == 1:
        progress.warn("All the data fall in one pixel, so the surface is flat. Use a smaller pixel size.")
    plane = plane or Plane.fit(data.x, data.y, data.value, np.array([grid.extent.width, grid.extent.height]), aspect)
    if not plane.is_determined and len(data) > 1:
        progress.warn(ON_ONE_LINE)
    plate = _stable_plate(options, grid, aspect, data, plane, progress)
    nodes = _solve(plate, grid, reduced, plane, options.tolerance, progress)
    nodes += plane.at(grid.x, grid.y[:, None])
    return GriddedSurface(grid, nodes, beyond), plane


def _solve(
    plate: Plate, grid: Grid, reduced: blocks.Blocks, plane: Plane, tolerance: float, progress: Progress
) -> Floats:
    """The departure from the plane at every node."""
    data = reduced.samples
    span = float(np.ptp(data.value))
    if span == 0:
        return np.zeros(grid.shape)
    residual = (data.value - plane.at(data.x, data.y)) / span
    firmer = [share * plate.tension for share in _BOUNDARY_SHARES if share * plate.tension > plate.boundary_tension]
    while True:
        matrix, load = assemble(plate, grid, reduced.cell, data.x, data.y, residual)
        grading = max(1, round(1.5 * math.log10(plate.edge_leverage())))
        try:
            return span * multigrid.solve(matrix, load, tolerance, plate.aspect, grading, progress)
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


def _ground_aspect(samples: Samples, grid: Grid, progress: Progress) -> float:
    """The ground length of a unit of x over one of y, in the middle of all that is gridded."""
    if samples.ellipsoid is None:
        return 1.0
    extent = grid.extent
    south, north = max(extent.south, -90), min(extent.north, 90)
    east_metres, north_metres = samples.ellipsoid.metres_per_degree([south, (south + north) / 2, north])
    aspects = east_metres / north_metres
    if extent.width > 359 or aspects.max() > 2 * aspects.min():
        progress.warn(
            f"The grid spans too much of the globe to be treated as flat: shapes are true only near "
            f"{(south + north) / 2:.0f}° latitude, and its east and west edges are not joined. Use a projected CRS."
        )
    return max(float(aspects[1]), 1e-3)


def _stable_plate(
    options: _Options, grid: Grid, aspect: float, data: Samples, plane: Plane, progress: Progress
) -> Plate:
    """The plate asked for, with just enough tension added to give its equations a single solution."""
    free = options.edges == "free"
    tension, boundary = options.tension, max(options.boundary_tension, _BOUNDARY_SHARES[0] * options.tension)
    # Untensioned, the plate can tilt at no cost, and with the paper's edges also twist, unless the data hold it.
    least = 1 / max(grid.shape)
    if free and not plane.is_determined:
        tension = max(tension, least**2)
    if not free and boundary < least and not (plane.is_determined and _holds_the_twist(data)):
        progress.info(
            f"The data cannot hold a plate with slack edges, so the boundary tension is raised to {least:.2g}."
        )
        boundary = least
    return Plate(tension, boundary, aspect * grid.pixel_width / grid.pixel_height, free)


def _holds_the_twist(data: Samples) -> bool:
    """Whether the saddle x·y differs from every plane at the data. It does not at three points, or on a cross."""
    twist = (data.x - data.x.mean()) * (data.y - data.y.mean())
    unexplained = twist - Plane.fit(data.x, data.y, twist, np.zeros(2)).at(data.x, data.y)
    return bool(unexplained.std() > 0.01 * data.x.std() * data.y.std())
