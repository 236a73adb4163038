"""drumhead:greenspline"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .framework import splines
from .framework.arguments import Arguments
from .framework.parameters import (
    POINTS,
    TABLES,
    Parameter,
    advanced,
    choice,
    field,
    layer,
    layer_output,
    number,
    raster_output,
)
from .framework.tool import Results
from .gridding import GriddingTool, Run

if TYPE_CHECKING:
    from ..core import Progress
    from ..core.methods.method import Method
    from .reading.inputs import Inputs


class GreenSpline(GriddingTool):
    ID = "greenspline"
    METHOD = "GreenSpline"
    TITLE = "Green's function spline"
    TAGS = "interpolate,grid,surface,greenspline,gmt,thin plate,sphere,global,gradient,slope data,svd,radial basis"
    NUMBERS = {**GriddingTool.NUMBERS, "SINGULAR_VALUES_KEPT": "Singular values kept"}  # noqa: RUF012
    HELP = (
        "Fits one exact spline through all the data, on the plane or the sphere (Wessel 2009).",
        "Use it for data that cover a globe or a pole, and to mix measured slopes with heights, up to some "
        "thousands of points. It does not depend on the pixel size, and can give its values at other points.",
        "With no smoothing it passes through every sample. For noisy data give a smoothing, or an SVD cut-off.",
    )

    def method_parameters(self) -> list[Parameter]:
        return [
            *splines.green_parameters(("tension", "minimum-curvature", "regularized")),
            *advanced(
                splines.length_parameter(),
                choice(
                    "GEOMETRY",
                    "Geometry",
                    "'auto' takes the sphere for longitude and latitude that reach over 5° from their middle, and "
                    "otherwise the plane. On the sphere the only trend is a constant.",
                    ("auto", "plane", "sphere"),
                ),
                splines.trend_parameter(),
                number(
                    "SVD_CUTOFF",
                    "SVD cut-off",
                    "Solves by singular values, and drops those below this share of the largest, such as 0.001. "
                    "That smooths the surface. 0 keeps them all, and still reports the spectrum.",
                    least=0,
                ),
                layer("GRADIENTS", "Slope data", "Points, in any CRS, at which a slope was measured.", POINTS),
                field(
                    "GRADIENT_FIELD",
                    "Slope field",
                    "The rise over the run, positive uphill: per unit of the output CRS, or per metre if that is "
                    "longitude and latitude.",
                    of="GRADIENTS",
                ),
                field(
                    "AZIMUTH_FIELD",
                    "Slope direction field",
                    "The direction of each slope, in degrees clockwise from the output's north.",
                    of="GRADIENTS",
                ),
                number(
                    "DERIVATIVE_AZIMUTH",
                    "Direction of the derivative",
                    "For the directional derivative, in degrees clockwise from north.",
                    default=0.0,
                ),
                *splines.sampling_parameters(),
            ),
        ]

    def method_outputs(self) -> list[Parameter]:
        return [
            raster_output(
                "DERIVATIVE",
                "Directional derivative",
                "The rise over the run in one direction, in the slope field's units.",
            ),
            layer_output(
                "SPECTRUM",
                "Spectrum",
                "A table of the singular values, by rank: each as a share of the largest, and whether it was kept.",
                TABLES,
            ),
        ]

    def method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from .reading.crs import projection_of

        method: Any = super().method(arguments, inputs, progress)
        if arguments.has("SPECTRUM") and method.svd_cutoff is None:
            method = replace(method, svd_cutoff=0.0)
        return replace(method, projection=projection_of(inputs.reprojection) if method.geometry == "sphere" else None)

    def method_results(self, run: Run, progress: Progress) -> Results:
        import numpy as np

        fitted: Any = run.result.surface.unwrapped()
        if fitted.spectrum is None:
            return {}
        rank, share = np.arange(1, len(fitted.spectrum) + 1), fitted.spectrum / (fitted.spectrum.max(initial=0) or 1)
        columns = {"rank": rank, "value": fitted.spectrum, "share": share, "kept": (rank <= fitted.kept).astype(int)}
        return run.outputs.layers["SPECTRUM"].write_table(columns, progress) | {"SINGULAR_VALUES_KEPT": fitted.kept}
