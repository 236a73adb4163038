"""The earlier ground from which change is measured: a survey, a raster or a level."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...core import InputError, Progress, Survey
from ...core.runtime.arrays import Floats
from ...core.validation.outliers import screen
from ..framework.arguments import Arguments
from ..framework.tool import Sources
from .cleaning import Cleaning
from .inputs import Inputs
from .raster import RasterInput
from .survey import FieldNames, Reading, read_survey

_KINDS = ("BEFORE", "BEFORE_RASTER", "BEFORE_LEVEL")


def require_one_earlier(arguments: Arguments) -> None:
    """Refuse a run with no earlier ground, or with several."""
    given = [name for name in _KINDS if arguments.has(name)]
    if not given:
        raise InputError("There is no earlier ground to compare with. Give BEFORE, BEFORE_RASTER or BEFORE_LEVEL.")
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} are each an earlier ground. Give only one.")


def read_earlier(
    arguments: Arguments, sources: Sources, inputs: Inputs, progress: Progress
) -> Survey | Callable[[Floats, Floats], Floats] | float:
    """In the output's CRS."""
    raster = RasterInput.of(arguments, "BEFORE_RASTER", inputs.crs, progress)
    if raster is not None:
        return raster.numbers_at
    if "BEFORE" not in sources:
        return arguments.number("BEFORE_LEVEL")
    columns = FieldNames(value=arguments.text("BEFORE_FIELD"))
    reading = read_survey(sources["BEFORE"], columns, Cleaning.of(arguments), inputs.reprojection, progress)
    return screened(reading, "the earlier survey", arguments, progress)


def screened(reading: Reading, name: str, arguments: Arguments, progress: Progress) -> Survey:
    """The survey less any outliers, with warnings that give its `name`."""
    if not arguments.switch("REJECT_OUTLIERS"):
        return reading.survey
    own = replace(
        progress.without_bar(),
        warn=lambda text: progress.warn(f"In {name}: {text}"),
        name_of_feature=partial(reading.features.name_of, progress=progress),
    )
    survey, _ = screen(reading.survey.around_longitude(), own)
    return survey
