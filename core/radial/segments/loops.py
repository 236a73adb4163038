"""The compiled loops that choose, solve and apply the segments."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...runtime.compiled import compiled, helper
from ...runtime.lanes import LANES
from ...runtime.vectors import dot, fill, subtract
from ..loops import INDEXES, MATRIX, TABLE, separations
from ..small import (
    MOST_POINTS,
    cholesky,
    choose_anchors,
    eliminate_trend,
    invert_columns,
    whole_lanes,
)
from ..table import highest_s, values_of

ANCHOR, FREE = -1, -2
# A segment's row in `nodes`: its run of the curve, its first half or 0, and the key bits that its spacing leaves open.
START, STOP, CHILD, COARSENESS = range(4)
# Its row in `boxes`: its lowest and highest x, y and z, and a factor on squared distances to its points.
HIGH, SCALE = 3, 6
_POINTS = "i4[:, ::1]"


@helper()
def _coarseness(differing: Integers, start: int, stop: int, most: int, tally: Integers) -> int:
    """The fewest low bits of the keys to ignore, for a run to fall into at most `most` cells."""
    for bits in range(len(tally)):
        tally[bits] = 0
    for i in range(start + 1, stop):
        tally[differing[i]] += 1
    bits, cells = len(tally) - 1, 1
    while bits > 0 and cells + tally[bits] <= most:
        cells += tally[bits]
        bits -= 1
    return bits


@helper()
def _take_middle(points: Floats, start: int, stop: int, owner: Integers, node: int) -> None:
    """Give a segment the point nearest the middle of a cell, unless one in that cell is already taken."""
    x = y = z = 0.0
    for i in range(start, stop):
        if owner[i] != FREE:
            return
        x, y, z = x + points[i, 0], y + points[i, 1], z + points[i, 2]
    best, least, count = start, np.inf, stop - start
    for i in range(start, stop):
        distance = (count * points[i, 0] - x) ** 2 + (count * points[i, 1] - y) ** 2 + (count * points[i, 2] - z) ** 2
        if distance < least:
            best, least = i, distance
    owner[best] = node


@compiled(
    f"i8({MATRIX}, i8[::1], i8, i8[::1], {INDEXES}, {MATRIX}, i8[::1])", scratch=lambda *_: (np.empty(64, np.int64),)
)
def divide(
    points: Floats, differing: Integers, most: int, owner: Integers, nodes: Integers, boxes: Floats, tally: Integers
) -> int:
    """Make the segments and return their number. `differing` counts the low bits in which each key leaves the last."""
    nodes[0, STOP], nodes[0, COARSENESS] = len(points), 63
    node, count = 0, 1
    while node < count:
        start, stop = nodes[node, START], nodes[node, STOP]
        bits = _coarseness(differing, start, stop, min(most, (stop - start) * 3 // 4), tally)
        bits = nodes[node, COARSENESS] = min(bits, nodes[node, COARSENESS])
        if stop - start <= most:
            for i in range(start, stop):
                owner[i] = node if owner[i] == FREE else owner[i]
        else:
            first, middle = start, (start + stop) // 2
            for i in range(start + 1, stop + 1):
                if i == stop or differing[i] > bits:
                    _take_middle(points, first, i, owner, node)
                    first = i
                if i < stop and differing[i] > differing[middle]:
                    middle = i
            nodes[node, CHILD] = count
            nodes[count, START], nodes[count, STOP], nodes[count, COARSENESS] = start, middle, bits
            nodes[count + 1, START], nodes[count + 1, STOP], nodes[count + 1, COARSENESS] = middle, stop, bits
            count += 2
        node += 1
    for node in range(count - 1, -1, -1):
        child = nodes[node, CHILD]
        for axis in range(3):
            low, high = np.inf, -np.inf
            for i in range(child, child + 2 * (child > 0)):
                low, high = min(low, boxes[i, axis]), max(high, boxes[i, HIGH + axis])
            for i in range(nodes[node, START], 0 if child else nodes[node, STOP]):
                low, high = min(low, points[i, axis]), max(high, points[i, axis])
            boxes[node, axis], boxes[node, HIGH + axis] = low, high
    return count


@helper()
def _gap(box: Floats, other: Floats, row: int, high: int) -> float:
    """The squared distance from a box to a row of boxes, or with `high` 0 to a row of points."""
    total = 0.0
    for axis in range(3):
        total += max(max(other[row, axis] - box[HIGH + axis], box[axis] - other[row, high + axis]), 0.0) ** 2
    return total


@compiled(
    f"void(i8, i8, {INDEXES}, {MATRIX}, i8[::1], i8[::1], i8[::1], {MATRIX}, i8, i8[::1], {_POINTS}, {INDEXES}, "
    "f8[::1], i8[::1])",
    scratch=lambda nodes, *_: (np.empty(MOST_POINTS), np.empty(len(nodes) + 1, np.int64)),
)
def choose_points(
    start: int, stop: int, nodes: Integers, boxes: Floats, rank: Integers, starts: Integers, members: Integers,
    places: Floats, around: int, anchors: Integers, chosen: Integers, sizes: Integers, distances: Floats,
    pending: Integers,
) -> None:  # fmt: skip
    """List each segment's system: the nearest points of earlier segments, the anchors, and then its own points."""
    for segment in range(start, stop):
        if starts[segment] == starts[segment + 1]:
            continue
        box, own = boxes[segment], chosen[segment]
        found, waiting, worst, pending[0] = 0, 1, np.inf, 0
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
            child = nodes[node, CHILD]
            if child:
                nearer = _gap(box, boxes, child + 1, HIGH) < _gap(box, boxes, child, HIGH)
                pending[waiting], pending[waiting + 1] = child + 1 - nearer, child + nearer
                waiting += 2
        for i in range(len(anchors)):
            own[found + i] = anchors[i]
        for i in range(starts[segment], starts[segment + 1]):
            own[found + len(anchors) + i - starts[segment]] = members[i]
        sizes[segment, 0] = found + len(anchors) + starts[segment + 1] - starts[segment]


