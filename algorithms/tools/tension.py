"""drumhead:tension"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..framework.arguments import Arguments
from ..framework.common import (
    background_parameter,
    barriers_parameter,
    block_parameter,
    breaklines_parameter,
    contours_parameter,
    limit_parameters,
)
from ..framework.parameters import FINE_DECIMALS, Parameter, advanced, choice, number, optional
from .gridding import GriddingTool

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.model.method import Method
    from ..reading.inputs import Inputs


class Tension(GriddingTool):
    """The tool that grids with a continuous-curvature spline in tension."""

    ID = "tension"
    METHOD = "Tension"
    IS_SOLVED_ON_PIXELS = True
    TITLE = "Spline in tension"
    TAGS = "interpolate,interpolation,grid,surface,minimum curvature,gmt,bathymetry,dem,contours,tracks"
    HELP = (
        "Grids points, tracks or contours with a continuous-curvature spline in tension (Smith and Wessel 1990).",
        "Use it for ship tracks, flight lines, contours and any large survey. A layer and a field are enough. "
        "It solves the equations of GMT's <i>surface</i>, to convergence.",
        "The surface is a thin plate bent through the data. Tension stretches it, and removes false highs and "
        "lows in the gaps. Try 0 to 0.25 for gravity and magnetics, and 0.25 to 0.75 for steep topography.",
        "The samples in each pixel are first reduced to one, so the pixel size sets the finest detail.",
    )

    def method_parameters(self) -> list[Parameter]:
        return [
            number(
                "TENSION",
                "Tension",
                "From 0, the smoothest surface, which may overshoot, to 1, a membrane with no peak away from the "
                "data. It is measured in pixels, so the same number pulls harder at a smaller pixel size.",
                default=0.25,
                least=0,
                most=1,
            ),
            contours_parameter(),
            barriers_parameter(),
            *advanced(breaklines_parameter(), background_parameter()),
            *limit_parameters(),
            *advanced(
                *map(optional, _plate_parameters()),
                number(
                    "BOUNDARY_TENSION",
                    "Boundary tension",
                    "From 0, edges that carry their slope on, to 1, edges that level out to the data's plane. "
                    "By default the same as the tension. Free edges do not use it.",
                    least=0,
                    most=1,
                ),
                choice(
                    "EDGES",
                    "Edges",
                    "'natural' is the edge of the paper and of GMT. 'free' is the edge of least energy, "
                    "which overshoots less at the corners when the tension is low.",
                    ("natural", "free"),
                ),
                block_parameter("Value for a pixel with several samples"),
                number(
                    "TOLERANCE",
                    "Tolerance",
                    "How far the result may be from the exact solution, as a share of the data's range.",
                    default=1e-5,
                    decimals=FINE_DECIMALS,
                ),
                number(
                    "MARGIN",
                    "Margin, in pixels",
                    "How far outside the extent data are used. By default all are. With 0 the plate ends at the "
                    "extent and ignores the data outside it, as in GMT.",
                    least=0,
                    whole=True,
                ),
            ),
        ]

    def method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        if arguments.choice("EDGES") == "free" and arguments.has("BOUNDARY_TENSION"):
            progress.warn("Free edges have no boundary tension, so BOUNDARY_TENSION is not used.")
        return super().method(arguments, inputs, progress)


def _plate_parameters() -> list[Parameter]:
    return [
        number(
            "SMOOTHING",
            "Smoothing",
            "At 0 the surface passes through the data. Try 0.1 to 1 for noisy data, or tracks that disagree.",
            default=0.0,
            least=0,
        ),
        choice(
            "STEERING",
            "Steering",
            "'downhill' makes the plate stiffer down the slope, which carries ridges and valleys from one contour to "
            "the next. 'grain' makes it stiffer along ridges, which joins up anomalies between flight lines. "
            "'banks' makes it stiffer along the barriers, as in a river. "
            "A steered plate has free edges, and takes about four times the time and memory.",
            ("none", "downhill", "grain", "banks"),
        ),
        number(
            "STEERING_RATIO",
            "Steering ratio",
            "How many times stiffer the plate may be in its steered direction. Try 1.5 to 2.5.",
            default=2.5,
            least=1,
            most=8,
            decimals=2,
        ),
        choice(
            "TREND",
            "Trend",
            "What tension pulls the surface towards, far from the data: their 'plane', as in GMT, or their 'mean'.",
            ("plane", "mean"),
        ),
        number(
            "CELL_SIZE",
            "Cell size of the plate",
            "By default the pixel size. With smaller cells the plate follows dense lines more closely. Tension and "
            "smoothing are then measured in these cells.",
            decimals=FINE_DECIMALS,
        ),
        choice(
            "RELIEF",
            "Learned relief between contours",
            "Adds the shapes that were learned from real DEMs, for contours of 'heights' or of 'depths'. It suits the "
            "plate that Automatic gridding chooses, whose command sets it.",
            ("none", "heights", "depths"),
        ),
    ]
