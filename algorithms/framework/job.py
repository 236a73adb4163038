"""One gridding job, from layers to files."""

from __future__ import annotations

import numpy as np

from ...core import Progress, Samples, Surface
from ...core.logarithm import ExponentialSurface, take_logarithm
from ...core.misfit import Misfit
from ..reading.coverage import Coverage
from ..reading.setting import Setting, read_setting
from ..writing.points import PointOutput
from ..writing.staging import Staging
from ..writing.surface import SurfaceRasters
from .arguments import Arguments
from .gridding import Method
from .tool import Results, Sources


def make_surface(method: Method, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
    with Staging(arguments, sources) as staging:
        rasters = SurfaceRasters(arguments, staging)
        residuals = PointOutput(arguments, "RESIDUALS", staging)
        setting = read_setting(arguments, sources, progress.part(0, 0.1))
        method.check(setting.grid)
        samples = setting.survey.samples_for(setting.grid)
        coverage = Coverage(arguments, sources, setting, samples, progress)

        surface = _fit(method, samples, setting, arguments.choice("TRANSFORM"), progress.part(0.1, 0.7))
        misfit = Misfit.of(surface, samples, progress.part(0.7, 0.75))
        results = rasters.write(surface, setting, coverage, misfit.samples, progress.part(0.75, 0.97))
        results |= residuals.write(
            misfit.samples, _residual_columns(misfit, setting), setting.crs, progress.part(0.97, 1)
        )
        progress.check()
    return {
        **results,
        "POINTS_USED": len(misfit.samples),
        "POINTS_SKIPPED": setting.skipped,
        "RMS_MISFIT": misfit.rms,
        "MAX_MISFIT": misfit.largest,
    }


def _fit(method: Method, samples: Samples, setting: Setting, transform: str, progress: Progress) -> Surface:
    if transform == "none":
        return method.fit(samples, setting.grid, progress)
    logarithms, offset = take_logarithm(samples, progress)
    return ExponentialSurface(method.fit(logarithms, setting.grid, progress), offset)


def _residual_columns(misfit: Misfit, setting: Setting) -> dict[str, np.ndarray]:
    columns = {"value": misfit.samples.value, "surface": misfit.fitted, "residual": misfit.residual}
    if misfit.samples.line is not None:
        columns["line"] = setting.line_names[misfit.samples.line]
    return columns
