"""Which box passes its expansion to which, through which matrix and symmetry, and the loop that does so."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from ....runtime.arrays import Flags, Floats, Integers, slices_of
from ....runtime.blas import product
from ....runtime.compiled import compiled
from ....runtime.lanes import LANES, combine
from ..loops import INDEXES, MATRIX
from .boxes import Sources, Targets, around, corners
from .expansions import DOWN, FIRST_FAR, UP, far_offsets, symmetry_of

# Receivers are taken this many at a time, a matrix at a time, so that both stay in the cache.
_BATCH = 32
_TERMS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Links:
    """Rows of receiver, giver, matrix and symmetry. The batches between `ends` share no receiver."""

    rows: np.ndarray
    ends: Integers

    @classmethod
    def of(cls, *columns: Integers | int) -> Links:
        """The receivers must be in rising order."""
        rows = np.column_stack([column.astype(np.int32) for column in np.broadcast_arrays(*columns)])
        if not len(rows):
            return cls(rows, np.zeros(1, np.int64))
        batch = np.cumsum(np.diff(rows[:, 0], prepend=rows[0, 0]) > 0) // _BATCH
        order = np.argsort(batch * (rows[:, 2].max() + 1) + rows[:, 2], kind="stable")
        return cls(rows[order], np.searchsorted(batch, np.arange(batch[-1] + 2)).astype(np.int64))


def upward(sources: Sources) -> list[Links]:
    """From children to parents, deepest first."""
    links = []
    last = sources.children.shape[1] - 1
    for start, stop in zip(sources.levels, sources.levels[1:-1]):
        parent, corner = np.nonzero(sources.children[start:stop])
        links.append(Links.of(start + parent, sources.children[start + parent, corner], UP, last - corner))
    return links[::-1]


def downward(targets: Targets, wanted: Flags, brood: int) -> list[Links]:
    """From parents to the children that are `wanted`, shallowest first."""
    boxes = [start + np.flatnonzero(wanted[start:stop]) for start, stop in zip(targets.levels[1:], targets.levels[2:])]
    return [Links.of(box, targets.parent[box], DOWN, brood - 1 - (box - 1) % brood) for box in boxes]


def across(sources: Sources, targets: Targets, wanted: Flags, uncles: Flags, dimensions: int) -> Links:
    """To each wanted target, from those children of the `uncles` around its parent that do not touch it."""
    boxes = 1 + np.flatnonzero(wanted[1:])
    corner = (boxes - 1) % (1 << dimensions)
    (offset, symmetry) = _far_steps(dimensions)
    near = targets.near[targets.parent[boxes]]
    givers = sources.children[near * uncles[near]].reshape(len(boxes), offset.shape[1])
    row, column = np.nonzero((givers > 0) & (offset >= 0)[corner])
    level = np.searchsorted(targets.levels, boxes, "right") - 1
    matrix = FIRST_FAR + (level[row] - 2) * len(far_offsets(dimensions)) + offset[corner[row], column]
    return Links.of(boxes[row], givers[row, column], matrix, symmetry[corner[row], column])


@cache
def _far_steps(dimensions: int) -> tuple[Integers, Integers]:
    """For each child and each child of its parent's neighbours: the offset's number, or −1, and the symmetry."""
    givers = (2 * around(dimensions)[:, None] + corners(dimensions)).reshape(-1, dimensions)
    steps = corners(dimensions)[:, None] - givers
    numbers = {step: number for number, step in enumerate(far_offsets(dimensions))}
    offset = [[numbers.get(tuple(sorted(np.abs(step))), -1) for step in row] for row in steps]
    return np.array(offset), np.array([[symmetry_of(step) for step in row] for row in steps])


@compiled(
    f"void(i8, i8, i4[:, ::1], i8[::1], f8[::1], i4[::1], {INDEXES}, {INDEXES}, {INDEXES}, "
    f"{MATRIX}, {MATRIX}, {MATRIX}, f8[::1], f8[::1])",
    scratch=lambda *given: tuple(np.zeros((2, LANES * given[-1].shape[1]))),
)
def transfer(
    start: int, stop: int, links: Integers, ends: Integers, factors: Floats, starts: Integers, rows: Integers,
    shapes: Integers, places: Integers, signs: Floats, given: Floats, received: Floats, inward: Floats, outward: Floats,
) -> None:  # fmt: skip
    """Links that share a matrix go through it together, one in each lane."""
    at = ends[start]
    while at < ends[stop]:
        number = links[at, 2]
        count = 1
        while count < LANES and at + count < ends[stop] and links[at + count, 2] == number:
            count += 1
        for lane in range(count):
            own = given[links[at + lane, 1]]
            place = places[links[at + lane, 3]]
            sign = signs[links[at + lane, 3]]
            for k in range(shapes[number, 1]):
                inward[np.uint64(k * LANES + lane)] = sign[k] * own[np.uint64(place[k])]
        for k in range(shapes[number, 0]):
            first = rows[number, k]
            combine(rows[number, k + 1] - first, factors[first:], starts[first:], inward, outward[k * LANES :])
        for lane in range(count):
            own = received[links[at + lane, 0]]
            place = places[links[at + lane, 3]]
            sign = signs[links[at + lane, 3]]
            for k in range(shapes[number, 0]):
                own[np.uint64(place[k])] += sign[k] * outward[np.uint64(k * LANES + lane)]
        at += count


@transfer.in_numpy
def _transfer(
    start: int, stop: int, links: Integers, ends: Integers, factors: Floats, starts: Integers, rows: Integers,
    shapes: Integers, places: Integers, signs: Floats, given: Floats, received: Floats,
) -> None:  # fmt: skip
    links = links[ends[start] : ends[stop]].astype(np.int64)
    terms = given.shape[1]
    for number in np.unique(links[shapes[links[:, 2], 0] > 0, 2]):
        (height, width) = shapes[number]
        own = links[links[:, 2] == number]
        entries = slice(rows[number, 0], rows[number, height])
        parts = factors[entries], starts[entries] // LANES, rows[number, : height + 1] - entries.start
        matrix = sparse.csr_matrix(parts, (height, width)).toarray()
        for batch in slices_of(0, len(own), _TERMS_AT_ONCE // terms):
            receiver, giver, _, symmetry = own[batch].T
            inward = given.take(places[symmetry, :width] + terms * giver[:, None])
            inward *= signs[symmetry, :width]
            outward = product(inward, matrix.T)
            outward *= signs[symmetry, :height]
            receivers, row = np.unique(receiver, return_inverse=True)
            at = places[symmetry, :height] + terms * row[:, None]
            received[receivers] += np.bincount(at.ravel(), outward.ravel(), terms * len(receivers)).reshape(-1, terms)
