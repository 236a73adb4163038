"""drumhead:curves"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..framework import common
from ..framework.arguments import Arguments
from ..framework.parameters import FINE_DECIMALS, Parameter, advanced, field, number
from ..framework.tool import Results
from .gridding import GriddingTool, Run

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.model.method import Method
    from ..reading.inputs import Inputs


class Curves(GriddingTool):
    """The tool that fits finite elements to lines along their whole length."""

    ID = "curves"
    METHOD = "Curves"
    TITLE = "Surface from curves"
    TAGS = "interpolate,interpolation,grid,surface,contours,tracks,lines,finite elements,dem,bathymetry"
    NUMBERS = {  # noqa: RUF012
        **GriddingTool.NUMBERS,
        "RELATIVE_ERROR": "Root of the summed squares of the residuals over those of the values",
        "ELEMENT_SIZE_USED": "Element size used",
        "SMOOTHING_USED": "Smoothing used",
    }
    HELP = (
        "Fits a surface to tracks or contours along their whole length (Apprato, Gout and Komatitsch 2002).",
        "Use it for contour maps and ship tracks. Tracks that disagree where they cross give a smooth compromise. "
        "Points count as lines if a line field groups them; spot heights and shorelines go in the second layer.",
        "The size of the finite elements follows the spacing of the lines, and the smoothing is chosen by holding out "
        "whole lines. The log gives both.",
    )

    def method_parameters(self) -> list[Parameter]:
        return [
            common.contours_parameter(),
            number(
                "SMOOTHING",
                "Smoothing",
                "The paper's ε. At order 2 it is the cube of the distance over which the lines are smoothed, in the "
                "units of the output CRS. By default it is chosen.",
                least=0,
                decimals=FINE_DECIMALS,
            ),
            *advanced(
                number(
                    "ELEMENT_SIZE",
                    "Element size",
                    "The side of an element, in the units of the output CRS; for degrees, of latitude. "
                    "By default about a quarter of the spacing of the lines.",
                    decimals=FINE_DECIMALS,
                ),
                number(
                    "CONTINUITY",
                    "Continuity",
                    "How many derivatives are continuous: 1 for slope, 2 for curvature too. Each step costs more.",
                    default=1,
                    least=0,
                    most=3,
                    whole=True,
                ),
                number(
                    "ORDER",
                    "Order",
                    "Of the derivatives that are kept small: 1 gives a membrane, 2 a plate. Polynomials of lower "
                    "degree are reproduced exactly. At most two more than the continuity.",
                    default=2,
                    least=1,
                    most=4,
                    whole=True,
                ),
                number(
                    "TENSION_LENGTH",
                    "Tension length",
                    "Beyond this distance from the data the surface is in tension, which stops overshoots in gaps. By "
                    "default there is no tension, unless the smoothing is being chosen and held-out lines call for it.",
                ),
                number(
                    "MARGIN",
                    "Margin, in elements",
                    "How far the mesh reaches past the extent and the data. By default three spacings of the lines, or "
                    "0 if the element size is given.",
                    least=0,
                    whole=True,
                ),
                field("WEIGHT_FIELD", "Weight field", "How much each line or point counts. A weight of 0 skips it."),
            ),
        ]

    def method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from ..reading.polygons import read_polygons

        method: Any = super().method(arguments, inputs, progress)
        mask = None
        if inputs.mask:
            centre_x, _ = inputs.frame.grid.extent.centre
            mask, _ = read_polygons(inputs.mask, inputs.reprojection, centre_x, progress)
        return replace(method, mask=mask)

    def method_results(self, run: Run, progress: Progress) -> Results:
        fitted: Any = run.result.surface.unwrapped()
        return {
            "RELATIVE_ERROR": run.result.misfit.relative,
            "ELEMENT_SIZE_USED": float(fitted.element_size),
            "SMOOTHING_USED": float(fitted.smoothing),
        }
