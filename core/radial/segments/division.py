"""Halving space into segments, each of which takes evenly spread points that no larger one has taken."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers, ends_of, joined_ranges
from ..morton import Curve

_ANCHOR, _FREE = -1, -2
_KEY_BITS = 64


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
    owner, axes = np.full(len(differing), _FREE, np.int64), np.ascontiguousarray(curve.points.T[: curve.dimensions])
    owner[anchors] = _ANCHOR
    start, stop, bits = np.array([[0], [len(owner)], [_KEY_BITS - 1]], np.int64)
    levels, made = [], 0
    while len(start):
        sizes, numbers = stop - start, made + np.arange(len(start))
        members, firsts = joined_ranges(start, sizes), ends_of(sizes)[:-1]
        steps = differing[members]
        steps[firsts] = 0
        bits = np.minimum(bits, _coarseness(steps, sizes, np.minimum(most, sizes * 3 // 4)))
        is_split, made = sizes > most, made + len(start)
        # A segment that is not halved takes all that are left, as if each were a cell of its own.
        starts_cell = steps > np.repeat(np.where(is_split, bits, -1).astype(np.int8), sizes)
        starts_cell[firsts] = True
        taken = _middles(axes, members, np.flatnonzero(starts_cell), owner)
        owner[taken] = numbers[np.searchsorted(start, taken, "right") - 1]
        levels.append((start, stop, is_split * (made + 2 * ends_of(is_split)[:-1]), bits))

        widest, middle = np.maximum.reduceat(steps, firsts), (start + stop) // 2
        cuts = np.append(members[steps == np.repeat(widest, sizes)], 0)
        middle = np.where(differing[middle] == widest, middle, cuts[np.searchsorted(cuts[:-1], start)])
        start, stop = (np.column_stack(ends)[is_split].ravel() for ends in ((start, middle), (middle, stop)))
        bits = np.repeat(bits[is_split], 2)
    start, stop, first_child, coarseness = map(np.concatenate, zip(*levels))
    return Division(
        owner, first_child, coarseness, _boxes(curve.points, start, first_child, [len(each[0]) for each in levels])
    )


def _coarseness(steps: Integers, sizes: Integers, most: Integers) -> Integers:
    """For each run: the fewest low bits of the keys to ignore, for it to fall into at most `most` cells."""
    tally = np.bincount(np.repeat(_KEY_BITS * np.arange(len(sizes)), sizes) + steps, minlength=_KEY_BITS * len(sizes))
    cells = 1 + np.cumsum(tally.reshape(-1, _KEY_BITS)[:, :0:-1], axis=1)
    return np.count_nonzero(cells > most[:, None], axis=1)


def _middles(axes: Floats, members: Integers, firsts: Integers, owner: Integers) -> Integers:
    """The point nearest the middle of each cell in which none is taken yet. Cells are runs of `members`."""
    is_free = np.maximum.reduceat(owner[members], firsts) == _FREE
    sizes = np.diff(firsts, append=len(members))[is_free]
    if not len(sizes):
        return sizes
    members, firsts = joined_ranges(members[firsts[is_free]], sizes), ends_of(sizes)[:-1]
    distance = np.zeros(len(members))
    for axis in axes:
        own = axis[members]
        own -= np.repeat(np.add.reduceat(own, firsts) / sizes, sizes)
        distance += own * own
    nearest = np.flatnonzero(distance == np.repeat(np.minimum.reduceat(distance, firsts), sizes))
    return members[nearest[np.searchsorted(nearest, firsts)]]


def _boxes(points: Floats, start: Integers, first_child: Integers, counts: list[int]) -> Floats:
    """`counts` are the numbers of segments on each level."""
    boxes, leaves = np.empty((len(start), 6)), np.flatnonzero(first_child == 0)
    leaves = leaves[np.argsort(start[leaves])]
    boxes[leaves] = np.hstack([extreme.reduceat(points, start[leaves]) for extreme in (np.minimum, np.maximum)])
    for level in np.split(np.arange(len(start)), np.cumsum(counts))[::-1]:
        parents = level[first_child[level] > 0]
        one, other = boxes[first_child[parents]], boxes[first_child[parents] + 1]
        boxes[parents] = np.hstack([np.minimum(one, other)[:, :3], np.maximum(one, other)[:, 3:]])
    return boxes
