"""Which box passes its expansion to which, through which matrix and symmetry, and the loop that does so."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ....runtime import sparse
from ....runtime.arrays import Flags, Floats, Integers, slices_of
from ....runtime.blas import product
from ....runtime.compiled import compiled
from ....runtime.lanes import LANES, combine
from ..loops import INDEXES, MATRIX
from .boxes import Sources, Targets, around, corners
from .expansions import DOWN, FIRST_FAR, FIRST_FAR_LEVEL, UP, far_offsets, symmetry_of

# Receivers are taken this many at a time, a matrix at a time, so that both stay in the cache.
_BATCH = 32
# NumPy carries about this many terms at a time, which bounds its temporary arrays.
_TERMS_AT_ONCE = 100_000
# The columns of a link's row.
_RECEIVER, _GIVER, _MATRIX, _SYMMETRY = range(4)


@dataclass(frozen=True)
class Links:
    """Rows of receiver, giver, matrix and symmetry, as int32. The batches between `ends` share no receiver."""

    rows: np.ndarray
    ends: Integers

    @classmethod
    def of(cls, receivers: Integers, givers: Integers, matrices: Integers | int, symmetries: Integers) -> Links:
        """These links in batches, each sorted by matrix. The receivers must be in rising order."""
        columns = np.broadcast_arrays(receivers, givers, matrices, symmetries)
        rows = np.column_stack([column.astype(np.int32) for column in columns])
        if not len(rows):
            return cls(rows, np.zeros(1, np.int64))

        is_new_receiver = np.diff(rows[:, _RECEIVER], prepend=rows[0, _RECEIVER]) > 0
        batch = np.cumsum(is_new_receiver) // _BATCH
        batch_count = batch[-1] + 1
        ends = np.searchsorted(batch, np.arange(batch_count + 1)).astype(np.int64)

        matrix_count = rows[:, _MATRIX].max() + 1
        order = np.argsort(batch * matrix_count + rows[:, _MATRIX], kind="stable")
        return cls(rows[order], ends)


def upward(sources: Sources) -> list[Links]:
    """The links from children to their parents, for each level, deepest first."""
    links = []
    brood = sources.children.shape[1]
    for start, stop in zip(sources.levels, sources.levels[1:-1]):
        row, corner = np.nonzero(sources.children[start:stop])
        parents = start + row
        links.append(Links.of(parents, sources.children[parents, corner], UP, _reflection(corner, brood)))
    return links[::-1]


def downward(targets: Targets, wanted: Flags, brood: int) -> list[Links]:
    """The links from parents to their `wanted` children, for each level, shallowest first.

    `brood` is the number of children that a box has.
    """
    links = []
    for start, stop in zip(targets.levels[1:], targets.levels[2:]):
        boxes = start + np.flatnonzero(wanted[start:stop])
        corner = _corner_of(boxes, brood)
        links.append(Links.of(boxes, targets.parent[boxes], DOWN, _reflection(corner, brood)))
    return links


def across(sources: Sources, targets: Targets, wanted: Flags, uncles: Flags, dimensions: int) -> Links:
    """The links to each `wanted` target, from the children of the sources around its parent that do not touch it.

    Only the sources that are flagged in `uncles` give their children.
    """
    offsets, symmetries = _far_steps(dimensions)
    boxes = 1 + np.flatnonzero(wanted[1:])
    corner = _corner_of(boxes, 1 << dimensions)

    near = targets.near[targets.parent[boxes]]
    near_uncles = np.where(uncles[near], near, 0)
    givers = sources.children[near_uncles].reshape(len(boxes), offsets.shape[1])
    is_far = offsets >= 0
    row, column = np.nonzero((givers > 0) & is_far[corner])

    level = np.searchsorted(targets.levels, boxes, "right") - 1
    first_matrix = FIRST_FAR + (level - FIRST_FAR_LEVEL) * len(far_offsets(dimensions))
    matrices = first_matrix[row] + offsets[corner[row], column]
    return Links.of(boxes[row], givers[row, column], matrices, symmetries[corner[row], column])


def _corner_of(targets: Integers, brood: int) -> Integers:
    """Which child of its parent each target is. After the root, targets are numbered in whole broods."""
    return (targets - 1) % brood


def _reflection(corner: Integers, brood: int) -> Integers:
    """The symmetry that takes a box's last child, for which `UP` and `DOWN` are made, to the child at each corner."""
    return brood - 1 - corner


