"""Halving space into segments, each of which takes evenly spread points that no larger one has taken."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Flags, Floats, Integers, ends_of, joined_ranges
from ....runtime.compiled import compiled, helper
from ....runtime.threads import in_ranges
from ..loops import INDEXES, MATRIX
from ..morton import Curve

# The owner of an anchor, and that of a point which no segment has taken yet.
_ANCHOR = -1
_FREE = -2
# The keys of the curve are int64.
_KEY_BITS = 64
# A segment that is split falls into at most this many cells for each of its points, and takes one point from a cell.
_CELLS_A_POINT = 0.75
# A segment's row in `runs`: where on the curve it starts, is halved and stops, and its coarseness.
_START, _MIDDLE, _STOP, _BITS = range(4)


class Division(NamedTuple):
    """Segments are numbered from the largest. `owner` is each point's segment, and is negative for an anchor.

    A segment's halves are `first_child` and the next, unless that is 0. `coarseness` counts the low bits of the keys
    that the spacing of its points leaves open. A row of `boxes` holds its lowest x, y and z, and then its highest.
    """

    owner: Integers
    first_child: Integers
    coarseness: Integers
    boxes: Floats


def divide(curve: Curve, most: int, anchors: Integers) -> Division:
    """Share the points of a curve, but for the `anchors`, among segments that each take at most `most`."""
    differing = _differing_bits(curve.keys)
    owner = np.full(len(differing), _FREE, np.int64)
    owner[anchors] = _ANCHOR

    levels = []
    # The first segment is the whole curve.
    runs = np.array([[0, 0, len(owner), _KEY_BITS - 1]], np.int64)
    made = 0
    while len(runs):
        in_ranges(take_points, len(runs), runs, made, most, curve.points, differing, owner, work=len(owner) / 2)
        levels.append(runs)
        made += len(runs)
        runs = _halves(runs)

    runs = np.concatenate(levels)
    is_split = runs[:, _MIDDLE] > 0
    splits_before = ends_of(is_split)[:-1]
    first_child = np.where(is_split, 1 + 2 * splits_before, 0)
    boxes = _boxes(curve.points, runs[:, _START], first_child, [len(level) for level in levels])
    return Division(owner, first_child, runs[:, _BITS], boxes)


def _differing_bits(keys: Integers) -> Integers:
    """For each key, how many low bits must be ignored for it to equal the one before, as int8."""
    changed = keys[1:] ^ keys[:-1]
    _, bit_lengths = np.frexp(changed.astype(float))
    return np.append(0, bit_lengths).astype(np.int8)


def _halves(runs: Integers) -> Integers:
    """The next level's runs: two for each of these that has a middle. They start with their parent's bits."""
    split = runs[runs[:, _MIDDLE] > 0]
    halves = np.repeat(split, 2, axis=0)
    halves[::2, _STOP] = split[:, _MIDDLE]
    halves[1::2, _START] = split[:, _MIDDLE]
    return halves


def _boxes(points: Floats, start: Integers, first_child: Integers, counts: list[int]) -> Floats:
    """The box around each segment's run of the curve. `counts` are the numbers of segments on each level."""
    boxes = np.empty((len(start), 6))
    low = boxes[:, :3]
    high = boxes[:, 3:]

    leaves = np.flatnonzero(first_child == 0)
    leaves = leaves[np.argsort(start[leaves])]
    low[leaves] = np.minimum.reduceat(points, start[leaves])
    high[leaves] = np.maximum.reduceat(points, start[leaves])

    levels = np.split(np.arange(len(start)), np.cumsum(counts))
    for level in reversed(levels):
        parents = level[first_child[level] > 0]
        child = first_child[parents]
        low[parents] = np.minimum(low[child], low[child + 1])
        high[parents] = np.maximum(high[child], high[child + 1])
    return boxes


@helper()
def _coarseness(differing: Integers, start: int, stop: int, most: int, tally: Integers) -> int:
    """The fewest low bits of the keys to ignore, for a run to fall into at most `most` cells."""
    for bits in range(len(tally)):
        tally[bits] = 0
    for i in range(start + 1, stop):
        tally[differing[i]] += 1

    bits = len(tally) - 1
    cells = 1
    while bits > 0 and cells + tally[bits] <= most:
        cells += tally[bits]
        bits -= 1
    return bits


