"""The base of every tool that makes a surface: read the parameters, call the core once, and write the result."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ..framework import common, destinations
from ..framework.arguments import Arguments
from ..framework.forecasts import FORECASTS
from ..framework.parameters import Parameter, advanced
from ..framework.tool import METHODS, MISFITS, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress
    from ...core.job.result import Result
    from ...core.job.road import Job
    from ...core.model.method import Method
    from ..reading.coverage import Coverage
    from ..reading.inputs import Inputs
    from ..writing.outputs import Outputs

# These are measured, for the progress bar. The first two are the shares of it that are over once the layers are read,
# and at most once the surface is fitted.
_READING = 0.05
_MOST_BEFORE_WRITING = 0.95
_PIXELS_AS_SLOW_AS_ANY_FIT = 150_000
# Slopes and forecasts are each found together, so further rasters cost little.
_MOST_READINGS = 3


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
    # Whether the pixels have their values once the surface is fitted.
    IS_SOLVED_ON_PIXELS = False
    # Otherwise, so many pixels take as long to work out as one sample does to fit.
    PIXELS_AS_SLOW_AS_A_SAMPLE = 50
    # Whether the grid grows to cover a MASK, if no extent is given.
    FILLS_MASK = False
    # The raster outputs that `method_results` writes.
    OWN_RASTERS: tuple[str, ...] = ()

    def method_parameters(self) -> list[Parameter]:
        """The inputs that only this tool has."""
        return []

    def method_outputs(self) -> list[Parameter]:
        """The outputs that only this tool has."""
        return []

    def method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        """`METHOD`, with each field taken from the parameter of its name."""
        from ... import core

        kind = getattr(core, self.METHOD)
        names = [field.name.upper() for field in fields(kind) if field.repr]
        return kind(**arguments.options(*names))

    def whole_method(self, arguments: Arguments, inputs: Inputs, progress: Progress) -> Method:
        """The `method`, with the steps that the parameters put round it."""
        from ..reading.steps import read_steps

        return read_steps(arguments, inputs.crs, progress).around(self.method(arguments, inputs, progress))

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
            *destinations.surface_outputs(),
            *self.method_outputs(),
            destinations.predictions_output(),
            *destinations.check_outputs(),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from ...core.job.cautions import cautions
        from ...core.job.series import Series
        from ..reading.coverage import Coverage
        from ..reading.crs import distance_unit
        from ..reading.inputs import read_inputs
        from ..reporting.page import Report
        from ..reporting.surface import SurfaceReport
        from ..writing.exceedance import Exceedance
        from ..writing.outputs import open_outputs
        from ..writing.predictions import Predictions
        from ..writing.surface import SurfaceLayers, SurfaceWriter

        with open_outputs(arguments, sources) as outputs, _cluster(arguments.text("SCHEDULER").strip()) as client:
            exceedance = Exceedance(arguments)
            layers = SurfaceLayers(
                [name for name in outputs.rasters if name not in self.OWN_RASTERS],
                confidence=exceedance.confidence,
                **arguments.options("Z_FACTOR", "DERIVATIVE_AZIMUTH", "THRESHOLD"),
            )
            predictions = Predictions(outputs.layers.get("PREDICTIONS"), sources.get("TARGETS"), progress)
            report = Report(arguments, outputs.staging)
            progress = report.listening_to(progress)

            inputs = read_inputs(arguments, sources, progress.part(0, _READING), self.FILLS_MASK)
            name_of_feature = partial(inputs.features.name_of, progress=progress)
            progress = replace(progress, unit=distance_unit(inputs.crs), name_of_feature=name_of_feature)
            for raster in outputs.rasters.values():
                raster.require_bands(len(inputs.group_names))
            job = self._job(arguments, sources, inputs, client, progress)
            coverage = Coverage.of(arguments, sources, inputs, progress)

            # The groups of a series are fitted one at a time as they are written, so that they need not all be held.
            planned = 0.15 if inputs.group_names else self._share_before_writing(job, inputs, len(layers.names))
            series = Series.plan(job, inputs.groups, progress.part(_READING, planned), self._methods(arguments, inputs))
            example = series.example
            for effect in example.effects:
                progress.info(str(effect))
            writing = progress.part(planned, 0.98)
            with SurfaceWriter(layers, outputs, predictions, inputs, coverage, example.grid, writing) as writer:
                for name, result in series.results(writing):
                    writer.add(name, result)
                    if result is not None:
                        exceedance.add(name, result, inputs, coverage, progress)
                    if result is not None and name == series.example_name:
                        for caution in cautions(result, coverage.covers):
                            progress.warn(f"For '{name}': {caution}" if name else caution)

            results = writer.results | exceedance.results
            by_group = {name: own | exceedance.by_group.get(name, {}) for name, own in writer.by_group.items()}
            if inputs.survey.stored:
                results["POINTS_USED"] = inputs.survey.stored.store.count
            run = Run(example, arguments, inputs, coverage, outputs)
            results |= self.method_results(run, progress.part(0.98, 0.98))

            command = results.get("COMMAND", "")
            page = SurfaceReport(series, by_group, self.NUMBERS, report.value_name, command, inputs, coverage)
            shown = dict(results)
            if example.misfit.is_exact and not series.example_name:
                # Rounding is no misfit.
                shown |= dict.fromkeys(("RMS_MISFIT", "MAX_MISFIT"), 0)
            results |= report.write("Surface", page.parts, shown, progress, example.grid)
            progress.advance(1)
        return results

    def _share_before_writing(self, job: Job, inputs: Inputs, raster_count: int) -> float:
        """For the progress bar. A spline or kriging does its work for each pixel while that is written."""
        from ...core.model.recipe import Recipe

        has_lines = bool(inputs.survey.lines.vertices)
        if self.IS_SOLVED_ON_PIXELS or (self.IS_AUTOMATIC and has_lines):
            return _MOST_BEFORE_WRITING
        fitting: float = _PIXELS_AS_SLOW_AS_ANY_FIT + self.PIXELS_AS_SLOW_AS_A_SAMPLE * len(inputs.survey.measured)
        if job.validate:
            fitting /= Recipe.of(job.method).method.SHARE_OF_FIT
        writing = inputs.frame.grid.cells * min(raster_count, _MOST_READINGS)
        return _READING + (_MOST_BEFORE_WRITING - _READING) * fitting / (fitting + writing)

    def _methods(self, arguments: Arguments, inputs: Inputs) -> dict[str, Method]:
        """With MORE_FIELDS, each group's method: the one that its field would get as FIELD."""
        from ...core.runtime.progress import QUIET
        from ..reading.steps import with_background

        methods = {}
        for (name, survey), field in zip(inputs.groups.items(), inputs.group_fields):
            alone = replace(arguments, values={**arguments.values, "FIELD": field})
            method = self.whole_method(alone, replace(inputs, survey=survey), QUIET.muted())
            methods[name] = with_background(method, alone, inputs.crs, QUIET.muted())
        return methods

    def _job(self, arguments: Arguments, sources: Sources, inputs: Inputs, executor: Any, progress: Progress) -> Job:
        from ...core.job.road import Job
        from ..reading.constraints import read_constraints
        from ..reading.steps import with_background

        return Job(
            inputs.frame,
            with_background(self.whole_method(arguments, inputs, progress), arguments, inputs.crs, progress),
            read_constraints(arguments, sources, inputs, progress.part(_READING, _READING)),
            validate=arguments.switch("VALIDATE") or any(map(arguments.has, (*FORECASTS, "THRESHOLD"))),
            reject_outliers=arguments.switch("REJECT_OUTLIERS"),
            executor=executor,
            **arguments.options("TILE_SIZE"),
        )


def _cluster(address: str) -> AbstractContextManager[Any]:
    """A context with the client of the Dask scheduler at this address, or with None if there is no address."""
    if not address:
        return nullcontext()
    from ...core.steps.tiling.workers import connect

    return connect(address)
