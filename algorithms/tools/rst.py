"""drumhead:rst"""

from __future__ import annotations

from ..framework import splines
from ..framework.parameters import Parameter, advanced, number
from .gridding import GriddingTool


class Rst(GriddingTool):
    """The tool that grids with the regularized spline with tension."""

    ID = "rst"
    METHOD = "Rst"
    TITLE = "Regularized spline with tension"
    TAGS = "interpolate,interpolation,grid,surface,rst,v.surf.rst,grass,dem,lidar,contours,curvature,anisotropy"
    HELP = (
        "Grids points, tracks or contours with the regularized spline with tension (Mitášová and Mitáš 1993).",
        "Use it for terrain, and wherever slope and curvature matter: the surface has smooth derivatives, and they "
        "are computed exactly. It does not depend on the pixel size, and takes millions of points.",
        "Tension and smoothing mean what they do in GRASS's <i>v.surf.rst</i>. Raise the tension if the surface "
        "overshoots; lower it if each sample shows as a bump or a pit.",
    )

    def method_parameters(self) -> list[Parameter]:
        return [
            number(
                "TENSION",
                "Tension",
                "Low values, near 10, give a stiff plate that may overshoot. High ones, over 100, give a membrane "
                "that falls back to the mean away from each sample.",
                default=40.0,
                decimals=2,
            ),
            splines.smoothing_parameter(default=0.1),
            *advanced(
                splines.length_parameter(
                    "the side of a square that holds 300 points on average, as in GRASS; a line counts as points as "
                    "far apart as the lines are"
                ),
                *splines.anisotropy_parameters(),
                *splines.segment_parameters(fewest=64, most=96),
                *splines.sampling_parameters(),
            ),
        ]
