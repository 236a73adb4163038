"""The grid on which the equations are solved: the one asked for, grown towards the data outside it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.grid import Extent, Grid
from ...data.samples import Samples
from ...model.surface import Surface
from ...solvers import multigrid
from ...solvers.multigrid.stencils import REACH

# The edge conditions and bicubic reading each need so many nodes along a side.
_FEWEST_NODES = 4
# An automatic margin takes in all the data if that needs no more cells than this, or than so many times the grid's.
_AFFORDABLE_CELLS = 5_000_000
_AFFORDABLE_GROWTH = 4
# Otherwise it is this many pixels, or one part in so many of the shorter side, so that its rim is hardly felt.
_LEAST_MARGIN = 128
_MARGINS_IN_A_SIDE = 8


@dataclass(frozen=True)
class Domain:
    """The `grid` of nodes. `cut` says which of its west, east, south and north edges have data beyond them."""

    grid: Grid
    cut: tuple[bool, ...]

    @classmethod
    def choose(cls, grid: Grid, data: Extent, margin: int | None) -> Domain:
        """`grid` grown towards the `data` by at most `margin` pixels, or with None by as many as are affordable."""
        wanted = grid.shortfall(data)
        if margin is None:
            whole = grid.grown(*wanted)
            is_affordable = whole.cells <= max(_AFFORDABLE_CELLS, _AFFORDABLE_GROWTH * grid.cells)
            margin = max(wanted) if is_affordable else max(_LEAST_MARGIN, min(grid.shape) // _MARGINS_IN_A_SIDE)
        grown = grid.grown(*(min(cells, margin) for cells in wanted))

        more_rows = max(0, _FEWEST_NODES - grown.rows)
        more_columns = max(0, _FEWEST_NODES - grown.columns)
        grown = grown.grown(more_columns // 2, (more_columns + 1) // 2, (more_rows + 1) // 2, more_rows // 2)
        return cls(grown, tuple(cells > margin for cells in wanted))

    def held_by(self, beyond: Surface, samples: Samples) -> Samples:
        """The samples within the cut edges, and the surface `beyond` at two rows of nodes along those edges.

        Two rows fix the slope as well as the height.
        """
        is_rim = np.zeros(self.grid.shape, bool)
        sides = (is_rim[:, :REACH], is_rim[:, -REACH:], is_rim[-REACH:], is_rim[:REACH])
        for side, is_cut in zip(sides, self.cut):
            side |= is_cut
        row, column = np.nonzero(is_rim)
        x = self.grid.x[column]
        y = self.grid.y[row]
        value = beyond.at(x, y)
        is_known = ~np.isnan(value)

        inside_rim = self.grid.grown(*(-REACH if is_cut else 0 for is_cut in self.cut))
        near = samples[inside_rim.contains(samples.x, samples.y)]
        return near.joined(Samples(x[is_known], y[is_known], value[is_known]))


def require_room(grid: Grid, samples: int = 0, more_a_cell: float = 0) -> None:
    """Refuse at once a grid that cannot be solved here, and name a pixel size that can."""

    def needed(rows: float, columns: float) -> float:
        return multigrid.memory_needed(rows, columns, min(samples, rows * columns)) + more_a_cell * rows * columns

    grid.require_room(needed)
