"""Where lines cut the links between the nodes of a grid, and the regions that they leave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..runtime.arrays import Flags, Floats, Integers, slices_of
from .grid import Grid
from .lines import Lines, repeat_with_rank

# In cells. Lines are moved by this, so that none passes exactly through a node.
_NUDGE = np.array([3.1e-7, 7.3e-7])
# In cells: how far beyond the outer nodes lines are kept.
_BEYOND = 2
# In cells: half the longest piece of a line, and a little more.
_HALF_A_PIECE = 0.51
# So many steps and the pieces near them take some tens of megabytes.
_STEPS_AT_ONCE = 100_000
# The rows and columns from the top-left node of a cell to each of its four nodes.
CORNERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])


@dataclass(frozen=True)
class Crossings:
    """For each time that a step crosses a line: the step, how far along it, and the line's value there."""

    step: Integers
    fraction: Floats
    value: Floats


class Cuts:
    """Lines laid over a grid. A link joins a node to the next one east or south; positions are (row, column).

    `links` has shape (n, 2), and holds the flat indices of the two nodes of each link that is cut. The steps of
    `crossings` are its rows. `east` and `south` have the grid's shape, and flag the nodes whose link that way is whole.
    """

    def __init__(self, lines: Lines, grid: Grid) -> None:
        self.grid = grid
        self._starts, self._ends, self._values = _pieces(lines, grid)
        self._tree = cKDTree((self._starts + self._ends) / 2, balanced_tree=False)

        pairs = self._links_near_lines()
        found = self.crossed_by(pairs[:, 0], pairs[:, 1])
        cut, number = np.unique(found.step, return_inverse=True)
        self.links: Integers = self._flat(pairs[cut])
        self.crossings = Crossings(number, found.fraction, found.value)

        is_southward = pairs[cut, 0, 1] == pairs[cut, 1, 1]
        self.east = np.ones(grid.shape, bool)
        self.east[:, -1] = False
        self.east.ravel()[self.links[~is_southward, 0]] = False
        self.south = np.ones(grid.shape, bool)
        self.south[-1] = False
        self.south.ravel()[self.links[is_southward, 0]] = False

    def crossed_by(self, starts: np.ndarray, ends: np.ndarray) -> Crossings:
        """Where short straight steps, of up to a cell and a half, cross the lines. Sorted by step, then along it.

        `starts` and `ends` have shape (n, 2).
        """
        reach = _HALF_A_PIECE + np.linalg.norm(ends - starts, axis=1).max(initial=0) / 2
        batches = list(slices_of(0, max(len(starts), 1), _STEPS_AT_ONCE))
        found = [self._crossed_by_some(starts[batch], ends[batch], reach) for batch in batches]
        return Crossings(
            np.concatenate([each.step + batch.start for each, batch in zip(found, batches)]),
            np.concatenate([each.fraction for each in found]),
            np.concatenate([each.value for each in found]),
        )

    def _crossed_by_some(self, starts: np.ndarray, ends: np.ndarray, reach: float) -> Crossings:
        middles = cKDTree((starts + ends) / 2, balanced_tree=False)
        near = middles.sparse_distance_matrix(self._tree, reach, output_type="ndarray")
        step = near["i"]
        piece = near["j"]

        step_start = starts[step]
        step_end = ends[step]
        piece_start = self._starts[piece]
        piece_end = self._ends[piece]
        before = _turn(piece_start, piece_end, step_start)
        after = _turn(piece_start, piece_end, step_end)
        # Half-open tests, so that a line through the joint of two pieces is counted once.
        step_straddles = (before > 0) != (after > 0)
        piece_straddles = (_turn(step_start, step_end, piece_start) > 0) != (_turn(step_start, step_end, piece_end) > 0)
        hit = np.flatnonzero(step_straddles & piece_straddles)

        fraction = before[hit] / (before[hit] - after[hit])
        order = np.lexsort((fraction, step[hit]))
        hit = hit[order]
        return Crossings(step[hit], fraction[order], self._values[piece[hit]])

    def values_met_by(self, lines: Lines) -> tuple[Integers, Floats]:
        """For each time that other lines cross these: their value, as a whole number, and the value of these."""
        starts, ends, values = _pieces(lines, self.grid)
        found = self.crossed_by(starts, ends)
        return values[found.step].astype(np.int64), found.value

    def regions(self) -> tuple[Integers, int]:
        """The region of each node, counted from 0 and in the grid's shape, and the number of regions."""
        # In an image of twice the size, the pixel between two nodes is set if their link is whole.
        woven = np.zeros(2 * np.array(self.grid.shape), bool)
        woven[::2, ::2] = True
        woven[::2, 1::2] = self.east
        woven[1::2, ::2] = self.south
        labels, count = ndimage.label(woven)
        return labels[::2, ::2] - 1, count

    def near(self, reach: int) -> Flags:
        """Which nodes lie within so many rows and columns of the end of a cut link, in the grid's shape."""
        row, column = np.divmod(np.unique(self.links)[:, None, None], self.grid.columns)
        steps = np.arange(-reach, reach + 1)
        rows_around = (row + steps[:, None]).clip(0, self.grid.rows - 1)
        columns_around = (column + steps).clip(0, self.grid.columns - 1)

        flags = np.zeros(self.grid.shape, bool)
        flags[rows_around, columns_around] = True
        return flags

    def visible_node(self, x: Floats, y: Floats) -> Integers:
        """The nearest of the four nodes around each position that no line hides from it; −1 if all are hidden."""
        grid = self.grid
        node = grid.cell_of(x, y)
        doubtful = np.flatnonzero(self.near(1).ravel()[node])
        place = np.column_stack([grid.row_at(y[doubtful]), grid.column_at(x[doubtful])])
        around = np.floor(place).astype(np.int64)[:, None] + CORNERS
        around = np.clip(around, 0, np.array(grid.shape) - 1)

        distance = np.linalg.norm(around - place[:, None], axis=2)
        hidden = self.crossed_by(np.repeat(place, len(CORNERS), axis=0), around.reshape(-1, 2))
        distance.ravel()[hidden.step] = np.inf

        nearest = around[np.arange(len(place)), distance.argmin(axis=1)]
        is_seen = np.isfinite(distance.min(axis=1))
        node[doubtful] = np.where(is_seen, self._flat(nearest), -1)
        return node

    def _links_near_lines(self) -> Integers:
        """The links that a piece may cut, with shape (n, 2, 2): the link, its end, and then row and column."""
        grid = self.grid
        top_left = np.floor(np.minimum(self._starts, self._ends)).astype(np.int64)
        near = (top_left[:, None] + CORNERS).reshape(-1, 2)
        is_on_grid = ((near >= 0) & (near < grid.shape)).all(axis=1)
        distinct = np.unique(self._flat(near[is_on_grid]))
        nodes = np.column_stack(np.divmod(distinct, grid.columns))

        eastward = np.stack([nodes, nodes + np.array([0, 1])], axis=1)
        southward = np.stack([nodes, nodes + np.array([1, 0])], axis=1)
        pairs = np.concatenate([eastward, southward])
        ends_on_grid = (pairs[:, 1] < grid.shape).all(axis=1)
        return pairs[ends_on_grid]

    def _flat(self, nodes: Integers) -> Integers:
        """The flat indices of nodes whose last axis holds row and column."""
        return nodes @ np.array([self.grid.columns, 1])


