"""Small dense splines on patches of a survey, whose held-out errors have a closed form for every smoothing at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist, squareform

from ..arrays import Floats, Integers
from ..radial.sites import Sites
from ..radial.table import VALUE, look_up
from ..radial.trend import Trend, orthonormal
from ..runtime import lapack
from ..runtime.blas import product

_WHOLE, _SIZE, _SCORED, _MOST = 450, 220, 130, 36


@dataclass(frozen=True)
class Patch:
    """`scale` gives each site unit noise, and `trends` then holds an orthonormal basis of the trend, by its degree.

    `singles` and `groups` are held out, and of a group only the `scored` sites count.
    """

    sites: Sites
    scale: Floats
    trends: tuple[Floats, ...]
    singles: Integers
    groups: list[Integers]
    scored: np.ndarray
    rows: Integers

    @classmethod
    def of(cls, sites: Sites, rows: Integers, group: Integers, scored: np.ndarray) -> Patch:
        own = sites[rows]
        scale = np.clip(own.variance, 1e-6, 1e6)[:, None] ** -0.5
        designs = [Trend.spanning(own.points, degree).design(own.points) for degree in (0, 1)]
        members = [np.flatnonzero(group[rows] == name) for name in np.unique(group[rows][scored])]
        # What is left must still hold the trend.
        members = [
            held
            for held in members
            if np.linalg.matrix_rank(np.delete(designs[1], held, 0), 0.3) == designs[1].shape[1]
        ]
        singles = np.array([held[0] for held in members if len(held) == 1], np.int64)
        groups = [held for held in members if len(held) > 1]
        trends = tuple(orthonormal(scale * design)[0] for design in designs)
        return cls(
            own,
            scale,
            trends,
            singles,
            groups,
            scored,
            rows[np.concatenate([singles, *(held[scored[held]] for held in groups)])],
        )

    def errors(self, table: Floats, shape: Floats, degree: int, smoothings: Floats) -> Floats:
        """Shape (smoothings, `rows`). `shape` takes positions to the kernel's units."""
        kernels = look_up(table[VALUE], np.append(0, pdist(self.sites.points @ shape.T, "sqeuclidean")))
        matrix, trend = (
            squareform(kernels[1:] - kernels[0], checks=False) * (self.scale * self.scale.T),
            self.trends[degree],
        )
        # The trend is projected out, and given the lowest eigenvalues, so that it can be told from the rest.
        pull = matrix @ trend
        pull -= trend @ (trend.T @ pull - (np.abs(matrix).max() or 1.0) * np.eye(trend.shape[1])) / 2
        matrix -= product(np.hstack([trend, pull]), np.hstack([pull, trend]).T)
        sizes, vectors = (part[..., trend.shape[1] :] for part in lapack.eigenvectors(matrix))
        modes, gains = self.scale * vectors, 1 / (np.maximum(sizes, 1e-13 * sizes.max(initial=0)) + smoothings[:, None])
        weights = product(gains * ((self.sites.value - self.sites.value[0]) @ modes), modes.T)
        parts = [weights[:, self.singles] / product(gains, (modes[self.singles] ** 2).T)]
        for held in self.groups:
            inverse = product(np.vstack(modes[held] * gains[:, None]), modes[held].T).reshape(len(gains), len(held), -1)
            parts.append(np.linalg.solve(inverse, weights[:, held, None])[:, self.scored[held], 0])
        return np.hstack(parts)


def cover(sites: Sites, group: Integers) -> list[Patch]:
    """One patch for a few sites. Otherwise patches about random sites, which score those near their middles."""
    if len(sites) <= _WHOLE:
        patches = [Patch.of(sites, np.arange(len(sites)), group, np.ones(len(sites), bool))]
    else:
        tree, is_scored, patches = cKDTree(sites.points, balanced_tree=False), np.zeros(len(sites), bool), []
        for middle in np.random.default_rng(1993).permutation(len(sites)):
            if len(patches) == _MOST:
                break
            if not is_scored[middle]:
                rows = tree.query(sites.points[middle], _SIZE)[1]
                scored = (np.arange(_SIZE) < _SCORED) & ~is_scored[rows]
                is_scored[rows[scored]] = True
                patches.append(Patch.of(sites, rows, group, scored))
    return [patch for patch in patches if len(patch.rows)]
