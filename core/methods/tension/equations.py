"""The plate's equations with the data in them (Smith & Wessel 1990, A-5 to A-7)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...data.cuts import Cuts
from ...data.grid import Grid
from ...runtime.arrays import Flags, Floats, Integers
from ...solvers.multigrid.stencils import DIAMOND, REACH, SQUARE, StencilMatrix, number_exceptions
from .energy import energy_stencils, slope_stencils
from .plate import Plate
from .steering import Metric, steered_stencils

# In cells, as in GMT. A datum this close to its node sets the node's value.
ON_THE_NODE = 0.05
_IN_THE_SQUARE = np.abs(SQUARE).sum(axis=1) <= REACH
# A stiffer spring moves its node by under a thousandth of the plate's pull, and would only slow the solver.
_RIGID = 1e4
_BATCH = 100_000


@dataclass(frozen=True)
class Flaws:
    """Where the plate is not uniform: `cuts`, nodes with no tension, `pinned` and `hinged` ones, and a `metric`."""

    cuts: Cuts | None = None
    untensioned: Flags | None = None
    pinned: Flags | None = None
    metric: Metric | None = None
    hinged: Flags | None = None

    def nodes(self, shape: tuple[int, int]) -> Integers:
        """Those whose equations are affected."""
        flags = self.cuts.near(1) if self.cuts else np.zeros(shape, bool)
        flags = flags if self.hinged is None else flags | ndimage.binary_dilation(self.hinged, np.ones((3, 3)), 2)
        return np.flatnonzero(flags if self.untensioned is None else flags | self.untensioned)


def assemble(
    plate: Plate,
    grid: Grid,
    cell: Integers,
    x: Floats,
    y: Floats,
    value: Floats,
    flaws: Flaws = Flaws(),
    variance: Floats | float = 1.0,
) -> tuple[StencilMatrix, Floats]:
    """The matrix and the load, for at most one datum in each `cell`. Its smoothing is scaled by its `variance`."""
    if flaws.metric is None:
        matrix = _even_plate(plate, grid, cell, flaws)
    else:
        ordinary = np.zeros(len(SQUARE))
        ordinary[_IN_THE_SQUARE] = plate.ordinary_stencil()
        table = np.empty((grid.cells + 1, len(SQUARE)))
        table[0], table[1:] = (
            ordinary,
            steered_stencils(plate, flaws.metric, flaws.cuts, flaws.untensioned, flaws.hinged),
        )
        matrix = StencilMatrix(number_exceptions(np.ones(grid.shape, bool))[0], SQUARE, table, np.zeros(len(table)))
    load = np.zeros(grid.shape)
    smoothing = plate.smoothing * np.broadcast_to(variance, len(cell))
    row = grid.row_at(y)
    column = grid.column_at(x)
    beside = flaws.cuts.near(1).ravel()[cell] if flaws.cuts else np.zeros(len(cell), bool)
    for batch in np.array_split(np.flatnonzero(~beside), len(cell) // _BATCH + 1):
        load.ravel()[cell[batch]] = (
            _attach(matrix, plate, cell[batch], row[batch], column[batch], smoothing[batch]) * value[batch]
        )
    if flaws.cuts:
        # Briggs's Laplacian would reach across the barrier.
        own = cell[beside]
        slots = matrix.slot.ravel()[cell[beside]]
        offsets = row[beside] - own // grid.columns, column[beside] - own % grid.columns
        stiffness = _held(matrix, slots, smoothing[beside])
        places = np.abs(matrix.offsets).sum(axis=1) <= REACH
        matrix.table[slots[:, None], np.flatnonzero(places)] += stiffness[:, None] * slope_stencils(
            flaws.cuts, own, *offsets
        )
        matrix.sums[slots], load.ravel()[own] = stiffness, stiffness * value[beside]
    return matrix if flaws.pinned is None else matrix.holding(np.flatnonzero(flaws.pinned)), load


def _even_plate(plate: Plate, grid: Grid, cell: Integers, flaws: Flaws) -> StencilMatrix:
    """Only the edges, the flaws and the cells with data have stencils of their own."""
    exceptional = np.ones(grid.shape, bool)
    exceptional[REACH:-REACH, REACH:-REACH] = False
    edge = np.flatnonzero(exceptional)
    flawed = flaws.nodes(grid.shape)
    if not plate.free_edges:
        flawed = flawed[~exceptional.ravel()[flawed]]
    exceptional.ravel()[cell] = exceptional.ravel()[flawed] = True
    slot, nodes = number_exceptions(exceptional)
    table = np.tile(plate.ordinary_stencil(), (len(nodes) + 1, 1))
    table[slot.ravel()[edge]] = plate.stencils(grid.shape, edge)
    table[slot.ravel()[flawed]] = energy_stencils(
        plate, grid.shape, flawed, flaws.cuts, flaws.untensioned, flaws.hinged
    )
    return StencilMatrix(slot, DIAMOND, table, np.zeros(len(table)))


def _held(matrix: StencilMatrix, slots: Integers, smoothing: Floats) -> Floats:
    """The stiffness of springs that hold these nodes to their data. A rigid one replaces its node's equation."""
    is_rigid = smoothing * _RIGID <= 1
    matrix.table[slots[is_rigid]] = 0.0
    return np.where(is_rigid, matrix.holding_stiffness, 1 / np.maximum(smoothing, 1 / _RIGID))


