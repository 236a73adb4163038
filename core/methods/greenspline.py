"""Green's function splines on the plane and the sphere (Wessel 2009)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..data.ellipsoid import Projection
from ..data.grid import Grid
from ..data.rounding import spelled
from ..data.samples import Samples, check_degrees
from ..data.survey import Survey
from ..model.constraints import Constraints, Gradients
from ..model.method import Method, sampled_by_spacing
from ..model.surface import Surface
from ..runtime.arrays import Floats
from ..runtime.errors import InputError
from ..runtime.options import require_choice, require_length
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from ..solvers.radial import dense, solver
from ..solvers.radial.charts import Chart, ChartedSurface, cap_around, flat_sites, spacing_of
from ..solvers.radial.green import Green
from ..solvers.radial.sites import Sites, merge
from ..solvers.radial.slopes import place_slopes
from ..solvers.radial.sums import Field
from ..solvers.radial.trend import Trend

__all__ = ["Gradients", "GreenSpline", "GreenSurface", "fit"]

GEOMETRIES = ("auto", "plane", "sphere")
# Within this angle of their middle, a flat chart distorts the data's distances by under 0.2%.
_SMALL_CAP = math.radians(5)
# Few enough for one dense system, which several options need.
_MOST_LINE_SAMPLES = 10_000
_TOO_MANY = (
    "The sphere, slopes, the SVD and a removed trend need such a system. Do without them, use drumhead:globalspline "
    "or drumhead:rst, or thin the data with drumhead:blockreduce."
)


class GreenSurface(ChartedSurface):
    """With an SVD cut-off, `spectrum` holds the singular values in falling order, and `kept` of them were used."""

    def __init__(
        self, field: Field, chart: Chart, progress: Progress, spectrum: Floats | None = None, kept: int = 0
    ) -> None:
        super().__init__(field, chart, progress)
        self.spectrum = spectrum
        self.kept = kept


@dataclass(frozen=True, repr=False)
class GreenSpline(Method):
    """A sum of Green's functions, one at each sample (eq. 1 to 3), on the plane or the sphere.

    `kernel` is "tension", "minimum-curvature" or "regularized", with p = √(t/(1 − t)) / `length_scale`.
    `geometry` "auto" takes the sphere for degrees that span a wide area; a projected map needs a `projection` for it.
    `trend` is "fitted" with the weights, or "plane-removed" or "mean-removed" beforehand, as in GMT.
    `svd_cutoff` drops the singular values below that share of the largest.
    Lengths are in map units, or in metres if the samples have an ellipsoid.
    """

    HONOURS = frozenset({"gradients"})

    kernel: str = "tension"
    tension: float = 0.5
    length_scale: float | None = None
    geometry: str = "auto"
    trend: str = "fitted"
    smoothing: float = 0.0
    svd_cutoff: float | None = None
    projection: Projection | None = None
    merge_distance: float | None = None
    line_step: float | None = None

    def sampled(self, survey: Survey, grid: Grid, progress: Progress) -> Survey:
        return sampled_by_spacing(survey, grid, self.line_step, _MOST_LINE_SAMPLES, progress)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        return fit(survey.samples, **self._as_keywords(), gradients=constraints.gradients, progress=progress)

    def for_tiles(self, survey: Survey, grid: Grid, progress: Progress) -> GreenSpline:
        if _is_spherical(survey.samples, self.geometry) or self.svd_cutoff is not None:
            raise InputError("The sphere and the SVD need all the data at once. Do without them, or without tiles.")
        return replace(self, geometry="plane", length_scale=self.length_scale or spacing_of(survey, Sites.spacing))


@with_large_stack
def fit(
    samples: Samples,
    kernel: str = "tension",
    tension: float = 0.5,
    *,
    length_scale: float | None = None,
    geometry: str = "auto",
    trend: str = "fitted",
    smoothing: float = 0.0,
    svd_cutoff: float | None = None,
    gradients: Gradients | None = None,
    projection: Projection | None = None,
    merge_distance: float | None = None,
    progress: Progress = QUIET,
) -> GreenSurface:
    """`GreenSpline` describes the options."""
    green = Green(kernel, tension, trend)
    require_length(length_scale)
    if gradients is None or not len(samples):
        samples.require_two_positions()
    spherical = _is_spherical(samples, geometry)
    if spherical or gradients:
        chart, radius = _globe(samples, projection) if spherical else (Chart.flat(samples, progress), 1.0)
        sites = merge(chart.place(samples.x, samples.y), samples, progress, merge_distance and merge_distance / radius)
    else:
        (chart, sites) = flat_sites(samples, progress, merge_distance)
        radius = 1.0
    must_be_dense = spherical or gradients is not None or svd_cutoff is not None or not green.side_conditions
    if must_be_dense:
        dense.require_room(len(sites) + (len(gradients.slopes) if gradients else 0), svd_cutoff is not None, _TOO_MANY)
    if samples.sigma is not None and smoothing == 0 and svd_cutoff is None:
        progress.warn(dense.ERRORS_UNUSED)

    length = length_scale / radius if length_scale else _spacing_on_sphere(sites) if spherical else sites.spacing()
    shape = "sphere" if spherical else "plane"
    scale = spelled(length * radius, 6, progress.unit)
    progress.info(f"Fitting {len(sites):,} points on the {shape}, with a length scale of {scale}.")
    if not spherical:
        sites = sites.transformed(np.eye(3) / length)
        chart = chart.stretched(np.eye(3) / length)
    slopes = place_slopes(gradients.slopes, gradients.azimuth, None, chart, sites, progress) if gradients else None
    if slopes and spherical:
        slopes = replace(slopes, poles=slopes.poles / np.linalg.norm(slopes.poles, axis=2, keepdims=True))
    polynomial = Trend.spanning(sites.points, 0 if spherical else green.degree, slopes.directions if slopes else None)
    polynomial.warn_if_flat(2, progress)
    function = green.on_sphere(length) if spherical else green.on_plane(length, sites.balancing_unit())
    if not must_be_dense:
        solution = solver.solve(function, sites, smoothing, polynomial, 2, progress)
        return GreenSurface(solution.field, chart, progress).with_closed_form(solution.leave_one_out)
    table = dense.table_for(function, sites)
    fitted = dense.solve(
        table,
        sites,
        smoothing,
        polynomial,
        progress,
        side_conditions=green.side_conditions,
        slopes=slopes,
        cutoff=svd_cutoff,
    )
    return GreenSurface(fitted.field, chart, progress, fitted.spectrum, fitted.kept)


def _is_spherical(samples: Samples, geometry: str) -> bool:
    require_choice(geometry, GEOMETRIES, "geometry")
    if geometry == "auto":
        return samples.ellipsoid is not None and cap_around(samples.x, samples.y)[1] > _SMALL_CAP
    return geometry == "sphere"


def _globe(samples: Samples, projection: Projection | None) -> tuple[Chart, float]:
    """The chart, and the sphere's radius in the caller's unit of length."""
    if samples.ellipsoid is not None:
        return Chart.sphere(), samples.ellipsoid.mean_radius
    if projection is not None:
        return Chart.sphere(projection.to_degrees, 3e-5 * projection.radius), projection.radius
    check_degrees(samples.x, samples.y)
    return Chart.sphere(), math.degrees(1)


def _spacing_on_sphere(sites: Sites) -> float:
    """As on the plane, for the data turned to face us; or their share of the whole sphere if they go round it."""
    axes = np.linalg.eigh(np.cov(sites.points.T, bias=True))[1]
    facing = sites.transformed(axes.T * [[0], [1], [1]])
    heights = sites.points @ axes[:, 0]
    return math.sqrt(4 * math.pi / len(sites)) if heights.min() < -0.1 and heights.max() > 0.1 else facing.spacing()
