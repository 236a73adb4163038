"""Equivalent sources under stations at different heights, and their field at any height above them (Cordell 1992).

A point source lies at one depth below each station. Were the stations level, that would be the spline with the kernel
of eq. 17. So on large surveys that spline preconditions the true equations.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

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

_MOST_DIRECT = 6000
_MOST_UNTHINNED = 20_000
# A point is softened over this share of the depth, which changes its field at the stations by 1 part in 20,000.
_SOFT = 0.01
_ORDER = 7
_MOST_STEPS = 25
_LEAST_TOLERANCE = 3e-4
# Depths are in spacings of the stations or lines.
_DEPTHS = np.geomspace(0.5, 8, 7)
_SMOOTHINGS = (1e-6, 1e-4, 1e-3, 1e-2, 0.1)
# With less smoothing the weights are so large that the fast sums lose the field among them.
_LEAST_ITERATED = 1e-3
_PATCHES = 10
_IN_A_PATCH = 300


class SourceSurface(ChartedSurface):
    """The field at `height`. Samples are compared with the field at their own heights."""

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
        return self.field.jets(self._ground.place(samples.x, samples.y, samples.z), False, self._progress)[:, 0]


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
    """Stations with no `z` are at a height of 0. By default the field is given at their median height."""
    layout = Layout.of(samples)
    z = np.zeros(len(samples)) if samples.z is None else samples.z
    places = layout.places + z[:, None] * [0, 0, 1]
    is_on_lines = layout.kind != "stations"
    thinned = _averaged(places, samples, layout.spacing / 3) if is_on_lines else None
    is_thinned = thinned is not None and merge_distance is None and len(samples) > _MOST_UNTHINNED
    sites = thinned if thinned and is_thinned else merge(places, samples, progress, merge_distance)
    if depth is None or smoothing is None:
        least = 0 if len(sites) <= _MOST_DIRECT else _LEAST_ITERATED
        depths = [depth] if depth else [float(f"{each:.3g}") for each in layout.spacing * _DEPTHS[::-1]]
        pairs = itertools.product(
            depths, [each for each in _SMOOTHINGS if each >= least] if smoothing is None else [smoothing]
        )
        depth, smoothing = _best_on_patches(thinned or sites, layout.spacing, is_on_lines, list(pairs), progress)
    top = float(sites.points[:, 2].max())
    lowest = top - 0.75 * depth
    height = max(float(np.median(z)), lowest) if height is None else height
    if not lowest <= height < np.inf:
        raise InputError(
            f"HEIGHT is {height:g}, and the highest source is at {top - depth:.6g}. Give a height of {lowest:.6g} or "
            "more, or put the sources deeper with LENGTH_SCALE."
        )
    progress.info(
        f"There are {len(sites):,} sources, {depth:.6g} below the stations, with a smoothing of {smoothing:g}. "
        f"The field is given at a height of {height:.6g}."
    )
    unit = np.eye(3) / (_SOFT * depth)
    sites = sites.transformed(unit)
    trend = Trend.spanning(sites.points * [1, 1, 0], degree)
    solve = _directly if len(sites) <= _MOST_DIRECT else partial(_iteratively, max(tolerance, _LEAST_TOLERANCE))
    field, iterations = solve(sites, smoothing, trend, progress)
    return SourceSurface(field, layout.chart.stretched(unit), height, depth, smoothing, iterations, progress)


def _averaged(places: Floats, samples: Samples, step: float) -> Sites:
    """The means in cubes of this size. Sources as deep as the lines are apart can make no finer detail."""
    cells = np.floor((places - places.min(axis=0)) / step)
    own = np.unique(cells @ np.cumprod([1, *(cells.max(axis=0)[:2] + 1)]), return_inverse=True)[1]
    total = np.bincount(own, samples.weight)
    means = np.column_stack([np.bincount(own, samples.weight * each) / total for each in (*places.T, samples.value)])
    return Sites(means[:, :3].copy(), means[:, 3].copy(), np.median(total) / total)


def _bordered(sites: Sites, depth: float, smoothing: float, design: Floats) -> Floats:
    matrix = depth / np.hypot(cdist(sites.points, sites.points - [0, 0, depth]), _SOFT * depth)
    matrix[np.diag_indices(len(sites))] += smoothing * sites.variance
    return np.block([[matrix, design], [design.T, np.zeros((design.shape[1],) * 2)]])


def _best_on_patches(
    sites: Sites, spacing: float, is_on_lines: bool, pairs: list[tuple[float, float]], progress: Progress
) -> tuple[float, float]:
    """The depth and smoothing that best predict held-out stations, or stretches of line as long as the gaps."""
    tree = cKDTree(sites.points[:, :2])
    count = min(_IN_A_PATCH, len(sites))
    middles = np.random.default_rng(2002).permutation(len(sites))[: min(_PATCHES, -(-2 * len(sites) // count) - 1)]
    patches = [sites[np.atleast_1d(rows)] for rows in tree.query(tree.data[middles], count)[1]]

    def cost(patch: Sites, depth: float, smoothing: float) -> float:
        inverse = linalg.inv(_bordered(patch, depth, smoothing, np.ones((count, 1))))[:count, :count]
        weights = inverse @ patch.value
        inner = count if count == len(sites) else count // 2
        if not is_on_lines:
            return float(np.sum((weights / inverse.diagonal())[:inner] ** 2))
        cell = np.floor(patch.points[:, :2] / spacing) @ [1, 1j]
        groups = (np.flatnonzero(cell == each) for each in np.unique(cell[:inner]))
        return float(sum(np.sum(np.linalg.solve(inverse[np.ix_(own, own)], weights[own]) ** 2) for own in groups))

    costs = []
    for pair in pairs:
        progress.check()
        try:
            costs.append(sum(side_by_side([partial(cost, patch, *pair) for patch in patches])))
        except linalg.LinAlgError:
            costs.append(np.inf)
    return pairs[int(np.argmin(np.nan_to_num(costs, nan=np.inf)))]


def _field(sites: Sites, weights: Floats, trend: Trend, coefficients: Floats) -> KernelSum:
    """Lengths are in the softening, so the depth is 1/`_SOFT`. The weights add up to 0, as the table needs."""
    return KernelSum(
        tabulate(EquivalentSource()), sites.points - [0, 0, 1 / _SOFT], weights / _SOFT, trend, coefficients
    )


def _directly(sites: Sites, smoothing: float, trend: Trend, progress: Progress) -> tuple[Field, int]:
    dense.require_room(2 * len(sites), False, "Thin the data with MERGE_DISTANCE.")
    design = trend.design(sites.points)
    factors = linalg.lu_factor(_bordered(sites, 1 / _SOFT, smoothing, design), overwrite_a=True)
    weights, coefficients = np.split(
        linalg.lu_solve(factors, np.append(sites.value, np.zeros(design.shape[1]))), [len(sites)]
    )
    field = _field(sites, weights, trend, coefficients)
    misfit = field.jets(sites.points, False, progress)[:, 0] + smoothing * sites.variance * weights - sites.value
    if not np.abs(misfit).max() <= 1e-3 * np.ptp(sites.value) + 1e-9 * np.abs(sites.value).max():
        raise UnstableError(f"{dense.UNSTABLE} Raise the smoothing, or shorten the length scale.")
    return field, 0


def _iteratively(
    tolerance: float, sites: Sites, smoothing: float, trend: Trend, progress: Progress
) -> tuple[Field, int]:
    """By generalised conjugate residuals, until the RMS misfit of the equations is within `tolerance` of the range."""
    kernel = EquivalentSource()
    plain = _field(sites, np.zeros(len(sites)), trend, np.zeros(len(trend.powers)))
    flat = replace(sites, points=sites.points * [_SOFT, _SOFT, 0])
    quiet = progress.without_bar().muted()
    level = iterative.Equations(
        kernel,
        plain.table,
        flat,
        max(smoothing, _LEAST_ITERATED),
        Trend.spanning(flat.points, int(trend.powers.sum(axis=1).max())),
        2,
        SegmentSizes(),
        quiet,
    )
    curve = Curve.through(plain.centres, 3, 2 / _SOFT + float(np.ptp(plain.centres, axis=0).max()))
    tree = Tree(kernel, plain.table, curve)
    basis = np.linalg.qr(trend.design(sites.points))[0]

    def product(weights: Floats) -> Floats:
        sums = TreeSum(tree, _ORDER, weights[curve.order] / _SOFT, trend, plain.coefficients).jets(
            sites.points, False, quiet
        )
        return sums[:, 0] + smoothing * sites.variance * weights

    weights = np.zeros(len(sites))
    steps = list[tuple[Floats, Floats]]()
    left = sites.value - basis @ (sites.value @ basis)
    allowed = tolerance * np.ptp(sites.value) + 1e-12 * np.abs(sites.value).max()
    while (misfit := float(np.sqrt(np.mean(left**2)))) > allowed and len(steps) < _MOST_STEPS:
        progress.advance(1 - 0.7 ** len(steps))
        step = level.weights_for(left, 0.1 * misfit / np.ptp(left), quiet)
        if not step.any():
            break
        image = product(step)
        image -= basis @ (image @ basis)
        for earlier, its_image in steps:
            step = step - (image @ its_image) * earlier
            image = image - (image @ its_image) * its_image
        steps.append((step / np.linalg.norm(image), image / np.linalg.norm(image)))
        weights = weights + (left @ steps[-1][1]) * steps[-1][0]
        left = left - (left @ steps[-1][1]) * steps[-1][1]
    if not misfit <= allowed:
        raise ConvergenceError(
            f"The sources still miss the data by {misfit:.3g} after {len(steps)} iterations, because neighbouring "
            "stations differ too much in height. Raise the smoothing or the length scale."
        )
    coefficients = np.linalg.lstsq(trend.design(sites.points), sites.value - product(weights), rcond=None)[0]
    return TreeSum(tree, _ORDER, weights[curve.order] / _SOFT, trend, coefficients), len(steps)
