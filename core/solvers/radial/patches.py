"""Small dense splines on patches of a survey, whose held-out errors have a closed form for every smoothing at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...runtime.arrays import Floats, Integers
from ...runtime.blas import product
from .contrasts import Contrasts
from .sites import Sites
from .trend import Trend

_WHOLE = 450
_SIZE = 220
_SCORED = 130
_MOST = 36


@dataclass(frozen=True)
class Patch:
    """A few hundred neighbouring sites, on which a kernel can be tried quickly.

    `singles` and `groups` are held out in turn, and only their `scored` sites count. `rows` gives the indices of those
    in the survey. `contrasts` has an entry for each degree of the trend.
    """

    contrasts: tuple[Contrasts, ...]
    singles: Integers
    groups: list[Integers]
    scored: np.ndarray
    rows: Integers

    @classmethod
    def of(cls, sites: Sites, rows: Integers, group: Integers, scored: np.ndarray) -> Patch:
        own = sites[rows]
        design = Trend.spanning(own.points, 1).design(own.points)
        members = [np.flatnonzero(group[rows] == name) for name in np.unique(group[rows][scored])]
        # What is left must still hold the trend.
        members = [held for held in members if _has_full_rank(design, held)]
        singles = np.array([held[0] for held in members if len(held) == 1], np.int64)
        groups = [held for held in members if len(held) > 1]
        counted = np.concatenate([singles, *(held[scored[held]] for held in groups)])
        return cls((Contrasts.of(own, 0), Contrasts.of(own, 1)), singles, groups, scored, rows[counted])

    def errors(self, table: Floats, shape: Floats, degree: int, smoothings: Floats) -> Floats:
        """Held-out errors, shape (smoothings, `rows`). The matrix `shape` scales positions to the kernel's units."""
        contrasts = self.contrasts[degree]
        sizes, vectors = contrasts.modes(table, shape)
        modes = contrasts.sites.root_weight[:, None] * vectors
        gains = 1 / (np.maximum(sizes, 1e-13 * sizes.max(initial=0)) + smoothings[:, None])
        weights = product(gains * (contrasts.values @ vectors), modes.T)
        parts = [weights[:, self.singles] / product(gains, (modes[self.singles] ** 2).T)]
        for held in self.groups:
            inverse = product(np.vstack(modes[held] * gains[:, None]), modes[held].T).reshape(len(gains), len(held), -1)
            parts.append(np.linalg.solve(inverse, weights[:, held, None])[:, self.scored[held], 0])
        return np.hstack(parts)


def _has_full_rank(design: Floats, without: Integers) -> bool:
    gram = design.T @ design - design[without].T @ design[without]
    return bool(np.linalg.eigvalsh(gram)[0] > 0.3**2)


def cover(sites: Sites, group: Integers) -> list[Patch]:
    """One patch for a few sites. Otherwise patches about random sites, which score those near their middles."""
    if len(sites) <= _WHOLE:
        patches = [Patch.of(sites, np.arange(len(sites)), group, np.ones(len(sites), bool))]
    else:
        tree = cKDTree(sites.points, balanced_tree=False)
        is_scored = np.zeros(len(sites), bool)
        patches = []
        for middle in np.random.default_rng(1993).permutation(len(sites)):
            if len(patches) == _MOST:
                break
            if not is_scored[middle]:
                rows = tree.query(sites.points[middle], _SIZE)[1]
                scored = (np.arange(_SIZE) < _SCORED) & ~is_scored[rows]
                is_scored[rows[scored]] = True
                patches.append(Patch.of(sites, rows, group, scored))
    return [patch for patch in patches if len(patch.rows)]
