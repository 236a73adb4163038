"""drumhead:autogrid"""

from __future__ import annotations

from typing import TYPE_CHECKING

from .framework.arguments import Arguments
from .framework.parameters import Parameter, raster_output
from .framework.tool import Results
from .gridding import GriddingTool

if TYPE_CHECKING:
    from ..core import Progress
    from ..core.result import Result
    from .writing.outputs import Outputs


class AutoGrid(GriddingTool):
    ID = "autogrid"
    METHOD = "Automatic"
    TITLE = "Automatic gridding"
    TAGS = "interpolate,grid,surface,automatic,best,cross validation,uncertainty,outliers,dem,kriging,spline"
    TEXTS = {"METHOD": "The tool that was chosen", "COMMAND": "A command that makes the same surface"}  # noqa: RUF012
    CHECKS_BY_DEFAULT = True
    HELP = (
        "Grids points, tracks or contours with the method that best predicts held-out data. Start here.",
        "A layer and a field are enough. If points lie along tracks or flight lines, also give the line field. It "
        "chooses the method, tension, smoothing, anisotropy and pixel size, and says how large an error to expect.",
        "Values and tracks that disagree sharply with their neighbours are left out, and listed. The log and the "
        "report say what was chosen and why, with a command that repeats it without the search.",
    )

    def method_outputs(self) -> list[Parameter]:
        return [
            raster_output(
                "UNCERTAINTY",
                "Uncertainty",
                "The standard error to expect, from the held-out errors nearby and the distance to the data.",
            )
        ]

    def method_results(self, result: Result, arguments: Arguments, outputs: Outputs, progress: Progress) -> Results:
        from .writing.provenance import command_for

        tool = f"drumhead:{result.method.name}"
        chosen = {name.upper(): value for name, value in result.method.options().items()}
        chosen["REJECT_OUTLIERS"] = arguments.switch("REJECT_OUTLIERS")
        if not arguments.has("TEMPLATE"):
            chosen["PIXEL_SIZE"] = result.grid.pixel_width
        command = command_for(tool, arguments, chosen)
        progress.info(f"To repeat this with no search: {command}")
        return {"METHOD": tool, "COMMAND": command}
