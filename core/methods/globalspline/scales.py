"""Length scales and nuggets from the data, judged on small sets of sites so that the cost does not grow with them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...data.proximity import distances_in_gaps
from ...data.rounding import spelled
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

# Any seed would do. A fixed one gives the same data the same scales in every run.
_SEED = 2002

# In spacings of the sites. A flat kernel that has to be shorter than this rings, so it is smoothed.
_SHORTEST_EXACT = 0.6
# If it is not smoothed, and so many of its lengths fit in a spacing, the user is warned of dimples.
_DIMPLES_A_SPACING = 10
# A Gaussian must also be so many times as long as the typical distance to a site.
_GAPS_SPANNED = 3
# With fewer sites no smoothing is chosen. With more, these are tried, with lengths in spacings or, for a Gaussian,
# in multiples of the shortest that it may have.
_FEWEST_TO_SMOOTH = 30
_SMOOTHINGS = np.array([1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3, 1])
_LENGTHS = np.geomspace(0.25, 4, 9)
_GAUSSIAN_LENGTHS = np.geomspace(1, 3, 5)

# What the dense and the iterative solver can cope with, for a kernel that is about 1 at its length scale.
_LEAST_DENSE_EIGENVALUE = 1e-8
_LEAST_ITERATIVE_EIGENVALUE = 1e-5
# A flat kernel starts so many spacings long, and is shortened by this factor at a time until they can.
_LONGEST = 10
_SHORTENING = 1.2
# The search for the likeliest length goes down to the distance between neighbours over this.
_BELOW_NEIGHBOURS = 30

# Stability is judged on so many crowds of so many neighbours, sought around up to `_MOST_MIDDLES` sites.
_CROWDS = 12
_IN_A_CROWD = 16
_MOST_MIDDLES = 20_000
# Density is judged by the radius around a site that holds so many, counting itself.
_NEAREST = 5
# The crowds are spread over the densest twentieth, so that one freak cluster does not decide.
_DENSEST_ONE_IN = 20

# The likelihood is that of so many sets, of so many sites each.
_SETS = 8
_IN_A_SET = 200
# It tells nothing with fewer contrasts than this, or if the trend leaves only this share of the data's range.
_FEWEST_CONTRASTS = 4
_ONLY_ROUNDING = 1e-10
# These are tried, as shares of the partial sill.
_NUGGETS = np.append(0, np.geomspace(1e-6, 100, 161))
# Rounding can make an eigenvalue 0 or less, and then it would have no logarithm.
_LEAST_VARIANCE = 1e-14
# A nugget whose cost is within this of the least is as likely as the best.
_AS_LIKELY = 0.01
# A variogram's range is at most so many times the longest side of the survey.
_LONGEST_RANGE = 2
# So many lengths are tried, and then the best is refined until its logarithm is known to this: about 3%.
_TRIAL_LENGTHS = 10
_LOG_LENGTH_TOLERANCE = 0.03


def for_flat_kernel(
    kernel: Kernel, sites: Sites, degree: int, smoothing: float | None, progress: Progress
) -> tuple[float, float | None]:
    """The length scale, in the sites' units, and the smoothing, for a kernel that is flat at its centre.

    `degree` is the trend's. The smoothing stays as given, unless it is None and an exact surface would ring.
    """
    length = _likeliest_length(kernel, sites, degree, smoothing or 0, progress)
    spacing = sites.typical_spacing()
    shortest = _SHORTEST_EXACT * spacing
    if isinstance(kernel, Gaussian):
        # It sinks to the trend in any gap that it does not span, and a patch's own plane would hide that.
        shortest = max(shortest, _GAPS_SPANNED * _typical_gap(sites))
        trials = shortest * _GAUSSIAN_LENGTHS
        local_degree = 0
    else:
        trials = spacing * _LENGTHS
        local_degree = min(degree, 1)

    if isinstance(kernel, Multiquadric) or length >= shortest:
        return length, smoothing
    if smoothing is None and len(sites) >= _FEWEST_TO_SMOOTH:
        length, smoothing = _best_on_patches(kernel, sites, local_degree, trials, progress)
        progress.info(f"The samples are too uneven or noisy to pass through, so the smoothing is {smoothing:g}.")
    elif length < spacing / _DIMPLES_A_SPACING:
        progress.warn(
            "The samples are so uneven or noisy that this kernel must be short to pass through the closest, and the "
            "surface may dimple at the others. Give some smoothing, or choose the thin plate, which has no scale."
        )
    return length, smoothing


def _typical_gap(sites: Sites) -> float:
    """The median distance to the nearest site, over the area that they enclose."""
    points = sites.points[np.lexsort(sites.points.T), :2]
    distances = distances_in_gaps(cKDTree(points, balanced_tree=False), np.random.default_rng(_SEED))
    return float(np.median(distances)) if len(distances) else 0.0


def _best_on_patches(
    kernel: Kernel, sites: Sites, degree: int, lengths: Floats, progress: Progress
) -> tuple[float, float]:
    """The length and smoothing with the least error. Neighbours are held out together, as the gaps are what rings."""
    table = tabulate(kernel)
    cells = np.floor(sites.points / (sites.typical_spacing() / 2))
    _, group = np.unique(cells, axis=0, return_inverse=True)
    patches = cover(sites, group.ravel())

    # This gives each smoothing a cost even if there is no patch.
    no_error = np.zeros((len(_SMOOTHINGS), 1))
    costs = []
    for length in lengths:
        progress.check()
        calls = [partial(patch.errors, table, np.eye(3) / length, degree, _SMOOTHINGS) for patch in patches]
        errors = np.hstack([no_error, *side_by_side(calls)])
        costs.append((errors**2).sum(axis=1))

    row, column = np.unravel_index(np.nanargmin(costs), (len(lengths), len(_SMOOTHINGS)))
    return float(lengths[row]), float(_SMOOTHINGS[column])


def _likeliest_length(kernel: Kernel, sites: Sites, degree: int, smoothing: float, progress: Progress) -> float:
    """The most likely length that leaves the equations stable where the sites are most crowded."""
    spacing = sites.typical_spacing()
    crowds = _crowds(sites)
    least = _LEAST_ITERATIVE_EIGENVALUE if len(sites) > ONE_SEGMENT else _LEAST_DENSE_EIGENVALUE
    longest = _LONGEST * spacing
    while len(sites) > 1 and smoothing + _least_eigenvalue(kernel, crowds, longest) < least:
        longest /= _SHORTENING

    sets = _sets_at_all_scales(sites, degree)
    if not _are_informative(sets, sites):
        return min(spacing, longest)
    # A single set has all the sites, and so the crowds too.
    if len(sets) > 1:
        sets += crowds

    likelihood = _Likelihood(kernel, sets, np.array([smoothing]), progress)
    shortest = min(longest, sites.neighbour_distance()) / _BELOW_NEIGHBOURS
    return likelihood.best_length(shortest, longest)


def _crowds(sites: Sites) -> list[Contrasts]:
    """Small sets of neighbours, from where the sites are densest."""
    middles = sites.points[:: len(sites) // _MOST_MIDDLES + 1]
    ranks = range(1, min(_IN_A_CROWD, len(sites)) + 1)
    distances, near = cKDTree(sites.points, balanced_tree=False).query(middles, ranks)

    densest_first = np.argsort(distances[:, :_NEAREST].max(axis=1))
    chosen = np.linspace(0, len(middles) / _DENSEST_ONE_IN, _CROWDS).astype(np.int64)
    return [Contrasts.of(sites[rows], 0) for rows in near[densest_first[chosen]]]


def _least_eigenvalue(kernel: Kernel, crowds: list[Contrasts], length: float) -> float:
    """The median, over the crowds, of the least eigenvalue of the kernel at this length."""
    least = []
    for crowd in crowds:
        eigenvalues, _ = crowd.modes(tabulate(kernel), np.eye(3) / length)
        least.append(eigenvalues[0])
    return float(np.median(least))


def variogram(
    kernel: Kernel, sites: Sites, degree: int, length: float | None, nugget: float | None, progress: Progress
) -> tuple[float, float]:
    """The range, in the sites' units, and the nugget over the partial sill: as given, or else the most likely.

    `degree` is the trend's. A linear variogram has no range, so it gets the sites' spacing.
    """
    spacing = sites.typical_spacing()
    size = float(np.ptp(sites.points, axis=0).max()) or 1.0
    if not length:
        length = spacing if isinstance(kernel, Cone) else None
    if length is not None and nugget is not None:
        return length, nugget

    sets = _sets_at_all_scales(sites, degree)
    if not _are_informative(sets, sites):
        progress.info("The data are too few or too plain to estimate a variogram from.")
        return length or size, nugget or 0.0

    nuggets = _NUGGETS if nugget is None else np.array([nugget])
    likelihood = _Likelihood(kernel, sets, nuggets, progress)
    length = length or likelihood.best_length(min(sites.neighbour_distance(), spacing), _LONGEST_RANGE * size)
    _, nugget, sill = likelihood.at(length)
    progress.info(
        f"The variogram's range is {length:.6g}, its partial sill {spelled(sill, 4)} "
        f"and its nugget {spelled(nugget * sill, 4)}."
    )
    return length, nugget


class _Estimate(NamedTuple):
    """The best that one length can do. `cost` is twice the negative logarithm of the likelihood."""

    cost: float
    nugget: float
    sill: float


@dataclass(frozen=True)
class _Likelihood:
    """The restricted likelihood of some sets of sites, taken to be independent and to share one sill."""

    kernel: Kernel
    sets: list[Contrasts]
    nuggets: Floats
    progress: Progress

    def at(self, length: float) -> _Estimate:
        """The least cost at this length, and the least of the nuggets that is all but as likely, with its sill."""
        self.progress.check()
        modes = side_by_side([partial(each.modes, tabulate(self.kernel), np.eye(3) / length) for each in self.sets])
        eigenvalues = np.concatenate([own for own, _ in modes])
        squares = np.concatenate([(each.values @ vectors) ** 2 for each, (_, vectors) in zip(self.sets, modes)])

        # There is a row for each nugget, and a column for each mode.
        variances = np.maximum(eigenvalues, _LEAST_VARIANCE) + self.nuggets[:, None]
        sills = (squares / variances).mean(axis=1)
        costs = len(squares) * np.log(sills) + np.log(variances).sum(axis=1)
        chosen = int(np.argmax(costs <= costs.min() + _AS_LIKELY))
        return _Estimate(float(costs.min()), float(self.nuggets[chosen]), float(sills[chosen]))

    def best_length(self, shortest: float, longest: float) -> float:
        """The most likely length between these two."""
        from scipy import optimize  # slow to import, and most kernels have no need of it

        trials = np.geomspace(shortest, longest, _TRIAL_LENGTHS)
        best = int(np.argmin([self.at(trial).cost for trial in trials]))
        either_side = [max(best - 1, 0), min(best + 1, len(trials) - 1)]

        refined = optimize.minimize_scalar(
            lambda logarithm: self.at(math.exp(logarithm)).cost,
            bounds=np.log(trials[either_side]),
            method="bounded",
            options={"xatol": _LOG_LENGTH_TOLERANCE},
        )
        return math.exp(refined.x)


def _are_informative(sets: list[Contrasts], sites: Sites) -> bool:
    """Whether the trend leaves enough of the sets to estimate anything from."""
    contrasts = sum(len(each) for each in sets)
    values = np.concatenate([each.values for each in sets])
    return contrasts >= _FEWEST_CONTRASTS and np.abs(values).max() > _ONLY_ROUNDING * np.ptp(sites.value)


def _sets_at_all_scales(sites: Sites, degree: int) -> list[Contrasts]:
    """All of a few sites. Otherwise random sets from areas of every size, lest the nearest neighbours alone decide."""
    if len(sites) <= 2 * _IN_A_SET:
        return [Contrasts.of(sites, degree)]

    # They are drawn in an order that does not depend on the rows'.
    order = np.lexsort(sites.points.T)
    points = sites.points[order]
    random = np.random.default_rng(_SEED)
    sets = []
    for among in np.geomspace(_IN_A_SET, len(sites), _SETS).round().astype(np.int64):
        middle = random.integers(len(points))
        distances = cdist(points[[middle]], points, "sqeuclidean").ravel()
        nearest = np.sort(np.argpartition(distances, among - 1)[:among])
        drawn = random.choice(nearest, _IN_A_SET, replace=False)
        sets.append(Contrasts.of(sites[order[drawn]], degree))
    return sets
