"""drumhead:curves"""

from __future__ import annotations

from typing import TYPE_CHECKING

from .framework import common, splines
from .framework.arguments import Arguments
from .framework.parameters import Parameter, advanced, field, number
from .framework.tool import Results, Sources
from .gridding.tool import GriddingTool, Method

if TYPE_CHECKING:
    from ..core import Progress, Samples, Surface
    from ..core.assessment.misfit import Misfit
    from ..core.curves import CurveSurface
    from .reading.setting import Setting


class Curves(GriddingTool):
    ID = "curves"
    TITLE = "Surface from curves"
    TAGS = "interpolate,grid,surface,contours,tracks,lines,finite elements,dem,bathymetry,topo to raster"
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
            ),
            *advanced(
                number(
                    "ELEMENT_SIZE",
                    "Element size",
                    "The side of an element, in the units of the output CRS; for degrees, of latitude. "
                    "By default about a quarter of the spacing of the lines.",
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
                    "Beyond this distance from the data the surface is taut, which stops it swinging in gaps. By "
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

    def method(self, arguments: Arguments, sources: Sources, progress: Progress) -> Method:
        from ..core import contours, curves
        from .reading.limits import read_bands

        options = arguments.options("SMOOTHING", "ELEMENT_SIZE", "CONTINUITY", "ORDER", "TENSION_LENGTH", "MARGIN")

        def fit(samples: Samples, setting: Setting, progress: Progress) -> Surface:
            survey = setting.survey.with_points_joined(progress)
            bands = read_bands(arguments, survey, setting, progress)
            fitted = curves.fit(
                survey.mapped(setting.transformed), setting.grid, **options, bands=bands, progress=progress
            )
            # Validation fits again, and need not choose again.
            options.update(
                {name: getattr(fitted, name) for name in ("smoothing", "element_size", "tension_length", "margin")}
            )
            return fitted

        holds_grid = arguments.get("Bool", "STAY_BETWEEN_CONTOURS")
        return Method(
            fit,
            contours.require_room if holds_grid else lambda grid: None,
            most_line_samples=splines.MOST_LINE_SAMPLES,
            numbers=_numbers,
        )


def _numbers(fitted: CurveSurface, misfit: Misfit) -> Results:
    return {
        "RELATIVE_ERROR": misfit.relative,
        "ELEMENT_SIZE_USED": float(fitted.element_size),
        "SMOOTHING_USED": float(fitted.smoothing),
    }
