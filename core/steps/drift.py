"""A drift: a known part of the surface, which is taken out of the data before a fit and put back afterwards."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..model.findings import Findings, HasEffects
from ..model.method import MOST_LINE_SAMPLES
from ..model.surface import Derivatives, Surface
from ..model.task import Task
from ..runtime.arrays import Flags, Floats


class Part(Protocol):
    """One part of a drift."""

    @property
    def is_smooth(self) -> bool:
        """Whether it counts for slope and curvature."""

    def at(self, x: Floats, y: Floats) -> Floats:
        """Its values at flat arrays of positions, in the data's unit, with NaN where it has none."""


Drift = Sequence[Part]


def without_drift(task: Task, drift: Drift) -> Task:
    """The task of fitting what the drift leaves of the data, the limits and the break lines' heights."""
    constraints = task.constraints.with_limits(partial(_limit_without, drift))
    constraints = constraints.with_heights(partial(_survey_without, drift))
    return replace(task, survey=_survey_without(drift, task.survey), constraints=constraints)


def _survey_without(drift: Drift, survey: Survey) -> Survey:
    """Data that the drift does not cover are left out."""

    def is_covered(samples: Samples) -> Flags:
        return ~np.isnan(drift_at(drift, samples.x, samples.y))

    def remainder(samples: Samples) -> Samples:
        value = samples.value - drift_at(drift, samples.x, samples.y)
        is_known = ~np.isnan(value)
        return samples[is_known].replace(value=value[is_known])

    # A drift varies between a line's vertices, as its own values do not.
    lines = survey.lines.densified(survey.natural_step(MOST_LINE_SAMPLES)).kept_where(is_covered)
    return replace(survey, lines=lines).mapped(remainder)


def _limit_without(drift: Drift, limit: Floats, grid: Grid) -> Floats:
    x, y = grid.centres()
    return limit - drift_at(drift, x, y).reshape(grid.shape)


def drift_at(drift: Drift, x: Floats, y: Floats) -> Floats:
    """The sum of its parts at flat arrays of positions, with NaN where one has no value."""
    total = np.zeros(len(x))
    if len(x):
        for part in drift:
            total += part.at(x, y)
    return total


class DriftSurface(Surface):
    """The `inner` surface plus a `drift`, which may have come from a `regression`.

    The drift's derivatives are differences over a pixel of `grid`. The steps between classes have none.
    """

    inner: Surface

    def __init__(self, inner: Surface, drift: Drift, grid: Grid, regression: HasEffects | None = None) -> None:
        self.inner = inner
        self._drift = drift
        self._grid = grid
        self._regression = regression

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return self.inner.evaluate(x, y, derivatives) + self._layers(x, y, derivatives)

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        x, y = grid.centres()
        own = self._layers(x, y, derivatives).reshape(-1, *grid.shape)
        return self.inner.evaluate_grid(grid, derivatives) + own

    def at_samples(self, samples: Samples) -> Floats:
        return self.inner.at_samples(samples) + drift_at(self._drift, samples.x, samples.y)

    @property
    def findings(self) -> Findings:
        findings = self.inner.findings
        if self._regression is None:
            return findings
        return replace(findings, regressions=(self._regression, *findings.regressions))

    def _layers(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        value = drift_at(self._drift, x, y)
        if not derivatives:
            return value[None]
        layers = layers_of(partial(drift_at, [part for part in self._drift if part.is_smooth]), x, y, self._grid, True)
        layers[0] = value
        return np.where(np.isnan(value), np.nan, layers)


def layers_of(read: Callable[[Floats, Floats], Floats], x: Floats, y: Floats, grid: Grid, derivatives: bool) -> Floats:
    """A function as `Surface.evaluate` gives it. Its derivatives are differences over a pixel of `grid`."""
    middle = read(x, y)
    if not derivatives:
        return middle[None]

    def differences(east: float, north: float) -> tuple[Floats, Floats]:
        """The first and the second central difference over this step."""
        ahead = read(x + east, y + north) - middle
        behind = middle - read(x - east, y - north)
        # Where the raster ends on one side, the other's slope carries on.
        ahead = np.nan_to_num(np.where(np.isnan(ahead), behind, ahead))
        behind = np.where(np.isnan(behind), ahead, behind)
        return (ahead + behind) / 2, ahead - behind

    dx = grid.pixel_width
    dy = grid.pixel_height
    rise_east, bend_east = differences(dx, 0)
    rise_north, bend_north = differences(0, dy)
    _, bend_north_east = differences(dx, dy)
    _, bend_south_east = differences(dx, -dy)
    layers = Derivatives(
        value=middle,
        x=rise_east / dx,
        y=rise_north / dy,
        xx=bend_east / dx**2,
        xy=(bend_north_east - bend_south_east) / (4 * dx * dy),
        yy=bend_north / dy**2,
    )
    return np.where(np.isnan(middle), np.nan, np.array(layers))
