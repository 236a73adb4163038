"""The loop that finds, for each segment, the nearest points of the segments before it."""

from __future__ import annotations

import numpy as np

from ....runtime.arrays import Floats, Integers, joined_ranges, slices_of
from ....runtime.compiled import compiled, helper
from ..loops import INDEXES, MATRIX
from ..small import MOST_POINTS

# A segment's row in `boxes`: its lowest and highest x, y and z, and a factor on squared distances to its points.
HIGH = 3
SCALE = 6
POINTS = "i4[:, ::1]"
_NEIGHBOURS_AT_ONCE = 16_000


@helper()
def _gap(box: Floats, other: Floats, row: int, high: int) -> float:
    """The squared distance from a box to a row of boxes, or with `high` 0 to a row of points."""
    total = 0.0
    for axis in range(3):
        total += max(max(other[row, axis] - box[HIGH + axis], box[axis] - other[row, high + axis]), 0.0) ** 2
    return total


@compiled(
    f"void(i8, i8, i8[::1], {MATRIX}, i8[::1], i8[::1], i8[::1], {MATRIX}, i8, i8[::1], {POINTS}, {INDEXES}, "
    "f8[::1], i8[::1])",
    scratch=lambda segments, *_: (np.empty(MOST_POINTS), np.empty(len(segments) + 1, np.int64)),
)
def choose_points(
    start: int, stop: int, first_child: Integers, boxes: Floats, rank: Integers, starts: Integers, members: Integers,
    places: Floats, around: int, anchors: Integers, chosen: Integers, sizes: Integers, distances: Floats,
    pending: Integers,
) -> None:  # fmt: skip
    """List each segment's system: the nearest points of earlier segments, the anchors, and then its own points."""
    for segment in range(start, stop):
        if starts[segment] == starts[segment + 1]:
            continue
        box = boxes[segment]
        own = chosen[segment]
        found = 0
        waiting = 1
        worst = np.inf
        pending[0] = 0
        while waiting:
            waiting -= 1
            node = pending[waiting]
            if rank[node] >= rank[segment] or _gap(box, boxes, node, HIGH) * boxes[node, SCALE] >= worst:
                continue
            for i in range(starts[node], starts[node + 1]):
                distance = _gap(box, places, i, 0) * boxes[node, SCALE]
                if distance < worst:
                    at = found
                    while at and distances[at - 1] > distance:
                        distances[at], own[at] = distances[at - 1], own[at - 1]
                        at -= 1
                    distances[at], own[at] = distance, members[i]
                    found = min(found + 1, around)
                    worst = distances[found - 1] if found == around else np.inf
            child = first_child[node]
            if child:
                nearer = _gap(box, boxes, child + 1, HIGH) < _gap(box, boxes, child, HIGH)
                pending[waiting], pending[waiting + 1] = child + 1 - nearer, child + nearer
                waiting += 2
        for i in range(len(anchors)):
            own[found + i] = anchors[i]
        for i in range(starts[segment], starts[segment + 1]):
            own[found + len(anchors) + i - starts[segment]] = members[i]
        sizes[segment, 0] = found + len(anchors) + starts[segment + 1] - starts[segment]


@choose_points.in_numpy_on_threads
def _choose_points(
    start: int, stop: int, first_child: Integers, boxes: Floats, rank: Integers, starts: Integers, members: Integers,
    places: Floats, around: int, anchors: Integers, chosen: Integers, sizes: Integers,
) -> None:  # fmt: skip
    """A segment's own ancestors show how far it need look. Points that are equally near may come in another order."""
    taken = np.diff(starts)
    parent = np.append(0, np.repeat(np.flatnonzero(first_child), 2))

    def nearest(
        segments: Integers, pairs: list[tuple[Integers, Integers]], reach: Floats
    ) -> tuple[Integers, Integers, Floats]:
        """From pairs of a row of `segments` and a node: the rows, the nodes' nearest points, and their distances."""
        row, node = map(np.concatenate, zip(*pairs))
        row = np.repeat(row, taken[node])
        point = joined_ranges(starts[node], taken[node])
        place = places.take(point, axis=0)
        distance = _gaps(boxes.take(segments[row], axis=0), place, place) * np.repeat(boxes[node, SCALE], taken[node])
        order = np.flatnonzero(distance <= reach[row])
        order = order[np.argsort(distance[order])]
        order = order[np.argsort(row[order].astype(np.int16), kind="stable")]
        order = order[joined_ranges(0, np.bincount(row[order])) < around]
        return row[order], point[order], distance[order]

    for batch in slices_of(start, stop, _NEIGHBOURS_AT_ONCE // around):
        segments = batch.start + np.flatnonzero(taken[batch])
        rows = np.arange(len(segments))
        reach = np.full(len(segments), np.inf)
        row = rows
        node = segments
        seen = np.zeros(len(segments), np.int64)
        pairs = [(rows[:0], segments[:0])]
        while (going := (node > 0) & (seen[row] < 2 * around)).any():
            row = row[going]
            node = parent[node[going]]
            seen[row] += taken[node]
            pairs.append((row, node))
        row, _, distance = nearest(segments, pairs, reach)
        is_last = joined_ranges(0, np.bincount(row)) == around - 1
        reach[row[is_last]] = distance[is_last]

        row = rows
        node = 0 * segments
        pairs = pairs[:1]
        while len(row):
            own = boxes.take(segments[row], axis=0)
            other = boxes.take(node, axis=0)
            gap = _gaps(own, other[:, :HIGH], other[:, HIGH:SCALE]) * other[:, SCALE]
            is_near = (rank[node] < rank[segments[row]]) & (gap <= reach[row])
            pairs.append((row[is_near], node[is_near]))
            is_near &= first_child[node] > 0
            row = np.repeat(row[is_near], 2)
            node = (first_child[node[is_near], None] + np.arange(2)).ravel()
        row, point, _ = nearest(segments, pairs, reach)

        found = np.bincount(row, minlength=len(segments))
        own_counts = taken[segments]
        chosen[segments[row], joined_ranges(0, found)] = members[point]
        chosen[segments[:, None], found[:, None] + np.arange(len(anchors))] = anchors
        own_points = members[joined_ranges(starts[segments], own_counts)]
        chosen[np.repeat(segments, own_counts), joined_ranges(found + len(anchors), own_counts)] = own_points
        sizes[segments, 0] = found + len(anchors) + own_counts


def _gaps(boxes: Floats, low: Floats, high: Floats) -> Floats:
    """The squared distances from some boxes to others, row by row."""
    total = np.zeros(len(boxes))
    for axis in range(3):
        total += np.maximum(np.maximum(low[:, axis] - boxes[:, HIGH + axis], boxes[:, axis] - high[:, axis]), 0) ** 2
    return total
