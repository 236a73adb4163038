"""A surface on its grid, with all that was learnt while it was made."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..data.ellipsoid import Projection
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.screening import Skipped
from ..data.survey import Survey
from ..model import terrain
from ..model.choice import Choice
from ..model.findings import Effect
from ..model.forecast import Forecast, NormalForecast
from ..model.method import Method
from ..model.recipe import Recipe
from ..model.surface import Derivatives, Surface
from ..runtime.arrays import Flags, Floats, slices_of
from ..runtime.errors import InputError
from ..runtime.options import require_choice
from ..runtime.progress import QUIET
from ..validation.misfit import Misfit, overshoot_warning
from ..validation.outliers import Outliers
from ..validation.uncertainty import Uncertainty
from ..validation.validation import Validation

if TYPE_CHECKING:
    from ..kriging import KrigedSurface
    from ..water.lake.storage import Storage
    from .area import Area

NO_UNCERTAINTY = (
    "UNCERTAINTY, intervals and probabilities need all the points in memory, and these are too many. "
    "Skip those, or thin the points first."
)
# A forecast holds up to some kilobytes for each place.
_PIXELS_AT_ONCE = 100_000
_BYTES_A_SIMULATED_PIXEL = 200
_CURVATURES = {
    "mean": terrain.mean_curvature,
    "profile": terrain.profile_curvature,
    "tangential": terrain.tangential_curvature,
}


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Arrays have shape (rows, columns), north first. Those with a `window` are for that grid in place of the whole.

    `survey` is what was fitted, without the `outliers` and the `skipped` rows. `choice` is None unless it searched.
    If a step corrected the data, `corrections` holds what it added to each of `survey.measured`.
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
    corrections: Floats | None = None

    @cached_property
    def values(self) -> Floats:
        """The surface at the pixels' centres. It warns if that is far beyond the data's range."""
        values = self.surface.on(self.grid)
        warning = overshoot_warning(values, self.misfit.samples, self.levels_beyond_the_data)
        if warning:
            QUIET.warn(warning)
        return values

    @property
    def levels_beyond_the_data(self) -> tuple[float, ...]:
        """Values that the map may rightly reach: those of any water, and the extremes of any background."""
        backdrop = self.surface.findings.backdrop
        return (*self.surface.water_levels, *(() if backdrop is None else (backdrop.least, backdrop.most)))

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
        local = self._kriged_derivatives if self.kriged and window is None else self.surface.derivatives_on(grid)
        return local.value, terrain.on_the_ground(local, grid.y[:, None], self.survey.points.ellipsoid, z_factor)

    def uncertainty(self, window: Grid | None = None) -> Floats:
        """The standard error to expect. Nine values in ten lie in an interval that is 3.29 times as wide.

        Kriging and the learned correction have their own. Otherwise it comes from the held-out errors nearby and the
        distance to the data. It also grows where a covariate is beyond the range that the samples saw.
        """
        if self.kriged is None:
            grid = window or self.grid
            return self._held_out_error(*grid.centres()).reshape(grid.shape)
        return self.read_forecast(lambda forecast: [forecast.standard_error()], window, has_unit=True)[0]

    def quantiles_at(self, x: ArrayLike, y: ArrayLike, shares: ArrayLike) -> Floats:
        """Shape (places, shares): the value that the truth at each position lies below, with each chance."""
        chances = np.ravel(np.asarray(shares, float))
        for share in chances:
            _require_chance(share)
        east, north = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        forecast = self.forecast(east.flatten(), north.flatten())
        return np.array([forecast.quantile(share) for share in chances]).reshape(len(chances), east.size).T

    def interval(self, confidence: float = 0.9, window: Grid | None = None) -> tuple[Floats, Floats]:
        """The low and the high end of the interval that holds the truth with this chance."""
        _require_chance(confidence)
        low, high = self.read_forecast(lambda forecast: forecast.interval(confidence), window, has_unit=True)
        return low, high

    def probability_above(self, threshold: float, window: Grid | None = None) -> Floats:
        """The chance, from 0 to 1, that the truth exceeds the threshold."""
        return np.minimum(self.read_forecast(lambda forecast: [forecast.exceeding(threshold)], window)[0], 1)

    def area_above(
        self,
        threshold: float,
        confidence: float = 0.9,
        seed: int = 1,
        covers: Callable[[Grid], Flags] | None = None,
        projection: Projection | None = None,
    ) -> Area:
        """The `expected` area in which the truth exceeds the threshold, with the `low` and `high` end of its interval.

        Those come from simulations with this `seed`, so only kriging has them; otherwise they are NaN. Only the pixels
        that `covers` flags count. Areas are as in `storage`.
        """
        from ..data.areas import ground_areas
        from .area import area_above, lattice_for

        _require_chance(confidence)
        lattice = lattice_for(self.grid)
        chance = np.nan_to_num(self.probability_above(threshold, lattice))
        areas = ground_areas(lattice, self.survey.points.ellipsoid, projection)
        if covers is not None:
            areas = areas * covers(lattice)
        return area_above(threshold, lattice, chance.ravel(), areas.ravel(), self.kriged, confidence, seed)

    def simulations(self, count: int, seed: int = 1) -> Iterator[Floats]:
        """So many equally likely maps, one at a time. Each is as rough as the data show the truth to be."""
        if self.kriged is None:
            raise InputError("Only kriging can be simulated. Grid the data with Kriging, and no steps round it.")
        self.grid.require_room(lambda columns, rows: _BYTES_A_SIMULATED_PIXEL * columns * rows)
        x, y = self.grid.centres()
        return (values.reshape(self.grid.shape) for values in self.kriged.simulations(x, y, count, seed, self.grid))

    def forecast(self, x: Floats, y: Floats) -> Forecast:
        """The distribution of the truth at flat arrays of positions. But for kriging's, it is Gaussian."""
        if self.kriged is not None:
            return self.kriged.forecast(x, y)
        options = self.method.options()
        are_amounts = "never_negative" in options or options.get("transform") in ("log", "root")
        return NormalForecast(self.surface.at(x, y), self._held_out_error(x, y), 0.0 if are_amounts else -math.inf)

    def read_forecast(
        self, read: Callable[[Forecast], Sequence[Floats]], window: Grid | None = None, has_unit: ArrayLike = False
    ) -> Floats:
        """Shape (layers, rows, columns): the layers that `read` takes from the `forecast`, at the pixels' centres.

        `has_unit` says, for all the layers or for each, that it is in the values' own unit. Kriging reads those sooner.
        """
        grid = window or self.grid

        def layers(x: Floats, y: Floats) -> Floats:
            batches = slices_of(0, len(x), _PIXELS_AT_ONCE)
            return np.hstack([np.array(read(self.forecast(x[batch], y[batch]))) for batch in batches])

        if self.kriged is not None:
            return self.kriged.read_on(grid, layers, has_unit)
        return layers(*grid.centres()).reshape(-1, *grid.shape)

    @property
    def has_forecast(self) -> bool:
        """Whether it has an uncertainty, intervals and probabilities."""
        return self.kriged is not None or (self.validation is not None and not self.survey.stored)

    @property
    def kriged(self) -> KrigedSurface | None:
        """The surface, if it is kriging's own and so has a model of its errors."""
        return cast("KrigedSurface", self.surface) if self.surface.MODELS_ITS_ERRORS else None

    @cached_property
    def _kriged_derivatives(self) -> Derivatives:
        """Kriging's take seven maps, so they are kept for slope, aspect and curvature to share."""
        return self.surface.derivatives_on(self.grid)

    def _held_out_error(self, x: Floats, y: Floats) -> Floats:
        modelled = self.surface.findings.standard_errors
        errors = np.full(len(x), np.nan) if modelled is None else modelled(x, y)
        is_left = np.isnan(errors)
        if is_left.any() or modelled is None:
            errors[is_left] = self._uncertainty.at(x[is_left], y[is_left])
        if self.validation is not None:
            errors = np.hypot(errors, self.validation.unseen_error)
        return np.hypot(errors, self.surface.extrapolation_error(x, y))

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        if self.survey.stored:
            raise InputError(NO_UNCERTAINTY)
        if self.validation is None:
            raise InputError(
                "UNCERTAINTY needs validation, and enough data to hold some out. So do intervals and probabilities. "
                "Add data, or skip them."
            )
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


def _require_chance(share: float) -> None:
    if not 0 < share < 1:
        raise InputError(
            f"A chance of {share:g} has no interval or quantile. Give a share between 0 and 1, such as 0.9."
        )