@helper()
def _take_middle(points: Floats, start: int, stop: int, owner: Integers, segment: int) -> None:
    """Give a segment the point nearest the middle of a cell, unless one in that cell is already taken."""
    x0 = points[start, 0]
    y0 = points[start, 1]
    z0 = points[start, 2]

    # The mean of the points, measured from the first.
    x = 0.0
    y = 0.0
    z = 0.0
    for i in range(start, stop):
        if owner[i] != _FREE:
            return
        x += points[i, 0] - x0
        y += points[i, 1] - y0
        z += points[i, 2] - z0
    x /= stop - start
    y /= stop - start
    z /= stop - start

    best = start
    least = np.inf
    for i in range(start, stop):
        distance = (points[i, 0] - x0 - x) ** 2 + (points[i, 1] - y0 - y) ** 2 + (points[i, 2] - z0 - z) ** 2
        if distance < least:
            best = i
            least = distance
    owner[best] = segment


@compiled(
    f"void(i8, i8, {INDEXES}, i8, i8, {MATRIX}, i1[::1], i8[::1], i8[::1])",
    scratch=lambda *_: (np.empty(_KEY_BITS, np.int64),),
)
def take_points(
    start: int, stop: int, runs: Integers, made: int, most: int, points: Floats, differing: Integers, owner: Integers,
    tally: Integers,
) -> None:  # fmt: skip
    """For the segments of one level, numbered from `made`: lower their bits, take their points and find their middles.

    It writes to `runs` and `owner`. A segment is halved where consecutive keys differ most. One of at most `most`
    points is not halved: it takes all that are left, and its middle is 0.
    """
    for k in range(start, stop):
        first = runs[k, _START]
        last = runs[k, _STOP]
        is_split = last - first > most
        most_cells = min(most, int((last - first) * _CELLS_A_POINT))
        bits = min(runs[k, _BITS], _coarseness(differing, first, last, most_cells, tally))

        middle = (first + last) // 2
        cell = first
        for i in range(first + 1, last + 1):
            if i == last or differing[i] > bits or not is_split:
                _take_middle(points, cell, i, owner, made + k)
                cell = i
            if i < last and differing[i] > differing[middle]:
                middle = i

        runs[k, _BITS] = bits
        runs[k, _MIDDLE] = middle if is_split else 0


@take_points.in_numpy
def _take_points(
    start: int, stop: int, runs: Integers, made: int, most: int, points: Floats, differing: Integers, owner: Integers
) -> None:
    # These are views, so what is assigned to them goes into `runs`.
    first, middle, last, bits = runs[start:stop].T
    sizes = last - first
    is_split = sizes > most
    members = joined_ranges(first, sizes)
    firsts = ends_of(sizes)[:-1]
    run = np.repeat(np.arange(len(sizes), dtype=np.int64), sizes)
    steps = differing[members]
    steps[firsts] = 0

    # How many cells each run falls into, as ever fewer bits are ignored.
    tally = np.bincount(_KEY_BITS * run + steps, minlength=_KEY_BITS * len(sizes)).reshape(-1, _KEY_BITS)
    cells = 1 + np.cumsum(tally[:, :0:-1], axis=1)
    most_cells = np.minimum(most, (sizes * _CELLS_A_POINT).astype(np.int64))
    coarseness = np.count_nonzero(cells > most_cells[:, None], axis=1)
    bits[:] = np.minimum(bits, coarseness)

    # In a run that is not split, every point is a cell of its own.
    ignored_bits = np.where(is_split, bits, -1)
    starts_cell = steps > ignored_bits[run]
    starts_cell[firsts] = True
    cell_firsts = np.flatnonzero(starts_cell)
    is_free = np.maximum.reduceat(owner[members], cell_firsts) == _FREE
    free_firsts = cell_firsts[is_free]
    counts = np.diff(cell_firsts, append=len(members))[is_free]
    if len(counts):
        taken = _middles(points, members[free_firsts], counts)
        owner[taken] = made + start + run[free_firsts]

    widest = np.maximum.reduceat(steps, firsts)
    halfway = (first + last) // 2
    at_widest = members[_first_in_each(steps == widest[run], firsts)]
    cut = np.where(differing[halfway] == widest, halfway, at_widest)
    middle[:] = np.where(is_split, cut, 0)


def _middles(points: Floats, starts: Integers, counts: Integers) -> Integers:
    """The point nearest the middle of each of these runs."""
    members = joined_ranges(starts, counts)
    firsts = ends_of(counts)[:-1]
    cell = np.repeat(np.arange(len(counts)), counts)

    distance = np.zeros(len(members))
    for coordinate in points.take(members, axis=0).T:
        offsets = coordinate - coordinate[firsts][cell]
        means = np.add.reduceat(offsets, firsts) / counts
        distance += (offsets - means[cell]) ** 2

    least = np.minimum.reduceat(distance, firsts)
    return members[_first_in_each(distance == least[cell], firsts)]


def _first_in_each(flags: Flags, firsts: Integers) -> Integers:
    """The first flag that is set in each run. Every run must have one."""
    flagged = np.flatnonzero(flags)
    return flagged[np.searchsorted(flagged, firsts)]
