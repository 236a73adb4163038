"""The segments: a quadtree or octree, split until no box has too many sites in and around it."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats, Integers
from ...progress import Progress
from ...threads import thread_count
from .loops import NEAR

# The root is this many times wider than the data, so that segments also grow gradually outside them.
_ROOM = 8


@dataclass(frozen=True)
class Boxes:
    """Rows of x, y, z and half-width, about the origin. A leaf has a number in `segment`; the others have −1."""

    boxes: Floats
    first_child: Integers
    segment: Integers
    children: int
    depth: int

    @classmethod
    def around(cls, points: Floats, dimensions: int, most_near: int, progress: Progress) -> Boxes:
        tree = cKDTree(points, balanced_tree=False)
        corners = np.zeros((2**dimensions, 3))
        corners[:, :dimensions] = list(itertools.product((-1, 1), repeat=dimensions))
        centres, half = np.zeros((1, 3)), _ROOM * float(np.abs(points).max())
        levels, splits = [], []
        while len(centres):
            progress.check()
            near = tree.query_ball_point(centres, NEAR * half, p=np.inf, return_length=True, workers=thread_count())
            levels.append(np.column_stack([centres, np.full(len(centres), half)]))
            splits.append(near > most_near)
            half /= 2
            centres = (centres[splits[-1], None] + half * corners).reshape(-1, 3)
        split = np.concatenate(splits)
        first_child = 1 + len(corners) * (np.cumsum(split) - 1)
        return cls(
            np.vstack(levels), first_child, np.where(split, -1, np.cumsum(~split) - 1), len(corners), len(levels)
        )

    @property
    def leaves(self) -> Floats:
        return self.boxes[self.segment >= 0]
