"""A surface or a series of them, with the slopes, curvatures and uncertainty asked for, and its layers of points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from types import TracebackType

import numpy as np

from ...core import Derivatives, Grid, InputError, Progress, Surface
from ...core.data.rounding import counted
from ...core.job.result import Result
from ...core.model import terrain
from ...core.model.forecast import Forecast
from ...core.runtime.arrays import Flags, Floats
from ...core.validation.misfit import overshoot_warning
from ..framework.forecasts import FORECASTS
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import warn_of_map_scale
from ..reading.inputs import Inputs
from .checks import Checks
from .outputs import Outputs
from .predictions import Predictions
from .raster import Band
from .rejected import RejectedValues
from .strips import Strips


@dataclass(frozen=True)
class SurfaceLayers:
    """`names` starts with OUTPUT. A raster of slope or curvature is named after its function in `terrain`.

    The intervals hold the truth with the chance `confidence`, and PROBABILITY is that of exceeding `threshold`.
    """

    names: list[str]
    z_factor: float
    derivative_azimuth: float = 0.0
    confidence: float = 0.9
    threshold: float = 0.0

    def __post_init__(self) -> None:
        if self.z_factor == 0:
            raise InputError("Z_FACTOR is 0, which would make every slope 0. Use 1 if the units are the same.")

    @property
    def has_slopes(self) -> bool:
        """Whether any of the rasters needs the surface's derivatives."""
        return bool(self._slope_names)

    @property
    def _slope_names(self) -> set[str]:
        return set(self.names) - {"OUTPUT", *FORECASTS}

    def of(self, result: Result, is_in_series: bool, window: Grid, covered: Flags) -> list[Floats]:
        """Each raster's values on the window, in the order of `names`."""
        layers = {}
        if self.has_slopes:
            layers["OUTPUT"], ground = result.derivatives(self.z_factor, window)
            layers |= {name: self._of_slopes(name, ground) for name in self._slope_names}
        else:
            layers["OUTPUT"] = result.surface.on(window)

        names = [name for name in self.names if name in FORECASTS]
        if is_in_series and not result.has_forecast:
            # In a series, a band that could not be validated only lacks its uncertainty.
            layers |= {name: np.full(window.shape, np.nan) for name in names}
        elif names:
            found = result.read_forecast(
                lambda forecast: [self._of_forecast(name, forecast) for name in names],
                window,
                has_unit=[name != "PROBABILITY" for name in names],
            )
            layers |= dict(zip(names, found))
        if "PROBABILITY" in layers:
            layers["PROBABILITY"] = np.minimum(layers["PROBABILITY"], 1)
        return [layers[name] for name in self.names]

    def _of_forecast(self, name: str, forecast: Forecast) -> Floats:
        if name == "UNCERTAINTY":
            return forecast.standard_error()
        if name == "PROBABILITY":
            return forecast.exceeding(self.threshold)
        side = -1 if name == "INTERVAL_LOW" else 1
        return forecast.quantile((1 + side * self.confidence) / 2)

    def _of_slopes(self, name: str, ground: Derivatives) -> Floats:
        if name == "DERIVATIVE":
            # It is in the values' own unit.
            return terrain.directional_derivative(ground, self.derivative_azimuth) / self.z_factor
        return getattr(terrain, name.lower())(ground)


class SurfaceWriter:
    """A context within which each group's result is added in turn, as a band of every raster on `grid`.

    Once it has closed, `results` has the run's outputs and numbers, and `by_group` each group's numbers.
    """

    def __init__(
        self,
        layers: SurfaceLayers,
        outputs: Outputs,
        predictions: Predictions,
        inputs: Inputs,
        coverage: Coverage,
        grid: Grid,
        progress: Progress,
    ) -> None:
        self._layers = layers
        self._rasters = outputs.rasters
        self._predictions = predictions
        self._inputs = inputs
        self._coverage = coverage
        self._grid = grid
        self._progress = progress
        self._checks = Checks(outputs.layers, inputs.skipped, inputs.skipped_count, inputs.line_names, inputs.features)
        self._rejected = RejectedValues(inputs.features, outputs.arguments)
        self._overshoots: dict[str, str] = {}

        bands = [Band(name, (("GROUP", name),) if name else ()) for name in inputs.groups]
        self._strips = Strips(
            [outputs.rasters[name] for name in layers.names], grid, inputs.crs, bands, progress.part(0, 0.96)
        )
        self.results: Results = {}
        self.by_group = self._checks.numbers

    def __enter__(self) -> SurfaceWriter:
        if self._layers.has_slopes:
            warn_of_map_scale(self._inputs.reprojection, self._grid.extent, self._progress)
        return self

    def add(self, name: str, result: Result | None) -> None:
        """Write one group, whose `name` is empty if it is the whole survey. With no `result` its band is empty."""
        reprojection = self._inputs.reprojection
        if result is None:
            self._strips.write_band(None, self._coverage)
            self._predictions.add(name, None, reprojection, self._progress)
            return

        if not self.by_group and result.kriged is not None:
            for raster in self._rasters.values():
                raster.is_median = result.kriged.reading.is_median
        self._coverage.keep_near(result.survey, None if name else self._grid, self._progress)
        self._checks.add(result.misfit, result.validation, result.outliers, name)
        self._rejected.add(result.outliers, name)
        extremes = self._strips.write_band(partial(self._layers.of, result, bool(name)), self._coverage)
        self._predictions.add(name, partial(_predicted, result.surface), reprojection, self._progress)
        warning = overshoot_warning(extremes, result.misfit.samples, result.levels_beyond_the_data)
        if warning:
            self._overshoots[name] = warning

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._strips.close(is_complete=error is None)
        if error is not None:
            return
        self._rejected.warn(self._progress)
        if self._overshoots:
            name, warning = next(iter(self._overshoots.items()))
            lead = f"In {counted(len(self._overshoots), 'group')}, such as '{name}': " if name else ""
            self._progress.warn(lead + warning)
        self.results |= self._strips.results
        self.results |= self._checks.write(self._inputs.crs, self._progress.part(0.96, 0.98))
        self.results |= self._predictions.write(self._progress.part(0.98, 1))


def _predicted(surface: Surface, x: Floats, y: Floats, height: Floats) -> Floats:
    return surface.at(x, y)
