"""Mapped streams as a network, with the direction of flow taken from the ground and not from the drawing."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...data.grid import Grid
from ...data.lines import Lines
from ...runtime import sparse
from ...runtime.arrays import Floats, Integers

# In pixels: the longest step along a stream, the distance at which an end touches a line, and the widest gap closed.
_STEP = 0.25
_TOUCHING = 0.3
GAP = 4.0
# Places whose rows and columns agree to so many decimals are one.
_DECIMALS = 5
# In doubts: how far above a place the water must stand elsewhere before that place becomes an outlet. It is least for
# an end at the grid's edge, and more for an end inland. Any other place waits for the whole range of heights as well.
_WAIT_AT_EDGE = 1
_WAIT_INLAND = 2
_WAIT_IN_MIDDLE = 3


@dataclass(frozen=True)
class Network:
    """Points along the streams, as fractional (row, column) `places`, and the pairs of them that are `links`.

    Both have shape (n, 2).
    """

    places: Floats
    links: Integers

    @classmethod
    def of(cls, streams: Lines, grid: Grid) -> Network:
        """The parts of the streams that lie on the grid, joined where they touch and across short gaps."""
        lines = streams.densified(_STEP * min(grid.pixel_width, grid.pixel_height))
        lines = lines.kept_where(lambda vertices: grid.contains(vertices.x, vertices.y))
        if not lines.segment_lengths().any():
            return cls(np.zeros((0, 2)), np.zeros((0, 2), np.int64))

        places = np.column_stack([grid.row_at(lines.vertices.y), grid.column_at(lines.vertices.x)])
        # Numbered by position, so that neither the order nor the direction of the lines matters.
        places, node = np.unique(places.round(_DECIMALS), axis=0, return_inverse=True)
        node = node.ravel()

        is_segment = np.diff(lines.part) == 0
        links = np.column_stack([node[:-1], node[1:]])[is_segment]
        links = links[links[:, 0] != links[:, 1]]
        links = np.unique(np.sort(links, axis=1), axis=0)
        return cls(places, np.vstack([links, _bridges(places, links)]))

    def positions(self, grid: Grid) -> tuple[Floats, Floats]:
        """The x and the y of its places, on the grid that it was made for."""
        row, column = self.places.T
        return grid.west + (column + 0.5) * grid.pixel_width, grid.north - (row + 0.5) * grid.pixel_height

    def downstream(self, height: Floats, grid: Grid, doubt: float) -> Integers:
        """The links as (upper, lower). `height` is at the places, and may be wrong by about `doubt`.

        Water is let rise through the network from its lowest end. An end that it does not reach until it stands
        `doubt` higher is an outlet too.
        """
        degree = np.bincount(self.links.ravel(), minlength=len(height))
        to_edge = np.minimum(self.places, np.array(grid.shape) - 1 - self.places).min(axis=1)
        wait_at_end = np.where(to_edge < GAP, _WAIT_AT_EDGE * doubt, _WAIT_INLAND * doubt)
        # Only a network with no ends, which is a ring, drains from its middle.
        wait = np.where(degree > 1, np.ptp(height) + _WAIT_IN_MIDDLE * doubt, wait_at_end)
        rank, parent, outlet = _flood(self.links, height, height + wait)

        order = np.array(rank, float)
        parents = np.array(parent)
        outlets = np.array(outlet)
        one, other = self.links.T
        # Between two outlets the waters meet at a divide, which does not flow.
        has_one_outlet = outlets[one] == outlets[other]
        is_meeting = (parents[one] != other) & (parents[other] != one)
        for heads in self.links[is_meeting & has_one_outlet].tolist():
            _let_arm_flow_through(heads, parent, degree, order)

        is_first_upper = order[one] > order[other]
        flows = np.where(is_first_upper[:, None], self.links, self.links[:, ::-1])
        return flows[has_one_outlet]


def _flood(links: Integers, height: Floats, opening: Floats) -> tuple[list[int], list[int], list[int]]:
    """Let water rise through a network. A node that is still dry at its `opening` level becomes an outlet.

    For each node, returns its rank in the order of flooding, the node that the water came from or −1, and its outlet.
    """
    neighbours: list[list[int]] = [[] for _ in height]
    for one, other in links.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)

    heights = height.tolist()
    rank = [-1] * len(height)
    parent = [-1] * len(height)
    outlet = [-1] * len(height)
    # Each entry has the water's level, a count that breaks ties, a node, and the node that the water comes from.
    rising: list[tuple[float, int, int, int]] = []
    count = 0

    def flood_next() -> None:
        nonlocal count
        level, _, node, below = heapq.heappop(rising)
        if rank[node] >= 0:
            return
        rank[node] = count
        parent[node] = below
        outlet[node] = outlet[below] if below >= 0 else node
        count += 1
        for other in neighbours[node]:
            if rank[other] < 0:
                heapq.heappush(rising, (max(level, heights[other]), count, other, node))

    def lowest_level() -> float:
        level, _, _, _ = rising[0]
        return level

    for end in np.argsort(opening, kind="stable").tolist():
        while rising and lowest_level() <= opening[end]:
            flood_next()
        if rank[end] < 0:
            heapq.heappush(rising, (heights[end], count, end, -1))
    while rising:
        flood_next()
    return rank, parent, outlet


def _let_arm_flow_through(heads: list[int], parent: list[int], degree: Integers, order: Floats) -> None:
    """Water rises into the arm of a braid from both ends. Renumber that arm in place, so that it has one direction."""
    paths = [[head] for head in heads]
    for path in paths:
        while degree[path[-1]] == 2 and parent[path[-1]] >= 0:
            path.append(parent[path[-1]])

    one_half, other_half = paths
    arm = [*reversed(one_half), *other_half]
    if arm[0] != arm[-1]:
        order[arm] = np.linspace(order[arm[0]], order[arm[-1]], len(arm))


def _bridges(places: Floats, links: Integers) -> Integers:
    """Links from loose ends to the lines that they touch, or nearly reach and are not yet joined to. Shortest first."""
    graph = sparse.Coo((np.ones(len(links)), tuple(links.T)), (len(places), len(places)))
    count, piece = connected_components(graph, directed=False)
    ends = np.flatnonzero(np.bincount(links.ravel(), minlength=len(places)) == 1)
    near = cKDTree(places[ends]).sparse_distance_matrix(cKDTree(places), GAP, output_type="ndarray")
    is_other_piece = piece[ends[near["i"]]] != piece[near["j"]]
    near = np.sort(near[is_other_piece], order=["v", "i", "j"])

    # Pieces that have been joined share a root.
    root = list(range(count))

    def root_of(node: int) -> int:
        own = piece[node]
        while root[own] != own:
            root[own] = root[root[own]]
            own = root[own]
        return int(own)

    found: dict[int, int] = {}
    for end, other, distance in zip(ends[near["i"]].tolist(), near["j"].tolist(), near["v"].tolist()):
        if end in found or found.get(other) == end:
            continue
        if distance < _TOUCHING or root_of(end) != root_of(other):
            found[end] = other
            root[root_of(end)] = root_of(other)
    return np.array(list(found.items()), np.int64).reshape(-1, 2)
