"""The core's result as rasters, as layers of residuals and outliers, and as the numbers that a run returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core import Grid, InputError, Progress, terrain
from ...core.arrays import Flags, Floats
from ...core.assessment.misfit import Misfit
from ...core.result import Result
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import Reprojection, warn_of_map_scale
from ..reading.inputs import Inputs
from .outputs import Outputs
from .raster import RasterOutput
from .strips import write_rasters


@dataclass(frozen=True)
class SurfaceRasters:
    """`outputs` holds the surface first. A raster of slope or curvature is named after its function in `terrain`."""

    outputs: dict[str, RasterOutput]
    z_factor: float
    derivative_azimuth: float = 0.0

    def __post_init__(self) -> None:
        if self.z_factor == 0:
            raise InputError("Z_FACTOR is 0, which would make every slope 0. Use 1 if the units are the same.")

    def write(self, result: Result, reprojection: Reprojection, coverage: Coverage, progress: Progress) -> Results:
        has_slopes = bool(self.outputs.keys() - {"OUTPUT", "UNCERTAINTY"})

        def layers(window: Grid, covered: Flags, band: int) -> list[Floats]:
            if not has_slopes:
                return [result.surface.on(window), *(result.uncertainty(window) for _ in list(self.outputs)[1:])]
            value, ground = result.derivatives(self.z_factor, window)
            others = {
                "OUTPUT": lambda _: value,
                "UNCERTAINTY": lambda _: result.uncertainty(window),
                "DERIVATIVE": lambda f: terrain.directional_derivative(f, self.derivative_azimuth) / self.z_factor,
            }
            return [(others.get(name) or getattr(terrain, name.lower()))(ground) for name in self.outputs]

        if has_slopes:
            warn_of_map_scale(reprojection, result.grid.extent, progress)
        rasters = list(self.outputs.values())
        return write_rasters(rasters, layers, result.grid, reprojection.target, coverage, result.misfit, progress)


def write_checks(outputs: Outputs, result: Result, inputs: Inputs, progress: Progress) -> Results:
    """RESIDUALS and OUTLIERS."""
    validation, outliers, results, held_out = result.validation, result.outliers, {}, {}
    if validation is not None:
        held_out = {"held_out": validation.measured_error[result.misfit.is_used]}
        results = {"HELD_OUT_RMSE": validation.held_out_rmse, "VALIDATION_RMSE": validation.rmse}
    results |= write_residuals(outputs, result.misfit, inputs, progress, **held_out)
    samples, reason = outliers.samples, np.where(outliers.is_whole_line, "whole line", "single value").astype(object)
    columns = {"value": samples.value, "expected": outliers.expected, "reason": reason, **inputs.line_column(samples)}
    results |= outputs.layers["OUTLIERS"].write_points(samples, columns, inputs.crs, progress.part(1, 1))
    return results | {"OUTLIER_COUNT": len(samples)}


def write_residuals(outputs: Outputs, misfit: Misfit, inputs: Inputs, progress: Progress, **more: Floats) -> Results:
    samples = misfit.samples
    columns = {"value": samples.value, "surface": misfit.fitted, "residual": misfit.residual, **more}
    columns |= ({} if samples.z is None else {"height": samples.z}) | inputs.line_column(samples)
    written = outputs.layers["RESIDUALS"].write_points(samples, columns, inputs.crs, progress)
    return written | misfit_numbers(misfit, inputs.skipped)


def misfit_numbers(misfit: Misfit, skipped: int) -> Results:
    counts = {"POINTS_USED": len(misfit.samples), "POINTS_SKIPPED": skipped}
    return {**counts, "RMS_MISFIT": misfit.rms, "MAX_MISFIT": misfit.largest}
