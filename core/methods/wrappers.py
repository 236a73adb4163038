"""Methods that put one more step round any other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..data.grid import Grid
from ..data.survey import Survey
from ..errors import InputError
from ..runtime.progress import Progress
from ..surfaces.bounds import Bounds, Limit
from ..surfaces.logarithm import ExponentialSurface, logarithm_offset, take_logarithm
from ..surfaces.surface import Surface
from .constraints import Constraints
from .method import Method


@dataclass(frozen=True, repr=False)
class Wrapper(Method):
    """It leaves to `method` whatever a subclass does not change. Validation repeats its step in every fold."""

    method: Method

    def sampled(self, survey: Survey, grid: Grid, progress: Progress) -> Survey:
        return self.method.sampled(survey, grid, progress)

    def for_folds(self, surface: Surface) -> Method:
        return replace(self, method=self.method.for_folds(surface))

    def require_able(self, constraints: Constraints) -> None:
        self.method.require_able(constraints)

    def require_room(self, grid: Grid) -> None:
        self.method.require_room(grid)

    @property
    def name(self) -> str:
        return self.method.name

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.method!r})"


@dataclass(frozen=True, repr=False)
class Logarithmic(Wrapper):
    """Fits the logarithm and converts back, for amounts that are never negative. Limits are in the data's units."""

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        survey, constraints, offset = in_logarithms(survey, constraints, progress)
        return ExponentialSurface(self.method.fit(survey, grid, constraints, progress), offset)

    def options(self) -> dict[str, Any]:
        return {**self.method.options(), "transform": "log"}


@dataclass(frozen=True, repr=False)
class BetweenContours(Wrapper):
    """Keeps the ground between the levels of the contours around it. `method` must honour bands."""

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        from ..contours import bands

        if constraints.bands is not None:
            raise InputError("BetweenContours makes its own bands. Leave it out, or those among the constraints.")
        own = partial(bands, survey.with_points_joined(progress.muted()), progress=progress)
        return self.method.fit(survey, grid, replace(constraints, bands=own), progress)

    def for_folds(self, surface: Surface) -> Method:
        # With a contour held out, the bands of the rest would be wrong.
        return self.method.for_folds(surface)

    def require_room(self, grid: Grid) -> None:
        from ..contours import require_room

        self.method.require_room(grid)
        require_room(grid)

    def options(self) -> dict[str, Any]:
        return {**self.method.options(), "stay_between_contours": True}


def in_logarithms(survey: Survey, constraints: Constraints, progress: Progress) -> tuple[Survey, Constraints, float]:
    """The same job for the logarithm of the values plus an offset, and that offset."""
    if constraints.gradients is not None:
        raise InputError("Slopes cannot be fitted to the logarithm. Set the transform to none, or leave them out.")
    offset = logarithm_offset(survey.measured, progress)

    def logarithm(limit: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(np.maximum(limit + offset, 0))

    def limit_on(limit: Limit, is_upper: bool, grid: Grid) -> Floats:
        values = logarithm(np.asarray(limit(grid) if callable(limit) else limit))
        if is_upper and np.isneginf(values).any():
            raise InputError("With the log transform the upper limit must be above 0. Raise it, or use no transform.")
        return values

    def bands_on(bands: Callable[[Grid], Bounds], grid: Grid) -> Bounds:
        bounds = bands(grid)
        return replace(bounds, lower=logarithm(bounds.lower), upper=logarithm(bounds.upper))

    lower, upper, bands = constraints.lower, constraints.upper, constraints.bands
    constraints = replace(
        constraints,
        lower=None if lower is None else partial(limit_on, lower, False),
        upper=None if upper is None else partial(limit_on, upper, True),
        bands=None if bands is None else partial(bands_on, bands),
    )
    return survey.mapped(partial(take_logarithm, offset=offset)), constraints, offset
