"""Which box passes its expansion to which, through which matrix and symmetry."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...arrays import Flags, Integers
from .boxes import Sources, Targets, around, corners
from .expansions import DOWN, FIRST_FAR, UP, far_offsets, symmetry_of

# Receivers are taken this many at a time, a matrix at a time, so that both stay in the cache.
_BATCH = 32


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
    links, last = [], sources.children.shape[1] - 1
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
    corner, (offset, symmetry) = (boxes - 1) % (1 << dimensions), _far_steps(dimensions)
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
