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
from ..model.tiling import Tiling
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
# In radii of the sphere: the step of the differences that carry derivatives through a projection. It is about 200 m.
_PROJECTION_STEP = 3e-5
# In radii: data that reach this far to both sides of their thinnest plane through the centre go round the sphere.
_ROUND_THE_SPHERE = 0.1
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

    def tiling(self, survey: Survey, grid: Grid, progress: Progress) -> Tiling:
        """Each tile is on the plane, and has the whole survey's length scale."""
        if _is_spherical(survey.samples, self.geometry) or self.svd_cutoff is not None:
            raise InputError("The sphere and the SVD need all the data at once. Do without them, or without tiles.")
        length = self.length_scale or spacing_of(survey, Sites.spacing)
        return Tiling(replace(self, geometry="plane", length_scale=length))

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        return self._through(survey.samples, constraints.gradients, progress)

    @with_large_stack
    def _through(self, samples: Samples, gradients: Gradients | None, progress: Progress) -> GreenSurface:
        green = Green(self.kernel, self.tension, self.trend)
        require_length(self.length_scale)
        if gradients is None or not len(samples):
            samples.require_two_positions()
        is_spherical = _is_spherical(samples, self.geometry)
        chart, sites, radius = self._charted(samples, is_spherical, gradients is not None, progress)

        uses_svd = self.svd_cutoff is not None
        must_be_dense = is_spherical or gradients is not None or uses_svd or not green.side_conditions
        if must_be_dense:
            slope_count = len(gradients.slopes) if gradients else 0
            dense.require_room(len(sites) + slope_count, uses_svd, _TOO_MANY)
        if samples.sigma is not None and self.smoothing == 0 and not uses_svd:
            progress.warn(dense.ERRORS_UNUSED)

        if self.length_scale:
            length = self.length_scale / radius
        else:
            length = _spacing_on_sphere(sites) if is_spherical else sites.spacing()
        shape = "sphere" if is_spherical else "plane"
        scale = spelled(length * radius, 6, progress.unit)
        progress.info(f"Fitting {len(sites):,} points on the {shape}, with a length scale of {scale}.")
        if not is_spherical:
            sites = sites.transformed(np.eye(3) / length)
            chart = chart.stretched(np.eye(3) / length)

        slopes = None
        if gradients:
            slopes = place_slopes(gradients.slopes, gradients.azimuth, None, chart, sites, progress)
            if is_spherical:
                slopes = replace(slopes, poles=slopes.poles / np.linalg.norm(slopes.poles, axis=2, keepdims=True))
        degree = 0 if is_spherical else green.degree
        polynomial = Trend.spanning(sites.points, degree, slopes.directions if slopes else None)
        polynomial.warn_if_flat(2, progress)

        function = green.on_sphere(length) if is_spherical else green.on_plane(length, sites.balancing_unit())
        if not must_be_dense:
            solution = solver.solve(function, sites, self.smoothing, polynomial, 2, progress)
            return GreenSurface(solution.field, chart, progress).with_closed_form(solution.leave_one_out)
        fitted = dense.solve(
            dense.table_for(function, sites),
            sites,
            self.smoothing,
            polynomial,
            progress,
            side_conditions=green.side_conditions,
            slopes=slopes,
            cutoff=self.svd_cutoff,
        )
        return GreenSurface(fitted.field, chart, progress, fitted.spectrum, fitted.kept)

    def _charted(
        self, samples: Samples, is_spherical: bool, has_slopes: bool, progress: Progress
    ) -> tuple[Chart, Sites, float]:
        """The chart, the merged samples on it, and the length that one of its units stands for."""
        if is_spherical:
            chart, radius = _globe(samples, self.projection)
        elif has_slopes:
            # `flat_sites` would ignore distance across a single track, and a slope may point that way.
            chart = Chart.flat(samples, progress)
            radius = 1.0
        else:
            chart, sites = flat_sites(samples, progress, self.merge_distance)
            return chart, sites, 1.0
        distance = None if self.merge_distance is None else self.merge_distance / radius
        return chart, merge(chart.place(samples.x, samples.y), samples, progress, distance), radius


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
    """The spline through `samples` and any `gradients`, defined everywhere. `GreenSpline` describes the options."""
    method = GreenSpline(
        kernel=kernel,
        tension=tension,
        length_scale=length_scale,
        geometry=geometry,
        trend=trend,
        smoothing=smoothing,
        svd_cutoff=svd_cutoff,
        projection=projection,
        merge_distance=merge_distance,
    )
    return method._through(samples, gradients, progress)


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
        return Chart.sphere(projection.to_degrees, _PROJECTION_STEP * projection.radius), projection.radius
    check_degrees(samples.x, samples.y)
    return Chart.sphere(), math.degrees(1)


def _spacing_on_sphere(sites: Sites) -> float:
    """As on the plane, for the data turned to face us; or their share of the whole sphere if they go round it."""
    _, axes = np.linalg.eigh(np.cov(sites.points.T, bias=True))
    heights = sites.points @ axes[:, 0]
    if heights.min() < -_ROUND_THE_SPHERE and heights.max() > _ROUND_THE_SPHERE:
        return math.sqrt(4 * math.pi / len(sites))
    facing = sites.transformed(axes.T * [[0], [1], [1]])
    return facing.spacing()
