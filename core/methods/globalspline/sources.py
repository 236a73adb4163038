"""Equivalent sources under stations at different heights, and their field at any height above them (Cordell 1992).

A point source lies at one depth below each station. Were the stations level, that would be the spline with the kernel
of eq. 17. So on large surveys that spline preconditions the true equations.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...data.rounding import spelled
from ...data.samples import Samples
from ...runtime.arrays import Floats
from ...runtime.blas import side_by_side
from ...runtime.errors import ConvergenceError, InputError, UnstableError
from ...runtime.progress import Progress
from ...solvers.radial import dense, iterative
from ...solvers.radial.basic import EquivalentSource
from ...solvers.radial.charts import Chart, ChartedSurface
from ...solvers.radial.morton import Curve
from ...solvers.radial.multipole import Tree, TreeSum
from ...solvers.radial.segments import SegmentSizes
from ...solvers.radial.sites import Sites, merge
from ...solvers.radial.sums import Field, KernelSum
from ...solvers.radial.table import tabulate
from ...solvers.radial.trend import Trend
from ...validation.folds import Layout

# Up to so many sources are solved for directly, and more by iteration.
_MOST_DIRECT = 6000
# Lines with more samples than this are first averaged, to so many samples in a spacing of the lines.
_MOST_UNTHINNED = 20_000
_SAMPLES_A_SPACING = 3
# A point is softened over this share of the depth, which changes its field at the stations by 1 part in 20,000.
_SOFT = 0.01
# The field is given down to this share of the depth below the highest station, and so stays above every source.
_MOST_DOWNWARD = 0.75

# The depths that are tried, in spacings of the stations or lines, and the smoothings.
_DEPTHS = np.geomspace(0.5, 8, 7)
_SMOOTHINGS = (1e-6, 1e-4, 1e-3, 1e-2, 0.1)
# With less smoothing the weights are so large that the fast sums lose the field among them.
_LEAST_ITERATED = 1e-3
# They are tried on up to so many patches of so many neighbours. Any seed would do, and a fixed one repeats the choice.
_PATCHES = 10
_IN_A_PATCH = 300
_SEED = 2002

# A direct solution is unstable if it misses its equations by this share of the data's range, plus the second share
# of their largest value. That allows for rounding where they have no range.
_MOST_DIRECT_MISFIT = 1e-3
_DIRECT_ROUNDING = 1e-9
# The iteration is held to no finer a tolerance than this, with the same kind of allowance.
_LEAST_TOLERANCE = 3e-4
_ITERATED_ROUNDING = 1e-12
_MOST_STEPS = 25
# The order of the fast sums' expansions.
_ORDER = 7
# Each step solves the level spline only to this share of the misfit that is left.
_STEP_SHARE = 0.1
# The number of steps is not known, so each leaves this share of what was left of the progress bar.
_BAR_LEFT = 0.7


class SourceSurface(ChartedSurface):
    """The sources' field at `height`. Samples are compared with the field at their own heights.

    `length_scale` is the depth of the sources below the stations. `iterations` is 0 if the solver was direct.
    """

    def __init__(
        self,
        field: Field,
        chart: Chart,
        height: float,
        depth: float,
        smoothing: float,
        iterations: int,
        progress: Progress,
    ) -> None:
        super().__init__(field, replace(chart, embed=partial(_raised, chart.embed, height)), progress)
        self.height = height
        self.length_scale = depth
        self.smoothing = smoothing
        self.iterations = iterations
        self._ground = chart

    def at_samples(self, samples: Samples) -> Floats:
        places = self._ground.place(samples.x, samples.y, samples.z)
        return self.field.jets(places, False, self._progress)[:, 0]


def _raised(embed: Callable[[Floats, Floats], Floats], height: float, x: Floats, y: Floats) -> Floats:
    return embed(x, y) + np.array([0, 0, height])


def fit(
    samples: Samples,
    height: float | None,
    depth: float | None,
    smoothing: float | None,
    degree: int,
    tolerance: float,
    merge_distance: float | None,
    progress: Progress,
) -> SourceSurface:
    """The field at `height` of sources `depth` below the samples, plus a trend of this `degree`.

    Stations with no `z` are at a height of 0. By default the field is given at their median height, and the depth and
    the smoothing are chosen on held-out samples. `tolerance` is a share of the data's range.
    """
    layout = Layout.of(samples)
    z = np.zeros(len(samples)) if samples.z is None else samples.z
    places = layout.places + z[:, None] * [0, 0, 1]

    is_on_lines = layout.kind != "stations"
    thinned = _averaged(places, samples, layout.spacing / _SAMPLES_A_SPACING) if is_on_lines else None
    if thinned and merge_distance is None and len(samples) > _MOST_UNTHINNED:
        sites = thinned
    else:
        sites = merge(places, samples, progress, merge_distance)

    if depth is None or smoothing is None:
        pairs = _candidates(depth, smoothing, layout.spacing, len(sites))
        depth, smoothing = _best_on_patches(thinned or sites, layout.spacing, is_on_lines, pairs, progress)
    height = _checked_height(height, z, sites, depth)
    progress.info(
        f"There are {len(sites):,} sources, {depth:.6g} below the stations, with a smoothing of {smoothing:g}. "
        f"The field is given at a height of {height:.6g}."
    )

    # From here on, lengths are in the softening.
    unit = np.eye(3) / (_SOFT * depth)
    sites = sites.transformed(unit)
    trend = Trend.spanning(sites.points * [1, 1, 0], degree)
    if len(sites) <= _MOST_DIRECT:
        field: Field = _directly(sites, smoothing, trend, progress)
        iterations = 0
    else:
        field, iterations = _iteratively(sites, smoothing, trend, max(tolerance, _LEAST_TOLERANCE), progress)
    return SourceSurface(field, layout.chart.stretched(unit), height, depth, smoothing, iterations, progress)


def _checked_height(height: float | None, z: Floats, sites: Sites, depth: float) -> float:
    """The `height` if it is clear of the sources. If None, the median of `z`, raised as far as it has to be."""
    top = float(sites.points[:, 2].max())
    lowest = top - _MOST_DOWNWARD * depth
    if height is None:
        height = max(float(np.median(z)), lowest)
    if not lowest <= height < np.inf:
        raise InputError(
            f"HEIGHT is {height:g}, and the highest source is at {top - depth:.6g}. Give a height of {lowest:.6g} or "
            "more, or put the sources deeper with LENGTH_SCALE."
        )
    return height


def _averaged(places: Floats, samples: Samples, step: float) -> Sites:
    """The means in cubes of this size. Sources as deep as the lines are apart can make no finer detail."""
    cells = np.floor((places - places.min(axis=0)) / step)
    counts = cells.max(axis=0) + 1
    strides = np.cumprod([1, counts[0], counts[1]])
    _, cube = np.unique(cells @ strides, return_inverse=True)
    total = np.bincount(cube, samples.weight)

    def mean(column: Floats) -> Floats:
        return np.bincount(cube, samples.weight * column) / total

    points = np.column_stack([mean(coordinate) for coordinate in places.T])
    return Sites(points, mean(samples.value), np.median(total) / total)


def _bordered(sites: Sites, depth: float, smoothing: float, design: Floats) -> Floats:
    """The field of each source at each station, bordered by the trend's `design` and its side conditions."""
    matrix = depth / np.hypot(cdist(sites.points, sites.points - [0, 0, depth]), _SOFT * depth)
    matrix[np.diag_indices(len(sites))] += smoothing * sites.variance
    terms = design.shape[1]
    return np.block([[matrix, design], [design.T, np.zeros((terms, terms))]])


