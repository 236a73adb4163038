"""The raster of expected error, and the layer of outliers."""

from __future__ import annotations

import numpy as np

from ...core import Grid, InputError, Progress
from ...core.arrays import Flags, Floats
from ...core.assessment.outliers import Outliers
from ...core.assessment.uncertainty import Uncertainty
from ...core.assessment.validation import Validation
from ..framework.arguments import Arguments
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.setting import Setting
from .layer import LayerOutput
from .raster import RasterOutput
from .staging import Staging
from .strips import write_rasters


class UncertaintyRaster:
    def __init__(self, arguments: Arguments, staging: Staging) -> None:
        self._output = RasterOutput(arguments, "UNCERTAINTY", staging) if arguments.has("UNCERTAINTY") else None

    def write(self, validation: Validation | None, setting: Setting, coverage: Coverage, progress: Progress) -> Results:
        if self._output is None:
            return {}
        if validation is None:
            raise InputError("UNCERTAINTY needs enough data to hold some out. Add data, or skip that output.")
        uncertainty = Uncertainty(validation)

        def layers(window: Grid, covered: Flags, band: int) -> list[Floats]:
            return [uncertainty.at(*window.centres()).reshape(window.shape)]

        return write_rasters([self._output], layers, setting, coverage, None, progress)


def write_outliers(output: LayerOutput, outliers: Outliers | None, setting: Setting, progress: Progress) -> Results:
    if outliers is None:
        none = setting.survey.points[:0]
        outliers = Outliers(none, none.value, np.zeros(0, bool))
    samples = outliers.samples
    columns = {
        "value": samples.value,
        "expected": outliers.expected,
        "reason": np.where(outliers.is_whole_line, "whole line", "single value").astype(object),
    }
    if samples.line is not None:
        columns["line"] = setting.line_names[samples.line]
    return output.write_points(samples, columns, setting.crs, progress) | {"OUTLIER_COUNT": len(samples)}
