"""drumhead:autogrid"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from .curves import Curves
from .framework import splines
from .framework.arguments import Arguments
from .framework.parameters import Parameter, raster_output
from .framework.tool import Results, Sources
from .globalspline import GlobalSpline
from .greenspline import GreenSpline
from .gridding.tool import GriddingTool, Method
from .tension import Tension

if TYPE_CHECKING:
    from ..core import Progress, Samples, Surface
    from ..core.assessment.misfit import Misfit
    from ..core.assessment.validation import Validation
    from .reading.setting import Setting

_TOOLS = {tool.ID: tool for tool in (GlobalSpline, GreenSpline, Curves, Tension)}


class AutoGrid(GriddingTool):
    ID = "autogrid"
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

    def method_parameters(self) -> list[Parameter]:
        return []

    def method_outputs(self) -> list[Parameter]:
        return [
            raster_output(
                "UNCERTAINTY",
                "Uncertainty",
                "The standard error to expect, from the held-out errors nearby and the distance to the data.",
            )
        ]

    def method(self, arguments: Arguments, sources: Sources, progress: Progress) -> Method:
        from ..core import automatic
        from ..core.automatic.pixels import finer_pixel_size
        from .writing.provenance import command_for

        def choose(setting: Setting, samples: Samples, progress: Progress) -> Method:
            survey = setting.survey.mapped(setting.transformed)
            choice = automatic.choose(survey, setting.transformed(samples), setting.grid, progress)
            tool = _TOOLS[choice.best.method]().create()
            chosen = {name.upper(): value for name, value in choice.best.options.items()}
            chosen["REJECT_OUTLIERS"] = bool(arguments.get("Bool", "REJECT_OUTLIERS"))

            def regrid(
                surface: Surface, setting: Setting, validation: Validation | None, progress: Progress
            ) -> Setting:
                if not arguments.has("TEMPLATE"):
                    if validation and isinstance(tool, GlobalSpline) and not arguments.has("PIXEL_SIZE"):
                        setting = setting.with_pixel_size(finer_pixel_size(surface, setting.grid, validation, progress))
                    chosen["PIXEL_SIZE"] = setting.grid.pixel_width
                return setting

            def results(fitted: Surface, misfit: Misfit) -> Results:
                command = command_for(tool, arguments, chosen)
                progress.info(f"To repeat this with no search: {command}")
                return {"METHOD": f"drumhead:{tool.name()}", "COMMAND": command}

            own = tool.method(Arguments(tool, {**arguments.values, **chosen}, arguments.context), sources, progress)
            return replace(own, choice=choice, regrid=regrid, numbers=results)

        return Method(choose=choose, most_line_samples=splines.MOST_LINE_SAMPLES)
