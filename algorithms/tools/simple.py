"""drumhead:simple"""

from __future__ import annotations

from ..framework import common, splines
from ..framework.parameters import Parameter, advanced, choice
from .gridding import GriddingTool


class Simple(GriddingTool):
    """The tool that grids with a TIN, with inverse distance or with the mean."""

    ID = "simple"
    METHOD = "Simple"
    TITLE = "TIN or inverse distance"
    TAGS = "interpolate,interpolation,grid,surface,tin,triangulation,delaunay,idw,inverse distance,cross-sections"
    HELP = (
        "Grids points, tracks or contours with flat triangles, with inverse distance, or with their mean.",
        "A TIN suits cross-sections, and other shots that a surveyor placed at every break of slope. Beyond the "
        "samples it keeps the value at its edge. Inverse distance uses the twelve nearest samples, with a power of 2.",
        "'Automatic gridding' always tries these too, and takes one if it is clearly the best.",
    )

    def parameters(self) -> list[Parameter]:
        # None of these methods leaves the range of the data.
        return [each for each in super().parameters() if each.name() != "LEVEL_OFF"]

    def method_parameters(self) -> list[Parameter]:
        line_step = [each for each in splines.sampling_parameters() if each.name() == "LINE_STEP"]
        return [
            choice(
                "KIND",
                "Method",
                "Flat triangles between the samples, a weighted mean of the nearest, or one level.",
                ("tin", "inverse-distance", "mean"),
            ),
            *common.limit_parameters(),
            *advanced(*line_step),
        ]
