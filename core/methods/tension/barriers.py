"""The regions that barriers leave, and a surface that is never interpolated across one."""

from __future__ import annotations

import numpy as np

from ...data.cuts import Cuts
from ...data.grid import Grid
from ...data.lines import Lines
from ...data.samples import Samples
from ...model.gridded import GriddedSurface
from ...model.surface import Surface
from ...runtime.arrays import Flags, Floats, Integers

_LONGEST_TIP = 12


def cut_by(barriers: Lines, grid: Grid) -> Cuts:
    """A line that ends within a pixel of the grid's edge is carried over it, as it was no doubt meant to be."""
    known = barriers.vertices
    first = barriers.starts()
    last = barriers.ends()
    is_open = (known.x[first] != known.x[last]) | (known.y[first] != known.y[last])
    ends = known[np.append(first[is_open], last[is_open])]
    box = grid.extent
    size = np.repeat([grid.pixel_width, grid.pixel_height], 2)
    gaps = np.column_stack([ends.x - box.west, box.east - ends.x, ends.y - box.south, box.north - ends.y]) / size
    side = gaps.argmin(axis=1)
    reaches = np.abs(gaps.min(axis=1) - 0.5) <= 0.5
    step = (np.array([(-1, 0), (1, 0), (0, -1), (0, 1)]) * size[:, None])[side[reaches]]
    ends = ends[reaches]
    x, y = (np.column_stack([start, start + run]).ravel() for start, run in zip((ends.x, ends.y), step.T))
    return Cuts(barriers.joined(Lines(Samples(x, y, np.zeros(len(x))), np.arange(len(x)) // 2)), grid)


def _linked(node: Integers, along: tuple[Flags, int], across: tuple[Flags, int]) -> Integers:
    """Each node, or in the tip of a wedge the nearest beside it that has a neighbour along the axis."""

    def links(at: Integers, whole: Flags, stride: int) -> tuple[Flags, Flags]:
        return (at >= stride) & whole[at - stride], whole[at]

    chosen = node.copy()
    is_found = np.any(links(node, *along), axis=0)
    sides = [node, node]
    for _ in range(_LONGEST_TIP):
        for side, sign in enumerate((-1, 1)):
            sides[side] = sides[side] + sign * across[1] * links(sides[side], *across)[side]
            is_new = ~is_found & np.any(links(sides[side], *along), axis=0)
            chosen[is_new], is_found = sides[side][is_new], is_found | is_new
    return chosen


class CutSurface(GriddedSurface):
    """Near a barrier it is a Taylor series about the nearest node on the same side. `empty` nodes have no value."""

    def __init__(self, cuts: Cuts, nodes: Floats, empty: Flags, beyond: Surface | None) -> None:
        super().__init__(cuts.grid, nodes, beyond)
        self._cuts = cuts
        self._nodes = nodes.ravel()
        self._empty = empty.ravel()
        self._near = cuts.near(2).ravel()

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return self._mended(super().evaluate(x, y, derivatives), x, y)

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        layers = super().evaluate_grid(grid, derivatives)
        self._mended(layers.reshape(len(layers), -1), *grid.centres())
        return layers

    def _mended(self, layers: Floats, x: Floats, y: Floats) -> Floats:
        grid = self.grid
        node = grid.cell_of(x, y)
        inside = grid.contains(x, y)
        layers[:, inside & self._empty[node]] = np.nan
        near = np.flatnonzero(inside & self._near[node])
        seen = self._cuts.visible_node(x[near], y[near])
        node = np.where(seen < 0, node[near], seen)
        right = x[near] - grid.x[node % grid.columns]
        up = y[near] - grid.y[node // grid.columns]
        east = (self._cuts.east.ravel(), 1)
        south = (self._cuts.south.ravel(), grid.columns)
        fx, fxx = self._differences(_linked(node, east, south), *east, grid.pixel_width)
        fy, fyy = self._differences(_linked(node, south, east), *south, -grid.pixel_height)
        fxy = self._twist(node)
        gx = fx + fxx * right + fxy * up
        gy = fy + fxy * right + fyy * up
        value = self._nodes[node] + ((fx + gx) * right + (fy + gy) * up) / 2
        layers[:, near] = np.where(self._empty[node], np.nan, [value, gx, gy, fxx, fxy, fyy][: len(layers)])
        return layers

    def _differences(self, node: Integers, whole: Flags, stride: int, size: float) -> tuple[Floats, Floats]:
        """The first and second derivative along one axis: centred if possible, otherwise one-sided."""
        steps = node[:, None] + stride * np.arange(-2, 3)
        rise = np.diff(self._nodes.take(steps, mode="clip"), axis=1).T / size
        far_behind, behind, ahead, far_ahead = (whole.take(steps[:, :4], mode="clip") & (steps[:, :4] >= 0)).T
        cases = [behind & ahead, ahead & far_ahead, behind & far_behind]
        change = np.select(cases, [rise[2] - rise[1], rise[3] - rise[2], rise[1] - rise[0]])
        return np.select([ahead, behind], [rise[2] - change / 2, rise[1] + change / 2]), change / size

    def _twist(self, node: Integers) -> Floats:
        """The mean over those of the four squares around a node that no barrier enters."""
        east = self._cuts.east.ravel()
        south = self._cuts.south.ravel()
        width = self.grid.columns
        corner = node[:, None] - np.array([0, 1, width, width + 1])
        links = ((east, 0), (east, width), (south, 0), (south, 1))
        whole = np.all([flags.take(corner + step, mode="clip") for flags, step in links], axis=0) & (corner >= 0)
        a, b, c, d = (self._nodes.take(corner + step, mode="clip") for step in (0, 1, width, width + 1))
        total = np.sum((b - a + c - d) * whole, axis=1)
        return total / (np.maximum(whole.sum(axis=1), 1) * self.grid.pixel_width * self.grid.pixel_height)
