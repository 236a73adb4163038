"""One gridding job, from layers to files."""

from __future__ import annotations

from dataclasses import replace

from ...core import Progress
from ...core.logarithm import ExponentialSurface, logarithm_offset
from ...core.misfit import Misfit
from ..reading.coverage import Coverage
from ..reading.setting import read_setting
from ..writing.layer import LayerOutput
from ..writing.predictions import Predictions
from ..writing.residuals import write_residuals
from ..writing.staging import Staging
from ..writing.surface import SurfaceRasters
from .arguments import Arguments
from .gridding import Method
from .tool import Results, Sources


def make_surface(method: Method, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
    with Staging(arguments, sources) as staging:
        rasters = SurfaceRasters(arguments, staging)
        residuals = LayerOutput(arguments, "RESIDUALS", staging)
        predictions = Predictions(arguments, sources, staging, progress)
        tables = {name: LayerOutput(arguments, name, staging) for name in method.tables if arguments.has(name)}
        setting = read_setting(arguments, sources, progress.part(0, 0.1))
        method.check(setting.grid)
        samples = setting.samples(arguments.positive("LINE_STEP"), method.most_line_samples, progress)
        coverage = Coverage(arguments, sources, setting, samples, progress)

        if arguments.choice("TRANSFORM") == "log":
            survey = setting.survey
            setting = replace(
                setting, log_offset=logarithm_offset(survey.points.joined(survey.lines.vertices), progress)
            )
        fitted = method.fit(setting.transformed(samples), setting, progress.part(0.1, 0.6))
        surface = fitted if setting.log_offset is None else ExponentialSurface(fitted, setting.log_offset)
        misfit = Misfit.of(surface, samples, progress.part(0.6, 0.65))
        results = rasters.write(surface, setting, coverage, misfit.samples, progress.part(0.65, 0.95))
        results |= write_residuals(residuals, misfit, setting, progress.part(0.95, 0.98))
        results |= predictions.write(surface, setting, progress.part(0.98, 1))
        for name, output in tables.items():
            results |= output.write_table(method.tables[name](fitted), progress.part(1, 1))
        progress.advance(1)
    return results | method.numbers(fitted, misfit)
