"""One surface through all the samples: a polynomial plus a kernel at each (eq. 1 to 3)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data.grid import Grid
from ...data.pilot import pilot
from ...data.rounding import spelled
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.constraints import Constraints
from ...model.method import Method
from ...model.surface import Surface
from ...model.tiling import Tiling
from ...runtime.errors import InputError
from ...runtime.options import require_choice, require_length, require_smoothing, require_tolerance
from ...runtime.progress import QUIET, Progress
from ...runtime.threads import with_large_stack
from ...solvers.radial import basic, dense, kernels, solver
from ...solvers.radial.charts import Chart, ChartedSurface, anisotropy, flat_sites, spacing_of
from ...solvers.radial.kernels import Kernel
from ...solvers.radial.sites import Sites
from ...solvers.radial.sums import Field
from ...solvers.radial.trend import Trend
from ...solvers.radial.variograms import VARIOGRAMS
from . import scales, sinc, smoothings, sources

# Each with the least degree of trend that it needs.
_DUCHON = {"thin-plate": (kernels.ThinPlate, 1), "triharmonic": (basic.Triharmonic, 2)}
_TENSION = kernels.Scaled(kernels.PlaneTension(1.0), 8.0)
# These are ill-conditioned when they are much wider than the distance between samples.
_FLAT = {
    "regularized": kernels.PlaneRegularized(1.0),
    "multiquadric": basic.Multiquadric(),
    "equivalent-source": basic.EquivalentSource(),
    "gaussian": basic.Gaussian(),
}
KERNELS = (*_DUCHON, "tension", *_FLAT, "sinc", *VARIOGRAMS)
# The length scale of these follows from the samples' spacing alone. That of the others takes a fit to find.
_SCALED_BY_SPACING = (*_DUCHON, "tension", "linear")
_HIGHEST_DEGREE = 3
_REMEDY = (
    "Give some smoothing, merge close samples with MERGE_DISTANCE, or shorten the length scale. "
    "The thin plate, the tension kernel and the linear variogram are the least sensitive."
)


class GlobalSurface(ChartedSurface):
    """`length_scale` and `smoothing` are those that were used. `iterations` is 0 if the solver was direct."""

    def __init__(
        self, field: Field, chart: Chart, progress: Progress, length_scale: float, smoothing: float, iterations: int
    ) -> None:
        super().__init__(field, chart, progress)
        self.length_scale = length_scale
        self.smoothing = smoothing
        self.iterations = iterations


@dataclass(frozen=True, repr=False)
class GlobalSpline(Method):
    """One spline or kriging through all the samples. `kernel` is one of `KERNELS`, and `degree` is the trend's.

    For a variogram `length_scale` is the range and `smoothing` the nugget over the partial sill, and both are
    estimated unless given. For "sinc" they are the lattice's spacing and the damping. Otherwise the default
    smoothing is 0, unless a kernel of finite width would then ring. Features are `ratio` times longer along the bearing
    `angle`, and lengths are those across it: in map units, or in metres for degrees. The equations are met to
    `tolerance` times the data's range. Above 0.001, with no smoothing given, it is the smoothest surface that is within
    that of the data. `gcv` chooses the smoothing by generalised cross-validation. Equivalent sources lie below the
    samples' `z`, if they have one, and give their field at `height`.
    """

    REFINES_PIXELS = True

    kernel: str = "thin-plate"
    length_scale: float | None = None
    degree: int | None = None
    smoothing: float | None = None
    angle: float = 0.0
    ratio: float = 1.0
    tolerance: float = solver.TOLERANCE
    merge_distance: float | None = None
    line_step: float | None = None
    gcv: bool = False
    height: float | None = None

    def tiling(self, survey: Survey, grid: Grid, progress: Progress) -> Tiling:
        """Each tile has the length scale and the smoothing that are found on a part of the survey near its middle."""
        if self.height is not None or survey.points.z is not None:
            raise InputError("A field at another height depends on all the data at once. Do without tiles or heights.")
        length = self.length_scale
        if self.kernel in _SCALED_BY_SPACING:
            length = length or spacing_of(survey, Sites.typical_spacing)
        part, _ = pilot(survey, grid)
        found = replace(self, length_scale=length)._through(part.samples, progress)
        tolerance = min(self.tolerance, smoothings.LOOSE)
        fixed = replace(
            self, length_scale=found.length_scale, smoothing=found.smoothing, gcv=False, tolerance=tolerance
        )
        return Tiling(fixed)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        return self._through(survey.samples, progress)

    @with_large_stack
    def _through(self, samples: Samples, progress: Progress) -> GlobalSurface | sources.SourceSurface:
        degree = _checked_degree(self.kernel, self.degree)
        self._require_sound_options()
        shape = anisotropy(self.angle, self.ratio)
        samples.require_two_positions()
        if self.kernel == "equivalent-source" and (self.height is not None or samples.z is not None):
            return self._sources_below(samples, degree, progress)

        chart, sites = flat_sites(samples, progress, self.merge_distance)
        sites = sites.transformed(shape)
        is_smoothed = self.smoothing or self.gcv or self.kernel in ("sinc", *VARIOGRAMS)
        if samples.sigma is not None and not is_smoothed:
            progress.warn(dense.ERRORS_UNUSED)

        length, smoothing = self._scales(sites, degree, progress)
        progress.info(f"Fitting {len(sites):,} points, with a length scale of {spelled(length, 6, progress.unit)}.")
        sites = sites.transformed(np.eye(3) / length)
        chart = chart.stretched(shape / length)
        trend = Trend.spanning(sites.points, degree)
        trend.warn_if_flat(2, progress)
        if self.kernel == "sinc":
            lattice, smoothing, iterations = sinc.fit(sites, trend, smoothing, self.tolerance, length, progress)
            return GlobalSurface(lattice, chart, progress, length, smoothing, iterations)

        function = kernel_named(self.kernel, sites.balancing_unit())

        def solve(smoothing: float, tolerance: float, inner: Progress) -> solver.Solution:
            return solver.solve(function, sites, smoothing, trend, 2, inner, tolerance=tolerance, remedy=_REMEDY)

        if self.gcv:
            smoothing = smoothings.by_gcv(function, sites, degree, progress)
            solution = solve(smoothing, self.tolerance, progress)
        elif self.smoothing is None and self.tolerance > smoothings.LOOSE:
            smoothing, solution = smoothings.within(solve, sites, self.tolerance, progress)
        else:
            smoothing = smoothing or 0.0
            solution = solve(smoothing, self.tolerance, progress)
        surface = GlobalSurface(solution.field, chart, progress, length, smoothing, solution.iterations)
        return surface.with_closed_form(solution.leave_one_out)

    def _require_sound_options(self) -> None:
        require_length(self.length_scale)
        require_smoothing(self.smoothing)
        require_tolerance(self.tolerance)
        if self.gcv and (self.smoothing is not None or self.kernel == "sinc"):
            raise InputError(
                "GCV chooses the smoothing of any kernel but 'sinc'. Leave SMOOTHING empty, or turn GCV off."
            )
        if self.height is not None and self.kernel != "equivalent-source":
            raise InputError(
                "Only equivalent sources give a field at another height. Choose that KERNEL, or leave out HEIGHT."
            )

    def _sources_below(self, samples: Samples, degree: int, progress: Progress) -> sources.SourceSurface:
        if self.ratio != 1 or degree > 1 or self.gcv:
            raise InputError(
                "With heights, equivalent sources take no anisotropy, no GCV and no degree above 1. Leave those out."
            )
        return sources.fit(
            samples,
            self.height,
            self.length_scale,
            self.smoothing,
            degree,
            self.tolerance,
            self.merge_distance,
            progress,
        )

    def _scales(self, sites: Sites, degree: int, progress: Progress) -> tuple[float, float | None]:
        """The length scale, and the smoothing if that is given or is estimated with it."""
        if self.kernel in VARIOGRAMS:
            model = VARIOGRAMS[self.kernel]
            return scales.variogram(model, sites, degree, self.length_scale, self.smoothing, progress)
        if self.length_scale:
            return self.length_scale, self.smoothing
        if self.kernel in _FLAT:
            return scales.for_flat_kernel(_FLAT[self.kernel], sites, degree, self.smoothing, progress)
        if self.kernel == "sinc":
            return sinc.default_spacing(sites), self.smoothing
        return sites.typical_spacing(), self.smoothing


def fit(
    samples: Samples,
    kernel: str = "thin-plate",
    *,
    length_scale: float | None = None,
    degree: int | None = None,
    smoothing: float | None = None,
    angle: float = 0.0,
    ratio: float = 1.0,
    tolerance: float = solver.TOLERANCE,
    merge_distance: float | None = None,
    gcv: bool = False,
    height: float | None = None,
    progress: Progress = QUIET,
) -> GlobalSurface | sources.SourceSurface:
    """The spline or kriging through `samples`, defined everywhere. `GlobalSpline` describes the options."""
    method = GlobalSpline(
        kernel=kernel,
        length_scale=length_scale,
        degree=degree,
        smoothing=smoothing,
        angle=angle,
        ratio=ratio,
        tolerance=tolerance,
        merge_distance=merge_distance,
        gcv=gcv,
        height=height,
    )
    return method._through(samples, progress)


def _checked_degree(kernel: str, degree: int | None) -> int:
    require_choice(kernel, KERNELS, "kernel")
    least = _DUCHON[kernel][1] if kernel in _DUCHON else 0
    if degree is None:
        return 0 if kernel in VARIOGRAMS else max(least, 1)
    if degree not in range(least, _HIGHEST_DEGREE + 1):
        raise InputError(
            f"The degree is {degree}, and the {kernel} kernel takes {least} to {_HIGHEST_DEGREE}. "
            "Give one of those, or leave it empty."
        )
    return int(degree)


def kernel_named(name: str, unit: float) -> Kernel:
    """Any but "sinc", for a length scale of 1. `unit` only affects rounding."""
    if name in _DUCHON:
        kind, _ = _DUCHON[name]
        return kind(unit)
    return {"tension": _TENSION, **_FLAT, **VARIOGRAMS}[name]
