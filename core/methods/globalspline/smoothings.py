"""Two ways to choose a smoothing: generalised cross-validation, and a tolerance on the misfit."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ...runtime.arrays import Integers
from ...runtime.blas import side_by_side
from ...runtime.errors import ConvergenceError, UnstableError
from ...runtime.progress import Progress
from ...solvers.radial.contrasts import Contrasts
from ...solvers.radial.dense import table_for
from ...solvers.radial.kernels import Kernel
from ...solvers.radial.sites import Sites
from ...solvers.radial.solver import Solution

# Takes a smoothing, a tolerance as a share of the data's range and its progress, and returns the solution.
Solve = Callable[[float, float, Progress], Solution]

# A tolerance above this share of the range is meant to smooth.
LOOSE = 1e-3

# Up to so many sites are cross-validated together. For more, so many patches of so many neighbours stand in.
_WHOLE = 1500
_PATCHES = 16
_IN_A_PATCH = 400
# Any seed would do. A fixed one gives the same data the same patches in every run.
_SEED = 1979
# The smoothings that are tried, as shares of the kernel's largest eigenvalue. There are twenty to a factor of ten.
_TRIALS = np.geomspace(1e-12, 100, 281)
# A smoothing must leave the misfit this share of the degrees of freedom. Near an exact fit, a few close pairs would
# decide alone.
_LEAST_FREEDOM = 0.05

# The search for a tolerance starts from this smoothing, and ends if even `_MOST_SMOOTHING` is within it.
_FIRST_SMOOTHING = 0.1
_MOST_SMOOTHING = 1e8
_MOST_TRIES = 12
# As shares of the misfit that is allowed: the least that ends the search, and what each try aims for.
_NEAR_ENOUGH = 0.85
_AIM = 0.93
# A try that cannot be solved needs more smoothing, so it counts as having used this share.
_SHARE_IF_UNSOLVED = 0.1
# No try counts as having used less than this share, which is a divisor.
_LEAST_SHARE = 1e-9
# From one try to the next the smoothing changes by at most this factor.
_MOST_CHANGE = 1e3
# Each try is solved so many times more finely than the tolerance, and at least to this share of the range.
_FINER = 50
_ROUGHEST = 1e-4
# The number of tries is not known, so each leaves this share of what was left of the progress bar.
_BAR_LEFT = 0.7


def by_gcv(kernel: Kernel, sites: Sites, degree: int, progress: Progress) -> float:
    """The smoothing, to three digits, that minimises n·RSS / trace(I − H)², with a trend of this `degree`.

    The sites are in the kernel's units. If they are many, the sums are pooled over patches of neighbours.
    """
    sets = [Contrasts.of(sites[rows], degree) for rows in _patches(sites)]
    table = table_for(kernel, sites)
    modes = side_by_side([partial(each.modes, table, np.eye(3)) for each in sets])
    eigenvalues = np.maximum(np.concatenate([own for own, _ in modes]), 0)
    if not eigenvalues.any():
        return 0.0
    loads = np.concatenate([each.values @ vectors for each, (_, vectors) in zip(sets, modes)])

    trials = eigenvalues.max() * _TRIALS
    # The share of each mode that is left in the misfit, shape (trials, modes).
    left = trials[:, None] / (eigenvalues + trials[:, None])
    scores = ((left * loads) ** 2).sum(axis=1) / left.sum(axis=1) ** 2
    scores[left.mean(axis=1) < _LEAST_FREEDOM] = np.inf

    best = trials[np.argmin(scores)]
    smoothing = float(f"{best:.3g}")
    progress.info(f"Generalised cross-validation chooses a smoothing of {smoothing:g}.")
    return smoothing


def _patches(sites: Sites) -> list[Integers]:
    """The rows of the sites in each patch."""
    if len(sites) <= _WHOLE:
        return [np.arange(len(sites))]
    # The middles are drawn in an order that does not depend on the rows'.
    ordered = sites.points[np.lexsort(sites.points.T)]
    middles = ordered[np.random.default_rng(_SEED).integers(len(sites), size=_PATCHES)]
    _, nearest = cKDTree(sites.points, balanced_tree=False).query(middles, _IN_A_PATCH)
    return list(nearest)


def within(solve: Solve, sites: Sites, tolerance: float, progress: Progress) -> tuple[float, Solution]:
    """About the most smoothing that keeps every site within `tolerance` times the range, and its solution.

    Billings et al. get such a surface by stopping GMRES early. The solvers here fit rough and smooth parts alike from
    their first step, so the same end is reached by a search on the smoothing.
    """
    found = _search(solve, sites, tolerance, progress)
    if found is None:
        found = (0.0, solve(0.0, LOOSE, progress))
    smoothing, solution = found
    progress.info(f"A smoothing of {smoothing:.3g} keeps the surface within the tolerance of the data.")
    return smoothing, solution


def _search(solve: Solve, sites: Sites, tolerance: float, progress: Progress) -> tuple[float, Solution] | None:
    """The most smoothing that was tried and met the tolerance, and its solution, or None if none did."""
    allowed = tolerance * float(np.ptp(sites.value))
    if not allowed:
        return None
    accuracy = min(tolerance / _FINER, _ROUGHEST)

    smoothing = _FIRST_SMOOTHING
    # The answer lies between these.
    low = 0.0
    high = math.inf
    best = None
    for done in range(_MOST_TRIES):
        inner = progress.part(1 - _BAR_LEFT**done, 1 - _BAR_LEFT ** (done + 1)).muted()
        try:
            solution = solve(smoothing, accuracy, inner)
        except (UnstableError, ConvergenceError):
            low = smoothing
            share = _SHARE_IF_UNSOLVED
        else:
            misfit = solution.field.jets(sites.points, False, inner)[:, 0] - sites.value
            share = float(np.abs(misfit).max()) / allowed
            if share <= 1:
                low = smoothing
                best = (smoothing, solution)
            else:
                high = smoothing
            if _NEAR_ENOUGH <= share <= 1 or low > _MOST_SMOOTHING:
                break

        # The misfit is taken to grow as the root of the smoothing.
        change = (_AIM / max(share, _LEAST_SHARE)) ** 2
        smoothing *= float(np.clip(change, 1 / _MOST_CHANGE, _MOST_CHANGE))
        if not low < smoothing < high:
            smoothing = math.sqrt(low * high)
    return best
