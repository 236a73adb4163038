"""drumhead:volume"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ..framework import common, destinations, splines
from ..framework.arguments import Arguments
from ..framework.parameters import (
    Parameter,
    advanced,
    field,
    layer,
    layer_output,
    number,
    optional,
    raster_input,
    raster_output,
)
from ..framework.tool import HOLES, MISFITS, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress, Samples
    from ...core.runtime.arrays import Floats

# The parameters that go to the fit under their own names.
_OPTIONS = (
    "KERNEL",
    "TENSION",
    "SMOOTHING",
    "LENGTH_SCALE",
    "TREND",
    "Z_SCALE",
    "ANGLE",
    "RATIO",
    "PLUNGE",
    "MIN_POINTS",
    "MAX_POINTS",
    "MERGE_DISTANCE",
    "SECOND_RATIO",
    "ROLL",
    "SVD_CUTOFF",
    "TRANSFORM",
)
# Unless LINE_STEP is given, lines are sampled at no more points than this.
_MOST_LINE_SAMPLES = 50_000


class Volume(Tool):
    """The tool that interpolates in three dimensions, and writes levels or the values on a DEM."""

    ID = "volume"
    TITLE = "Volume spline"
    GROUP = HOLES
    TAGS = "interpolate,interpolation,3d,voxel,drill holes,boreholes,v.vol.rst,greenspline,kriging,rainfall,levels"
    NUMBERS = {**MISFITS, **splines.CHECKED_NUMBERS}  # noqa: RUF012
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
                decimals=4,
            ),
            *advanced(
                number("Z_MIN", "Lowest level", "The height of the first band. By default at or just below the data."),
                number("Z_MAX", "Highest level", "No band lies above this. By default at or just above the data."),
                *splines.green_parameters(
                    ("tension", "minimum-curvature", "regularized", "linear", "exponential", "spherical", "matern")
                ),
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
                    decimals=2,
                ),
                optional(
                    number(
                        "SECOND_RATIO",
                        "Anisotropy: second ratio",
                        "The same for the axis at right angles to the first. A sheet has both ratios large.",
                        default=1.0,
                        least=1,
                        decimals=3,
                    )
                ),
                optional(
                    number(
                        "ROLL",
                        "Anisotropy: roll",
                        "How far the second axis is turned down from the horizontal, to the right of the first. For "
                        "a sheet, give its strike as the direction and its dip here.",
                        default=0.0,
                        least=-90,
                        most=90,
                        decimals=2,
                    )
                ),
                splines.validate_parameter(
                    "whole drill holes: lines, or points that share a line field or a position in plan"
                ),
                field("LINE_FIELD", "Drill hole field", "For points: the hole that each belongs to."),
                splines.svd_parameter(),
                *splines.slope_parameters(),
                optional(
                    number(
                        "DERIVATIVE_DIP",
                        "Dip of the derivative",
                        "In degrees below the horizontal.",
                        default=0.0,
                        least=-90,
                        most=90,
                        decimals=2,
                    )
                ),
                field(
                    "DIP_FIELD",
                    "Slope dip field",
                    "How far each slope's direction is below the horizontal, in degrees.",
                    of="GRADIENTS",
                ),
                field(
                    "GRADIENT_Z_FIELD", "Slope height field", "Leave it empty to use that layer's Z.", of="GRADIENTS"
                ),
                common.targets_parameter(),
                field(
                    "TARGET_Z_FIELD",
                    "Height field of those points",
                    "Leave it empty to use their Z, or else the DEM.",
                    of="TARGETS",
                ),
                *splines.segment_parameters(fewest=96, most=144),
                *splines.sampling_parameters(),
                common.transform_parameter(),
            ),
            *common.coverage_parameters(),
            *destinations.file_parameters(),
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
            destinations.outliers_output(),
            splines.derivative_output(),
            splines.spectrum_output(),
            destinations.predictions_output(),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        import numpy as np

        from ...core.data.screening import warn_of_codes
        from ...core.methods import volume
        from ...core.model.method import sampled_by_spacing
        from ...core.validation.holes import hold_out_holes
        from ...core.validation.misfit import Misfit, overshoot_warning
        from ..reading.coverage import Coverage
        from ..reading.gradients import read_gradients
        from ..reading.inputs import read_inputs
        from ..reading.raster import RasterInput
        from ..writing.checks import Checks
        from ..writing.outputs import open_outputs
        from ..writing.predictions import Predictions
        from ..writing.spectrum import write_spectrum
        from ..writing.strips import Strips
        from ..writing.volume import Heights, volume_layers

        options = arguments.options(*_OPTIONS)
        if arguments.has("SPECTRUM"):
            # Only the SVD gives a spectrum.
            options.setdefault("svd_cutoff", 0.0)
        line_step = arguments.positive("LINE_STEP")
        levels = {
            "Z_MIN": arguments.optional_number("Z_MIN"),
            "Z_MAX": arguments.optional_number("Z_MAX"),
            "Z_STEP": arguments.positive("Z_STEP"),
        }

        with open_outputs(arguments, sources) as outputs:
            inputs = read_inputs(arguments, sources, progress.part(0, 0.05))
            grid = inputs.frame.grid
            measured = inputs.survey.measured
            survey = sampled_by_spacing(inputs.survey, grid, line_step, _MOST_LINE_SAMPLES, progress)
            predictions = Predictions(
                outputs.layers["PREDICTIONS"], sources.get("TARGETS"), progress, arguments.text("TARGET_Z_FIELD")
            )
            if "GRADIENTS" in sources:
                options["gradients"] = read_gradients(
                    arguments, sources["GRADIENTS"], inputs.reprojection, progress, in_space=True
                )
            warn_of_codes(measured.value, "The layer", progress)

            # Where the volume is wanted is settled first, so that a fault in it costs no fit.
            surface = RasterInput.of(arguments, "SURFACE", inputs.crs, progress)
            heights = Heights(surface, levels, measured.numbers()["z"], progress)
            for raster in outputs.rasters.values():
                raster.require_bands(len(heights.bands))
            coverage = Coverage.of(arguments, sources, inputs, progress)
            coverage.keep_near(survey, grid, progress)

            def fit(samples: Samples, inner: Progress) -> volume.Volume:
                return volume.fit(samples, **options, progress=inner)

            fitted = fit(survey.samples, progress.part(0.05, 0.25))
            misfit = Misfit.between(measured, fitted.at_samples(measured), progress)
            held_out = None
            if arguments.switch("VALIDATE"):
                held_out = hold_out_holes(fit, survey, progress.part(0.25, 0.6))

            def predict(x: Floats, y: Floats, z: Floats) -> Floats:
                return fitted.at(x, y, heights.of_targets(x, y, z))

            predictions.add("", predict, inputs.reprojection, progress)

            azimuth = arguments.number("DERIVATIVE_AZIMUTH")
            dip = arguments.number("DERIVATIVE_DIP")
            rasters = list(outputs.rasters.values())
            extremes = []
            with Strips(rasters, grid, inputs.crs, heights.bands, progress.part(0.6, 0.97)) as strips:
                for band in range(len(heights.bands)):
                    layers = partial(volume_layers, fitted, heights, list(outputs.rasters), azimuth, dip, band)
                    extremes.append(strips.write_band(layers, coverage))
            warning = overshoot_warning(np.array(extremes), misfit.samples)
            if warning:
                progress.warn(warning)

            checks = Checks(outputs.layers, inputs.skipped, inputs.skipped_count, inputs.line_names, inputs.features)
            checks.add(misfit, held_out)
            results = strips.results | checks.write(inputs.crs, progress.part(0.97, 1))
            at_end = progress.part(1, 1)
            results |= predictions.write(at_end)
            results |= write_spectrum(fitted, outputs.layers["SPECTRUM"], at_end)
            progress.advance(1)
        return results
