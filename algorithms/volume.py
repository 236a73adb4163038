"""drumhead:volume"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from .framework import common, splines
from .framework.arguments import Arguments
from .framework.parameters import Parameter, advanced, field, layer, layer_output, number, raster_input, raster_output
from .framework.tool import MISFITS, Results, Sources, Tool

if TYPE_CHECKING:
    from ..core import Progress

_OPTIONS = "KERNEL TENSION SMOOTHING LENGTH_SCALE TREND Z_SCALE ANGLE RATIO PLUNGE MIN_POINTS MAX_POINTS MERGE_DISTANCE"


class Volume(Tool):
    ID = "volume"
    TITLE = "Volume spline"
    GROUP = "Volumes and profiles"
    TAGS = "interpolate,3d,voxel,drill holes,boreholes,v.vol.rst,greenspline,rainfall,elevation,levels"
    NUMBERS = MISFITS
    HELP = (
        "Interpolates values measured at different heights, with a spline in three dimensions.",
        "Use it for drill samples, and soundings of the air or the sea: the result has one band for each level.",
        "Or give a DEM, for a quantity that depends on elevation, such as rainfall: the result is then the volume's "
        "value on the ground. Raise the vertical scale until height matters as much as it should.",
    )

    def parameters(self) -> list[Parameter]:
        return [
            layer("INPUT", "3-D points", "The measurements. Lines are sampled along their length.", optional=False),
            field("FIELD", "Value field", "The value to interpolate. Leave it empty to use the geometry's M."),
            field("Z_FIELD", "Height field (empty for Z)", "The height of each sample, increasing upward."),
            *common.quality_parameters(),
            *common.grid_parameters(),
            number("Z_STEP", "Step between levels", "By default a round step that gives 11 to 22 levels."),
            raster_input(
                "SURFACE",
                "DEM to sample the volume on",
                "Heights, in the data's units, in place of the levels. Unless a grid or CRS is given, the result "
                "takes this raster's.",
            ),
            number(
                "Z_SCALE",
                "Vertical scale",
                "How many horizontal units one unit of height counts as. Give more than 1 for flat layers, which "
                "change faster vertically. For longitude and latitude the horizontal unit is the metre.",
                default=1.0,
            ),
            *advanced(
                number("Z_MIN", "Lowest level", "The height of the first band. By default at or just below the data."),
                number("Z_MAX", "Highest level", "No band lies above this. By default at or just above the data."),
                *splines.green_parameters(("tension", "minimum-curvature", "regularized")),
                splines.length_parameter(),
                splines.trend_parameter(),
                *splines.anisotropy_parameters(),
                number(
                    "PLUNGE",
                    "Anisotropy: plunge",
                    "How far that direction dips below the horizontal, in degrees.",
                    default=0.0,
                    least=-90,
                    most=90,
                ),
                *splines.segment_parameters(96, 144),
                *splines.sampling_parameters(),
                common.transform_parameter(),
            ),
            *common.coverage_parameters(),
            *common.file_parameters(),
            raster_output(
                "OUTPUT",
                "Volume",
                "One band a level, from the lowest up. Each is named for its height, which is also in its metadata "
                "as HEIGHT.",
                optional=False,
            ),
            raster_output(
                "GRADIENT",
                "Gradient magnitude",
                "The steepest rate of change in space, in the same bands. The vertical scale does not enter into it.",
            ),
            layer_output(
                "RESIDUALS",
                "Residuals",
                "Each point and vertex, with its value less the volume's. "
                "A pixel's value differs from that, because it belongs to the pixel's centre and to a level.",
            ),
            common.outliers_output(),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        import numpy as np

        from ..core import volume
        from ..core.assessment.misfit import Misfit, overshoot_warning
        from ..core.methods.method import sampled_by_spacing
        from ..core.screening import warn_of_codes
        from .reading.coverage import Coverage
        from .reading.inputs import read_inputs
        from .reading.raster import RasterInput
        from .writing.checks import Checks
        from .writing.outputs import open_outputs
        from .writing.strips import Strips
        from .writing.volume import Heights, volume_layers

        options, step = arguments.options(*_OPTIONS.split(), "TRANSFORM"), arguments.positive("LINE_STEP")
        levels = {name: arguments.optional_number(name) for name in ("Z_MIN", "Z_MAX")}
        levels["Z_STEP"] = arguments.positive("Z_STEP")
        with open_outputs(arguments, sources) as outputs:
            inputs, rasters = read_inputs(arguments, sources, progress.part(0, 0.05)), list(outputs.rasters.values())
            grid, measured = inputs.frame.grid, inputs.survey.measured
            samples, z = (
                sampled_by_spacing(inputs.survey, grid, step, 50_000, progress).samples,
                measured.numbers()["z"],
            )
            warn_of_codes(measured.value, "The layer", progress)
            heights = Heights(RasterInput.of(arguments, "SURFACE", inputs.crs), levels, z, progress)
            for raster in rasters:
                raster.require_bands(len(heights.bands))
            coverage = Coverage(sources.get("MASK"), arguments.positive("MAX_DISTANCE"), inputs, progress)
            coverage.keep_near(samples, grid, progress)

            fitted = volume.fit(samples, **options, progress=progress.part(0.05, 0.4))
            misfit = Misfit.between(measured, fitted.at(measured.x, measured.y, z), progress)
            with Strips(rasters, grid, inputs.crs, heights.bands, progress.part(0.45, 0.97)) as strips:
                layers = (
                    partial(volume_layers, fitted, heights, len(rasters) > 1, k) for k in range(len(heights.bands))
                )
                extremes = np.array([strips.write_band(each, coverage) for each in layers])
            if warning := overshoot_warning(extremes, misfit.samples):
                progress.warn(warning)
            checks = Checks(outputs.layers, inputs.skipped, inputs.skipped_count, inputs.line_names)
            checks.add(misfit)
            results = strips.results | checks.write(inputs.crs, progress.part(0.97, 1))
            progress.advance(1)
        return results
