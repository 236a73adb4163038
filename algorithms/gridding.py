"""The base of every tool that makes a surface: read the parameters, call the core once, and write the result."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING

from .framework import common
from .framework.arguments import Arguments
from .framework.parameters import Parameter
from .framework.tool import MISFITS, Results, Sources, Tool

if TYPE_CHECKING:
    from ..core import Progress
    from ..core.methods.method import Method
    from ..core.result import Result
    from .reading.inputs import Inputs
    from .writing.outputs import Outputs


class GriddingTool(Tool):
    """A subclass names its `METHOD`, a class of the core, and has a parameter for each field, in upper case."""

    METHOD: str
    GROUP = "Gridding"
    NUMBERS = {  # noqa: RUF012
        **MISFITS,
        "OUTLIER_COUNT": "Values left out as outliers",
        "HELD_OUT_RMSE": "Root mean square error of held-out data",
        "VALIDATION_RMSE": "Root mean square error to expect between the data",
    }
    CHECKS_BY_DEFAULT = False

    def method_parameters(self) -> list[Parameter]:
        return []

    def method_outputs(self) -> list[Parameter]:
        return []

    def method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from .. import core

        kind = getattr(core, self.METHOD)
        return kind(**arguments.options(*(field.name.upper() for field in fields(kind))))

    def method_results(self, result: Result, arguments: Arguments, outputs: Outputs, progress: Progress) -> Results:
        """Write and return whatever only this tool gives."""
        return {}

    def parameters(self) -> list[Parameter]:
        return [
            *common.data_parameters(),
            common.line_parameter(),
            *common.grid_parameters(),
            *self.method_parameters(),
            *common.check_parameters(self.CHECKS_BY_DEFAULT),
            *common.more_data_parameters(),
            *common.raster_parameters(),
            *common.surface_outputs(),
            *self.method_outputs(),
            *common.check_outputs(),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from ..core.gridding import make_surface
        from ..core.methods.wrappers import BetweenContours, Logarithmic
        from .reading.constraints import read_constraints
        from .reading.coverage import Coverage
        from .reading.inputs import read_inputs
        from .reporting.page import Report
        from .writing.outputs import open_outputs
        from .writing.predictions import Predictions
        from .writing.result import SurfaceRasters, write_checks

        with open_outputs(arguments, sources) as outputs:
            rasters = SurfaceRasters(outputs.rasters, **arguments.options("Z_FACTOR", "DERIVATIVE_AZIMUTH"))
            predictions = Predictions(outputs.layers.get("PREDICTIONS"), sources.get("TARGETS"), progress)
            report = Report(arguments, outputs.staging)
            progress = report.listening_to(progress)
            inputs = read_inputs(arguments, sources, progress.part(0, 0.05))
            method = self.method(arguments, inputs, progress)
            if arguments.choice("TRANSFORM") == "log" and "transform" not in method.options():
                method = Logarithmic(method)
            if arguments.switch("STAY_BETWEEN_CONTOURS"):
                method = BetweenContours(method)
            constraints = read_constraints(arguments, sources, inputs, progress.part(0.05, 0.05))
            coverage = Coverage(sources.get("MASK"), arguments.positive("MAX_DISTANCE"), inputs, progress)
            checks = arguments.switch("VALIDATE") or arguments.has("UNCERTAINTY"), arguments.switch("REJECT_OUTLIERS")

            result = make_surface(inputs.survey, inputs.frame, method, constraints, *checks, progress.part(0.05, 0.7))

            coverage.keep_near(result.survey.samples, result.grid, progress)
            results = rasters.write(result, inputs.reprojection, coverage, progress.part(0.7, 0.94))
            results |= write_checks(outputs, result, inputs, progress.part(0.94, 0.96))
            results |= predictions.write(result.surface, inputs.reprojection, progress.part(0.96, 0.98))
            results |= self.method_results(result, arguments, outputs, progress.part(0.98, 0.98))
            results |= report.write(result, inputs, coverage, results, progress)
            progress.advance(1)
        return results
