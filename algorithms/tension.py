"""drumhead:tension"""

from __future__ import annotations

from typing import TYPE_CHECKING

from .framework.arguments import Arguments
from .framework.common import block_parameter, contours_parameter
from .framework.parameters import LINES, POLYGONS, Parameter, advanced, choice, layer, number, raster_input
from .gridding import GriddingTool

if TYPE_CHECKING:
    from ..core import Progress
    from ..core.methods.method import Method
    from .reading.inputs import Inputs


class Tension(GriddingTool):
    ID = "tension"
    METHOD = "Tension"
    TITLE = "Spline in tension"
    TAGS = "interpolate,grid,surface,minimum curvature,gmt,bathymetry,dem,contours,tracks"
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
            layer(
                "BARRIERS",
                "Barriers",
                "Lines or polygon edges across which nothing passes: faults, cliffs and lake shores. A line may end "
                "inside the map. An area that is cut off from all the data gets no value.",
                [LINES, POLYGONS],
            ),
            *advanced(
                number("LOWER", "Lower limit", "The surface rests on this limit, and bends smoothly away from it."),
                number(
                    "UPPER", "Upper limit", "The surface stays at or below this. Data beyond a limit get a warning."
                ),
                raster_input(
                    "LOWER_RASTER", "Lower limit raster", "In any CRS. There is no limit where it has no value."
                ),
                raster_input(
                    "UPPER_RASTER", "Upper limit raster", "Where a number is given too, the tighter one holds."
                ),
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
