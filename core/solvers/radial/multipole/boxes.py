"""The adaptive tree of a multipole sum.

A box is split while it and the boxes that touch it hold too many points. A leaf then sums those points directly, and
gets all the others from boxes of its own size or its ancestors' sizes. Boxes of unequal size never interact.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ....runtime.arrays import Flags, Floats, Integers
from ..morton import Curve


def corners(dimensions: int) -> Integers:
    """The children of a box in the order of the curve, as 0 or 1 along each axis."""
    return np.arange(1 << dimensions)[:, None] >> np.arange(dimensions) & 1


def around(dimensions: int) -> Integers:
    """The steps to a box's neighbours. The middle one is the box itself."""
    return np.array(list(itertools.product((-1, 0, 1), repeat=dimensions)))


@dataclass(frozen=True)
class Sources:
    """Boxes that hold points, level by level from `levels`. Box 0 stands for every empty one.

    A row of `place` is x, y, z and the half-width; a row of `span` is a run of the curve.
    """

    place: Floats
    span: Integers
    children: Integers
    levels: list[int]


@dataclass(frozen=True)
class Targets:
    """Boxes that tile the root, empty or not. `near` names the sources around each; a leaf has `first_child` 0."""

    place: Floats
    near: Integers
    first_child: Integers
    parent: Integers
    levels: list[int]

    @property
    def own(self) -> Integers:
        """The source in the same place as each."""
        return self.near[:, self.near.shape[1] // 2]

    def held_leaves(self, sources: Sources) -> Integers:
        """The leaves that hold points, in the order of the curve."""
        leaves = np.flatnonzero((self.first_child == 0) & (self.own > 0))
        return leaves[np.argsort(sources.span[self.own[leaves], 0])].astype(np.int64)

    def splits(self, sources: Sources) -> Flags:
        """Which sources are in the place of a target that has children."""
        flags = np.zeros(len(sources.place), bool)
        flags[self.own[self.first_child > 0]] = True
        flags[0] = False
        return flags


def build_boxes(curve: Curve, most_near: int, narrowest: float) -> tuple[Sources, Targets]:
    dimensions = curve.dimensions
    brood = 1 << curve.dimensions
    steps = np.zeros((brood, 4))
    steps[:, :dimensions], steps[:, 3] = corners(dimensions) - 0.5, -0.5
    # For each child and each of its neighbours: the parent's neighbour that holds it, and which child of that it is.
    cell = corners(dimensions)[:, None] + around(dimensions)
    uncle = ((cell >> 1) + 1) @ 3 ** np.arange(dimensions)[::-1]
    cousin = (cell & 1) @ (1 << np.arange(dimensions))

    def divided(places: Floats) -> Floats:
        return (places[:, None] + places[:, None, 3:] * steps).reshape(-1, 4)

    root = np.append(curve.centre, curve.half)[None]
    places = [root, root]
    children = [np.zeros((1, brood), int)]
    spans = [np.array([[0, 0]]), np.array([[0, len(curve.keys)]])]
    tiles = [root]
    parents = [np.zeros(1, int)]
    first_children = []
    nears = [(~around(dimensions).any(axis=1)).astype(int)[None]]
    source_levels = [1, 2]
    target_levels = [0, 1]
    prefixes = np.zeros(1, np.int64)
    for level in itertools.count():
        # Within a level, sources are counted from 1, and 0 is still the empty box.
        near = np.maximum(nears[-1] - source_levels[-2] + 1, 0)
        crowded = np.append(0, np.diff(spans[-1]))[near].sum(axis=1) > most_near
        split = np.flatnonzero(crowded & (level < curve.depth) & (tiles[-1][0, 3] >= narrowest))
        first_children.append(np.zeros(len(near), int))
        first_children[-1][split] = target_levels[-1] + brood * np.arange(len(split))
        own_children = np.zeros((len(prefixes) + 1, brood), int)
        children.append(own_children[1:])
        if not len(split):
            break
        needed = np.setdiff1d(near[split], [0])
        prefixes = (prefixes[needed - 1, None] << dimensions) + np.arange(brood + 1)
        ends = np.searchsorted(curve.keys, prefixes << dimensions * (curve.depth - level - 1))
        held = np.diff(ends) > 0
        own_children[needed] = held * (source_levels[-1] - 1 + np.cumsum(held).reshape(held.shape))
        prefixes = prefixes[:, :-1][held]
        places.append(divided(places[-1][needed - 1])[held.ravel()])
        spans.append(np.column_stack([ends[:, :-1][held], ends[:, 1:][held]]))
        tiles.append(divided(tiles[-1][split]))
        parents.append(np.repeat(target_levels[-2] + split, brood))
        nears.append(own_children[near[split][:, uncle], cousin].reshape(len(tiles[-1]), -1))
        source_levels.append(source_levels[-1] + len(prefixes))
        target_levels.append(target_levels[-1] + len(tiles[-1]))

    def joined(parts: list[np.ndarray]) -> Integers:
        return np.concatenate(parts).astype(np.int64, order="C")

    sources = Sources(np.vstack(places), joined(spans), joined(children), source_levels)
    return sources, Targets(np.vstack(tiles), joined(nears), joined(first_children), joined(parents), target_levels)
