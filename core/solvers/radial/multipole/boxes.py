"""The adaptive tree of a multipole sum.

A box is split while it and the boxes that touch it hold too many points. A leaf then sums those points directly, and
gets all the others from boxes of its own size or its ancestors' sizes. Boxes of unequal size never interact.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ....runtime.arrays import Flags, Floats, Integers
from ..morton import Curve


def corners(dimensions: int) -> Integers:
    """The children of a box in the order of the curve, as 0 or 1 along each axis. Shape (children, dimensions)."""
    children = np.arange(1 << dimensions)
    return (children[:, None] >> np.arange(dimensions)) & 1


def around(dimensions: int) -> Integers:
    """The steps to a box's neighbours, shape (neighbours, dimensions). The middle one is the box itself."""
    return np.array(list(itertools.product((-1, 0, 1), repeat=dimensions)))


@dataclass(frozen=True)
class Sources:
    """The boxes that hold points, numbered level by level. Box 0 stands for every empty one.

    A row of `place` is the centre's x, y and z, and the half-width. A row of `span` is the start and stop of the box's
    run of the curve, and one of `children` has a box for each corner. `levels` has the first box of each level, and
    then the number of boxes.
    """

    place: Floats
    span: Integers
    children: Integers
    levels: list[int]


@dataclass(frozen=True)
class Targets:
    """The boxes that tile the root, empty or not. Box 0 is the root, and `place` and `levels` are as in `Sources`.

    A row of `near` has the source at each step of `around`. A box's children are numbered on from its `first_child`,
    which is 0 for a leaf.
    """

    place: Floats
    near: Integers
    first_child: Integers
    parent: Integers
    levels: list[int]

    @property
    def own(self) -> Integers:
        """The source in the same place as each target."""
        return self.near[:, self.near.shape[1] // 2]

    def held_leaves(self, sources: Sources) -> Integers:
        """The leaves that hold points, in the order of the curve."""
        leaves = np.flatnonzero((self.first_child == 0) & (self.own > 0))
        starts = sources.span[self.own[leaves], 0]
        return leaves[np.argsort(starts)].astype(np.int64)

    def splits(self, sources: Sources) -> Flags:
        """Which sources are in the place of a target that has children."""
        flags = np.zeros(len(sources.place), bool)
        flags[self.own[self.first_child > 0]] = True
        flags[0] = False
        return flags


@dataclass(frozen=True)
class _Level:
    """The sources and the targets of one size, `depth` levels below the root.

    `prefixes` has the leading bits that the keys in each source share. In `near` the level's own sources are counted
    from 1, and 0 is still the empty box. The other arrays are the level's rows of `Sources` and `Targets`.
    """

    depth: int
    first_source: int
    source_places: Floats
    spans: Integers
    prefixes: Integers
    first_target: int
    target_places: Floats
    near: Integers
    parent: Integers

    @property
    def source_stop(self) -> int:
        """The number of the next level's first source."""
        return self.first_source + len(self.source_places)

    @property
    def target_stop(self) -> int:
        """The number of the next level's first target."""
        return self.first_target + len(self.target_places)

    def in_whole_tree(self, sources: Integers) -> Integers:
        """The numbers in `Sources` of sources that are counted within this level."""
        return np.where(sources > 0, sources + self.first_source - 1, 0)


def build_boxes(curve: Curve, most_near: int, narrowest: float) -> tuple[Sources, Targets]:
    """The boxes around the points of a curve.

    A target is split while it and its neighbours hold over `most_near` points, unless its half-width is below
    `narrowest` or the keys can tell no smaller boxes apart.
    """
    brood = 1 << curve.dimensions
    level = _root(curve)
    levels = [level]
    # The empty box has no children.
    children = [np.zeros((1, brood), np.int64)]
    first_children = []

    while True:
        split = _to_split(level, curve, most_near, narrowest)
        first_child = np.zeros(len(level.near), np.int64)
        first_child[split] = level.target_stop + brood * np.arange(len(split))
        first_children.append(first_child)
        if not len(split):
            break

        level, own_children = _below(level, split, curve)
        levels.append(level)
        children.append(own_children)

    # Nor have the sources of the last level.
    children.append(np.zeros((len(level.spans), brood), np.int64))
    return _sources_of(levels, children), _targets_of(levels, first_children)


def _root(curve: Curve) -> _Level:
    place = np.append(curve.centre, curve.half)[None]
    is_itself = ~around(curve.dimensions).any(axis=1)
    return _Level(
        depth=0,
        first_source=1,
        source_places=place,
        spans=np.array([[0, len(curve.keys)]]),
        prefixes=np.zeros(1, np.int64),
        first_target=0,
        target_places=place,
        near=is_itself.astype(np.int64)[None],
        parent=np.zeros(1, np.int64),
    )


def _to_split(level: _Level, curve: Curve, most_near: int, narrowest: float) -> Integers:
    """The level's targets that get children, counted from its first."""
    counts = np.append(0, np.diff(level.spans))
    is_crowded = counts[level.near].sum(axis=1) > most_near
    half_width = level.target_places[0, 3]
    can_split = level.depth < curve.depth and half_width >= narrowest
    return np.flatnonzero(is_crowded & can_split)


def _below(level: _Level, split: Integers, curve: Curve) -> tuple[_Level, Integers]:
    """The level that splitting some targets makes, and the rows of `Sources.children` for the level above it."""
    dimensions = curve.dimensions
    brood = 1 << dimensions
    depth = level.depth + 1

    # Every source around a target that is split is divided too. One more prefix gives the end of its last child.
    near = level.near[split]
    divided = np.setdiff1d(near, [0])
    prefixes = (level.prefixes[divided - 1, None] << dimensions) + np.arange(brood + 1)
    lower_bits = dimensions * (curve.depth - depth)
    ends = np.searchsorted(curve.keys, prefixes << lower_bits)
    starts = ends[:, :-1]
    stops = ends[:, 1:]
    is_held = stops > starts

    # Only the children that hold points become sources. Row 0 is the empty box's.
    children = np.zeros((len(level.prefixes) + 1, brood), np.int64)
    children[divided] = np.where(is_held, np.cumsum(is_held).reshape(is_held.shape), 0)
    source_places = _places_of_children(level.source_places[divided - 1], dimensions)

    uncle, cousin = _relatives(dimensions)
    near_children = children[near[:, uncle], cousin]
    below = _Level(
        depth=depth,
        first_source=level.source_stop,
        source_places=source_places[is_held.ravel()],
        spans=np.column_stack([starts[is_held], stops[is_held]]),
        prefixes=prefixes[:, :-1][is_held],
        first_target=level.target_stop,
        target_places=_places_of_children(level.target_places[split], dimensions),
        near=near_children.reshape(brood * len(split), -1),
        parent=np.repeat(level.first_target + split, brood),
    )
    return below, below.in_whole_tree(children[1:])


def _places_of_children(places: Floats, dimensions: int) -> Floats:
    """The centres and half-widths of all the children of some boxes, box by box."""
    # From a box's row to each child's, in the box's half-widths.
    steps = np.zeros((1 << dimensions, 4))
    steps[:, :dimensions] = corners(dimensions) - 0.5
    steps[:, 3] = -0.5

    half_widths = places[:, None, 3:]
    return (places[:, None] + half_widths * steps).reshape(-1, 4)


@cache
def _relatives(dimensions: int) -> tuple[Integers, Integers]:
    """For each neighbour of each child: the parent's neighbour that holds it, and which child of that it is."""
    cell = corners(dimensions)[:, None] + around(dimensions)
    # Neighbours are numbered in base 3 with x as the highest digit, and children in base 2 with x as the lowest.
    digits: Integers = (cell >> 1) + 1
    uncle = digits @ (3 ** np.arange(dimensions)[::-1])
    cousin = (cell & 1) @ (1 << np.arange(dimensions))
    return uncle, cousin


def _sources_of(levels: list[_Level], children: list[Integers]) -> Sources:
    # The empty box is given the root's place, and no points.
    empty_place = levels[0].source_places
    empty_span = np.zeros((1, 2), np.int64)
    return Sources(
        place=np.vstack([empty_place, *(level.source_places for level in levels)]),
        span=_joined([empty_span, *(level.spans for level in levels)]),
        children=_joined(children),
        levels=[*(level.first_source for level in levels), levels[-1].source_stop],
    )


def _targets_of(levels: list[_Level], first_children: list[Integers]) -> Targets:
    return Targets(
        place=np.vstack([level.target_places for level in levels]),
        near=_joined([level.in_whole_tree(level.near) for level in levels]),
        first_child=_joined(first_children),
        parent=_joined([level.parent for level in levels]),
        levels=[*(level.first_target for level in levels), levels[-1].target_stop],
    )


def _joined(parts: Sequence[Integers]) -> Integers:
    """One array, of the type and layout that the compiled loops take."""
    return np.concatenate(parts).astype(np.int64, order="C")