def _turn(a: Floats, b: Floats, p: Floats) -> Floats:
    """The cross product of b − a and p − a, whose sign tells on which side of the line from a to b the point p is."""
    return (b[:, 0] - a[:, 0]) * (p[:, 1] - a[:, 1]) - (b[:, 1] - a[:, 1]) * (p[:, 0] - a[:, 0])


def _pieces(lines: Lines, grid: Grid) -> tuple[Floats, Floats, Floats]:
    """The starts, ends and values of pieces at most a cell long, for as much of the lines as is near the grid."""
    known = lines.vertices
    places = np.column_stack([grid.row_at(known.y), grid.column_at(known.x)]) + _NUDGE
    has_length = np.diff(places, axis=0).any(axis=1)
    segment = np.flatnonzero((np.diff(lines.part) == 0) & has_length)
    start = places[segment]
    run = places[segment + 1] - places[segment]

    first, last = _shares_near(grid, start, run)
    kept = last > first
    segment = segment[kept]
    first = first[kept]
    last = last[kept]

    counts = np.ceil((last - first) * np.linalg.norm(run[kept], axis=1)).astype(np.int64)
    owner, rank = repeat_with_rank(counts)

    def at(share: Floats) -> Floats:
        # In this form the ends of neighbouring pieces are the very same numbers.
        along = (first[owner] * (1 - share) + last[owner] * share)[:, None]
        return places[segment[owner]] * (1 - along) + places[segment[owner] + 1] * along

    starts = at(rank / counts[owner])
    ends = at((rank + 1) / counts[owner])
    return starts, ends, known.value[segment[owner]]


def _shares_near(grid: Grid, start: Floats, run: Floats) -> tuple[Floats, Floats]:
    """The shares of each segment at which it enters and leaves the area near the grid; reversed if it misses."""
    far_side = np.array(grid.shape) - 1 + _BEYOND
    with np.errstate(divide="ignore", invalid="ignore"):
        enters, leaves = np.sort([(-_BEYOND - start) / run, (far_side - start) / run], axis=0)
    first = np.maximum(enters.max(axis=1), 0)
    last = np.minimum(leaves.min(axis=1), 1)
    return first, last