def _candidates(depth: float | None, smoothing: float | None, spacing: float, count: int) -> list[tuple[float, float]]:
    """The pairs of depth and smoothing to try for `count` sources, deepest first. What is given stays as it is."""
    if depth:
        depths = [depth]
    else:
        depths = [float(f"{each:.3g}") for each in spacing * _DEPTHS[::-1]]

    if smoothing is not None:
        smoothings = [smoothing]
    elif count <= _MOST_DIRECT:
        smoothings = list(_SMOOTHINGS)
    else:
        smoothings = [each for each in _SMOOTHINGS if each >= _LEAST_ITERATED]
    return list(itertools.product(depths, smoothings))


def _best_on_patches(
    sites: Sites, spacing: float, is_on_lines: bool, pairs: list[tuple[float, float]], progress: Progress
) -> tuple[float, float]:
    """The depth and smoothing that best predict held-out stations, or stretches of line as long as the gaps."""
    size = min(_IN_A_PATCH, len(sites))
    patches = _patches(sites, size)
    # Only the inner half of a patch is scored, unless it is the whole survey.
    scored = size if size == len(sites) else size // 2
    stretch = spacing if is_on_lines else None

    costs = []
    for depth, smoothing in pairs:
        progress.check()
        calls = [partial(_held_out_cost, patch, depth, smoothing, scored, stretch) for patch in patches]
        try:
            costs.append(sum(side_by_side(calls)))
        except linalg.LinAlgError:
            costs.append(np.inf)
    best = np.argmin(np.nan_to_num(costs, nan=np.inf))
    return pairs[int(best)]


