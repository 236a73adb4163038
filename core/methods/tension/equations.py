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
from .steered_stencils import steered_stencils
from .steering import Metric

# In cells, as in GMT. A datum this close to its node sets the node's value.
ON_THE_NODE = 0.05
# In cells. This slack keeps rounding from deciding for a datum that lies exactly on a threshold.
_SLACK = 1e-7
# A stiffer spring moves its node by under a thousandth of the plate's pull, and would only slow the solver.
_RIGID = 1e4
# So many data are attached at once, which bounds the memory that it takes.
_BATCH = 100_000


@dataclass(frozen=True)
class Flaws:
    """Where the plate is not uniform. Each array has the grid's shape.

    Barriers make `cuts`, and break lines make `hinged` nodes, which bend easily. Links between `untensioned` nodes
    carry no tension, and `pinned` nodes are held still. A `metric` makes the plate stiffer in some directions.
    """

    cuts: Cuts | None = None
    untensioned: Flags | None = None
    pinned: Flags | None = None
    metric: Metric | None = None
    hinged: Flags | None = None

    def nodes(self, shape: tuple[int, int]) -> Integers:
        """The flat indices of the nodes whose equations the cuts, the hinges or a lack of tension change."""
        is_flawed = self.cuts.near(1) if self.cuts else np.zeros(shape, bool)
        if self.hinged is not None:
            is_flawed = is_flawed | ndimage.binary_dilation(self.hinged, np.ones((3, 3)), iterations=REACH)
        if self.untensioned is not None:
            is_flawed = is_flawed | self.untensioned
        return np.flatnonzero(is_flawed)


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
    """The plate's matrix, and its load, shape (rows, columns), with data of this `value` at `x` and `y` on the map.

    `cell` is the flat index of each datum's node, which no two may share. Its `variance` scales its smoothing.
    """
    if flaws.metric is None:
        matrix = _even_plate(plate, grid, cell, flaws)
    else:
        matrix = _steered_plate(plate, grid, flaws.metric, flaws)

    load = np.zeros(grid.shape)
    smoothing = plate.smoothing * np.broadcast_to(variance, len(cell))
    row = grid.row_at(y)
    column = grid.column_at(x)
    is_beside_cut = flaws.cuts.near(1).ravel()[cell] if flaws.cuts else np.zeros(len(cell), bool)

    for batch in np.array_split(np.flatnonzero(~is_beside_cut), len(cell) // _BATCH + 1):
        stiffness = _attach(matrix, plate, cell[batch], row[batch], column[batch], smoothing[batch])
        load.ravel()[cell[batch]] = stiffness * value[batch]

    if flaws.cuts:
        beside = np.flatnonzero(is_beside_cut)
        stiffness = _attach_by_slopes(matrix, flaws.cuts, cell[beside], row[beside], column[beside], smoothing[beside])
        load.ravel()[cell[beside]] = stiffness * value[beside]

    if flaws.pinned is not None:
        matrix = matrix.holding(np.flatnonzero(flaws.pinned))
    return matrix, load


def _even_plate(plate: Plate, grid: Grid, cell: Integers, flaws: Flaws) -> StencilMatrix:
    """The matrix with no data in it yet. Only the edges, the flaws and the cells for data have their own stencils."""
    exceptional = np.ones(grid.shape, bool)
    exceptional[REACH:-REACH, REACH:-REACH] = False
    edge = np.flatnonzero(exceptional)
    flawed = flaws.nodes(grid.shape)
    if not plate.free_edges:
        # The stencils of the energy have free edges, so they must not replace the paper's.
        flawed = flawed[~exceptional.ravel()[flawed]]
    exceptional.ravel()[cell] = True
    exceptional.ravel()[flawed] = True

    slot, nodes = number_exceptions(exceptional)
    table = np.tile(plate.ordinary_stencil(), (len(nodes) + 1, 1))
    table[slot.ravel()[edge]] = plate.stencils(grid.shape, edge)
    table[slot.ravel()[flawed]] = energy_stencils(
        plate, grid.shape, flawed, flaws.cuts, flaws.untensioned, flaws.hinged
    )
    return StencilMatrix(slot, DIAMOND, table, np.zeros(len(table)))


def _steered_plate(plate: Plate, grid: Grid, metric: Metric, flaws: Flaws) -> StencilMatrix:
    """The matrix with no data in it yet. Every node has a stencil of its own, of 5 × 5 nodes."""
    table = np.empty((grid.cells + 1, len(SQUARE)))
    table[0] = 0.0
    table[0, _places_of_diamond(SQUARE)] = plate.ordinary_stencil()
    table[1:] = steered_stencils(plate, metric, flaws.cuts, flaws.untensioned, flaws.hinged)
    slot, _ = number_exceptions(np.ones(grid.shape, bool))
    return StencilMatrix(slot, SQUARE, table, np.zeros(len(table)))


def _places_of_diamond(offsets: Integers) -> Integers:
    """Where the offsets of `DIAMOND` come among these."""
    return np.flatnonzero(np.abs(offsets).sum(axis=1) <= REACH)


def _hold(matrix: StencilMatrix, slots: Integers, smoothing: Floats) -> Floats:
    """The stiffness of springs that hold these nodes to their data. A rigid one clears its node's equation."""
    is_rigid = smoothing * _RIGID <= 1
    matrix.table[slots[is_rigid]] = 0.0
    return np.where(is_rigid, matrix.holding_stiffness, 1 / np.maximum(smoothing, 1 / _RIGID))


def _attach(
    matrix: StencilMatrix, plate: Plate, cell: Integers, row: Floats, column: Floats, smoothing: Floats
) -> Floats:
    """Put each datum, at a fractional `row` and `column`, into its node's equation. Returns the factor on its value."""
    node_row, node_column = np.divmod(cell, matrix.shape[1])
    down = row - node_row
    right = column - node_column
    off = np.maximum(np.abs(down), np.abs(right)) >= ON_THE_NODE - _SLACK
    on = ~off
    slots = matrix.slot.ravel()[cell]
    stiffness = np.empty(len(cell))

    centre = len(matrix.offsets) // 2
    stiffness[on] = _hold(matrix, slots[on], smoothing[on])
    matrix.table[slots[on], centre] += stiffness[on]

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


def _attach_by_slopes(
    matrix: StencilMatrix, cuts: Cuts, cell: Integers, row: Floats, column: Floats, smoothing: Floats
) -> Floats:
    """As `_attach`, for data beside a barrier, where Briggs's Laplacian would reach across it."""
    node_row, node_column = np.divmod(cell, matrix.shape[1])
    at_datum = slope_stencils(cuts, cell, row - node_row, column - node_column)
    slots = matrix.slot.ravel()[cell]

    stiffness = _hold(matrix, slots, smoothing)
    matrix.table[slots[:, None], _places_of_diamond(matrix.offsets)] += stiffness[:, None] * at_datum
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

    # These are for a datum to the south-east of its node. For the others they are then mirrored.
    change = np.zeros((len(xi), 3, 3))
    change[:, 2, 0] = b1
    change[:, 1, 0] = b2 - 1
    change[:, 0, 1] = b3 - alpha2
    change[:, 0, 2] = b4
    change[:, 1, 2] = -1
    change[:, 2, 1] = -alpha2
    change[:, 1, 1] = 2 * (1 + alpha2) - (b1 + b2 + b3 + b4 + b5)

    # A datum level with its node counts as north or east of it, as in GMT.
    north = down < _SLACK
    west = right < -_SLACK
    change[north] = change[north, ::-1]
    change[west] = change[west, :, ::-1]
    return change, b5


def _fold_ghosts(
    weights: Floats, row: Integers, column: Integers, shape: tuple[int, int], couplings: tuple[float, float]
) -> None:
    """Move the weights of nodes beyond the edge onto the nodes that define them (A-8, A-9), in place.

    `weights` has the shape (nodes, 3, 3), for the nodes at each `row` and `column`.
    """
    # For each side: which nodes are on it, and which line of their weights lies outside it, and which inside.
    row_sides = ((row == 0, 0, 2), (row == shape[0] - 1, 2, 0))
    column_sides = ((column == 0, 0, 2), (column == shape[1] - 1, 2, 0))

    # The plate has no twist at a corner, which gives the node diagonally beyond it.
    for on_row, out_y, in_y in row_sides:
        for on_column, out_x, in_x in column_sides:
            for corner in np.flatnonzero(on_row & on_column):
                ghost = weights[corner, out_y, out_x]
                weights[corner, in_y, out_x] += ghost
                weights[corner, out_y, in_x] += ghost
                weights[corner, in_y, in_x] -= ghost
                weights[corner, out_y, out_x] = 0.0

    coupling_y, coupling_x = couplings
    for on_edge, outside, inside in row_sides:
        _fold_side(weights, on_edge, outside, inside, coupling_y)
    for on_edge, outside, inside in column_sides:
        _fold_side(weights.transpose(0, 2, 1), on_edge, outside, inside, coupling_x)


def _fold_side(weights: Floats, on_edge: Flags, outside: int, inside: int, coupling: float) -> None:
    """Move the row `outside` of the weights onto the other two, for the nodes `on_edge`."""
    ghost = weights[on_edge, outside]
    weights[on_edge, 1] += (2 - coupling) * ghost
    weights[on_edge, inside] += (coupling - 1) * ghost
    weights[on_edge, outside] = 0.0
