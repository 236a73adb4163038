"""The steps round a method that a run's parameters describe."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.steps.order import Steps
from ..framework.arguments import Arguments
from .crs import Crs
from .raster import RasterInput

if TYPE_CHECKING:
    from ...core.steps.covariates import Covariate


def read_steps(arguments: Arguments, crs: Crs) -> Steps:
    def covariates(name: str) -> list[Covariate]:
        if not arguments.has(name):
            return []
        from ...core.steps.covariates import Covariate

        layers = arguments.rasters(name)
        return [Covariate(each.name(), RasterInput.of_layer(each, name, crs).at, each.source()) for each in layers]

    return Steps(
        arguments.switch("LEVEL_OFF"),
        covariates("COVARIATES"),
        covariates("CLASSES"),
        arguments.choice("TRANSFORM"),
        arguments.switch("STAY_BETWEEN_CONTOURS"),
        arguments.switch("NEVER_NEGATIVE"),
        arguments.switch("LEVEL_LINES"),
    )