def _patches(sites: Sites, size: int) -> list[Sites]:
    """Sets of `size` neighbours around random sites, each in order of distance from its middle."""
    # The inner halves of so many hold about as many sites as the survey. If a patch is the whole survey, it is 1.
    enough = math.ceil(2 * len(sites) / size) - 1
    middles = np.random.default_rng(_SEED).permutation(len(sites))[: min(_PATCHES, enough)]
    tree = cKDTree(sites.points[:, :2])
    _, nearest = tree.query(tree.data[middles], size)
    return [sites[np.atleast_1d(rows)] for rows in nearest]


def _held_out_cost(patch: Sites, depth: float, smoothing: float, scored: int, stretch: float | None) -> float:
    """The sum of the squared errors at the first `scored` sites of a patch, when each is held out.

    With a `stretch`, all the sites in a square of that size are held out and scored together.
    """
    count = len(patch)
    inverse = linalg.inv(_bordered(patch, depth, smoothing, np.ones((count, 1))))[:count, :count]
    weights = inverse @ patch.value
    if stretch is None:
        errors = weights / inverse.diagonal()
        return float(np.sum(errors[:scored] ** 2))

    # A complex number names each square by its column and its row.
    square = np.floor(patch.points[:, :2] / stretch) @ [1, 1j]
    total = 0.0
    for each in np.unique(square[:scored]):
        own = np.flatnonzero(square == each)
        errors = np.linalg.solve(inverse[np.ix_(own, own)], weights[own])
        total += np.sum(errors**2)
    return float(total)


def _field(sites: Sites, weights: Floats, trend: Trend, coefficients: Floats) -> KernelSum:
    """Lengths are in the softening, so the depth is 1/`_SOFT`. The weights add up to 0, as the table needs."""
    centres = sites.points - [0, 0, 1 / _SOFT]
    return KernelSum(tabulate(EquivalentSource()), centres, weights / _SOFT, trend, coefficients)


def _directly(sites: Sites, smoothing: float, trend: Trend, progress: Progress) -> KernelSum:
    """The sources' field, by an LU factorisation, as the equations are not symmetric."""
    dense.require_room(2 * len(sites), False, "Thin the data with MERGE_DISTANCE.")
    design = trend.design(sites.points)
    factors = linalg.lu_factor(_bordered(sites, 1 / _SOFT, smoothing, design), overwrite_a=True)
    solution = linalg.lu_solve(factors, np.append(sites.value, np.zeros(design.shape[1])))
    weights, coefficients = np.split(solution, [len(sites)])
    field = _field(sites, weights, trend, coefficients)

    misfit = field.jets(sites.points, False, progress)[:, 0] + smoothing * sites.variance * weights - sites.value
    allowed = _MOST_DIRECT_MISFIT * np.ptp(sites.value) + _DIRECT_ROUNDING * np.abs(sites.value).max()
    if not np.abs(misfit).max() <= allowed:
        raise UnstableError(f"{dense.UNSTABLE} Raise the smoothing, or shorten the length scale.")
    return field


