"""The base of every tool that makes a surface: read the parameters, call the core once, and write the result."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ..framework import common
from ..framework.arguments import Arguments
from ..framework.parameters import Parameter, advanced
from ..framework.tool import METHODS, MISFITS, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.job.result import Result
    from ...core.model.method import Method
    from ..reading.coverage import Coverage
    from ..reading.inputs import Inputs
    from ..writing.outputs import Outputs


class Run(NamedTuple):
    """What a tool may need for outputs of its own."""

    result: Result
    arguments: Arguments
    inputs: Inputs
    coverage: Coverage
    outputs: Outputs


class GriddingTool(Tool):
    """A subclass names its `METHOD`, a class of the core, and has a parameter for each field, in upper case."""

    METHOD: str
    GROUP = METHODS
    NUMBERS = {  # noqa: RUF012
        **MISFITS,
        "OUTLIER_COUNT": "Values left out as outliers",
        "HELD_OUT_RMSE": "Root mean square error of held-out data",
        "VALIDATION_RMSE": "Root mean square error to expect between the data",
    }
    IS_AUTOMATIC = False

    def method_parameters(self) -> list[Parameter]:
        return []

    def method_outputs(self) -> list[Parameter]:
        return []

    def method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        from ... import core

        kind = getattr(core, self.METHOD)
        return kind(**arguments.options(*(field.name.upper() for field in fields(kind))))

    def whole_method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        """With the steps that go round it."""
        from ..reading.steps import read_steps

        return read_steps(arguments, inputs.crs).around(self.method(arguments, inputs, progress))

    def method_results(self, run: Run, progress: Progress) -> Results:
        """Write and return whatever only this tool gives."""
        return {}

    def parameters(self) -> list[Parameter]:
        covariates = common.covariate_parameters()
        return [
            *common.data_parameters(),
            common.line_parameter(),
            *common.grid_parameters(),
            *self.method_parameters(),
            *(covariates if self.IS_AUTOMATIC else advanced(*covariates)),
            *advanced(common.group_parameter(), common.targets_parameter()),
            *common.check_parameters(self.IS_AUTOMATIC, self.IS_AUTOMATIC),
            *common.more_data_parameters(),
            *common.step_parameters(self.IS_AUTOMATIC),
            *common.raster_parameters(),
            *common.tile_parameters(),
            *common.surface_outputs(),
            *self.method_outputs(),
            common.predictions_output(),
            *common.check_outputs(),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from ...core.job.gridding import Job
        from ...core.job.series import Series
        from ..reading.constraints import read_constraints
        from ..reading.coverage import Coverage
        from ..reading.crs import distance_unit
        from ..reading.inputs import read_inputs
        from ..reporting.page import Report
        from ..reporting.surface import surface_parts
        from ..writing.outputs import open_outputs
        from ..writing.predictions import Predictions
        from ..writing.surface import SurfaceLayers, write_series

        with open_outputs(arguments, sources) as outputs, _cluster(arguments.text("SCHEDULER").strip()) as client:
            layers = SurfaceLayers(list(outputs.rasters), **arguments.options("Z_FACTOR", "DERIVATIVE_AZIMUTH"))
            predictions = Predictions(outputs.layers.get("PREDICTIONS"), sources.get("TARGETS"), progress)
            report = Report(arguments, outputs.staging)
            progress = report.listening_to(progress)
            inputs = read_inputs(arguments, sources, progress.part(0, 0.05))
            progress = replace(progress, unit=distance_unit(inputs.crs))
            for raster in outputs.rasters.values():
                raster.require_bands(len(inputs.group_names))
            method = self.whole_method(arguments, inputs, progress)
            constraints = read_constraints(arguments, sources, inputs, progress.part(0.05, 0.05))
            coverage = Coverage(sources.get("MASK"), arguments.positive("MAX_DISTANCE"), inputs, progress)
            validates = arguments.switch("VALIDATE") or arguments.has("UNCERTAINTY")
            tiles = arguments.options("TILE_SIZE") | {"executor": client}
            job = Job(inputs.frame, method, constraints, validates, arguments.switch("REJECT_OUTLIERS"), **tiles)

            fitted = 0.15 if inputs.group_names else 0.7
            series = Series.plan(job, inputs.groups, progress.part(0.05, fitted))
            for effect in series.example.effects:
                progress.info(str(effect))

            rest = progress.part(fitted, 0.98)
            results, by_group = write_series(series, layers, outputs, predictions, inputs, coverage, rest)
            if inputs.survey.stored:
                results["POINTS_USED"] = inputs.survey.stored.store.count
            results |= self.method_results(
                Run(series.example, arguments, inputs, coverage, outputs), progress.part(0.98, 0.98)
            )
            about = series, by_group, self.NUMBERS, report.value_name, results.get("COMMAND", ""), inputs, coverage
            is_exact = series.example.misfit.is_exact and not series.example_name
            shown = results | ({"RMS_MISFIT": 0, "MAX_MISFIT": 0} if is_exact else {})
            results |= report.write("Surface", partial(surface_parts, *about), shown, progress, series.example.grid)
            progress.advance(1)
        return results


def _cluster(address: str) -> AbstractContextManager[Any]:
    if not address:
        return nullcontext()
    from ...core.steps.tiling.workers import connect

    return connect(address)
