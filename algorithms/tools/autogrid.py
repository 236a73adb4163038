"""drumhead:autogrid"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..framework.arguments import Arguments
from ..framework.common import barriers_parameter, limit_parameters
from ..framework.parameters import Parameter, advanced, raster_output
from ..framework.tool import COMMON_JOBS, Results
from .gridding import GriddingTool, Run

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.model.method import Method
    from ..reading.inputs import Inputs


class AutoGrid(GriddingTool):
    ID = "autogrid"
    TITLE = "Automatic gridding"
    GROUP = COMMON_JOBS
    TAGS = (
        "interpolate,interpolation,grid,surface,automatic,best,cross validation,uncertainty,kriging,spline,bathymetry"
    )
    TEXTS = {"METHOD": "The tool that was chosen", "COMMAND": "A command that makes the same surface"}  # noqa: RUF012
    IS_AUTOMATIC = True
    HELP = (
        "Grids points, tracks or contours with the method that best predicts held-out data. Start here.",
        "A layer and a field are enough. It recognises tracks and contours, chooses the method, its settings and "
        "the pixel size, and says how large an error to expect. Rasters such as elevation are used if they help.",
        "Values and tracks that disagree sharply with their neighbours are left out, and listed. The log and the "
        "report say what was chosen and why, with a command that repeats it without the search.",
    )

    def method_parameters(self) -> list[Parameter]:
        return [*advanced(barriers_parameter()), *limit_parameters()]

    def whole_method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from ...core.search import Automatic
        from ...core.search.amounts import names_amounts
        from ..reading.steps import read_steps

        steps = read_steps(arguments, inputs.crs)
        never_negative = names_amounts(arguments.text("FIELD")) if steps.never_negative else False
        return Automatic(
            transform=steps.transform,
            covariates=steps.covariates,
            classes=steps.classes,
            level_off=steps.level_off,
            never_negative=never_negative,
            level_lines=steps.level_lines,
        )

    def method_outputs(self) -> list[Parameter]:
        return [
            raster_output(
                "UNCERTAINTY",
                "Uncertainty",
                "The standard error to expect, from the held-out errors nearby and the distance to the data.",
            )
        ]

    def method_results(self, run: Run, progress: Progress) -> Results:
        from ..writing.provenance import command_for

        tool = f"drumhead:{run.result.method.name}"
        chosen = {name.upper(): value for name, value in run.result.method.options().items()}
        chosen["REJECT_OUTLIERS"] = run.arguments.switch("REJECT_OUTLIERS")
        if not run.arguments.has("TEMPLATE"):
            chosen["PIXEL_SIZE"] = run.result.grid.pixel_width
        command = command_for(tool, run.arguments, chosen)
        progress.info(f"To repeat this with no search: {command}")
        return {"METHOD": tool, "COMMAND": command}