@helper()
def _local_monomials(
    own: Integers, earlier: int, coordinates: Floats, powers: Integers, design: Floats, favour: Floats
) -> None:
    """Monomials about a segment's last point, and each point's favour as an anchor: the nearer the more."""
    radius = 1e-300
    for i in range(len(own)):
        favour[i] = 0.0
        for axis in range(coordinates.shape[1]):
            favour[i] = max(favour[i], abs(coordinates[own[i], axis] - coordinates[own[-1], axis]))
        radius = max(radius, favour[i]) if i >= earlier or i == 0 else radius
    for i in range(len(own)):
        shrink, favour[i] = radius / (radius + favour[i]), 1.0
        for _ in range(powers[-1, 0] + 1 if powers.shape[1] else 1):
            favour[i] *= shrink
        for term in range(len(powers)):
            design[term, i] = 1.0
            for axis in range(coordinates.shape[1]):
                for _ in range(powers[term, axis]):
                    design[term, i] *= (coordinates[own[i], axis] - coordinates[own[-1], axis]) / radius


def _solving_scratch(chosen: Integers, *given: Any) -> tuple[np.ndarray, ...]:
    most, terms, rank = whole_lanes(chosen.shape[1]), len(given[5]), given[6]
    rows = np.zeros((5, most)), np.zeros((terms, most)), np.zeros((rank, most))
    return np.zeros(most * most), np.empty(LANES * most), *rows, np.empty(rank, np.int64), np.empty(most, np.int32)


@compiled(
    f"void(i8, i8, {_POINTS}, {INDEXES}, {MATRIX}, f8[::1], {TABLE}, {MATRIX}, {INDEXES}, i8, f8[::1], i8[::1], "
    f"f8[::1], f8[::1], {MATRIX}, {MATRIX}, {MATRIX}, i8[::1], i4[::1])",
    scratch=_solving_scratch,
)
def solve_segments(
    start: int, stop: int, chosen: Integers, sizes: Integers, points: Floats, slack: Floats, table: Floats,
    coordinates: Floats, powers: Integers, rank: int, weights: Floats, failed: Integers, store: Floats,
    inverse: Floats, centres: Floats, lagrange: Floats, half: Floats, anchors: Integers, starts: Integers,
) -> None:  # fmt: skip
    """A row of `sizes` is the size of a system, the number of its own points, and where their ζ start in `weights`."""
    s, favour, top = centres[3], centres[4], highest_s(table)
    for segment in range(start, stop):
        count, taken, at = sizes[segment, 0], sizes[segment, 1], sizes[segment, 2]
        if not taken:
            continue
        own, u = chosen[segment, :count], store[: count * whole_lanes(count)].reshape(count, whole_lanes(count))
        for i in range(count):
            centres[0, i], centres[1, i], centres[2, i] = points[own[i], 0], points[own[i], 1], points[own[i], 2]
        _local_monomials(own, count - taken, coordinates, powers, lagrange, favour)
        choose_anchors(lagrange, count, favour, count - taken, anchors)
        # A system that rounding has made indefinite is damped until it is not. That only slows the iteration.
        damping, failed[segment] = 0.0, 1
        while failed[segment] and damping < 1e-3:
            fill(store, 0.0, u.size)
            for i in range(count):
                separations(centres[0, i], centres[1, i], centres[2, i], centres, i, top, s[: count - i])
                values_of(table, s, count - i, u[i, i:])
                u[i, i] += slack[own[i]] + damping * (abs(u[0, i]) + abs(u[i, count - 1]))
            eliminate_trend(u, count, lagrange, anchors, half)
            failed[segment] = not cholesky(u, count, starts, s, favour)
            damping = max(100 * damping, 1e-13)
        for k in range(taken):
            zeta, last = weights[at + k * count : at + (k + 1) * count], count - taken + k
            if k % LANES == 0:
                invert_columns(u, last, min(last + LANES, count), starts, inverse)
            for i in range(count):
                zeta[i] = inverse[i * LANES + k % LANES] if i <= last else 0.0
            for a in range(rank):
                zeta[anchors[a]] = -dot(lagrange[a], zeta, count)


@compiled(
    f"void(i8, i8, {_POINTS}, {INDEXES}, f8[::1], f8[::1], f8[::1], {MATRIX})",
    scratch=lambda *_: (np.empty((2, MOST_POINTS)),),
)
def apply_segments(
    start: int,
    stop: int,
    chosen: Integers,
    sizes: Integers,
    weights: Floats,
    residual: Floats,
    result: Floats,
    scratch: Floats,
) -> None:
    given, made = scratch[0], scratch[1]
    for segment in range(start, stop):
        count, own = sizes[segment, 0], chosen[segment]
        for i in range(count):
            given[i], made[i] = residual[own[i]], 0.0
        for k in range(sizes[segment, 1]):
            zeta = weights[sizes[segment, 2] + k * count :]
            subtract(made, -dot(zeta, given, count), zeta, count)
        for i in range(count):
            result[own[i]] += made[i]
