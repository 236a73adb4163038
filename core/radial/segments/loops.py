"""The compiled loops of segmented fitting."""

from __future__ import annotations

import heapq

import numpy as np

from ...arrays import Floats, Integers
from ...compiled import compiled, helper
from ..kernels import TINY
from ..loops import MATRIX, RUN, TABLE, add_sum, dot, separations
from ..small import (
    ROWS_SCRATCH,
    back_substitute,
    cholesky,
    choose_anchors,
    eliminate_trend,
    forward_substitute,
    padded,
    subtract,
)
from ..table import VALUE, highest_s, look_up_all

# The columns of a cluster. SELF is the mean of the kernel, smoothing included, over all pairs of its sites.
LIFT, MEAN, WEIGHT, RADIUS, SELF, SPREAD = range(3, 9)
CLUSTER = 9
# In half-widths from a segment's middle: its weight starts to fall, it is 0, and sites stop being taken singly.
FULL, FADED, NEAR = 0.5, 1.5, 2.0
# A cluster's basis function is g(r² + lift), with this share of its variance. The kernels stay definite.
_LIFT_SHARE = 0.1
_NEGLIGIBLE = 0.05
_TARGETS = 32768


@compiled(f"void({MATRIX}, f8[::1], f8[::1], f8, {TABLE}, {MATRIX}, i8[::1])")
def build_clusters(
    points: Floats, value: Floats, variance: Floats, smoothing: float, table: Floats, clusters: Floats, child: Integers
) -> None:
    """Halve the sites again and again. A cluster's halves are rows `child` and `child` + 1; a lone site has child 0."""
    order, first, last = np.arange(len(points)), np.zeros(len(child), np.int64), np.zeros(len(child), np.int64)
    last[0], used = len(points), 1
    pending = [0]
    while pending:
        node = pending.pop()
        if last[node] - first[node] > 1:
            middle = _split(points, order, first[node], last[node])
            child[node] = used
            first[used], last[used], first[used + 1], last[used + 1] = first[node], middle, middle, last[node]
            pending.append(used)
            pending.append(used + 1)
            used += 2
    s, g = np.empty(2), np.empty(2)
    for node in range(used - 1, -1, -1):
        own = clusters[node]
        if child[node]:
            a, b = clusters[child[node]], clusters[child[node] + 1]
            own[WEIGHT] = a[WEIGHT] + b[WEIGHT]
            p, q = a[WEIGHT] / own[WEIGHT], b[WEIGHT] / own[WEIGHT]
            for k in (0, 1, 2, MEAN):
                own[k] = p * a[k] + q * b[k]
            apart = (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2
            own[SPREAD] = p * a[SPREAD] + q * b[SPREAD] + p * q * apart
            own[LIFT] = _LIFT_SHARE * own[SPREAD]
            own[RADIUS] = max(a[RADIUS] + q * np.sqrt(apart), b[RADIUS] + p * np.sqrt(apart))
            s[0], s[1] = max(apart + a[LIFT] + b[LIFT], TINY), max(2 * own[LIFT], TINY)
            look_up_all(table[VALUE], s.view(np.int64), 2, g)
            own[SELF] = max(p * p * a[SELF] + q * q * b[SELF] + 2 * p * q * g[0], g[1] + smoothing / own[WEIGHT])
        else:
            site = order[first[node]]
            for k in range(3):
                own[k] = points[site, k]
            own[MEAN], own[WEIGHT] = value[site], 1 / variance[site]
            own[SELF] = table[VALUE, 0, 0] + smoothing * variance[site]


@helper()
def _split(points: Floats, order: Integers, first: int, last: int) -> int:
    """Partition at the middle of the longest side."""
    axis, longest, middle = 0, -1.0, 0.0
    for k in range(3):
        low = high = points[order[first], k]
        for i in range(first, last):
            low, high = min(low, points[order[i], k]), max(high, points[order[i], k])
        if high - low > longest:
            axis, longest, middle = k, high - low, (low + high) / 2
    split = first
    for i in range(first, last):
        if points[order[i], axis] < middle:
            order[i], order[split] = order[split], order[i]
            split += 1
    return max(split, first + 1)


@helper()
def _urgency(clusters: Floats, node: int, box: Floats) -> float:
    """How much a segment needs to see a cluster in more detail: its size over its distance, favouring the near."""
    outside = inside = 0.0
    for k in range(3):
        offset = abs(clusters[node, k] - box[k])
        outside += max(offset - FADED * box[3], 0.0) ** 2
        inside = max(inside, offset - clusters[node, RADIUS])
    if inside < FADED * box[3]:
        return 1e6 * (1 + clusters[node, RADIUS] / box[3])
    distance = np.sqrt(outside)
    return np.sqrt(clusters[node, SPREAD]) / distance * (box[3] / (box[3] + distance)) ** 0.25


@helper()
def _choose_members(clusters: Floats, child: Integers, box: Floats, fewest: int, members: Integers) -> int:
    """Near sites one by one, and all the others in clusters that grow with distance."""
    count, waiting = 0, [(-1e9, 0)]
    while waiting and count + len(waiting) < len(members):
        if -waiting[0][0] < _NEGLIGIBLE and count + len(waiting) >= fewest:
            break
        node = heapq.heappop(waiting)[1]
        for half in (child[node], child[node] + 1):
            if child[half]:
                heapq.heappush(waiting, (-_urgency(clusters, half, box), half))
            else:
                members[count] = half
                count += 1
    for i in range(len(waiting)):
        members[count + i] = waiting[i][1]
    return count + len(waiting)


@helper()
def _gather(clusters: Floats, members: Integers, count: int, centres: Floats) -> None:
    for i in range(count):
        for k in range(4):
            centres[k, i] = clusters[members[i], k]


@compiled(
    f"void(i8, i8, {MATRIX}, {MATRIX}, i8[::1], {TABLE}, {MATRIX}, i8, i4[:, ::1], i8[::1], "
    f"{MATRIX}, {MATRIX}, f8[::1])"
)
def solve_segments(
    start: int, stop: int, boxes: Floats, clusters: Floats, child: Integers, table: Floats, axes: Floats, fewest: int,
    members: Integers, counts: Integers, weights: Floats, trends: Floats, noise: Floats,
) -> None:  # fmt: skip
    """Each row of `axes` gives a term of the trend from (1, x, y, z). `noise` bounds what rounding does to a value."""
    most, terms, top = padded(members.shape[1]), len(axes), highest_s(table)
    store, rows, centres = np.zeros(most * most), np.empty(ROWS_SCRATCH), np.empty((4, most))
    s, at_anchors, mix, anchors = np.empty(most), np.empty(terms), np.empty((terms, terms)), np.empty(terms, np.int64)
    lagrange, columns, half = np.zeros((terms, most)), np.empty((terms, most)), np.empty((terms, most))
    for segment in range(start, stop):
        own, x = members[segment], weights[segment]
        count = counts[segment] = _choose_members(clusters, child, boxes[segment], fewest, own)
        _gather(clusters, own, count, centres)
        u = store[: padded(count) ** 2].reshape(padded(count), padded(count))
        largest = 0.0
        for i in range(count):
            separations(centres[0, i], centres[1, i], centres[2, i], centres[3, i], centres, i, top, s[: count - i])
            look_up_all(table[VALUE], s.view(np.int64), count - i, u[i, i:])
            largest = max(largest, abs(u[i, count - 1]))
            u[i, i], x[i] = clusters[own[i], SELF], clusters[own[i], MEAN]
            u[i, i // 8 * 8 : i] = 0.0
            for a in range(terms):
                lagrange[a, i] = (
                    axes[a, 0] + axes[a, 1] * centres[0, i] + axes[a, 2] * centres[1, i] + axes[a, 3] * centres[2, i]
                )
        choose_anchors(lagrange, count, mix, anchors)
        eliminate_trend(u, count, lagrange, anchors, columns, half)
        for a in range(terms):
            at_anchors[a] = x[max(anchors[a], 0)]
        for a in range(terms):
            subtract(x, at_anchors[a], lagrange[a], count)
        if not cholesky(u, rows):
            noise[segment] = np.inf
            continue
        forward_substitute(u, x, count)
        back_substitute(u, x, count)
        for a in range(terms):
            x[max(anchors[a], 0)] -= dot(lagrange[a], x, count)
        for a in range(terms):
            level = at_anchors[a] - dot(columns[a], x, count)
            for b in range(terms):
                subtract(trends[segment], -level * mix[a, b], axes[b], 4)
        noise[segment] = 1e-15 * largest * np.sqrt(dot(x, x, count))


@helper()
def _fade(point: Floats, box: Floats, edge: float, axis: int) -> tuple[float, float, float]:
    """A segment's weight along one axis and its two derivatives, all continuous. It does not fade past `edge`."""
    offset = point[axis] - box[axis]
    side = 1.0 if offset > 0 else -1.0
    width = (FADED - FULL) * box[3]
    t = (FADED * box[3] - abs(offset)) / width
    if t >= 1 or side * box[axis] + FADED * box[3] > edge:
        return 1.0, 0.0, 0.0
    rest = 1 - t
    return t**3 * (10 - 15 * t + 6 * t * t), -side * 30 * (t * rest) ** 2 / width, 60 * t * rest * (rest - t) / width**2


@helper()
def _add_weighted(point: Floats, box: Floats, edge: float, f: Floats, w: Floats, sums: Floats, totals: Floats) -> None:
    """Add the jets of weight × f, and of the weight."""
    (x, x1, x2), (y, y1, y2), (z, z1, z2) = (
        _fade(point, box, edge, 0),
        _fade(point, box, edge, 1),
        _fade(point, box, edge, 2),
    )
    w[0] = x * y * z
    sums[0] += w[0] * f[0]
    totals[0] += w[0]
    if len(f) > 1:
        w[1], w[2], w[3] = x1 * y * z, x * y1 * z, x * y * z1
        w[4], w[5], w[6], w[7], w[8], w[9] = x2 * y * z, x1 * y1 * z, x1 * y * z1, x * y2 * z, x * y1 * z1, x * y * z2
        for k in range(1, len(f)):
            sums[k] += w[0] * f[k] + w[k] * f[0]
            totals[k] += w[k]
        k = 4
        for a in range(1, 4):
            for b in range(a, 4):
                sums[k] += w[a] * f[b] + w[b] * f[a]
                k += 1


@helper()
def _keep_reached(points: Floats, box: Floats, edge: float, given: Integers, kept: Integers) -> int:
    reach, count = FADED * box[3], 0
    for target in given:
        inside = True
        for k in range(3):
            inside &= abs(min(max(points[target, k], -edge), edge) - box[k]) < reach
        kept[count] = target
        count += inside
    return count


@compiled(
    f"void(i8, i8, {MATRIX}, {MATRIX}, i8[::1], i8[::1], i8, i8, {MATRIX}, i4[:, ::1], i8[::1], {MATRIX}, {MATRIX}, "
    f"{TABLE}, {MATRIX}, {MATRIX})"
)
def blend_segments(
    start: int, stop: int, points: Floats, boxes: Floats, first_child: Integers, segment_of: Integers, children: int,
    depth: int, clusters: Floats, members: Integers, counts: Integers, weights: Floats, trends: Floats, table: Floats,
    sums: Floats, totals: Floats,
) -> None:  # fmt: skip
    """Pass the points down the tree of boxes, so that each segment is gathered once for all the points it reaches."""
    edge, top = boxes[0, 3], highest_s(table)
    lists, lengths = np.empty((depth + 2, _TARGETS + 1), np.int64), np.empty(depth + 2, np.int64)
    centres, scratch = np.empty((5, members.shape[1])), np.empty((5, RUN))
    f, w = np.empty(sums.shape[1]), np.empty(sums.shape[1])
    for first in range(start, stop, _TARGETS):
        lengths[0] = min(_TARGETS, stop - first)
        for i in range(lengths[0]):
            lists[0, i] = first + i
        pending = [(0, 1)]
        while pending:
            node, level = pending.pop()
            box, segment = boxes[node], segment_of[node]
            lengths[level] = _keep_reached(points, box, edge, lists[level - 1, : lengths[level - 1]], lists[level])
            if lengths[level] and segment < 0:
                for k in range(children):
                    pending.append((first_child[node] + k, level + 1))
            elif lengths[level]:
                count, trend = counts[segment], trends[segment]
                _gather(clusters, members[segment], count, centres)
                for i in range(count):
                    centres[4, i] = weights[segment, i]
                for target in lists[level, : lengths[level]]:
                    x, y, z = points[target, 0], points[target, 1], points[target, 2]
                    for k in range(len(f)):
                        f[k] = trend[k] if k < 4 else 0.0
                    f[0] += trend[1] * x + trend[2] * y + trend[3] * z
                    add_sum(x, y, z, centres, 0, count, table, top, scratch, f)
                    _add_weighted(points[target], box, edge, f, w, sums[target], totals[target])
