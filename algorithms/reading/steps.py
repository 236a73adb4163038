"""The steps round a method that a run's parameters describe."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.steps.order import UsualSteps
from ..framework.arguments import Arguments
from .crs import Crs
from .raster import RasterInput

if TYPE_CHECKING:
    from ...core.steps.covariates import Covariate


def read_steps(arguments: Arguments, crs: Crs) -> UsualSteps:
    """The steps that are asked for. Their rasters are read in this `crs`."""

    def covariates(name: str) -> list[Covariate]:
        if not arguments.has(name):
            return []
        from ...core.steps.covariates import Covariate

        layers = arguments.rasters(name)
        return [Covariate(each.name(), RasterInput.of_layer(each, name, crs).at, each.source()) for each in layers]

    return UsualSteps(
        never_negative=arguments.switch("NEVER_NEGATIVE"),
        stay_between_contours=arguments.switch("STAY_BETWEEN_CONTOURS"),
        transform=arguments.choice("TRANSFORM"),
        level_lines=arguments.switch("LEVEL_LINES"),
        covariates=covariates("COVARIATES"),
        classes=covariates("CLASSES"),
        level_off=arguments.switch("LEVEL_OFF"),
    )
