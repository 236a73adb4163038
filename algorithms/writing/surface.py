"""A surface or a series of them, with the slopes, curvatures and uncertainty asked for, and its layers of points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core import Grid, InputError, Progress, Surface
from ...core.job.result import Result
from ...core.job.series import Series
from ...core.model import terrain
from ...core.runtime.arrays import Flags, Floats
from ...core.validation.misfit import overshoot_warning
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import warn_of_map_scale
from ..reading.inputs import Inputs
from .checks import Checks
from .outputs import Outputs
from .predictions import Predictions
from .raster import Band
from .strips import Strips


@dataclass(frozen=True)
class SurfaceLayers:
    """`names` starts with OUTPUT. A raster of slope or curvature is named after its function in `terrain`."""

    names: list[str]
    z_factor: float
    derivative_azimuth: float = 0.0

    def __post_init__(self) -> None:
        if self.z_factor == 0:
            raise InputError("Z_FACTOR is 0, which would make every slope 0. Use 1 if the units are the same.")

    @property
    def has_slopes(self) -> bool:
        return bool(set(self.names) - {"OUTPUT", "UNCERTAINTY"})

    def of(self, result: Result, is_in_series: bool, window: Grid, covered: Flags) -> list[Floats]:
        """In a series, a band that could not be validated only lacks its uncertainty."""
        value, ground = (
            result.derivatives(self.z_factor, window) if self.has_slopes else (result.surface.on(window), None)
        )
        others = {
            "OUTPUT": lambda _: value,
            "UNCERTAINTY": lambda _: (
                value * np.nan if is_in_series and not result.validation else result.uncertainty(window)
            ),
            "DERIVATIVE": lambda f: terrain.directional_derivative(f, self.derivative_azimuth) / self.z_factor,
        }
        return [(others.get(name) or getattr(terrain, name.lower()))(ground) for name in self.names]


def write_series(
    series: Series,
    layers: SurfaceLayers,
    outputs: Outputs,
    predictions: Predictions,
    inputs: Inputs,
    coverage: Coverage,
    progress: Progress,
) -> tuple[Results, dict[str, Results]]:
    """The rasters, with a band for each group, and the layers. Returns the run's results, and each group's numbers."""
    grid = series.example.grid
    overshooting = []
    checks = Checks(outputs.layers, inputs.skipped, inputs.skipped_count, inputs.line_names)
    if layers.has_slopes:
        warn_of_map_scale(inputs.reprojection, grid.extent, progress)
    bands = [Band(name, (("GROUP", name),) if name else ()) for name in series.groups]
    with Strips(list(outputs.rasters.values()), grid, inputs.crs, bands, progress.part(0, 0.9)) as strips:
        for name, result in series.results(progress):
            if result:
                coverage.keep_near(result.survey, None if name else grid, progress)
                checks.add(result.misfit, result.validation, result.outliers, name)
            extremes = strips.write_band(partial(layers.of, result, bool(name)) if result else None, coverage)
            predictions.add(
                name, partial(_predicted, result.surface) if result else None, inputs.reprojection, progress
            )
            if result and (warning := overshoot_warning(extremes, result.misfit.samples, result.surface.water_levels)):
                overshooting.append((name, warning))
    for name, warning in overshooting[:1]:
        progress.warn(f"In {len(overshooting):,} groups, such as '{name}': " * bool(name) + warning)
    results = strips.results | checks.write(inputs.crs, progress.part(0.9, 0.95))
    return results | predictions.write(progress.part(0.95, 1)), checks.numbers


def _predicted(surface: Surface, x: Floats, y: Floats, height: Floats) -> Floats:
    return surface.at(x, y)
