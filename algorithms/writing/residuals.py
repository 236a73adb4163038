"""How well a result follows its samples: the optional layer, and the numbers that a run returns."""

from __future__ import annotations

from ...core import Progress
from ...core.assessment.misfit import Misfit
from ...core.assessment.validation import Validation
from ..framework.tool import Results
from ..reading.setting import Setting
from .layer import LayerOutput


def write_residuals(
    output: LayerOutput, misfit: Misfit, setting: Setting, progress: Progress, validation: Validation | None = None
) -> Results:
    samples = misfit.samples
    columns = {"value": samples.value, "surface": misfit.fitted, "residual": misfit.residual}
    numbers = misfit_numbers(misfit, setting.skipped)
    if validation is not None:
        columns["held_out"] = validation.error[misfit.is_used]
        numbers |= {"HELD_OUT_RMSE": validation.held_out_rmse, "VALIDATION_RMSE": validation.rmse}
    if samples.z is not None:
        columns["height"] = samples.z
    if samples.line is not None:
        columns["line"] = setting.line_names[samples.line]
    return output.write_points(samples, columns, setting.crs, progress) | numbers


def misfit_numbers(misfit: Misfit, skipped: int) -> Results:
    return {
        "POINTS_USED": len(misfit.samples),
        "POINTS_SKIPPED": skipped,
        "RMS_MISFIT": misfit.rms,
        "MAX_MISFIT": misfit.largest,
    }
