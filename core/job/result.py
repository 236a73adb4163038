"""A surface on its grid, with all that was learnt while it was made."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..data.grid import Grid
from ..data.screening import Skipped
from ..data.survey import Survey
from ..model import terrain
from ..model.method import Method
from ..model.surface import Derivatives, Surface
from ..runtime.arrays import Floats
from ..runtime.errors import InputError
from ..runtime.options import require_choice
from ..runtime.progress import QUIET
from ..validation.misfit import Misfit, overshoot_warning
from ..validation.outliers import Outliers
from ..validation.uncertainty import Uncertainty
from ..validation.validation import Validation

if TYPE_CHECKING:
    from ..search import Choice
    from ..steps.covariates import Effect

NO_UNCERTAINTY = "UNCERTAINTY needs all the points in memory, and these are too many. Skip it, or thin them first."


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Arrays have shape (rows, columns), north first. Those with a `window` are for that grid in place of the whole.

    `survey` is what was fitted, without the `outliers` and the `skipped` rows. `choice` is None unless it searched.
    """

    surface: Surface
    grid: Grid
    method: Method
    survey: Survey
    misfit: Misfit
    validation: Validation | None
    outliers: Outliers
    choice: Choice | None
    skipped: Skipped = field(default_factory=Skipped)

    @cached_property
    def values(self) -> Floats:
        values = self.surface.on(self.grid)
        if warning := overshoot_warning(values, self.misfit.samples, self.surface.water_levels):
            QUIET.warn(warning)
        return values

    @property
    def rmse(self) -> float:
        """The error to expect between the data, or NaN if the surface was not validated."""
        return math.nan if self.validation is None else self.validation.rmse

    @cached_property
    def effects(self) -> list[Effect]:
        """What each covariate that was used does. With a transform, it is in the transformed units."""
        regressions = (getattr(each, "regression", None) for each in self.surface.nested())
        return [effect for regression in regressions if regression for effect in regression.effects()]

    def slope(self, z_factor: float = 1.0) -> Floats:
        """In degrees. `z_factor` brings the values to the horizontal unit, which for degrees is the metre."""
        return terrain.slope(self.derivatives(z_factor)[1])

    def aspect(self) -> Floats:
        """The downhill direction, in degrees clockwise from north."""
        return terrain.aspect(self.derivatives()[1])

    def curvature(self, kind: str = "mean", z_factor: float = 1.0) -> Floats:
        """`kind` is "mean", "profile" or "tangential". It is positive where the surface is convex."""
        require_choice(kind, ("mean", "profile", "tangential"), "kind of curvature")
        return getattr(terrain, f"{kind}_curvature")(self.derivatives(z_factor)[1])

    def derivatives(self, z_factor: float = 1.0, window: Grid | None = None) -> tuple[Floats, Derivatives]:
        """The values, and the derivatives of `z_factor` times them per unit of distance on the ground."""
        grid = window or self.grid
        local = self.surface.derivatives_on(grid)
        return local.value, terrain.on_the_ground(local, grid.y[:, None], self.survey.points.ellipsoid, z_factor)

    def uncertainty(self, window: Grid | None = None) -> Floats:
        """The standard error to expect, from the held-out errors nearby and the distance to the data."""
        grid = window or self.grid
        return self._uncertainty.at(*grid.centres()).reshape(grid.shape)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        if self.survey.stored:
            raise InputError(NO_UNCERTAINTY)
        if self.validation is None:
            raise InputError("UNCERTAINTY needs validation, and enough data to hold some out. Add data, or skip it.")
        return Uncertainty(self.validation)

    def to_xarray(self) -> Any:
        """The values as a `DataArray`, with the pixels' centres as its coordinates y and x."""
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray needs xarray. Add it with 'pip install xarray'.") from None
        notes = {"method": repr(self.method), "rmse": self.rmse}
        return xarray.DataArray(self.values, {"y": self.grid.y, "x": self.grid.x}, ("y", "x"), "value", notes)

    def __repr__(self) -> str:
        return f"<Result of {self.method!r} on {self.grid}, RMSE {self.rmse:.4g}>"
