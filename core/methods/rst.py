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

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        method = self
        if self.length_scale is None:
            method = replace(self, length_scale=length_for_lines(survey, 0 if self.line_step else MOST_LINE_SAMPLES))
        return fit(survey.samples, **method._as_keywords(), progress=progress)

    def for_tiles(self, survey: Survey, grid: Grid, progress: Progress) -> Rst:
        length = self.length_scale or length_for_lines(survey, 0 if self.line_step else MOST_LINE_SAMPLES)
        return replace(self, length_scale=length or math.sqrt(_POINTS_A_LENGTH) * spacing_of(survey, Sites.spacing))


@with_large_stack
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
    """`Rst` describes the options."""
    if not 0 < tension < math.inf:
        raise InputError(f"The tension is {tension:g}. Give a value above 0; 40 suits most data.")
    require_length(length_scale)
    segment_sizes = segments.SegmentSizes(min_points, max_points)
    shape = anisotropy(angle, ratio)
    samples.require_two_positions()
    chart, sites = flat_sites(samples, progress, merge_distance)
    length = length_scale or math.sqrt(_POINTS_A_LENGTH) * sites.spacing()
    progress.info(f"Fitting {len(sites):,} points, with a length scale of {spelled(length, 6, progress.unit)}.")
    sites = sites.transformed(shape / length)
    chart = chart.stretched(shape / length)
    trend = Trend.spanning(sites.points, 0)
    trend.warn_if_flat(2, progress)
    solution = solver.solve(PlaneRegularized(tension), sites, smoothing, trend, 2, progress, segment_sizes)
    return ChartedSurface(solution.field, chart, progress).with_closed_form(solution.leave_one_out)


def length_for_lines(survey: Survey, most_soundings: int = 0) -> float | None:
    """The default length if there are lines, which count as points as far apart as the lines are.

    Tracks count as their soundings instead, if there are at most `most_soundings`.
    """
    if not survey.lines.segment_lengths().any():
        return None
    samples = survey.points.joined(survey.lines.sampled(survey.line_spacing(), most_soundings))
    points = Chart.flat(samples, QUIET.muted()).place(samples.x, samples.y)
    return math.sqrt(_POINTS_A_LENGTH) * Sites(points, samples.value, np.ones(len(samples))).spacing()
