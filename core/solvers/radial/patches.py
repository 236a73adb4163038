"""Small dense splines on patches of a survey, whose held-out errors have a closed form for every smoothing at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.blas import product
from ...runtime.seed import seeded_random
from .contrasts import Contrasts
from .sites import Sites
from .trend import Trend

# Up to this many sites make one patch.
_WHOLE = 450
# The sites in a patch, and how many of those nearest its middle are scored. The rest give those neighbours all round.
_SIZE = 220
_SCORED = 130
# The most patches, so that the cost does not grow with the survey.
_MOST = 36
# Eigenvalues are kept above this share of the largest, because rounding can leave the small ones negative.
_LEAST_EIGENVALUE = 1e-13
# The least singular value that a plane's design must keep when sites are held out. Its columns have a variance of 1.
_LEAST_SUPPORT = 0.3


@dataclass(frozen=True)
class Patch:
    """A few hundred neighbouring sites, on which a kernel can be tried quickly.

    `singles` and `groups` are held out in turn, and only their `scored` sites count. `rows` gives the indices of those
    in the survey. `contrasts` has an entry for each degree of the trend.
    """

    contrasts: tuple[Contrasts, ...]
    singles: Integers
    groups: list[Integers]
    scored: Flags
    rows: Integers

    @classmethod
    def of(cls, sites: Sites, rows: Integers, group: Integers, scored: Flags) -> Patch:
        """The patch of these `rows` of a survey's `sites`, where `scored` has a flag for each row.

        `group` has a label for each of the survey's sites. Sites with the same label are held out together.
        """
        own = sites[rows]
        own_group = group[rows]
        members = [np.flatnonzero(own_group == name) for name in np.unique(own_group[scored])]
        # What is left must still hold the trend.
        design = Trend.spanning(own.points, 1).design(own.points)
        members = [held for held in members if _has_full_rank(design, held)]

        singles = np.array([held[0] for held in members if len(held) == 1], np.int64)
        groups = [held for held in members if len(held) > 1]
        scored_in_groups = [held[scored[held]] for held in groups]
        counted = np.concatenate([singles, *scored_in_groups])

        contrasts = (Contrasts.of(own, 0), Contrasts.of(own, 1))
        return cls(contrasts, singles, groups, scored, rows[counted])

    def errors(self, table: Floats, shape: Floats, degree: int, smoothings: Floats) -> Floats:
        """The held-out errors of a tabulated kernel with a trend of this `degree`, shape (`smoothings`, `rows`).

        The matrix `shape`, (3, 3), takes positions to the kernel's units. The errors are the spline's weights at the
        held-out sites, divided by those sites' block of the inverse of its matrix.
        """
        contrasts = self.contrasts[degree]
        sizes, vectors = contrasts.modes(table, shape)
        sizes = np.maximum(sizes, _LEAST_EIGENVALUE * sizes.max(initial=0))
        modes = contrasts.sites.root_weight[:, None] * vectors
        gains = 1 / (sizes + smoothings[:, None])
        weights = product(gains * (contrasts.values @ vectors), modes.T)

        diagonal = product(gains, (modes[self.singles] ** 2).T)
        parts = [weights[:, self.singles] / diagonal]
        for held in self.groups:
            damped = np.vstack(modes[held] * gains[:, None])
            blocks = product(damped, modes[held].T).reshape(len(gains), len(held), -1)
            errors = np.linalg.solve(blocks, weights[:, held, None])
            parts.append(errors[:, self.scored[held], 0])
        return np.hstack(parts)


def _has_full_rank(design: Floats, without: Integers) -> bool:
    gram = design.T @ design - design[without].T @ design[without]
    return bool(np.linalg.eigvalsh(gram)[0] > _LEAST_SUPPORT**2)


def cover(sites: Sites, group: Integers) -> list[Patch]:
    """Patches on which to score the `sites`: one for a few sites, and otherwise several about random ones.

    `group` has a label for each site. Sites with the same label are held out together, and none is scored twice.
    """
    if len(sites) <= _WHOLE:
        patches = [Patch.of(sites, np.arange(len(sites)), group, np.ones(len(sites), bool))]
    else:
        patches = _scattered(sites, group)
    return [patch for patch in patches if len(patch.rows)]


def _scattered(sites: Sites, group: Integers) -> list[Patch]:
    """Patches about random sites that no earlier patch has scored. Each scores only those near its middle."""
    tree = cKDTree(sites.points, balanced_tree=False)
    is_scored = np.zeros(len(sites), bool)
    is_central = np.arange(_SIZE) < _SCORED

    patches: list[Patch] = []
    for middle in seeded_random().permutation(len(sites)):
        if len(patches) == _MOST:
            break
        if not is_scored[middle]:
            _, rows = tree.query(sites.points[middle], _SIZE)
            scored = is_central & ~is_scored[rows]
            is_scored[rows[scored]] = True
            patches.append(Patch.of(sites, rows, group, scored))
    return patches
