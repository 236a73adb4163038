"""The grid on which the equations are solved: the one asked for, grown towards the data outside it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.grid import Extent, Grid
from ...runtime.arrays import Floats
from ...solvers import multigrid
from ...solvers.multigrid.stencils import REACH

_FEWEST_NODES = 4
# An automatic margin takes in all the data if that needs no more cells than this, or than 4 times the grid's.
_AFFORDABLE_CELLS = 5_000_000
_LEAST_MARGIN = 128


@dataclass(frozen=True)
class Domain:
    """`cut` says which of the west, east, south and north edges have data beyond them."""

    grid: Grid
    cut: tuple[bool, ...]

    @classmethod
    def choose(cls, grid: Grid, data: Extent, margin: int | None) -> Domain:
        wanted = grid.shortfall(data)
        if margin is None:
            whole = grid.grown(*wanted)
            is_affordable = whole.cells <= max(_AFFORDABLE_CELLS, 4 * grid.cells)
            margin = max(wanted) if is_affordable else max(_LEAST_MARGIN, min(grid.shape) // 8)
        grown = grid.grown(*(min(cells, margin) for cells in wanted))
        more_rows, more_columns = (max(0, _FEWEST_NODES - count) for count in grown.shape)
        grown = grown.grown(more_columns // 2, (more_columns + 1) // 2, (more_rows + 1) // 2, more_rows // 2)
        return cls(grown, tuple(cells > margin for cells in wanted))

    def inside_rim(self) -> Grid:
        return self.grid.grown(*(-REACH * is_cut for is_cut in self.cut))

    def rim(self) -> tuple[Floats, Floats]:
        """The nodes along the cut edges. Fixing two rows of them fixes both height and slope."""
        flags = np.zeros(self.grid.shape, bool)
        for side, is_cut in zip((flags[:, :REACH], flags[:, -REACH:], flags[-REACH:], flags[:REACH]), self.cut):
            side |= is_cut
        row, column = np.nonzero(flags)
        return self.grid.x[column], self.grid.y[row]


def require_room(grid: Grid, samples: int = 0, more_a_cell: float = 0) -> None:
    """Refuse at once a grid that cannot be solved here, and name a pixel size that can."""

    def needed(rows: float, columns: float) -> float:
        return multigrid.memory_needed(rows, columns, min(samples, rows * columns)) + more_a_cell * rows * columns

    grid.require_room(needed)
