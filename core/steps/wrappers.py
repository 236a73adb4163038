"""Methods that put one more step round any other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..model.bounds import Bounds, Limit
from ..model.constraints import Constraints
from ..model.logarithm import ExponentialSurface, logarithm_offset, require_amounts, take_logarithm
from ..model.mapped import MappedSurface, levelled, not_negative, square
from ..model.method import Method
from ..model.surface import Surface
from ..runtime.arrays import Floats
from ..runtime.errors import InputError
from ..runtime.progress import Progress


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

    def options(self) -> dict[str, Any]:
        return self.method.options()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.method!r})"


@dataclass(frozen=True, repr=False)
class Logarithmic(Wrapper):
    """Fits the logarithm and converts back, for amounts that are never negative. Limits are in the data's units."""

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        offset = logarithm_offset(survey.measured, progress)
        constraints = _for_amounts(constraints, lambda limit: np.log(np.maximum(limit + offset, 0)))
        change = partial(Survey.mapped, change=partial(take_logarithm, offset=offset))
        return ExponentialSurface(
            self.method.fit(change(survey), grid, constraints.with_heights(change), progress), offset
        )

    def options(self) -> dict[str, Any]:
        return {**self.method.options(), "transform": "log"}


@dataclass(frozen=True, repr=False)
class SquareRoot(Wrapper):
    """Fits the square root and converts back. It is milder than the logarithm, and suits amounts with many zeros."""

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        require_amounts(survey.measured, "root")
        constraints = _for_amounts(constraints, lambda limit: np.where(limit < 0, -np.inf, np.sqrt(limit)))
        change = partial(Survey.mapped, change=take_root)
        return MappedSurface(self.method.fit(change(survey), grid, constraints.with_heights(change), progress), square)

    def options(self) -> dict[str, Any]:
        return {**self.method.options(), "transform": "root"}


@dataclass(frozen=True, repr=False)
class NeverNegative(Wrapper):
    """Gives 0 wherever the surface would be below it, as rainfall is where it is dry."""

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        if (lowest := survey.measured.value.min()) < 0:
            progress.warn(f"The surface is kept from going negative, but the data go down to {lowest:g}.")
        return MappedSurface(self.method.fit(survey, grid, constraints, progress), not_negative)

    def options(self) -> dict[str, Any]:
        return {**self.method.options(), "never_negative": True}


@dataclass(frozen=True, repr=False)
class LevelledOff(Wrapper):
    """Beyond the data's range the surface levels off, within a tenth of that range."""

    def require_able(self, constraints: Constraints) -> None:
        if constraints.given - {"barriers"}:
            raise InputError(
                "Levelling off could break limits, bands or slopes. Turn off LEVEL_OFF, or leave those out."
            )
        super().require_able(constraints)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        surface = self.method.fit(survey, grid, constraints, progress)
        values = survey.measured.value
        least = float(values.min())
        most = float(values.max())
        return MappedSurface(surface, partial(levelled, least, most, (most - least) / 10)) if most > least else surface

    def options(self) -> dict[str, Any]:
        return {**self.method.options(), "level_off": True}


@dataclass(frozen=True, repr=False)
class BetweenContours(Wrapper):
    """Keeps the ground between the levels of the contours around it. `method` must honour bands."""

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        from ..model.contours import bands

        if constraints.bands is not None:
            raise InputError("BetweenContours makes its own bands. Leave it out, or those among the constraints.")
        joined = survey.with_points_joined(progress.muted())
        for heights in constraints.breaklines.heights(grid) if constraints.breaklines else ():
            joined = replace(joined, points=joined.points.joined(heights))
        own = partial(bands, joined, progress=progress)
        return self.method.fit(survey, grid, replace(constraints, bands=own), progress)

    def for_folds(self, surface: Surface) -> Method:
        # With a contour held out, the bands of the rest would be wrong.
        return self.method.for_folds(surface)

    def require_room(self, grid: Grid) -> None:
        from ..model.contours import require_room

        self.method.require_room(grid)
        require_room(grid)

    def options(self) -> dict[str, Any]:
        return {**self.method.options(), "stay_between_contours": True}


def take_root(samples: Samples) -> Samples:
    root = np.sqrt(np.maximum(samples.value, 0))
    # Near 0 the root is so steep that the error itself sets the scale.
    sigma = None if samples.sigma is None else np.sqrt(root**2 + samples.sigma) - root
    return samples.replace(value=root, sigma=sigma)


def with_limits_changed(constraints: Constraints, change: Callable[[Floats, Grid], Floats]) -> Constraints:
    """`change` takes the limits at a grid's pixels, and that grid."""

    def limit_on(limit: Limit, grid: Grid) -> Floats:
        return change(np.asarray(limit(grid) if callable(limit) else limit, float), grid)

    def bands_on(bands: Callable[[Grid], Bounds], grid: Grid) -> Bounds:
        bounds = bands(grid)
        lower, upper = (change(limit, grid) for limit in (bounds.lower, bounds.upper))
        return replace(
            bounds, lower=np.where(np.isnan(lower), -np.inf, lower), upper=np.where(np.isnan(upper), np.inf, upper)
        )

    lower = constraints.lower
    upper = constraints.upper
    bands = constraints.bands
    return replace(
        constraints,
        lower=None if lower is None else partial(limit_on, lower),
        upper=None if upper is None else partial(limit_on, upper),
        bands=None if bands is None else partial(bands_on, bands),
    )


def _for_amounts(constraints: Constraints, transform: Callable[[Floats], Floats]) -> Constraints:
    if constraints.gradients is not None:
        raise InputError("Slopes cannot be fitted to transformed values. Set the transform to none, or leave them out.")

    def change(limit: Floats, grid: Grid) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return transform(limit)

    def upper_on(upper: Limit, grid: Grid) -> Floats:
        values = np.asarray(upper(grid) if callable(upper) else upper)
        if np.isneginf(values).any():
            raise InputError("With a transform the upper limit must be above 0. Raise it, or use no transform.")
        return values

    changed = with_limits_changed(constraints, change)
    return changed if changed.upper is None else replace(changed, upper=partial(upper_on, changed.upper))
