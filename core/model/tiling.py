"""What tiles need of a method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..runtime.progress import Progress
from .constraints import Constraints
from .surface import Surface
from .task import Task

# In pixels. Data that lie further outside the grid act on it through the coarse surface alone.
_MOST_MARGIN = 256
# A mosaic is read by cubics, which need so many pixels each way.
_FEWEST_PIXELS = 4


class Fitter(Protocol):
    """A `Method`, as far as tiles know it."""

    def fit(self, data: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        """The surface through `data`, defined at least on `grid`."""


@dataclass(frozen=True)
class Tiling:
    """How one survey is fitted in tiles. A method that depends on its grid has a subclass.

    Whatever `method` would work out from the data is already fixed for the whole survey, so that all tiles agree.
    """

    method: Fitter

    def domain(self, samples: Samples, grid: Grid) -> Grid:
        """The pixels that must be tiled to give `grid`: those, and some towards any data outside."""
        least = _FEWEST_PIXELS // 2 if min(grid.shape) < _FEWEST_PIXELS else 0
        margins = [max(min(count, _MOST_MARGIN), least) for count in grid.shortfall(samples.extent)]
        return grid.grown(*margins)

    def cells(self, tile: Grid) -> Grid:
        """The grid on which the method will ask for a tile's limits."""
        return tile

    def fit_coarse(self, task: Task, factor: int) -> Surface:
        """The whole survey's surface, on a grid whose cells are `factor` pixels wide."""
        return self.method.fit(task.survey, task.grid, task.constraints, task.progress)

    def fit_tile(self, task: Task) -> Surface:
        """One tile's surface. The survey includes a rim of samples, which stands for everything beyond the tile."""
        return self.method.fit(task.survey, task.grid, task.constraints, task.progress)
