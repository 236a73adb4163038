"""Splines in three dimensions (Wessel 2009, kernels 6 to 8; Mitášová & Mitáš 1993, eq. 11)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..data.ellipsoid import Ellipsoid
from ..data.grid import Grid
from ..data.rounding import spelled
from ..data.samples import Samples
from ..model.constraints import Gradients
from ..model.mapped import mapped
from ..model.transforms import Transform, transform_for
from ..runtime.arrays import Floats
from ..runtime.errors import InputError
from ..runtime.options import require_choice, require_length
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from ..solvers.radial import dense, segments, solver
from ..solvers.radial.charts import Chart, anisotropy
from ..solvers.radial.green import KERNELS, Green
from ..solvers.radial.sites import Sites, merge
from ..solvers.radial.slopes import place_slopes
from ..solvers.radial.sums import Field
from ..solvers.radial.trend import Trend
from ..solvers.radial.variograms import VARIOGRAMS
from .globalspline.scales import variogram

_DIMENSIONS = 3
# One level seldom comes alone, and that decides whether the compiled loops are worth loading.
_USUAL_LEVELS = 10
# A deposit or an aquifer is often a thousand times wider than it is deep, and still has a vertical trend.
_NARROW = 1e-4


class Volume:
    """A function of x, y and height. Arguments broadcast, and a height of NaN gives NaN.

    With an SVD cut-off, `spectrum` holds the singular values in falling order, and `kept` of them were used.
    """

    spectrum: Floats | None = None
    kept = 0

    def __init__(
        self, field: Field, chart: Chart, ellipsoid: Ellipsoid | None, transform: Transform | None, progress: Progress
    ) -> None:
        self._transform = transform
        self._field = field
        self._chart = chart
        self._ellipsoid = ellipsoid
        self._progress = progress.without_bar()

    def at(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Floats:
        """Values at points, in the shape that x, y and z broadcast to."""
        return self._evaluate(x, y, z, derivatives=False)[0]

    def at_samples(self, samples: Samples) -> Floats:
        """Values at the samples' positions and heights."""
        return self.at(samples.x, samples.y, samples.numbers()["z"])

    def gradient_at(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Floats:
        """The value, then its rates of change east, north and up, stacked first. For degrees they are per metre."""
        return self._evaluate(x, y, z, derivatives=True)

    @with_large_stack
    def on(self, grid: Grid, height: float, gradient: bool = False) -> Floats:
        """At one level: shape (1, rows, columns), or the four layers of `gradient_at`."""
        self._field.prepare(grid.cells, _USUAL_LEVELS, self._progress)
        jets = self._field.jets_on(grid.shape, self._chart.placing(grid, height), gradient, self._progress)
        return self._layers(jets, *grid.centres()).reshape(-1, *grid.shape)

    @with_large_stack
    def _evaluate(self, x: ArrayLike, y: ArrayLike, z: ArrayLike, derivatives: bool) -> Floats:
        places = np.array(np.broadcast_arrays(x, y, z), float)
        known = np.isfinite(places).all(axis=0)
        east, north, up = places[:, known]
        jets = self._field.jets(self._chart.place(east, north, up), derivatives, self._progress)

        result = np.full((4 if derivatives else 1, *known.shape), np.nan)
        result[:, known] = self._layers(jets, east, north)
        return result

    def _layers(self, jets: Floats, east: Floats, north: Floats) -> Floats:
        """The value, and if the `jets` have a gradient on the chart, its parts east, north and up."""
        layers = [jets[:, 0]]
        if jets.shape[1] > 1:
            gradient = jets[:, 1:4]
            units = (1.0, 1.0) if self._ellipsoid is None else self._ellipsoid.metres_per_degree(north)
            for step, unit in zip(self._chart.tangents(east, north), units):
                layers.append((gradient * step).sum(axis=1) / unit)
            layers.append(gradient @ self._chart.stretch[:, 2])

        if self._transform is None:
            return np.array(layers)
        return mapped(np.array(layers), self._transform.undone)


@with_large_stack
def fit(
    samples: Samples,
    kernel: str = "tension",
    tension: float = 0.5,
    *,
    length_scale: float | None = None,
    trend: str = "fitted",
    smoothing: float = 0.0,
    z_scale: float = 1.0,
    angle: float = 0.0,
    ratio: float = 1.0,
    plunge: float = 0.0,
    min_points: int | None = None,
    max_points: int | None = None,
    merge_distance: float | None = None,
    transform: str = "none",
    second_ratio: float = 1.0,
    roll: float = 0.0,
    gradients: Gradients | None = None,
    svd_cutoff: float | None = None,
    progress: Progress = QUIET,
) -> Volume:
    """A spline through samples that have a height `z`. The options shared with `greenspline.fit` mean the same.

    Vertical distances count `z_scale` times as much as horizontal ones. Features are `ratio` times longer along the
    bearing `angle`, dipping by `plunge` degrees, and `second_ratio` times longer along the axis to its right, which
    `roll` turns down. More than `max_points` samples are fitted in segments. `transform` "log" fits the logarithm.
    The `kernel` may be a variogram. With no `length_scale` its range is estimated, and so is a `smoothing` of 0.
    """
    require_choice(kernel, (*KERNELS, *VARIOGRAMS), "kernel")
    is_kriging = kernel in VARIOGRAMS
    segment_sizes = segments.SegmentSizes(min_points, max_points)
    green = Green("minimum-curvature" if is_kriging else kernel, tension, trend)
    require_length(length_scale)
    if is_kriging and not green.side_conditions:
        raise InputError("Kriging estimates its own mean. Choose the fitted trend, or a spline's kernel.")
    _require_sound_input(samples, gradients, z_scale, transform)

    logarithm = None
    if transform == "log":
        logarithm = transform_for("log", samples.value, progress)
        samples = logarithm.applied_to(samples)

    chart = Chart.flat(samples, progress).stretched(np.diag([1, 1, z_scale]))
    sites = merge(chart.place(samples.x, samples.y, samples.z), samples, progress, merge_distance)
    shape = anisotropy(angle, ratio, plunge, second_ratio, roll, z_scale)
    length, smoothing = _scales(kernel, sites, shape, length_scale, smoothing, progress)
    progress.info(f"Fitting {len(sites):,} points, with a length scale of {spelled(length, 6, progress.unit)}.")
    sites = sites.transformed(shape / length)
    chart = chart.stretched(shape / length)

    slopes = _placed_slopes(gradients, chart, sites, progress)
    function = VARIOGRAMS[kernel] if is_kriging else green.in_space()
    degree = 0 if is_kriging else green.degree
    polynomial = _trend(sites, degree, slopes, progress)

    if green.side_conditions and slopes is None and svd_cutoff is None:
        solution = solver.solve(function, sites, smoothing, polynomial, _DIMENSIONS, progress, segment_sizes)
        return Volume(solution.field, chart, samples.ellipsoid, logarithm, progress)

    _require_one_system(len(sites), green, segment_sizes, svd_cutoff)
    fitted = dense.solve(
        dense.table_for(function, sites),
        sites,
        smoothing,
        polynomial,
        progress,
        side_conditions=green.side_conditions,
        slopes=slopes,
        cutoff=svd_cutoff,
    )
    volume = Volume(fitted.field, chart, samples.ellipsoid, logarithm, progress)
    volume.spectrum = fitted.spectrum
    volume.kept = fitted.kept
    return volume


def _require_sound_input(samples: Samples, gradients: Gradients | None, z_scale: float, transform: str) -> None:
    if gradients and (transform != "none" or gradients.slopes.z is None):
        raise InputError(
            "Slopes in a volume need heights, and no transform. Give them a Z, and set the transform to none."
        )
    if samples.z is None:
        raise InputError("A volume needs the height of each sample. Give the samples a z.")
    if not 0 < z_scale < math.inf:
        raise InputError(f"The vertical scale is {z_scale:g}. Give a value above 0; 1 treats all directions alike.")
    require_choice(transform, ("none", "log"), "transform")
    samples.require_two_positions()


def _scales(
    kernel: str, sites: Sites, shape: Floats, length_scale: float | None, smoothing: float, progress: Progress
) -> tuple[float, float]:
    """The length scale and the smoothing. For a variogram they are estimated after the anisotropy `shape`."""
    if kernel not in VARIOGRAMS:
        return length_scale or sites.spacing(), smoothing

    # A smoothing of 0 is the default, so it is taken at its word only if the range is given too.
    nugget = smoothing if length_scale or smoothing else None
    return variogram(VARIOGRAMS[kernel], sites.transformed(shape), 0, length_scale, nugget, progress)


def _placed_slopes(gradients: Gradients | None, chart: Chart, sites: Sites, progress: Progress) -> dense.Slopes | None:
    """The measured slopes on the `chart`, if there are any. Those with no dip are horizontal."""
    if not gradients:
        return None
    dip = np.zeros(len(gradients.slopes)) if gradients.dip is None else gradients.dip
    return place_slopes(gradients.slopes, gradients.azimuth, dip, chart, sites, progress)


def _trend(sites: Sites, degree: int, slopes: dense.Slopes | None, progress: Progress) -> Trend:
    """The polynomials up to `degree` that the sites and the slopes determine. It warns if they do not fill space."""
    directions = slopes.directions if slopes else None
    trend = Trend.spanning(sites.points, degree, directions, narrow=_NARROW)
    trend.warn_if_flat(_DIMENSIONS, progress)
    return trend


def _require_one_system(
    count: int, green: Green, segment_sizes: segments.SegmentSizes, svd_cutoff: float | None
) -> None:
    """Refuse `count` sites if the options, or the memory, do not let them be solved as one dense system."""
    if not (green.side_conditions or segment_sizes.allow_one_segment(count)):
        raise InputError(f"Segments need the fitted trend. Choose it, or raise MAX_POINTS to {count} for one system.")
    advice = "Slopes, the SVD and a removed trend need such a system. Do without them, or set MERGE_DISTANCE."
    dense.require_room(count, svd_cutoff is not None, advice)