def _iteratively(
    sites: Sites, smoothing: float, trend: Trend, tolerance: float, progress: Progress
) -> tuple[Field, int]:
    """The sources' field, by fast sums, and the steps taken to an RMS misfit within `tolerance` of the range."""
    quiet = progress.without_bar().muted()
    unweighted = _field(sites, np.zeros(len(sites)), trend, np.zeros(len(trend.powers)))
    level = _level_equations(sites, smoothing, trend, unweighted.table, quiet)

    # The field is wanted above the sources, so the tree reaches at least two depths past them.
    reach = 2 / _SOFT + float(np.ptp(unweighted.centres, axis=0).max())
    curve = Curve.through(unweighted.centres, dimensions=3, reach=reach)
    tree = Tree(EquivalentSource(), unweighted.table, curve)

    def field(weights: Floats, coefficients: Floats) -> TreeSum:
        return TreeSum(tree, _ORDER, weights[curve.order] / _SOFT, trend, coefficients)

    def product(weights: Floats) -> Floats:
        sums = field(weights, unweighted.coefficients).jets(sites.points, False, quiet)
        return sums[:, 0] + smoothing * sites.variance * weights

    design = trend.design(sites.points)
    weights, steps = _conjugate_residuals(product, level, sites.value, design, tolerance, progress)
    coefficients, *_ = np.linalg.lstsq(design, sites.value - product(weights), rcond=None)
    return field(weights, coefficients), steps


def _level_equations(
    sites: Sites, smoothing: float, trend: Trend, table: Floats, progress: Progress
) -> iterative.Equations:
    """The spline's equations for the same stations at one height. Their lengths are in depths."""
    flat = replace(sites, points=sites.points * [_SOFT, _SOFT, 0])
    degree = int(trend.powers.sum(axis=1).max())
    return iterative.Equations(
        EquivalentSource(),
        table,
        flat,
        max(smoothing, _LEAST_ITERATED),
        Trend.spanning(flat.points, degree),
        dimensions=2,
        segment_sizes=SegmentSizes(),
        progress=progress,
    )


def _conjugate_residuals(
    product: Callable[[Floats], Floats],
    level: iterative.Equations,
    value: Floats,
    design: Floats,
    tolerance: float,
    progress: Progress,
) -> tuple[Floats, int]:
    """The weights whose `product` is `value` but for a trend with this `design`, and the number of steps taken.

    It is the method of generalised conjugate residuals, with the `level` equations as the preconditioner.
    """
    quiet = progress.without_bar().muted()
    basis, _ = np.linalg.qr(design)
    allowed = tolerance * np.ptp(value) + _ITERATED_ROUNDING * np.abs(value).max()

    weights = np.zeros(len(value))
    left = value - basis @ (value @ basis)
    misfit = _rms(left)
    # Each step so far, with its product. Those products are orthonormal.
    steps: list[tuple[Floats, Floats]] = []
    while misfit > allowed and len(steps) < _MOST_STEPS:
        progress.advance(1 - _BAR_LEFT ** len(steps))
        step = level.weights_for(left, _STEP_SHARE * misfit / np.ptp(left), quiet)
        if not step.any():
            break

        image = product(step)
        image -= basis @ (image @ basis)
        for earlier, its_image in steps:
            overlap = image @ its_image
            step = step - overlap * earlier
            image = image - overlap * its_image
        norm = np.linalg.norm(image)
        step = step / norm
        image = image / norm
        steps.append((step, image))

        amount = left @ image
        weights = weights + amount * step
        left = left - amount * image
        misfit = _rms(left)

    if not misfit <= allowed:
        raise ConvergenceError(
            f"The sources still miss the data by {spelled(misfit)} after {len(steps)} iterations, because neighbouring "
            "stations differ too much in height. Raise the smoothing or the length scale."
        )
    return weights, len(steps)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
