"""drumhead:autogrid"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..framework import common, forecasts
from ..framework.arguments import Arguments
from ..framework.parameters import Parameter, advanced, optional, switch
from ..framework.tool import COMMON_JOBS, Results
from .gridding import GriddingTool, Run

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.model.method import Method
    from ..reading.inputs import Inputs

# A command for another tool does not copy these from the run. It has what the search chose in their place.
_CHOSEN_ANEW = (
    "VALIDATE",
    "COVARIATES",
    "CLASSES",
    "TRANSFORM",
    "LEVEL_OFF",
    "NEVER_NEGATIVE",
    "LEVEL_LINES",
    "EXACT",
    "LEARNED",
)
_NOT_FOR_KRIGING = ("TILE_SIZE", "SCHEDULER")
_ONLY_FOR_KRIGING = ("THRESHOLD", "CONFIDENCE", "INEQUALITIES", "MORE_FIELDS")


class AutoGrid(GriddingTool):
    ID = "autogrid"
    TITLE = "Automatic gridding"
    GROUP = COMMON_JOBS
    TAGS = (
        "interpolate,interpolation,grid,surface,automatic,best,cross validation,uncertainty,kriging,spline,bathymetry"
    )
    TEXTS = {"METHOD": "The tool that was chosen", "COMMAND": "A command that makes the same surface"}  # noqa: RUF012
    NUMBERS = {**GriddingTool.NUMBERS, **forecasts.AREAS}  # noqa: RUF012
    IS_AUTOMATIC = True
    FILLS_MASK = True
    HELP = (
        "Grids points, tracks or contours with the method that best predicts held-out data. Start here.",
        "A layer and a field are enough. It recognises tracks and contours, chooses the method, its settings and "
        "the pixel size, and says how large an error to expect. Rasters such as elevation are used if they help.",
        "Values and tracks that nothing explains or confirms are left out, and listed. The log and the report say "
        "what was chosen, and how it compares with a TIN and inverse distance. They give a command that repeats it.",
    )

    def method_parameters(self) -> list[Parameter]:
        bearings = switch(
            "BEARINGS",
            "The values are directions",
            "In degrees, such as the wind's, so that 359 lies beside 1. The map runs from 0 to 360.",
            False,
        )
        return [
            *advanced(*forecasts.threshold_parameters(), *forecasts.station_parameters()),
            *advanced(optional(bearings), common.breaklines_parameter(), common.barriers_parameter()),
            *advanced(common.learned_parameter(), common.background_parameter()),
            *common.limit_parameters(),
        ]

    def whole_method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from ...core import InputError
        from ...core.search import Automatic
        from ...core.search.bearings import Bearings
        from ..reading.steps import are_amounts, read_steps

        steps = read_steps(arguments, inputs.crs, progress)
        exact = arguments.switch("EXACT")
        if arguments.switch("BEARINGS"):
            if steps.covariates or steps.classes or steps.transform in ("log", "root"):
                raise InputError("Directions take no covariates and no transform. Leave those out, or BEARINGS.")
            if any(map(arguments.has, ("INTERVAL_LOW", "INTERVAL_HIGH", "THRESHOLD"))):
                raise InputError("Directions have no low and high. Leave out the intervals and THRESHOLD, or BEARINGS.")
            search = Automatic("none", never_negative=False, level_lines=False, exact=exact, krige=False, learned=False)
            return Bearings(search)

        return Automatic(
            transform=steps.transform,
            covariates=steps.covariates,
            classes=steps.classes,
            level_off=steps.level_off,
            never_negative=are_amounts(arguments, inputs.survey),
            level_lines=steps.level_lines,
            exact=exact,
            learned=arguments.switch("LEARNED"),
        )

    def method_outputs(self) -> list[Parameter]:
        return forecasts.forecast_outputs()

    def method_results(self, run: Run, progress: Progress) -> Results:
        from ..writing.provenance import command_for

        chosen: dict[str, Any] = {}
        if not run.arguments.has("TEMPLATE"):
            chosen["PIXEL_SIZE"] = run.result.grid.pixel_width
        if run.inputs.mask_extent:
            chosen["EXTENT"] = ",".join(map(repr, run.inputs.mask_extent))

        # Each band of a series has its own method, and not every tool takes bearings or a background.
        if run.inputs.group_names or run.arguments.switch("BEARINGS") or run.arguments.has("BACKGROUND"):
            tool = f"drumhead:{self.ID}"
            command = command_for(tool, run.arguments, chosen)
            progress.info(f"To repeat this: {command}")
        else:
            tool = f"drumhead:{run.result.method.name}"
            options = {name.upper(): value for name, value in run.result.method.options().items()}
            dropped = _CHOSEN_ANEW + (_NOT_FOR_KRIGING if run.result.kriged else _ONLY_FOR_KRIGING)
            command = command_for(tool, run.arguments, options | _screening(run) | chosen, dropped)
            progress.info(f"To repeat this with no search: {command}")
        return {"METHOD": tool, "COMMAND": command}


def _screening(run: Run) -> dict[str, Any]:
    """The parameters with which another tool leaves out what this run did."""
    if not run.arguments.switch("EXACT"):
        return {"REJECT_OUTLIERS": run.arguments.switch("REJECT_OUTLIERS")}
    codes = [repr(code) for code in sorted(set(run.result.outliers.samples.value.tolist()))]
    if not codes:
        return {"REJECT_OUTLIERS": False}
    missing = " ".join([run.arguments.text("MISSING_VALUES"), *codes]).strip()
    return {"REJECT_OUTLIERS": False, "MISSING_VALUES": missing}
