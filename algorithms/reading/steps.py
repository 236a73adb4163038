"""The steps round a method that a run's parameters describe."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.runtime.progress import QUIET, Progress
from ...core.steps.order import UsualSteps
from ..framework.arguments import Arguments
from .crs import Crs
from .raster import RasterInput

if TYPE_CHECKING:
    from ...core.steps.covariates import Covariate


def read_steps(arguments: Arguments, crs: Crs, progress: Progress = QUIET) -> UsualSteps:
    """The steps that are asked for. Their rasters are read at positions in `crs`, which is the output's."""
    return UsualSteps(
        never_negative=arguments.switch("NEVER_NEGATIVE"),
        stay_between_contours=arguments.switch("STAY_BETWEEN_CONTOURS"),
        transform=arguments.choice("TRANSFORM"),
        level_lines=arguments.switch("LEVEL_LINES"),
        covariates=_covariates(arguments, "COVARIATES", crs, progress),
        classes=_covariates(arguments, "CLASSES", crs, progress),
        level_off=arguments.switch("LEVEL_OFF"),
    )


def _covariates(arguments: Arguments, name: str, crs: Crs, progress: Progress) -> list[Covariate]:
    """One for each raster in the parameter `name`."""
    if not arguments.has(name):
        return []

    # Imported here, so that a run with no such rasters does not load it.
    from ...core.steps.covariates import Covariate

    covariates = []
    for layer in arguments.rasters(name):
        raster = RasterInput.of_layer(layer, name, crs, progress)
        covariates.append(Covariate(layer.name(), raster.at, layer.source(), raster.beside))
    return covariates
