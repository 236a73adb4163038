"""The map that the averaged models give, with its intervals, chances and simulations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ..data.grid import Grid
from ..data.proximity import nearest
from ..data.samples import Samples
from ..model.findings import Findings
from ..model.surface import Derivatives, Surface, layer_count
from ..runtime.arrays import Floats, slices_of
from ..runtime.threads import with_large_stack
from ..solvers.radial.charts import Chart
from ..steps.ranges import levelled_within
from .covariates import Covariates
from .field import Field
from .inference import Inference
from .lattice import Function, read_on
from .limits import NearLimits
from .mixture import Mixture, needs_spread_for_mean
from .scatter import LocalScatter
from .simulation import Simulator
from .stations import ABOVE, BELOW, Places
from .system import Gaussian

# So many places are kriged at once, which under 40 models is some tens of megabytes.
_PLACES_AT_ONCE = 65_536
# As a share of the data's range: how far above it a transform's tail is followed for the mean.
_TAIL = 0.25
# A grid is sampled at least so often between stations, and more where that shows detail.
_NODES_A_SPACING = 4
# In pixels.
_SMALL_MAP = 5000
# These are for `read_on`. Curvature changes from one pixel to the next by far more than any error that they allow.
_TOLERANCE = 0.005
_CURVATURE_TOLERANCE = 0.1
# As a share of the map's own error at the stations.
_NEGLIGIBLE = 0.01
# The step of the differences that give slope and curvature, in spacings of the stations.
_STEP = 0.02
# The places of those differences, in steps.
_STENCIL = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))
# Pixels in degrees are no lattice on the chart, so a simulation is read from a finer one.
_CELLS_A_PIXEL_IN_DEGREES = 2
# Simulations are made together until they hold so many values.
_MOST_SIMULATED_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Reading:
    """How the map is read from the models. It `is_median`, or else the mean, and is never below the `floor`.

    If it `levels_off`, it does so beyond the data's range. If it `follows_scatter`, so do the intervals.
    """

    is_median: bool
    floor: float
    levels_off: bool
    follows_scatter: bool


class KrigedSurface(Surface):
    """The `field`, on a `chart`. `inference` has its models, and `reading` says what the map is."""

    MODELS_ITS_ERRORS = True

    def __init__(
        self,
        field: Field,
        chart: Chart,
        covariates: Covariates,
        inference: Inference,
        reading: Reading,
        samples: Samples,
        grid: Grid,
    ) -> None:
        self.field = field
        self.inference = inference
        self.reading = reading
        self._chart = chart
        self._covariates = covariates
        self._grid = grid
        self._is_in_degrees = samples.ellipsoid is not None
        self._sharp = (samples.x, samples.y)
        self._least = float(field.stations.value.min())
        self._most = float(field.stations.value.max())

    @property
    def findings(self) -> Findings:
        regression = self._covariates.regression
        return Findings(regressions=() if regression is None else (regression,))

    @cached_property
    def log_offset(self) -> float:
        """Half the least value above 0. Added to amounts, it lets their logarithms be taken."""
        value = self.field.stations.value
        return float(np.min(value, where=value > 0, initial=self._most)) / 2

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        layers = np.full((layer_count(derivatives), len(x)), np.nan)
        for batch in slices_of(0, len(x), _PLACES_AT_ONCE):
            places = self._places(x[batch], y[batch])
            value = self._map_at(places)
            layers[:, batch] = self._differences(x[batch], y[batch], places, value) if derivatives else value
        return layers

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        count = layer_count(derivatives) - 1
        function = partial(self.evaluate, derivatives=derivatives)
        return self.read_on(grid, function, [True] + [False] * count, [_TOLERANCE] + [_CURVATURE_TOLERANCE] * count)

    def read_on(self, grid: Grid, function: Function, has_unit: ArrayLike, tolerance: ArrayLike = _TOLERANCE) -> Floats:
        """Shape (layers, rows, columns): a function that is as smooth as the map, such as a quantile, at each pixel.

        In each layer that `has_unit` of the values, detail far below the map's own error is not followed.
        Covariates are as rough as their pixels, one model alone is cheap, and so is a small map. Then no pixel is
        interpolated.
        """
        # A median is read on a logarithmic scale, where no value is too small to matter.
        negligible = 0.0 if self.reading.is_median else _NEGLIGIBLE * self._usual_error
        pixel = max(grid.pixel_width, grid.pixel_height) * self._chart_units_a_unit
        is_worth_it = len(self.field.models) > 1 and not self._covariates.terms and self._grid.cells > _SMALL_MAP
        smooth_over = self.inference.spacing / pixel / _NODES_A_SPACING if is_worth_it else 0
        return read_on(grid, function, smooth_over, self._sharp, tolerance, np.where(has_unit, negligible, 0.0))

    def at_samples(self, samples: Samples) -> Floats:
        batches = [samples[batch] for batch in slices_of(0, len(samples), _PLACES_AT_ONCE)]
        values = [self._map_at(self._places(some.x, some.y, are_samples=True)) for some in batches]
        return np.concatenate([np.zeros(0), *values])

    def leave_one_out(self, x: Floats, y: Floats) -> Floats:
        places = self._places(x, y, are_samples=True)
        _, station = nearest(self.field.tree, places.xy)
        values = self._levelled(self._read(self._mixture(self._left_out, NearLimits.none())))
        return np.where(np.isnan(places.columns).any(axis=1), np.nan, values[station])

    def extrapolation_error(self, x: Floats, y: Floats) -> Floats:
        return self._covariates.extrapolation_error(x, y)

    @with_large_stack
    def forecast(self, x: Floats, y: Floats) -> Mixture:
        """The distribution of a new reading at flat arrays of positions."""
        places = self._places(x, y)
        kriged = self._kriged(places, with_variance=True)
        spreads = np.sqrt(kriged.variance + self._variance_across(x, y, places)) * self._scatter_at(places.xy)
        doubt = self.extrapolation_error(x, y)
        if doubt.any():
            for model, mean, spread in zip(self.field.models, kriged.mean, spreads):
                spread[:] = np.hypot(spread, model.power.errors(model.restored(mean), doubt))
        return Mixture(self.field.models, kriged.mean, spreads, self.reading.floor, self._limits_at(places))

    @with_large_stack
    def left_out_forecast(self) -> Mixture:
        """That of each of the field's stations, from the others alone."""
        spreads = np.sqrt(self._left_out.variance)
        if self.reading.follows_scatter:
            spreads *= self._scatter.without_each(self.field.stations)
        return Mixture(self.field.models, self._left_out.mean, spreads, self.reading.floor, NearLimits.none())

    def simulations(self, x: Floats, y: Floats, count: int, seed: int, grid: Grid) -> Iterator[Floats]:
        """So many equally likely sets of values at some of the `grid`'s centres. They repeat with the `seed`."""
        places = self._places(x, y)
        is_known = ~np.isnan(places.columns).any(axis=1)
        places = places[is_known]
        cell = np.array([grid.pixel_width, grid.pixel_height])
        if self._is_in_degrees:
            cell = np.full(2, cell.min() * self._chart_units_a_unit / _CELLS_A_PIXEL_IN_DEGREES)
        simulator = Simulator(self.field, places, cell, self.inference.spacing, self._scatter_at(places.xy))
        limits = self._limits_at(places)

        random = np.random.default_rng(seed)
        models = len(self.field.models)
        counts = np.bincount(random.permutation(models)[np.arange(count) % models], minlength=models)
        for index in random.permutation(models):
            for some in slices_of(0, counts[index], _MOST_SIMULATED_AT_ONCE // len(x)):
                values = np.full((some.stop - some.start, len(x)), np.nan)
                if is_known.any():
                    model = self.field.models[index]
                    centred = limits.pulled_in(simulator.centred(index, len(values), random), model)
                    values[:, is_known] = np.maximum(model.restored(centred), self.reading.floor)
                yield from values

    def _variance_across(self, x: Floats, y: Floats, places: Places) -> Floats | float:
        """Stations along one line have a chart that ignores the distance from it. This is what that distance adds."""
        across = np.linalg.norm(self._chart.embed(x, y)[:, :2] - places.xy, axis=1)
        if not (across > 0).any():
            return 0.0
        models = self.field.models
        return np.array(
            [2 * (m.sill or 0) * (1 - m.variogram.nugget - m.variogram.covariance(across)) for m in models]
        ).clip(0)

    def _limits_at(self, places: Places) -> NearLimits:
        return NearLimits.at(places.xy, self.field.stations, self.field.tree)

    def _places(self, x: Floats, y: Floats, are_samples: bool = False) -> Places:
        return Places(self._chart.place(x, y)[:, :2], self._covariates.columns(x, y, are_samples))

    def _kriged(self, places: Places, with_variance: bool) -> Gaussian:
        """NaN where a covariate has no value, or a position is none."""
        is_known = np.isfinite(places.columns).all(axis=1) & np.isfinite(places.xy).all(axis=1)
        found = np.full((2, len(self.field.models), len(places)), np.nan)
        found[:, :, is_known] = self.field.at(places[is_known], with_variance)
        return Gaussian(*found)

    def _map_at(self, places: Places) -> Floats:
        needs_spread = any(needs_spread_for_mean(model, self.reading.floor) for model in self.field.models)
        kriged = self._kriged(places, with_variance=needs_spread and not self.reading.is_median)
        return self._levelled(self._read(self._mixture(kriged, self._limits_at(places))))

    def _mixture(self, kriged: Gaussian, limits: NearLimits) -> Mixture:
        return Mixture(self.field.models, kriged.mean, np.sqrt(kriged.variance), self.reading.floor, limits)

    def _read(self, mixture: Mixture) -> Floats:
        if not self.reading.is_median:
            return mixture.mean(self._most + _TAIL * (self._most - self._least))
        return mixture.median(self.log_offset)

    def _levelled(self, values: Floats) -> Floats:
        if not self.reading.levels_off or self._least == self._most:
            return values
        # Inequalities leave the range open on their side.
        side = self.field.stations.side
        levelled, _, _ = levelled_within(self._least, self._most, values)
        is_open = ((values > self._most) & (side == ABOVE).any()) | ((values < self._least) & (side == BELOW).any())
        return np.where(is_open, values, levelled)

    def _differences(self, x: Floats, y: Floats, places: Places, value: Floats) -> Derivatives:
        """Central differences. With covariates they span a pixel, and leave out the steps between classes."""
        dx = self._grid.pixel_width
        dy = self._grid.pixel_height
        if not self._covariates.terms:
            dx = dy = _STEP * self.inference.spacing / self._chart_units_a_unit

        def rise(east: int, north: int) -> Floats:
            moved = self._places(x + east * dx, y + north * dy)
            # Where a raster ends on one side, its slope on the other carries on.
            mirrored = 2 * places.columns - self._covariates.columns(x - east * dx, y - north * dy)
            columns = np.where(np.isnan(moved.columns), mirrored, moved.columns)
            columns = np.where(self._covariates.is_class | np.isnan(columns), places.columns, columns)
            return self._map_at(Places(moved.xy, columns)) - value

        east, west, north, south, north_east, south_west = (rise(*step) for step in _STENCIL)
        return Derivatives(
            value=value,
            x=(east - west) / (2 * dx),
            y=(north - south) / (2 * dy),
            xx=(east + west) / dx**2,
            xy=(north_east + south_west - east - west - north - south) / (2 * dx * dy),
            yy=(north + south) / dy**2,
        )

    def _scatter_at(self, xy: Floats) -> Floats:
        return self._scatter.at(np.nan_to_num(xy)) if self.reading.follows_scatter else np.ones(len(xy))

    @cached_property
    def _chart_units_a_unit(self) -> float:
        """About 1, but for degrees."""
        x, y = self._grid.extent.centre
        return float(max(np.linalg.norm(tangent) for tangent in self._chart.tangents(np.array([x]), np.array([y]))))

    @cached_property
    def _usual_error(self) -> float:
        """The mean size of the errors at the stations, when each is left out."""
        predicted = self._read(self._mixture(self._left_out, NearLimits.none()))
        return float(np.mean(np.abs(predicted - self.field.stations.value)))

    @cached_property
    def _left_out(self) -> Gaussian:
        return self.field.left_out()

    @cached_property
    def _scatter(self) -> LocalScatter:
        stations = self.field.stations
        centred = np.array([model.centred(stations.value) for model in self.field.models])
        return LocalScatter(stations, centred, self._left_out)
