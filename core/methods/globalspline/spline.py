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

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        return fit(survey.samples, **self._as_keywords(), progress=progress)

    def for_tiles(self, survey: Survey, grid: Grid, progress: Progress) -> GlobalSpline:
        if self.height is not None or survey.points.z is not None:
            raise InputError("A field at another height depends on all the data at once. Do without tiles or heights.")
        method = self
        is_fixed = self.kernel in (*_DUCHON, "tension", "linear")
        if is_fixed:
            method = replace(self, length_scale=self.length_scale or spacing_of(survey, Sites.typical_spacing))
        found = fit(pilot(survey, grid)[0].samples, **method._as_keywords(), progress=progress)
        tolerance = min(self.tolerance, smoothings.LOOSE)
        return replace(self, length_scale=found.length_scale, smoothing=found.smoothing, gcv=False, tolerance=tolerance)


@with_large_stack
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
    """`GlobalSpline` describes the options."""
    degree = _checked_degree(kernel, degree)
    require_length(length_scale)
    require_smoothing(smoothing)
    require_tolerance(tolerance)
    shape = anisotropy(angle, ratio)
    samples.require_two_positions()
    if gcv and (smoothing is not None or kernel == "sinc"):
        raise InputError("GCV chooses the smoothing of any kernel but 'sinc'. Leave SMOOTHING empty, or turn GCV off.")
    if height is not None and kernel != "equivalent-source":
        raise InputError(
            "Only equivalent sources give a field at another height. Choose that KERNEL, or leave out HEIGHT."
        )
    if kernel == "equivalent-source" and (height is not None or samples.z is not None):
        if ratio != 1 or degree > 1 or gcv:
            raise InputError(
                "With heights, equivalent sources take no anisotropy, no GCV and no degree above 1. Leave those out."
            )
        return sources.fit(samples, height, length_scale, smoothing, degree, tolerance, merge_distance, progress)
    chart, sites = flat_sites(samples, progress, merge_distance)
    sites = sites.transformed(shape)
    if samples.sigma is not None and not (smoothing or gcv) and kernel not in ("sinc", *VARIOGRAMS):
        progress.warn(dense.ERRORS_UNUSED)

    stops_early = smoothing is None and tolerance > smoothings.LOOSE
    if kernel in VARIOGRAMS:
        length, smoothing = scales.variogram(VARIOGRAMS[kernel], sites, degree, length_scale, smoothing, progress)
    elif kernel in _FLAT and not length_scale:
        length, smoothing = scales.for_flat_kernel(_FLAT[kernel], sites, degree, smoothing, progress)
    else:
        length = length_scale or (sinc.default_spacing(sites) if kernel == "sinc" else sites.typical_spacing())
    progress.info(f"Fitting {len(sites):,} points, with a length scale of {spelled(length, 6, progress.unit)}.")
    sites = sites.transformed(np.eye(3) / length)
    chart = chart.stretched(shape / length)
    trend = Trend.spanning(sites.points, degree)
    trend.warn_if_flat(2, progress)
    if kernel == "sinc":
        lattice, smoothing, iterations = sinc.fit(sites, trend, smoothing, tolerance, length, progress)
        return GlobalSurface(lattice, chart, progress, length, smoothing, iterations)
    function = kernel_named(kernel, sites.balancing_unit())

    def solve(smoothing: float, tolerance: float, inner: Progress) -> solver.Solution:
        return solver.solve(function, sites, smoothing, trend, 2, inner, tolerance=tolerance, remedy=_REMEDY)

    if gcv:
        smoothing = smoothings.by_gcv(function, sites, degree, progress)
    if stops_early and not gcv:
        smoothing, solution = smoothings.within(solve, sites, tolerance, progress)
    else:
        solution = solve(smoothing := smoothing or 0.0, tolerance, progress)
    return GlobalSurface(solution.field, chart, progress, length, smoothing, solution.iterations).with_closed_form(
        solution.leave_one_out
    )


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
        return _DUCHON[name][0](unit)
    return {"tension": _TENSION, **_FLAT, **VARIOGRAMS}[name]
