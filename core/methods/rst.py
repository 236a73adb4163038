"""The regularized spline with tension (Mitášová & Mitáš 1993)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..data.grid import Grid
from ..data.rounding import spelled
from ..data.samples import Samples
from ..data.survey import Survey
from ..model.constraints import Constraints
from ..model.method import MOST_LINE_SAMPLES, Method
from ..model.surface import Surface
from ..model.tiling import Tiling
from ..runtime.errors import InputError
from ..runtime.options import require_length
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from ..solvers.radial import segments, solver
from ..solvers.radial.charts import Chart, ChartedSurface, anisotropy, flat_sites, spacing_of
from ..solvers.radial.kernels import PlaneRegularized
from ..solvers.radial.sites import Sites
from ..solvers.radial.trend import Trend

# GRASS measures tension against the side of a square that holds this many points.
_POINTS_A_LENGTH = 300


@dataclass(frozen=True, repr=False)
class Rst(Method):
    """A spline with smooth derivatives of every order (eq. 10), where φ = `tension` / `length_scale`.

    The default length, and the meaning of `smoothing`, are those of GRASS's `v.surf.rst`. With standard errors, each
    sample's smoothing is in proportion to its σ². Features are `ratio` times longer along the bearing `angle`.
    More than `max_points` samples are fitted in segments, each with `min_points` from around it. Samples within
    `merge_distance` become one. Lengths are in map units, or in metres for degrees.
    """

    tension: float = 40.0
    smoothing: float = 0.1
    length_scale: float | None = None
    angle: float = 0.0
    ratio: float = 1.0
    min_points: int | None = None
    max_points: int | None = None
    merge_distance: float | None = None
    line_step: float | None = None

    def tiling(self, survey: Survey, grid: Grid, progress: Progress) -> Tiling:
        """Each tile has the whole survey's length scale."""
        length = self._length_for(survey) or math.sqrt(_POINTS_A_LENGTH) * spacing_of(survey, Sites.spacing)
        return Tiling(replace(self, length_scale=length))

    def _length_for(self, survey: Survey) -> float | None:
        """The length scale if it is given or the survey has lines. Points alone give theirs once they are merged."""
        if self.length_scale is not None:
            return self.length_scale
        return length_for_lines(survey, 0 if self.line_step else MOST_LINE_SAMPLES)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        return replace(self, length_scale=self._length_for(survey))._through(survey.samples, progress)

    @with_large_stack
    def _through(self, samples: Samples, progress: Progress) -> Surface:
        if not 0 < self.tension < math.inf:
            raise InputError(f"The tension is {self.tension:g}. Give a value above 0; 40 suits most data.")
        require_length(self.length_scale)
        segment_sizes = segments.SegmentSizes(self.min_points, self.max_points)
        shape = anisotropy(self.angle, self.ratio)
        samples.require_two_positions()

        chart, sites = flat_sites(samples, progress, self.merge_distance)
        length = self.length_scale or math.sqrt(_POINTS_A_LENGTH) * sites.spacing()
        progress.info(f"Fitting {len(sites):,} points, with a length scale of {spelled(length, 6, progress.unit)}.")
        sites = sites.transformed(shape / length)
        chart = chart.stretched(shape / length)

        trend = Trend.spanning(sites.points, degree=0)
        trend.warn_if_flat(2, progress)
        kernel = PlaneRegularized(self.tension)
        solution = solver.solve(kernel, sites, self.smoothing, trend, 2, progress, segment_sizes)
        return ChartedSurface(solution.field, chart, progress).with_closed_form(solution.leave_one_out)


def fit(
    samples: Samples,
    tension: float = 40.0,
    smoothing: float = 0.1,
    *,
    length_scale: float | None = None,
    angle: float = 0.0,
    ratio: float = 1.0,
    min_points: int | None = None,
    max_points: int | None = None,
    merge_distance: float | None = None,
    progress: Progress = QUIET,
) -> Surface:
    """The regularized spline through `samples`, defined everywhere. `Rst` describes the options."""
    method = Rst(
        tension=tension,
        smoothing=smoothing,
        length_scale=length_scale,
        angle=angle,
        ratio=ratio,
        min_points=min_points,
        max_points=max_points,
        merge_distance=merge_distance,
    )
    return method._through(samples, progress)


def length_for_lines(survey: Survey, most_soundings: int = 0) -> float | None:
    """The default length if there are lines, which count as points as far apart as the lines are.

    Tracks count as their soundings instead, if there are at most `most_soundings`.
    """
    if not survey.lines.segment_lengths().any():
        return None
    samples = survey.points.joined(survey.lines.sampled(survey.line_spacing(), most_soundings))
    points = Chart.flat(samples, QUIET.muted()).place(samples.x, samples.y)
    return math.sqrt(_POINTS_A_LENGTH) * Sites(points, samples.value, np.ones(len(samples))).spacing()
