"""The convex hull of points on a plane."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from ..runtime.arrays import Floats


@dataclass(frozen=True)
class Hull:
    """Its `corners`, anticlockwise, shape (n, 2). Points along one line have none, and nothing lies within them."""

    corners: Floats

    @classmethod
    def of(cls, points: Floats) -> Hull:
        """That of `points`, shape (n, 2)."""
        try:
            # Qhull's tolerances grow with the coordinates, so those of a UTM zone are made small first.
            return cls(points[ConvexHull(points - points.mean(axis=0)).vertices])
        except RuntimeError:  # QhullError, which SciPy 1.5 does not export
            return cls(np.zeros((0, 2)))

    @property
    def area(self) -> float:
        """In the square of the points' unit."""
        x, y = (self.corners - self.corners[:1]).T
        return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2

    def depth(self, places: Floats) -> Floats:
        """How far each of `places` (n, 2) lies inside. Outside, it is less the distance beyond the furthest side."""
        depth = np.full(len(places), np.inf if len(self.corners) else -np.inf)
        for start, end in zip(self.corners, np.roll(self.corners, -1, axis=0)):
            east, north = (end - start) / np.linalg.norm(end - start)
            np.minimum(depth, east * (places[:, 1] - start[1]) - north * (places[:, 0] - start[0]), out=depth)
        return depth
