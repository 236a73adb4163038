"""Mapped streams as a network, with the direction of flow taken from the ground and not from the drawing."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...data.grid import Grid
from ...data.lines import Lines
from ...runtime.arrays import Floats, Integers

# In pixels: the longest step along a stream, the distance at which an end touches a line, and the widest gap closed.
_STEP = 0.25
_TOUCHING = 0.3
_GAP = 4.0


@dataclass(frozen=True)
class Network:
    """Points along the streams, as fractional (row, column) `places`, and the pairs of them that are `links`."""

    places: Floats
    links: Integers

    @classmethod
    def of(cls, streams: Lines, grid: Grid) -> Network:
        """The parts that lie on the grid, joined where they touch and across short gaps."""
        lines = streams.densified(_STEP * min(grid.pixel_width, grid.pixel_height))
        lines = lines.kept_where(lambda vertices: grid.contains(vertices.x, vertices.y))
        if not lines.segment_lengths().any():
            return cls(np.zeros((0, 2)), np.zeros((0, 2), np.int64))
        places = np.column_stack([grid.row_at(lines.vertices.y), grid.column_at(lines.vertices.x)])
        # Numbered by position, so that neither the order nor the direction of the lines matters.
        places, node = np.unique(places.round(5), axis=0, return_inverse=True)
        links = np.column_stack([node.ravel()[:-1], node.ravel()[1:]])[np.diff(lines.part) == 0]
        links = np.unique(np.sort(links[links[:, 0] != links[:, 1]], axis=1), axis=0)
        return cls(places, np.vstack([links, _bridges(places, links)]))

    def downstream(self, height: Floats, grid: Grid, doubt: float) -> Integers:
        """The links as (upper, lower). `height` is at the places, and may be wrong by about `doubt`.

        Water is let rise through the network from its lowest end. An end that it does not reach until it stands
        `doubt` higher is an outlet too.
        """
        neighbours: list[list[int]] = [[] for _ in height]
        for one, other in self.links.tolist():
            neighbours[one].append(other)
            neighbours[other].append(one)
        degree = np.bincount(self.links.ravel(), minlength=len(height))
        is_at_edge = np.minimum(self.places, np.array(grid.shape) - 1 - self.places).min(axis=1) < _GAP
        # Only a network with no ends, which is a ring, drains from its middle.
        reluctance = np.where(degree > 1, np.ptp(height) + 3 * doubt, np.where(is_at_edge, doubt, 2 * doubt))
        starts = height + reluctance
        heights = height.tolist()
        rank, parent, outlet = ([-1] * len(height) for _ in range(3))
        rising: list[tuple[float, int, int, int]] = []
        count = 0
        for end in [*np.argsort(starts, kind="stable").tolist(), -1]:
            while rising and (end < 0 or rising[0][0] <= starts[end]):
                level, _, node, below = heapq.heappop(rising)
                if rank[node] < 0:
                    rank[node], parent[node], outlet[node] = count, below, outlet[below] if below >= 0 else node
                    count += 1
                    for other in neighbours[node]:
                        if rank[other] < 0:
                            heapq.heappush(rising, (max(level, heights[other]), count, other, node))
            if end >= 0 and rank[end] < 0:
                heapq.heappush(rising, (heights[end], count, end, -1))
        order = np.array(rank, float)
        parents = np.array(parent)
        outlets = np.array(outlet)
        one, other = self.links.T
        is_meeting = (parents[one] != other) & (parents[other] != one)
        for heads in self.links[is_meeting & (outlets[one] == outlets[other])].tolist():
            _let_arm_flow_through(heads, parent, degree, order)
        flows = np.where((order[one] > order[other])[:, None], self.links, self.links[:, ::-1])
        # Between two outlets the waters meet at a divide.
        return flows[outlets[one] == outlets[other]]


def _let_arm_flow_through(heads: list[int], parent: list[int], degree: Integers, order: Floats) -> None:
    """Water rises into the arm of a braid from both ends. Renumber that arm in place, so that it has one direction."""
    paths = [[head] for head in heads]
    for path in paths:
        while degree[path[-1]] == 2 and parent[path[-1]] >= 0:
            path.append(parent[path[-1]])
    arm = [*paths[0][::-1], *paths[1]]
    if arm[0] != arm[-1]:
        order[arm] = np.linspace(order[arm[0]], order[arm[-1]], len(arm))


def _bridges(places: Floats, links: Integers) -> Integers:
    """Links from loose ends to the lines that they touch, or nearly reach and are not yet joined to. Shortest first."""
    graph = sparse.coo_matrix((np.ones(len(links)), tuple(links.T)), (len(places), len(places)))
    count, piece = connected_components(graph, directed=False)
    ends = np.flatnonzero(np.bincount(links.ravel(), minlength=len(places)) == 1)
    near = cKDTree(places[ends]).sparse_distance_matrix(cKDTree(places), _GAP, output_type="ndarray")
    near = np.sort(near[piece[ends[near["i"]]] != piece[near["j"]]], order=["v", "i", "j"])
    root = list(range(count))
    found = dict[int, int]()

    def root_of(node: int) -> int:
        own = piece[node]
        while root[own] != own:
            root[own] = root[root[own]]
            own = root[own]
        return int(own)

    for end, other, distance in zip(ends[near["i"]].tolist(), near["j"].tolist(), near["v"].tolist()):
        if end not in found and found.get(other) != end and (distance < _TOUCHING or root_of(end) != root_of(other)):
            found[end], root[root_of(end)] = other, root_of(other)
    return np.array(list(found.items()), np.int64).reshape(-1, 2)
