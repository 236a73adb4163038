"""Two ways to choose a smoothing: generalised cross-validation, and a tolerance on the misfit."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ...runtime.blas import side_by_side
from ...runtime.errors import ConvergenceError, UnstableError
from ...runtime.progress import Progress
from ...solvers.radial.contrasts import Contrasts
from ...solvers.radial.dense import table_for
from ...solvers.radial.kernels import Kernel
from ...solvers.radial.sites import Sites
from ...solvers.radial.solver import Solution

# A tolerance above this share of the range is meant to smooth.
LOOSE = 1e-3
_WHOLE = 1500
_PATCHES = 16
_IN_A_PATCH = 400
_MOST_TRIES = 12


def by_gcv(kernel: Kernel, sites: Sites, degree: int, progress: Progress) -> float:
    """It minimises n·RSS / trace(I − H)². On many sites the sums are pooled over patches of neighbours."""
    patches = [np.arange(len(sites))]
    if len(sites) > _WHOLE:
        ordered = sites.points[np.lexsort(sites.points.T)]
        middles = ordered[np.random.default_rng(1979).integers(len(sites), size=_PATCHES)]
        patches = list(cKDTree(sites.points, balanced_tree=False).query(middles, _IN_A_PATCH)[1])
    sets = [Contrasts.of(sites[rows], degree) for rows in patches]
    table = table_for(kernel, sites)
    modes = side_by_side([partial(each.modes, table, np.eye(3)) for each in sets])
    sizes = np.maximum(np.concatenate([own for own, _ in modes]), 0)
    if not sizes.any():
        return 0.0
    loads = np.concatenate([each.values @ vectors for each, (_, vectors) in zip(sets, modes)])
    trials = sizes.max() * np.geomspace(1e-12, 100, 281)
    left = trials[:, None] / (sizes + trials[:, None])
    scores = ((left * loads) ** 2).sum(axis=1) / left.sum(axis=1) ** 2
    # Near an exact fit, a few close pairs would decide alone.
    smoothing = float(f"{trials[np.argmin(np.where(left.mean(axis=1) < 0.05, np.inf, scores))]:.3g}")
    progress.info(f"Generalised cross-validation chooses a smoothing of {smoothing:g}.")
    return smoothing


def within(
    solve: Callable[[float, float, Progress], Solution], sites: Sites, tolerance: float, progress: Progress
) -> tuple[float, Solution]:
    """About the most smoothing that keeps every site within `tolerance` times the range, and its solution.

    Billings et al. get such a surface by stopping GMRES early. The solvers here fit rough and smooth parts alike from
    their first step, so the same end is reached by a search on the smoothing.
    """
    allowed = tolerance * float(np.ptp(sites.value))
    smoothing = 0.1
    low = 0.0
    high = math.inf
    best: tuple[float, Solution] | None = None
    for done in range(_MOST_TRIES if allowed else 0):
        inner = progress.part(1 - 0.7**done, 1 - 0.7 ** (done + 1)).muted()
        try:
            solution = solve(smoothing, min(tolerance / 50, 1e-4), inner)
        except (UnstableError, ConvergenceError):
            low = smoothing
            share = 0.1
        else:
            share = float(np.abs(solution.field.jets(sites.points, False, inner)[:, 0] - sites.value).max()) / allowed
            low, high, best = (smoothing, high, (smoothing, solution)) if share <= 1 else (low, smoothing, best)
            if 0.85 <= share <= 1 or low > 1e8:
                break
        smoothing *= float(np.clip((0.93 / max(share, 1e-9)) ** 2, 1e-3, 1e3))
        smoothing = smoothing if low < smoothing < high else math.sqrt(low * high)
    best = best or (0.0, solve(0.0, LOOSE, progress))
    progress.info(f"A smoothing of {best[0]:.3g} keeps the surface within the tolerance of the data.")
    return best
