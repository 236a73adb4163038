"""Where lines cut the links between the nodes of a grid, and the regions that they leave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..runtime.arrays import Flags, Floats, Integers
from .grid import Grid
from .lines import Lines, repeat_with_rank

# In cells. Lines are moved by this, so that none passes exactly through a node.
_NUDGE = np.array([3.1e-7, 7.3e-7])
# In cells: how far beyond the outer nodes lines are kept.
_BEYOND = 2


@dataclass(frozen=True)
class Crossings:
    """For each time that a step crosses a line: the step, how far along it, and the line's value there."""

    step: Integers
    fraction: Floats
    value: Floats


class Cuts:
    """Lines laid over a grid. A link joins a node to the next one east or south; positions are (row, column)."""

    def __init__(self, lines: Lines, grid: Grid) -> None:
        self.grid = grid
        self._starts, self._ends, self._values = _pieces(lines, grid)
        self._tree = cKDTree((self._starts + self._ends) / 2, balanced_tree=False)
        corner = np.floor(np.minimum(self._starts, self._ends)).astype(np.int64)
        near = (corner[:, None] + np.array([(0, 0), (0, 1), (1, 0), (1, 1)])).reshape(-1, 2)
        near = near[((near >= 0) & (near < grid.shape)).all(axis=1)]
        nodes = np.column_stack(np.divmod(np.unique(near @ [grid.columns, 1]), grid.columns))
        pairs = np.concatenate([np.stack([nodes, nodes + step], axis=1) for step in ((0, 1), (1, 0))])
        pairs = pairs[(pairs[:, 1] < grid.shape).all(axis=1)]
        found = self.crossed_by(pairs[:, 0], pairs[:, 1])
        cut, number = np.unique(found.step, return_inverse=True)
        self.links: Integers = pairs[cut] @ np.array([grid.columns, 1])
        self.crossings = Crossings(number, found.fraction, found.value)
        self.east, self.south = np.ones((2, *grid.shape), bool)
        self.east[:, -1] = self.south[-1] = False
        downward = pairs[cut, 0, 1] == pairs[cut, 1, 1]
        self.east.ravel()[self.links[~downward, 0]] = self.south.ravel()[self.links[downward, 0]] = False

    def crossed_by(self, starts: Floats, ends: Floats) -> Crossings:
        """Where short straight steps, of up to a cell and a half, cross the lines. Sorted by step, then along it."""
        reach = 0.51 + np.linalg.norm(ends - starts, axis=1).max(initial=0) / 2
        middles = cKDTree((starts + ends) / 2, balanced_tree=False)
        near = middles.sparse_distance_matrix(self._tree, reach, output_type="ndarray")
        step = near["i"]
        piece = near["j"]
        p = starts[step]
        q = ends[step]
        a = self._starts[piece]
        b = self._ends[piece]
        before = _turn(a, b, p)
        after = _turn(a, b, q)
        # Half-open tests, so that a line through the joint of two pieces is counted once.
        hit = np.flatnonzero(((before > 0) != (after > 0)) & ((_turn(p, q, a) > 0) != (_turn(p, q, b) > 0)))
        fraction = before[hit] / (before[hit] - after[hit])
        order = np.lexsort((fraction, step[hit]))
        return Crossings(step[hit][order], fraction[order], self._values[piece[hit]][order])

    def values_met_by(self, lines: Lines) -> tuple[Integers, Floats]:
        """For each time that other lines cross these: their value, as a whole number, and the value of these."""
        starts, ends, values = _pieces(lines, self.grid)
        found = self.crossed_by(starts, ends)
        return values[found.step].astype(np.int64), found.value

    def regions(self) -> tuple[Integers, int]:
        """The region of each node, counted from 0, and their number."""
        woven = np.zeros(2 * np.array(self.grid.shape), bool)
        woven[::2, ::2], woven[::2, 1::2], woven[1::2, ::2] = True, self.east, self.south
        labels, count = ndimage.label(woven)
        return labels[::2, ::2] - 1, count

    def near(self, reach: int) -> Flags:
        """The nodes within so many rows and columns of the end of a cut link."""
        flags = np.zeros(self.grid.shape, bool)
        steps = np.arange(-reach, reach + 1)
        row, column = np.divmod(np.unique(self.links)[:, None, None], self.grid.columns)
        flags[(row + steps[:, None]).clip(0, self.grid.rows - 1), (column + steps).clip(0, self.grid.columns - 1)] = 1
        return flags

    def visible_node(self, x: Floats, y: Floats) -> Integers:
        """The nearest of the four nodes around each position that no line hides from it; −1 if all are hidden."""
        grid = self.grid
        node = grid.cell_of(x, y)
        doubtful = np.flatnonzero(self.near(1).ravel()[node])
        place = np.column_stack([grid.row_at(y[doubtful]), grid.column_at(x[doubtful])])
        around = np.floor(place).astype(np.int64)[:, None] + np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
        around = np.clip(around, 0, np.array(grid.shape) - 1)
        distance = np.linalg.norm(around - place[:, None], axis=2)
        distance.ravel()[self.crossed_by(np.repeat(place, 4, axis=0), around.reshape(-1, 2)).step] = np.inf
        nearest = around[np.arange(len(place)), distance.argmin(axis=1)] @ np.array([grid.columns, 1])
        node[doubtful] = np.where(np.isfinite(distance.min(axis=1)), nearest, -1)
        return node


def _turn(a: Floats, b: Floats, p: Floats) -> Floats:
    return (b[:, 0] - a[:, 0]) * (p[:, 1] - a[:, 1]) - (b[:, 1] - a[:, 1]) * (p[:, 0] - a[:, 0])


def _pieces(lines: Lines, grid: Grid) -> tuple[Floats, Floats, Floats]:
    """The starts, ends and values of pieces at most a cell long, for as much of the lines as is near the grid."""
    known = lines.vertices
    places = np.column_stack([grid.row_at(known.y), grid.column_at(known.x)]) + _NUDGE
    segment = np.flatnonzero((np.diff(lines.part) == 0) & np.diff(places, axis=0).any(axis=1))
    start = places[segment]
    run = places[segment + 1] - places[segment]
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = np.sort([(-_BEYOND - start) / run, (np.array(grid.shape) - 1 + _BEYOND - start) / run], axis=0)
    first = np.maximum(limits[0].max(axis=1), 0)
    last = np.minimum(limits[1].min(axis=1), 1)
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

    return at(rank / counts[owner]), at((rank + 1) / counts[owner]), known.value[segment[owner]]
