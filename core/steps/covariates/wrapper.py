"""The drift round any method: that method grids what the covariates leave."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from ...data.grid import Grid
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.constraints import Constraints
from ...model.method import Method
from ...model.surface import Surface
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ..wrappers import Wrapper, with_limits_changed
from .drift import FittedTerm, Regression, Term
from .rasters import Covariate

_FEWEST_SAMPLES = 5


class Part(Protocol):
    """One part of a drift. Only smooth ones count for slope and curvature."""

    @property
    def is_smooth(self) -> bool: ...

    def at(self, x: Floats, y: Floats) -> Floats: ...


Drift = Sequence[Part]


@dataclass(frozen=True, repr=False)
class WithCovariates(Wrapper):
    """Adds the effects of rasters of numbers, the `covariates`, and of `classes`. It is NaN where one has no value."""

    covariates: Sequence[Covariate] = ()
    classes: Sequence[Covariate] = ()

    def __post_init__(self) -> None:
        for name in ("covariates", "classes"):
            object.__setattr__(self, name, tuple(getattr(self, name)))

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        if constraints.gradients is not None:
            raise InputError("Slopes cannot be fitted together with covariates. Leave out one or the other.")
        regression = self.regression(survey.samples, progress)
        drift = list(map(FittedTerm, regression.terms, regression.solve([range(len(regression.terms))])[0][0]))
        surface = fit_with_drift(self.method, drift, survey, grid, constraints, progress)
        surface.regression = regression
        return surface

    def regression(self, samples: Samples, progress: Progress) -> Regression:
        """On the samples that every raster covers. The others get a warning."""
        rasters = [(each, False) for each in self.covariates] + [(each, True) for each in self.classes]
        seen = np.array([each.read(samples.x, samples.y, is_class) for each, is_class in rasters]).reshape(
            -1, len(samples)
        )
        covered = ~np.isnan(seen).any(axis=0)
        for (each, _), values in zip(rasters, seen):
            missed = samples[np.isnan(values)]
            gap = f"'{each.name}' has no value at {len(missed):,} of {len(samples):,} samples"
            if len(samples) - len(missed) < min(_FEWEST_SAMPLES, len(samples)):
                raise InputError(f"{gap}. Check its position and CRS.")
            if missed:
                places = "; ".join(f"x {x:.8g}, y {y:.8g}" for x, y in zip(missed.x[:3], missed.y))
                progress.warn(f"{gap}, so they are not used: {places}{', and more' * (len(missed) > 3)}.")
        if covered.sum() < _FEWEST_SAMPLES:
            raise InputError(f"Covariates need {_FEWEST_SAMPLES} samples that they all cover. Leave some out.")
        terms = [Term.of(each, is_class, values[covered]) for (each, is_class), values in zip(rasters, seen)]
        return Regression(samples[covered], terms, list(seen[:, covered]))

    def options(self) -> dict[str, Any]:
        own = {"covariates": self.covariates, "classes": self.classes}
        return self.method.options() | {name: rasters for name, rasters in own.items() if rasters}

    def __repr__(self) -> str:
        shown = "".join(f", {name}={list(vars(self)[name])}" for name in ("covariates", "classes") if vars(self)[name])
        return f"WithCovariates({self.method!r}{shown})"


def fit_with_drift(
    method: Method, drift: Drift, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress
) -> DriftSurface:
    """The drift, plus the `method`'s surface through what it leaves of the data and of the limits."""
    constraints = with_limits_changed(
        constraints, lambda limit, on: limit - _at(drift, *on.centres()).reshape(on.shape)
    )
    change = partial(_without_drift, drift=drift)
    return DriftSurface(method.fit(change(survey), grid, constraints.with_heights(change), progress), drift, grid)


def _without_drift(survey: Survey, drift: Drift) -> Survey:
    """What the drift leaves of the data that it covers."""

    def covered(samples: Samples) -> np.ndarray:
        return ~np.isnan(_at(drift, samples.x, samples.y))

    # Covariates vary between a line's vertices, as its own values do not.
    lines = survey.lines.densified(survey.natural_step(1_000_000)).kept_where(covered)

    def left(samples: Samples) -> Samples:
        value = samples.value - _at(drift, samples.x, samples.y)
        return samples[~np.isnan(value)].replace(value=value[~np.isnan(value)])

    return replace(survey, lines=lines).mapped(left)


def _at(drift: Drift, x: Floats, y: Floats) -> Floats:
    return sum((part.at(x, y) for part in drift if len(x)), np.zeros(len(x)))


class DriftSurface(Surface):
    """The covariates' derivatives are differences over a pixel. The steps between classes have none."""

    inner: Surface
    regression: Regression | None = None

    def __init__(self, inner: Surface, drift: Drift, grid: Grid) -> None:
        self.inner = inner
        self._drift = drift
        self._grid = grid

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return self.inner.evaluate(x, y, derivatives) + self._layers(x, y, derivatives)

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        own = self._layers(*grid.centres(), derivatives).reshape(-1, *grid.shape)
        return self.inner.evaluate_grid(grid, derivatives) + own

    def at_samples(self, samples: Samples) -> Floats:
        return self.inner.at_samples(samples) + _at(self._drift, samples.x, samples.y)

    def _layers(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        value = _at(self._drift, x, y)
        if not derivatives:
            return value[None]
        smooth: Callable[..., Floats] = partial(_at, [each for each in self._drift if each.is_smooth])
        middle = smooth(x, y)
        dx = self._grid.pixel_width
        dy = self._grid.pixel_height

        def rises(east: float, north: float) -> tuple[Floats, Floats]:
            """Ahead and behind. Where the raster ends on one side, the other's slope carries on."""
            ahead = smooth(x + east, y + north) - middle
            behind = middle - smooth(x - east, y - north)
            return np.nan_to_num(np.where(np.isnan(ahead), behind, ahead)), np.nan_to_num(
                np.where(np.isnan(behind), ahead, behind)
            )

        across, up, *diagonals = rises(dx, 0), rises(0, dy), rises(dx, dy), rises(dx, -dy)
        bends = [np.subtract(*pair) for pair in (across, up, *diagonals)]
        slopes = np.add(*across) / (2 * dx), np.add(*up) / (2 * dy)
        layers = [value, *slopes, bends[0] / dx**2, (bends[2] - bends[3]) / (4 * dx * dy), bends[1] / dy**2]
        return np.where(np.isnan(value), np.nan, layers)
