"""Length scales and nuggets from the data, judged on small sets of sites so that the cost does not grow with them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...data.proximity import distances_in_gaps
from ...runtime.arrays import Floats
from ...runtime.blas import side_by_side
from ...runtime.progress import Progress
from ...solvers.radial.basic import Gaussian, Multiquadric
from ...solvers.radial.contrasts import Contrasts
from ...solvers.radial.kernels import Cone, Kernel
from ...solvers.radial.patches import cover
from ...solvers.radial.segments import ONE_SEGMENT
from ...solvers.radial.sites import Sites
from ...solvers.radial.table import tabulate

# What the dense and the iterative solver can cope with, for a kernel that is about 1 at its length scale.
_LEAST_EIGENVALUE = (1e-8, 1e-5)
_CROWDS = 12
_IN_A_CROWD = 16
_IN_A_SET = 200
_FEWEST_TO_SMOOTH = 30
_GAPS_SPANNED = 3
_NUGGETS = np.append(0, np.geomspace(1e-6, 100, 161))


def for_flat_kernel(
    kernel: Kernel, sites: Sites, degree: int, smoothing: float | None, progress: Progress
) -> tuple[float, float | None]:
    """The length and the smoothing. That stays as given, unless it was not and an exact surface would ring."""
    length = _likeliest_length(kernel, sites, degree, smoothing or 0, progress)
    spacing = sites.typical_spacing()
    shortest = 0.6 * spacing
    trials = spacing * np.geomspace(0.25, 4, 9)
    local_degree = min(degree, 1)
    if isinstance(kernel, Gaussian):
        # It sinks to the trend in any gap that it does not span, and a patch's own plane would hide that.
        shortest = max(shortest, _GAPS_SPANNED * _typical_gap(sites))
        trials = shortest * np.geomspace(1, 3, 5)
        local_degree = 0
    if isinstance(kernel, Multiquadric) or length >= shortest:
        return length, smoothing
    if smoothing is None and len(sites) >= _FEWEST_TO_SMOOTH:
        length, smoothing = _best_on_patches(kernel, sites, local_degree, trials, progress)
        progress.info(f"The samples are too uneven or noisy to pass through, so the smoothing is {smoothing:g}.")
    elif length < spacing / 10:
        progress.warn(
            "The samples are so uneven or noisy that this kernel must be short to pass through the closest, and the "
            "surface may dimple at the others. Give some smoothing, or choose the thin plate, which has no scale."
        )
    return length, smoothing


def _typical_gap(sites: Sites) -> float:
    """The median distance to the nearest site, over the area that they enclose."""
    points = sites.points[np.lexsort(sites.points.T), :2]
    distances = distances_in_gaps(cKDTree(points, balanced_tree=False), np.random.default_rng(2002))
    return float(np.median(distances)) if len(distances) else 0.0


def _best_on_patches(
    kernel: Kernel, sites: Sites, degree: int, lengths: Floats, progress: Progress
) -> tuple[float, float]:
    """The length and smoothing with the least error. Neighbours are held out together, as the gaps are what rings."""
    smoothings = np.array([1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3, 1])
    table = tabulate(kernel)
    cells = np.floor(sites.points / (sites.typical_spacing() / 2))
    patches = cover(sites, np.unique(cells, axis=0, return_inverse=True)[1].ravel())
    costs = []
    for length in lengths:
        progress.check()
        calls = [partial(each.errors, table, np.eye(3) / length, degree, smoothings) for each in patches]
        costs.append((np.hstack([np.zeros((len(smoothings), 1)), *side_by_side(calls)]) ** 2).sum(axis=1))
    row, column = np.unravel_index(np.nanargmin(costs), (len(lengths), len(smoothings)))
    return float(lengths[row]), float(smoothings[column])


def _likeliest_length(kernel: Kernel, sites: Sites, degree: int, smoothing: float, progress: Progress) -> float:
    """It stops short of making the equations unstable where the sites are most crowded."""
    spacing = sites.typical_spacing()
    tree = cKDTree(sites.points, balanced_tree=False)
    distances, near = tree.query(sites.points[:: len(sites) // 20_000 + 1], range(1, min(_IN_A_CROWD, len(sites)) + 1))
    # Spread over the densest twentieth, so that one freak cluster does not decide.
    crowded = np.argsort(distances[:, :5].max(axis=1))[np.linspace(0, len(near) / 20, _CROWDS).astype(int)]
    crowds = [Contrasts.of(sites[rows], 0) for rows in near[crowded]]
    least = _LEAST_EIGENVALUE[len(sites) > ONE_SEGMENT]
    longest = 10 * spacing

    def least_eigenvalue(length: float) -> float:
        return float(np.median([crowd.modes(tabulate(kernel), np.eye(3) / length)[0][0] for crowd in crowds]))

    while len(sites) > 1 and smoothing + least_eigenvalue(longest) < least:
        longest /= 1.2
    sets = _sets_at_all_scales(sites, degree)
    if not _are_informative(sets, sites):
        return min(spacing, longest)
    likelihood = _Likelihood(kernel, sets + crowds * (len(sets) > 1), np.array([smoothing]), progress)
    return likelihood.best_length(min(longest, sites.neighbour_distance()) / 30, longest)


def variogram(
    kernel: Kernel, sites: Sites, degree: int, length: float | None, nugget: float | None, progress: Progress
) -> tuple[float, float]:
    """The most likely range and nugget, where they are not given. A linear variogram has no range."""
    spacing = sites.typical_spacing()
    size = float(np.ptp(sites.points, axis=0).max()) or 1.0
    length = length or (spacing if isinstance(kernel, Cone) else None)
    if length is not None and nugget is not None:
        return length, nugget
    sets = _sets_at_all_scales(sites, degree)
    if not _are_informative(sets, sites):
        progress.info("The data are too few or too plain to estimate a variogram from.")
        return length or size, nugget or 0.0
    likelihood = _Likelihood(kernel, sets, _NUGGETS if nugget is None else np.array([nugget]), progress)
    length = length or likelihood.best_length(min(sites.neighbour_distance(), spacing), 2 * size)
    _, nugget, sill = likelihood.at(length)
    progress.info(
        f"The variogram's range is {length:.6g}, its partial sill {sill:.4g} and its nugget {nugget * sill:.4g}."
    )
    return length, nugget


@dataclass(frozen=True)
class _Likelihood:
    """The restricted likelihood of some sets of sites, taken to be independent and to share one sill."""

    kernel: Kernel
    sets: list[Contrasts]
    nuggets: Floats
    progress: Progress

    def at(self, length: float) -> tuple[float, float, float]:
        """Twice its negative logarithm, the best of the nuggets, and the sill."""
        self.progress.check()
        parts = side_by_side([partial(each.modes, tabulate(self.kernel), np.eye(3) / length) for each in self.sets])
        squares = np.concatenate([(each.values @ vectors) ** 2 for each, (_, vectors) in zip(self.sets, parts)])
        variances = np.maximum(np.concatenate([sizes for sizes, _ in parts]), 1e-14) + self.nuggets[:, None]
        sills = (squares / variances).mean(axis=1)
        costs = len(squares) * np.log(sills) + np.log(variances).sum(axis=1)
        # The least nugget that is all but as likely as the best.
        chosen = int(np.argmax(costs <= costs.min() + 0.01))
        return float(costs.min()), float(self.nuggets[chosen]), float(sills[chosen])

    def best_length(self, shortest: float, longest: float) -> float:
        from scipy import optimize  # slow to import, and most kernels have no need of it

        trials = np.geomspace(shortest, longest, 10)
        best = int(np.argmin([self.at(trial)[0] for trial in trials]))
        bounds = np.log(trials[[max(best - 1, 0), min(best + 1, len(trials) - 1)]])
        search = {"bounds": bounds, "method": "bounded", "options": {"xatol": 0.03}}
        return math.exp(optimize.minimize_scalar(lambda power: self.at(math.exp(power))[0], **search).x)


def _are_informative(sets: list[Contrasts], sites: Sites) -> bool:
    values = np.concatenate([each.values for each in sets])
    return sum(map(len, sets)) > 3 and np.abs(values).max() > 1e-10 * np.ptp(sites.value)


def _sets_at_all_scales(sites: Sites, degree: int) -> list[Contrasts]:
    """All of a few sites. Otherwise random sets from ever smaller areas, lest the nearest neighbours alone decide."""
    if len(sites) <= 2 * _IN_A_SET:
        return [Contrasts.of(sites, degree)]
    random = np.random.default_rng(2002)
    sets = []
    # In an order that does not depend on the rows'.
    order = np.lexsort(sites.points.T)
    points = sites.points[order]
    for among in np.geomspace(_IN_A_SET, len(sites), 8).round().astype(int):
        distances = cdist(points[[random.integers(len(points))]], points, "sqeuclidean")[0]
        sets.append(
            order[random.choice(np.sort(np.argpartition(distances, among - 1)[:among]), _IN_A_SET, replace=False)]
        )
    return [Contrasts.of(sites[rows], degree) for rows in sets]