def _attach(
    matrix: StencilMatrix, plate: Plate, cell: Integers, row: Floats, column: Floats, smoothing: Floats
) -> Floats:
    """Put each datum into its node's equation. Returns the factor on the datum's value."""
    node_row, node_column = np.divmod(cell, matrix.shape[1])
    down = row - node_row
    right = column - node_column
    # The slack keeps rounding from deciding for a datum at exactly that distance.
    off = np.maximum(np.abs(down), np.abs(right)) >= ON_THE_NODE - 1e-7
    slots = matrix.slot.ravel()[cell]
    stiffness = np.empty(len(cell))
    stiffness[~off] = _held(matrix, slots[~off], smoothing[~off])
    matrix.table[slots[~off], len(matrix.offsets) // 2] += stiffness[~off]

    change, datum_weight = _laplacian_through_datum(down[off], right[off], plate.aspect**2)
    _fold_ghosts(change, node_row[off], node_column[off], matrix.shape, plate.edge_couplings())
    # Eq. 8 holds the node's own Laplacian this many times, with a minus sign.
    times = 2 * (1 + plate.aspect**2) * (1 - plate.tension) + plate.tension
    # That ties the plate to the datum by a stiff spring. Smoothing puts a softer one in series with it.
    stiffness[off] = 1 / (1 / (times * datum_weight) + smoothing[off])
    neighbours = np.flatnonzero(np.abs(matrix.offsets).max(axis=1) <= 1)
    matrix.table[slots[off, None], neighbours] -= (stiffness[off] / datum_weight)[:, None] * change.reshape(-1, 9)
    matrix.sums[slots] = stiffness
    return stiffness


def _laplacian_through_datum(down: Floats, right: Floats, alpha2: float) -> tuple[Floats, Floats]:
    """Briggs's Laplacian less the ordinary one: the weights of the 3 × 3 nodes, and of the datum.

    It is exact for quadratics, and uses the four neighbours on the far side of the node from the datum.
    """
    xi = np.abs(right)
    eta = np.abs(down)
    b5 = 2 * (1 + alpha2) / ((xi + eta) * (1 + xi + eta))
    b4 = 1 - b5 * xi * (1 + xi) / 2
    b1 = xi * eta * b5 - b4
    b2 = xi * b5 + b4 - b1
    b3 = eta * b5 + b1 - b4
    change = np.zeros((len(xi), 3, 3))
    change[:, 2, 0], change[:, 1, 0], change[:, 0, 1], change[:, 0, 2] = b1, b2 - 1, b3 - alpha2, b4
    change[:, 1, 2], change[:, 2, 1] = -1, -alpha2
    change[:, 1, 1] = 2 * (1 + alpha2) - (b1 + b2 + b3 + b4 + b5)
    # A datum level with its node counts as north or east of it, as in GMT, whatever the rounding.
    north = down < 1e-7
    west = right < -1e-7
    change[north] = change[north, ::-1]
    change[west] = change[west, :, ::-1]
    return change, b5


def _fold_ghosts(
    weights: Floats, row: Integers, column: Integers, shape: tuple[int, int], couplings: tuple[float, float]
) -> None:
    """Move the weights of nodes beyond the edge onto the nodes that define them (A-8, A-9), in place."""
    row_sides = ((row == 0, 0, 2), (row == shape[0] - 1, 2, 0))
    column_sides = ((column == 0, 0, 2), (column == shape[1] - 1, 2, 0))
    for on_row, out_y, in_y in row_sides:
        for on_column, out_x, in_x in column_sides:
            for corner in np.flatnonzero(on_row & on_column):
                ghost = weights[corner, out_y, out_x]
                weights[corner, [in_y, out_y, in_y, out_y], [out_x, in_x, in_x, out_x]] += ghost * np.array(
                    [1, 1, -1, -1]
                )
    for view, sides, coupling in zip((weights, weights.transpose(0, 2, 1)), (row_sides, column_sides), couplings):
        for on_edge, outside, inside in sides:
            ghost = view[on_edge, outside]
            view[on_edge, 1] += (2 - coupling) * ghost
            view[on_edge, inside] += (coupling - 1) * ghost
            view[on_edge, outside] = 0.0
