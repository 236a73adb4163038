"""The steps round a method that a run's parameters describe."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.data.amounts import names_amounts
from ...core.data.survey import Survey
from ...core.model.method import Method
from ...core.model.recipe import Recipe
from ...core.runtime.errors import InputError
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
        relief=arguments.choice("RELIEF") if arguments.has("RELIEF") else "none",
        match_lines=arguments.has("MATCH_LINES") and arguments.switch("MATCH_LINES"),
    )


def with_background(method: Method, arguments: Arguments, crs: Crs, progress: Progress) -> Method:
    """The method within the step that sets its map into any BACKGROUND."""
    raster = RasterInput.of(arguments, "BACKGROUND", crs, progress)
    if raster is None:
        return method
    from ...core.steps.background import Background, LandRound

    if arguments.has("SHORE"):
        # A level of 0 is the default, and says only that the soundings are depths.
        return Recipe([LandRound(raster.numbers_at, arguments.number("SHORE_VALUE") or None)], method)
    if arguments.switch("BEARINGS"):
        raise InputError("Directions cannot be blended with a raster. Leave out BACKGROUND, or BEARINGS.")
    # What is left when the background is taken out has both signs, which a transform cannot take.
    options = method.options()
    is_for_amounts = options.get("transform") in ("log", "root") or bool(options.get("never_negative"))
    return Recipe([Background(raster.numbers_at, lends_shape=not is_for_amounts)], method)


def are_amounts(arguments: Arguments, survey: Survey) -> bool | None:
    """Whether NEVER_NEGATIVE and the field's name say that the values cannot be negative. None leaves it to them."""
    if not arguments.switch("NEVER_NEGATIVE"):
        return False
    by_name = names_amounts(arguments.text("FIELD"))
    # Values that reach 0 and never pass it are amounts, whatever they are called.
    if by_name is False and (survey.measured.value == 0).any():
        return None
    return by_name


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