@cache
def _far_steps(dimensions: int) -> tuple[Integers, Integers]:
    """For each child and each child of its parent's neighbours: the offset's number, and the symmetry.

    The number is −1 where the two touch.
    """
    givers = (2 * around(dimensions)[:, None] + corners(dimensions)).reshape(-1, dimensions)
    numbers = {step: number for number, step in enumerate(far_offsets(dimensions))}

    offsets = []
    symmetries = []
    for corner in corners(dimensions):
        steps = corner - givers
        sorted_steps = np.sort(np.abs(steps), axis=1)
        offsets.append([numbers.get(tuple(step), -1) for step in sorted_steps])
        symmetries.append([symmetry_of(step) for step in steps])
    return np.array(offsets), np.array(symmetries)


def _transfer_scratch(*arguments: Any) -> tuple[Floats, Floats]:
    received = arguments[-1]
    inward, outward = np.zeros((2, LANES * received.shape[1]))
    return inward, outward


@compiled(
    f"void(i8, i8, i4[:, ::1], i8[::1], f8[::1], i4[::1], {INDEXES}, {INDEXES}, {INDEXES}, "
    f"{MATRIX}, {MATRIX}, {MATRIX}, f8[::1], f8[::1])",
    scratch=_transfer_scratch,
)
def transfer(
    start: int, stop: int, links: Integers, ends: Integers, factors: Floats, starts: Integers, rows: Integers,
    shapes: Integers, places: Integers, signs: Floats, given: Floats, received: Floats, inward: Floats, outward: Floats,
) -> None:  # fmt: skip
    """For the links in batches `start` to `stop`, add the matrix times the row of `given` to the row of `received`.

    `links` and `ends` are a `Links`, and `factors` to `signs` are a `Transfers`. Links that share a matrix go through
    it together, one in each lane. Unsigned indices spare Numba its test for negative ones.
    """
    at = ends[start]
    while at < ends[stop]:
        number = links[at, _MATRIX]
        height = shapes[number, 0]
        width = shapes[number, 1]
        count = 1
        while count < LANES and at + count < ends[stop] and links[at + count, _MATRIX] == number:
            count += 1

        for lane in range(count):
            own = given[links[at + lane, _GIVER]]
            symmetry = links[at + lane, _SYMMETRY]
            place = places[symmetry]
            sign = signs[symmetry]
            for k in range(width):
                inward[np.uint64(k * LANES + lane)] = sign[k] * own[np.uint64(place[k])]

        for k in range(height):
            first = rows[number, k]
            length = rows[number, k + 1] - first
            combine(length, factors[first:], starts[first:], inward, outward[k * LANES :])

        for lane in range(count):
            own = received[links[at + lane, _RECEIVER]]
            symmetry = links[at + lane, _SYMMETRY]
            place = places[symmetry]
            sign = signs[symmetry]
            for k in range(height):
                own[np.uint64(place[k])] += sign[k] * outward[np.uint64(k * LANES + lane)]
        at += count


@transfer.in_numpy
def _transfer(
    start: int, stop: int, links: Integers, ends: Integers, factors: Floats, starts: Integers, rows: Integers,
    shapes: Integers, places: Integers, signs: Floats, given: Floats, received: Floats,
) -> None:  # fmt: skip
    links = links[ends[start] : ends[stop]].astype(np.int64)
    terms = given.shape[1]
    numbers = links[:, _MATRIX]
    has_entries = shapes[numbers, 0] > 0

    for number in np.unique(numbers[has_entries]):
        height, width = shapes[number]
        entries = slice(rows[number, 0], rows[number, height])
        columns = starts[entries] // LANES
        row_ends = rows[number, : height + 1] - entries.start
        matrix = sparse.Csr((factors[entries], columns, row_ends), (height, width)).toarray()

        own = links[numbers == number]
        for batch in slices_of(0, len(own), _TERMS_AT_ONCE // terms):
            receiver, giver, _, symmetry = own[batch].T
            inward = given.take(places[symmetry, :width] + terms * giver[:, None])
            inward *= signs[symmetry, :width]
            outward = product(inward, matrix.T)
            outward *= signs[symmetry, :height]

            # A receiver may have several of these links, so what they bring is summed first.
            receivers, row = np.unique(receiver, return_inverse=True)
            at = places[symmetry, :height] + terms * row[:, None]
            sums = np.bincount(at.ravel(), outward.ravel(), terms * len(receivers))
            received[receivers] += sums.reshape(-1, terms)
