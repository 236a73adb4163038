"""Barriers laid over a grid, and a surface that is never interpolated across one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...data.cuts import Cuts
from ...data.grid import Grid
from ...data.lines import Lines
from ...data.samples import Samples
from ...model.gridded import GriddedSurface
from ...model.surface import Surface
from ...runtime.arrays import Flags, Floats, Integers

# In nodes: how far from the tip of a wedge a place is sought where it is wide enough to have a slope across it.
_LONGEST_TIP = 12
# In nodes: how far a bicubic reaches, and so how near a barrier it would take values from the other side.
_BICUBIC_REACH = 2


def cut_by(barriers: Lines, grid: Grid) -> Cuts:
    """The links between the nodes of `grid` that the `barriers` cut.

    A line that ends within a pixel of the grid's edge is carried over it, as it was no doubt meant to be.
    """
    extensions = _over_the_edge(_loose_ends(barriers), grid)
    return Cuts(barriers.joined(extensions), grid)


def _loose_ends(lines: Lines) -> Samples:
    """The first and the last vertex of each line that is not closed."""
    vertices = lines.vertices
    first = lines.starts()
    last = lines.ends()
    is_open = (vertices.x[first] != vertices.x[last]) | (vertices.y[first] != vertices.y[last])
    return vertices[np.append(first[is_open], last[is_open])]


def _over_the_edge(ends: Samples, grid: Grid) -> Lines:
    """From each of the `ends` that is within a pixel of the grid's edge, a line one pixel long that crosses it."""
    # The four sides are in the order west, east, south and north.
    box = grid.extent
    pixel_size = np.repeat([grid.pixel_width, grid.pixel_height], 2)
    outward = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)]) * pixel_size[:, None]
    distances = np.column_stack([ends.x - box.west, box.east - ends.x, ends.y - box.south, box.north - ends.y])
    gaps = distances / pixel_size

    nearest_side = gaps.argmin(axis=1)
    is_within_a_pixel = np.abs(gaps.min(axis=1) - 0.5) <= 0.5
    starts = ends[is_within_a_pixel]
    step = outward[nearest_side[is_within_a_pixel]]

    x = np.column_stack([starts.x, starts.x + step[:, 0]]).ravel()
    y = np.column_stack([starts.y, starts.y + step[:, 1]]).ravel()
    return Lines(Samples(x, y, np.zeros(len(x))), np.arange(len(x)) // 2)


class _Links(NamedTuple):
    """The links along one axis. `whole` is True where no barrier parts a node from the one `stride` places later."""

    whole: Flags
    stride: int

    def behind(self, node: Integers) -> Flags:
        return (node >= self.stride) & self.whole[node - self.stride]

    def ahead(self, node: Integers) -> Flags:
        return self.whole[node]

    def either_way(self, node: Integers) -> Flags:
        return self.behind(node) | self.ahead(node)


def _linked(node: Integers, along: _Links, across: _Links) -> Integers:
    """Each node, or in the tip of a wedge the nearest beside it that has a neighbour along the axis."""
    chosen = node.copy()
    is_found = along.either_way(node)
    before = node
    after = node
    for _ in range(_LONGEST_TIP):
        before = before - across.stride * across.behind(before)
        after = after + across.stride * across.ahead(after)
        for side in (before, after):
            is_new = ~is_found & along.either_way(side)
            chosen[is_new] = side[is_new]
            is_found |= is_new
    return chosen


class CutSurface(GriddedSurface):
    """A surface between `nodes`, shape (rows, columns), that takes no value from across the `cuts`.

    Near a barrier it is a Taylor series about the nearest node on the same side. `empty` nodes have no value.
    """

    def __init__(self, cuts: Cuts, nodes: Floats, empty: Flags, beyond: Surface | None) -> None:
        super().__init__(cuts.grid, nodes, beyond)
        self._cuts = cuts
        self._nodes = nodes.ravel()
        self._empty = empty.ravel()
        self._near = cuts.near(_BICUBIC_REACH).ravel()

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        layers = super().evaluate(x, y, derivatives)
        self._mend(layers, x, y)
        return layers

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        layers = super().evaluate_grid(grid, derivatives)
        self._mend(layers.reshape(len(layers), -1), *grid.centres())
        return layers

    def _mend(self, layers: Floats, x: Floats, y: Floats) -> None:
        """Correct the bicubic's `layers`, shape (layers, points), in place: near barriers, and at empty nodes."""
        cell = self.grid.cell_of(x, y)
        is_inside = self.grid.contains(x, y)
        layers[:, is_inside & self._empty[cell]] = np.nan

        near = np.flatnonzero(is_inside & self._near[cell])
        seen = self._cuts.visible_node(x[near], y[near])
        node = np.where(seen < 0, cell[near], seen)
        series = self._taylor_series(node, x[near], y[near])
        layers[:, near] = np.where(self._empty[node], np.nan, series[: len(layers)])

    def _taylor_series(self, node: Integers, x: Floats, y: Floats) -> list[Floats]:
        """The value and its five derivatives at each point, from the quadratic about its `node`."""
        grid = self.grid
        east = _Links(self._cuts.east.ravel(), 1)
        south = _Links(self._cuts.south.ravel(), grid.columns)
        fx, fxx = self._differences(_linked(node, east, south), east, grid.pixel_width)
        fy, fyy = self._differences(_linked(node, south, east), south, -grid.pixel_height)
        fxy = self._twist(node)

        right = x - grid.x[node % grid.columns]
        up = y - grid.y[node // grid.columns]
        slope_x = fx + fxx * right + fxy * up
        slope_y = fy + fxy * right + fyy * up
        value = self._nodes[node] + ((fx + slope_x) * right + (fy + slope_y) * up) / 2
        return [value, slope_x, slope_y, fxx, fxy, fyy]

    def _differences(self, node: Integers, links: _Links, size: float) -> tuple[Floats, Floats]:
        """The first and second derivative along one axis: centred if possible, otherwise one-sided."""
        # Five nodes in a row, and the four links between them.
        five = node[:, None] + links.stride * np.arange(-2, 3)
        rise = np.diff(self._nodes.take(five, mode="clip"), axis=1).T / size
        link_start = five[:, :4]
        is_whole = links.whole.take(link_start, mode="clip") & (link_start >= 0)
        far_behind, behind, ahead, far_ahead = is_whole.T

        cases = [behind & ahead, ahead & far_ahead, behind & far_behind]
        change = np.select(cases, [rise[2] - rise[1], rise[3] - rise[2], rise[1] - rise[0]])
        slope = np.select([ahead, behind], [rise[2] - change / 2, rise[1] + change / 2])
        return slope, change / size

    def _twist(self, node: Integers) -> Floats:
        """The mixed derivative: its mean over those of the four squares around a node that no barrier enters."""
        east = self._cuts.east.ravel()
        south = self._cuts.south.ravel()
        width = self.grid.columns

        # Each square is known by its north-west corner.
        corner = node[:, None] - np.array([0, 1, width, width + 1])
        is_whole = corner >= 0
        for links, step in ((east, 0), (east, width), (south, 0), (south, 1)):
            is_whole &= links.take(corner + step, mode="clip")

        north_west = self._nodes.take(corner, mode="clip")
        north_east = self._nodes.take(corner + 1, mode="clip")
        south_west = self._nodes.take(corner + width, mode="clip")
        south_east = self._nodes.take(corner + width + 1, mode="clip")
        total = np.sum((north_east - north_west + south_west - south_east) * is_whole, axis=1)
        count = np.maximum(is_whole.sum(axis=1), 1)
        return total / (count * self.grid.pixel_width * self.grid.pixel_height)
