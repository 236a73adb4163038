"""One gridding job, from layers to files."""

from __future__ import annotations

from dataclasses import replace

from ...core import Progress, Samples, Surface
from ...core.arrays import Flags
from ...core.assessment.folds import Layout
from ...core.assessment.misfit import Misfit
from ...core.assessment.outliers import screen
from ...core.assessment.validation import Validation, validate
from ...core.surfaces.logarithm import ExponentialSurface, logarithm_offset
from ..framework.arguments import Arguments
from ..framework.source import input_files
from ..framework.tool import Results, Sources
from ..reading.coverage import Coverage
from ..reading.setting import Setting, read_setting
from ..reporting.page import Findings, Report
from ..writing.assessment import UncertaintyRaster, write_outliers
from ..writing.layer import LayerOutput
from ..writing.predictions import Predictions
from ..writing.residuals import write_residuals
from ..writing.staging import Staging
from ..writing.surface import SurfaceRasters
from .tool import Method


def make_surface(method: Method, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
    with Staging(input_files(arguments, sources)) as staging:
        rasters, uncertainty = SurfaceRasters(arguments, staging), UncertaintyRaster(arguments, staging)
        residuals, outlier_layer = (LayerOutput(arguments, name, staging) for name in ("RESIDUALS", "OUTLIERS"))
        predictions, report = Predictions(arguments, sources, staging, progress), Report(arguments, staging)
        tables = {name: LayerOutput(arguments, name, staging) for name in method.tables if arguments.has(name)}
        progress = report.listening_to(progress)

        setting = read_setting(arguments, sources, progress.part(0, 0.05))
        method.check(setting.grid)
        outliers = None
        if arguments.get("Bool", "REJECT_OUTLIERS"):
            survey, outliers = screen(setting.survey, progress)
            setting = replace(setting, survey=survey)
        if arguments.choice("TRANSFORM") == "log":
            values = setting.survey.points.joined(setting.survey.lines.vertices)
            setting = replace(setting, log_offset=logarithm_offset(values, progress))
        step = arguments.positive("LINE_STEP")
        samples = setting.samples(step, method.most_line_samples, progress)
        coverage, start = Coverage(arguments, sources, setting, samples, progress), 0.05
        if method.choose is not None:
            method, start = method.choose(setting, samples, progress.part(0.05, 0.3)), 0.3
            samples = setting.samples(step, method.most_line_samples, progress.muted())

        validates = arguments.get("Bool", "VALIDATE") or arguments.has("UNCERTAINTY")
        middle = start + 0.1 if validates else 0.7
        fitted = method.fit(setting.transformed(samples), setting, progress.part(start, middle))
        surface = _in_data_units(fitted, setting)
        misfit = Misfit.of(surface, samples, progress.part(middle, middle))
        validation = None
        if validates:
            validation = _validate(method, surface, samples, misfit, setting, progress.part(middle, 0.7))
        setting = method.regrid(surface, setting, validation, progress)

        results = rasters.write(surface, setting, coverage, misfit.samples, progress.part(0.7, 0.9))
        results |= uncertainty.write(validation, setting, coverage, progress.part(0.9, 0.94))
        results |= write_residuals(residuals, misfit, setting, progress.part(0.94, 0.96), validation)
        results |= write_outliers(outlier_layer, outliers, setting, progress.part(0.96, 0.96))
        results |= predictions.write(surface, setting, progress.part(0.96, 0.98))
        for name, output in tables.items():
            results |= output.write_table(method.tables[name](fitted), progress.part(0.98, 0.98))
        results |= method.numbers(fitted, misfit)
        findings = Findings(surface, setting, coverage, misfit, validation, outliers, method.choice, results)
        results = results | report.write(findings, progress)
        progress.advance(1)
    return results


def _in_data_units(fitted: Surface, setting: Setting) -> Surface:
    return fitted if setting.log_offset is None else ExponentialSurface(fitted, setting.log_offset)


def _validate(
    method: Method, surface: Surface, samples: Samples, misfit: Misfit, setting: Setting, progress: Progress
) -> Validation | None:
    def refit(kept: Flags, inner: Progress) -> Surface:
        rest = replace(setting, survey=setting.survey.only(samples, kept), is_partial=True)
        return _in_data_units(method.fit(rest.transformed(samples[kept]), rest, inner), setting)

    layout = Layout.of(samples)
    predicted = surface.leave_one_out(samples.x, samples.y) if layout.unit == "points" else None
    return validate(layout, refit, progress, predicted, misfit.rms)
