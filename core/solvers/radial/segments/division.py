"""Halving space into segments, each of which takes evenly spread points that no larger one has taken."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Flags, Floats, Integers, ends_of, joined_ranges
from ....runtime.compiled import compiled, helper
from ....runtime.threads import in_ranges
from ..loops import INDEXES, MATRIX
from ..morton import Curve

_ANCHOR = -1
_FREE = -2
_KEY_BITS = 64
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
    """No segment takes more than `most` points."""
    # The number of low bits in which each key leaves the one before.
    differing = np.append(0, np.frexp((curve.keys[1:] ^ curve.keys[:-1]).astype(float))[1]).astype(np.int8)
    owner = np.full(len(differing), _FREE, np.int64)
    owner[anchors] = _ANCHOR
    levels = []
    runs = np.array([[0, 0, len(owner), _KEY_BITS - 1]], np.int64)
    made = 0
    while len(runs):
        in_ranges(take_points, len(runs), runs, made, most, curve.points, differing, owner, work=len(owner) / 2)
        levels.append(runs)
        made = made + len(runs)
        split = runs[runs[:, _MIDDLE] > 0]
        runs = np.repeat(split, 2, axis=0)
        runs[::2, _STOP] = runs[1::2, _START] = split[:, _MIDDLE]
    runs = np.concatenate(levels)
    first_child = np.where(runs[:, _MIDDLE] > 0, 1 + 2 * ends_of(runs[:, _MIDDLE] > 0)[:-1], 0)
    boxes = _boxes(curve.points, runs[:, _START], first_child, [len(level) for level in levels])
    return Division(owner, first_child, runs[:, _BITS], boxes)


def _boxes(points: Floats, start: Integers, first_child: Integers, counts: list[int]) -> Floats:
    """`counts` are the numbers of segments on each level."""
    boxes = np.empty((len(start), 6))
    leaves = np.flatnonzero(first_child == 0)
    leaves = leaves[np.argsort(start[leaves])]
    boxes[leaves] = np.hstack([extreme.reduceat(points, start[leaves]) for extreme in (np.minimum, np.maximum)])
    for level in np.split(np.arange(len(start)), np.cumsum(counts))[::-1]:
        parents = level[first_child[level] > 0]
        one = boxes[first_child[parents]]
        other = boxes[first_child[parents] + 1]
        boxes[parents] = np.hstack([np.minimum(one, other)[:, :3], np.maximum(one, other)[:, 3:]])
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
    x = y = z = 0.0
    for i in range(start, stop):
        if owner[i] != _FREE:
            return
        x = x + (points[i, 0] - x0)
        y = y + (points[i, 1] - y0)
        z = z + (points[i, 2] - z0)
    best = start
    least = np.inf
    x = x / (stop - start)
    y = y / (stop - start)
    z = z / (stop - start)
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

    One of at most `most` points takes all that are left, and its middle is 0.
    """
    for k in range(start, stop):
        first = runs[k, _START]
        last = runs[k, _STOP]
        is_split = last - first > most
        middle = (first + last) // 2
        cell = first
        bits = min(runs[k, _BITS], _coarseness(differing, first, last, min(most, (last - first) * 3 // 4), tally))
        for i in range(first + 1, last + 1):
            if i == last or differing[i] > bits or not is_split:
                _take_middle(points, cell, i, owner, made + k)
                cell = i
            if i < last and differing[i] > differing[middle]:
                middle = i
        runs[k, _BITS], runs[k, _MIDDLE] = bits, middle * is_split


@take_points.in_numpy
def _take_points(
    start: int, stop: int, runs: Integers, made: int, most: int, points: Floats, differing: Integers, owner: Integers
) -> None:
    first, middle, last, bits = runs[start:stop].T
    sizes = last - first
    is_split = last - first > most
    members = joined_ranges(first, sizes)
    firsts = ends_of(sizes)[:-1]
    run = np.repeat(np.arange(len(sizes), dtype=np.int64), sizes)
    steps = differing[members]
    steps[firsts] = 0
    tally = np.bincount(_KEY_BITS * run + steps, minlength=_KEY_BITS * len(sizes)).reshape(-1, _KEY_BITS)
    cells = 1 + np.cumsum(tally[:, :0:-1], axis=1)
    bits[:] = np.minimum(bits, np.count_nonzero(cells > np.minimum(most, sizes * 3 // 4)[:, None], axis=1))

    starts_cell = steps > np.where(is_split, bits, -1)[run]
    starts_cell[firsts] = True
    cell_firsts = np.flatnonzero(starts_cell)
    is_free = np.maximum.reduceat(owner[members], cell_firsts) == _FREE
    free_firsts = cell_firsts[is_free]
    counts = np.diff(cell_firsts, append=len(members))[is_free]
    if len(counts):
        owner[_middles(points, members[free_firsts], counts)] = made + start + run[free_firsts]

    widest = np.maximum.reduceat(steps, firsts)
    halfway = (first + last) // 2
    at_widest = members[_first_in_each(steps == widest[run], firsts)]
    middle[:] = is_split * np.where(differing[halfway] == widest, halfway, at_widest)


def _middles(points: Floats, starts: Integers, counts: Integers) -> Integers:
    """The point nearest the middle of each of these runs."""
    members = joined_ranges(starts, counts)
    firsts = ends_of(counts)[:-1]
    cell = np.repeat(np.arange(len(counts)), counts)
    distance = np.zeros(len(members))
    for axis in points.take(members, axis=0).T:
        offsets = axis - axis[firsts][cell]
        distance += (offsets - (np.add.reduceat(offsets, firsts) / counts)[cell]) ** 2
    return members[_first_in_each(distance == np.minimum.reduceat(distance, firsts)[cell], firsts)]


def _first_in_each(flags: Flags, firsts: Integers) -> Integers:
    """The first flag that is set in each run. Every run must have one."""
    flagged = np.flatnonzero(flags)
    return flagged[np.searchsorted(flagged, firsts)]
