"""A surface on its grid, with all that was learnt while it was made."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.ellipsoid import Projection
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.screening import Skipped
from ..data.survey import Survey
from ..model import terrain
from ..model.choice import Choice
from ..model.findings import Effect
from ..model.method import Method
from ..model.recipe import Recipe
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
    from ..water.lake.storage import Storage

NO_UNCERTAINTY = "UNCERTAINTY needs all the points in memory, and these are too many. Skip it, or thin them first."
_CURVATURES = {
    "mean": terrain.mean_curvature,
    "profile": terrain.profile_curvature,
    "tangential": terrain.tangential_curvature,
}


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
        """The surface at the pixels' centres. It warns if that is far beyond the data's range."""
        values = self.surface.on(self.grid)
        warning = overshoot_warning(values, self.misfit.samples, self.surface.water_levels)
        if warning:
            QUIET.warn(warning)
        return values

    @property
    def rmse(self) -> float:
        """The error to expect between the data, or NaN if the surface was not validated."""
        return math.nan if self.validation is None else self.validation.rmse

    @cached_property
    def effects(self) -> list[Effect]:
        """What each covariate that was used does. With a transform, it is in the transformed units."""
        return [effect for regression in self.surface.findings.regressions for effect in regression.effects()]

    def shares_beyond_covariates(self, x: Floats, y: Floats) -> list[tuple[str, float, float, float]]:
        """For each raster of numbers that is used: its name, a share, and the least and greatest value at the samples.

        The share is that of the positions, given as flat arrays, at which the raster is beyond the range that is
        followed. Those where it has no value are not counted.
        """
        return [share for regression in self.surface.findings.regressions for share in regression.shares_beyond(x, y)]

    @property
    def recipe(self) -> Recipe:
        """The `method` as its steps, the method within them, and any tiles."""
        return Recipe.of(self.method)

    @property
    def sinks(self) -> Samples | None:
        """The pits that remain in a `Dem`, with their heights as values. None for any other method."""
        return self.surface.sinks

    @property
    def sink_depths(self) -> Floats | None:
        """How far each of the `sinks` lies below its rim."""
        sinks = self.surface.findings.sinks
        return None if sinks is None else sinks.depths

    def storage(self, projection: Projection | None = None) -> Storage:
        """The `area`, `volume`, `mean_depth` and `max_depth` of all the water above the bed of a `Lake`.

        Areas are in square metres for degrees or with the map's `projection`, and otherwise in the map's units.
        """
        from ..water.lake.storage import Storage

        waterline = self.surface.findings.waterline
        if waterline is None:
            raise InputError("Only a bed has water above it. Grid the soundings with Lake.")
        return Storage.over(self.surface, waterline, self.grid, self.survey.points.ellipsoid, projection)

    def slope(self, z_factor: float = 1.0) -> Floats:
        """In degrees. `z_factor` brings the values to the horizontal unit, which for degrees is the metre."""
        _, ground = self.derivatives(z_factor)
        return terrain.slope(ground)

    def aspect(self) -> Floats:
        """The downhill direction, in degrees clockwise from north."""
        _, ground = self.derivatives()
        return terrain.aspect(ground)

    def curvature(self, kind: str = "mean", z_factor: float = 1.0) -> Floats:
        """`kind` is "mean", "profile" or "tangential". It is positive where the surface is convex."""
        require_choice(kind, list(_CURVATURES), "kind of curvature")
        _, ground = self.derivatives(z_factor)
        return _CURVATURES[kind](ground)

    def derivatives(self, z_factor: float = 1.0, window: Grid | None = None) -> tuple[Floats, Derivatives]:
        """The values, and the derivatives of `z_factor` times them per unit of distance on the ground."""
        grid = window or self.grid
        local = self.surface.derivatives_on(grid)
        return local.value, terrain.on_the_ground(local, grid.y[:, None], self.survey.points.ellipsoid, z_factor)

    def uncertainty(self, window: Grid | None = None) -> Floats:
        """The standard error to expect, from the held-out errors nearby and the distance to the data.

        It also grows where a covariate is beyond the range that the samples saw.
        """
        grid = window or self.grid
        x, y = grid.centres()
        return np.hypot(self._uncertainty.at(x, y), self.surface.extrapolation_error(x, y)).reshape(grid.shape)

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
