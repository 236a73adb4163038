"""The loop that finds, for each segment, the nearest points of the segments before it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....runtime.arrays import Floats, Integers, joined_ranges, slices_of
from ....runtime.compiled import compiled, helper
from ..loops import INDEXES, MATRIX
from ..small import MOST_POINTS

# A segment's row in `boxes`: its lowest and highest x, y and z, and a factor on squared distances to its points.
HIGH = 3
SCALE = 6
POINTS = "i4[:, ::1]"
# NumPy looks for about this many points at a time. The rows of a batch are then few enough to number in 16 bits.
_NEIGHBOURS_AT_ONCE = 16_000
# To learn how far it need look, NumPy first tries this many times the points that it wants, from the ancestors.
_TRIED_FOR_EACH = 2


@helper()
def _gap(box: Floats, other: Floats, row: int, high: int) -> float:
    """The squared distance from a box to a row of boxes, or with `high` 0 to a row of points."""
    total = 0.0
    for axis in range(3):
        above = other[row, axis] - box[HIGH + axis]
        below = box[axis] - other[row, high + axis]
        total += max(max(above, below), 0.0) ** 2
    return total


def _choosing_scratch(first_child: Integers, *_: Any) -> tuple[Floats, Integers]:
    distances = np.empty(MOST_POINTS)
    pending = np.empty(len(first_child) + 1, np.int64)
    return distances, pending


@compiled(
    f"void(i8, i8, i8[::1], {MATRIX}, i8[::1], i8[::1], i8[::1], {MATRIX}, i8, i8[::1], {POINTS}, {INDEXES}, "
    "f8[::1], i8[::1])",
    scratch=_choosing_scratch,
)
def choose_points(
    start: int, stop: int, first_child: Integers, boxes: Floats, rank: Integers, starts: Integers, members: Integers,
    places: Floats, around: int, anchors: Integers, chosen: Integers, sizes: Integers, distances: Floats,
    pending: Integers,
) -> None:  # fmt: skip
    """List each segment's system: the `around` nearest points of earlier segments, the anchors, and its own points.

    The list goes in its row of `chosen`, and the list's length in the first column of `sizes`. A segment is earlier if
    its `rank` is lower. Its own points are `members` from its entry in `starts` to the next, and `places` has the
    positions of the members.
    """
    for segment in range(start, stop):
        taken = starts[segment + 1] - starts[segment]
        if not taken:
            continue
        box = boxes[segment]
        own = chosen[segment]

        # Search the tree from its root. `pending` is a stack of the nodes that are still to be visited.
        found = 0
        waiting = 1
        worst = np.inf
        pending[0] = 0
        while waiting:
            waiting -= 1
            node = pending[waiting]
            if rank[node] >= rank[segment] or _gap(box, boxes, node, HIGH) * boxes[node, SCALE] >= worst:
                continue

            # The nearest points so far are kept in order, by insertion.
            for i in range(starts[node], starts[node + 1]):
                distance = _gap(box, places, i, 0) * boxes[node, SCALE]
                if distance < worst:
                    at = found
                    while at and distances[at - 1] > distance:
                        distances[at] = distances[at - 1]
                        own[at] = own[at - 1]
                        at -= 1
                    distances[at] = distance
                    own[at] = members[i]
                    found = min(found + 1, around)
                    worst = distances[found - 1] if found == around else np.inf

            # The nearer half goes on top, as its points may rule the other half out.
            child = first_child[node]
            if child:
                nearer_half = int(_gap(box, boxes, child + 1, HIGH) < _gap(box, boxes, child, HIGH))
                pending[waiting] = child + 1 - nearer_half
                pending[waiting + 1] = child + nearer_half
                waiting += 2

        for i in range(len(anchors)):
            own[found + i] = anchors[i]
        earlier = found + len(anchors)
        for i in range(taken):
            own[earlier + i] = members[starts[segment] + i]
        sizes[segment, 0] = earlier + taken


@choose_points.in_numpy_on_threads
def _choose_points(
    start: int, stop: int, first_child: Integers, boxes: Floats, rank: Integers, starts: Integers, members: Integers,
    places: Floats, around: int, anchors: Integers, chosen: Integers, sizes: Integers,
) -> None:  # fmt: skip
    """A segment's own ancestors show how far it need look. Points that are equally near may come in another order."""
    taken = np.diff(starts)
    parent = np.append(0, np.repeat(np.flatnonzero(first_child), 2))
    search = _Search(first_child, parent, boxes, rank, starts, taken, places, around)

    for batch in slices_of(start, stop, _NEIGHBOURS_AT_ONCE // around):
        segments = batch.start + np.flatnonzero(taken[batch])
        reach = search.reach(segments)
        nearest = search.nearest(segments, search.earlier_nodes(segments, reach), reach)

        found = np.bincount(nearest.row, minlength=len(segments))
        chosen[segments[nearest.row], joined_ranges(0, found)] = members[nearest.point]
        chosen[segments[:, None], found[:, None] + np.arange(len(anchors))] = anchors

        earlier = found + len(anchors)
        own_counts = taken[segments]
        own_points = members[joined_ranges(starts[segments], own_counts)]
        chosen[np.repeat(segments, own_counts), joined_ranges(earlier, own_counts)] = own_points
        sizes[segments, 0] = earlier + own_counts


class _Pairs(NamedTuple):
    """Rows of a batch of segments, each with a node of the tree whose points it should look at."""

    row: Integers
    node: Integers

    @classmethod
    def joined(cls, parts: list[_Pairs]) -> _Pairs:
        """The pairs of all the parts, of which there may be none."""
        none = np.zeros(0, np.int64)
        rows = [part.row for part in parts]
        nodes = [part.node for part in parts]
        return cls(np.concatenate([none, *rows]), np.concatenate([none, *nodes]))


class _Nearest(NamedTuple):
    """Rows of a batch of segments, each with a point and its scaled, squared distance. By row, and nearest first."""

    row: Integers
    point: Integers
    distance: Floats


@dataclass(frozen=True)
class _Search:
    """The steps of `choose_points` in NumPy, each for a batch of segments. `taken` counts each segment's points."""

    first_child: Integers
    parent: Integers
    boxes: Floats
    rank: Integers
    starts: Integers
    taken: Integers
    places: Floats
    around: int

    def reach(self, segments: Integers) -> Floats:
        """For each segment, the distance within which its ancestors alone have enough points, or else infinity."""
        reach = np.full(len(segments), np.inf)
        nearest = self.nearest(segments, self._ancestors(segments), reach)
        is_last = joined_ranges(0, np.bincount(nearest.row)) == self.around - 1
        reach[nearest.row[is_last]] = nearest.distance[is_last]
        return reach

    def earlier_nodes(self, segments: Integers, reach: Floats) -> _Pairs:
        """For each segment, the earlier ones whose boxes are within its `reach`."""
        row = np.arange(len(segments))
        node = np.zeros_like(segments)
        levels = []
        while len(row):
            own = self.boxes.take(segments[row], axis=0)
            other = self.boxes.take(node, axis=0)
            gap = _gaps(own, other[:, :HIGH], other[:, HIGH:SCALE]) * other[:, SCALE]
            is_near = (self.rank[node] < self.rank[segments[row]]) & (gap <= reach[row])
            levels.append(_Pairs(row[is_near], node[is_near]))

            is_opened = is_near & (self.first_child[node] > 0)
            row = np.repeat(row[is_opened], 2)
            node = (self.first_child[node[is_opened], None] + np.arange(2)).ravel()
        return _Pairs.joined(levels)

    def nearest(self, segments: Integers, pairs: _Pairs, reach: Floats) -> _Nearest:
        """For each segment, up to `around` of the points of its nodes: the nearest that are within its `reach`."""
        counts = self.taken[pairs.node]
        row = np.repeat(pairs.row, counts)
        point = joined_ranges(self.starts[pairs.node], counts)
        place = self.places.take(point, axis=0)
        distance = _gaps(self.boxes.take(segments[row], axis=0), place, place)
        distance *= np.repeat(self.boxes[pairs.node, SCALE], counts)

        kept = np.flatnonzero(distance <= reach[row])
        kept = kept[np.argsort(distance[kept])]
        # NumPy sorts 16-bit integers by radix, in linear time.
        kept = kept[np.argsort(row[kept].astype(np.int16), kind="stable")]
        place_in_row = joined_ranges(0, np.bincount(row[kept]))
        kept = kept[place_in_row < self.around]
        return _Nearest(row[kept], point[kept], distance[kept])

    def _ancestors(self, segments: Integers) -> _Pairs:
        """Each segment's ancestors from its parent up, until they have enough points to try."""
        row = np.arange(len(segments))
        node = segments
        seen = np.zeros(len(segments), np.int64)
        levels: list[_Pairs] = []
        while True:
            is_going = (node > 0) & (seen[row] < _TRIED_FOR_EACH * self.around)
            if not is_going.any():
                return _Pairs.joined(levels)

            row = row[is_going]
            node = self.parent[node[is_going]]
            seen[row] += self.taken[node]
            levels.append(_Pairs(row, node))


def _gaps(boxes: Floats, low: Floats, high: Floats) -> Floats:
    """The squared distances from some boxes to others that have these `low` and `high` corners, row by row."""
    total = np.zeros(len(boxes))
    for axis in range(3):
        above = low[:, axis] - boxes[:, HIGH + axis]
        below = boxes[:, axis] - high[:, axis]
        total += np.maximum(np.maximum(above, below), 0) ** 2
    return total
