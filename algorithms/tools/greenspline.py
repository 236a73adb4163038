"""drumhead:greenspline"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..framework import splines
from ..framework.arguments import Arguments
from ..framework.parameters import Parameter, advanced, choice
from ..framework.tool import Results
from .gridding import GriddingTool, Run

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.model.method import Method
    from ..reading.inputs import Inputs


class GreenSpline(GriddingTool):
    """The tool that grids with one Green's function spline, on the plane or the sphere."""

    ID = "greenspline"
    METHOD = "GreenSpline"
    TITLE = "Green's function spline"
    TAGS = "interpolate,interpolation,grid,greenspline,gmt,thin plate,sphere,global,gradient,svd,radial basis"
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
                splines.svd_parameter(),
                *splines.slope_parameters(),
                *splines.sampling_parameters(),
            ),
        ]

    def method_outputs(self) -> list[Parameter]:
        return [splines.derivative_output(), splines.spectrum_output()]

    def method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from ..reading.crs import projection_of

        method: Any = super().method(arguments, inputs, progress)
        if arguments.has("SPECTRUM") and method.svd_cutoff is None:
            # Only the SVD gives a spectrum.
            method = replace(method, svd_cutoff=0.0)
        projection = projection_of(inputs.reprojection) if method.geometry == "sphere" else None
        return replace(method, projection=projection)

    def method_results(self, run: Run, progress: Progress) -> Results:
        from ..writing.spectrum import write_spectrum

        return write_spectrum(run.result.surface.unwrapped(), run.outputs.layers["SPECTRUM"], progress)
