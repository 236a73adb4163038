"""Measured slopes, each with its direction."""

from __future__ import annotations

from ...core import InputError, Progress
from ...core.greenspline import Gradients
from ..framework.arguments import Arguments
from ..framework.tool import Sources
from .numbers import parse_missing_values
from .setting import Setting
from .survey import Columns, read_survey


def read_gradients(arguments: Arguments, sources: Sources, setting: Setting, progress: Progress) -> Gradients | None:
    if "GRADIENTS" not in sources:
        return None
    source, slope, azimuth = sources["GRADIENTS"], arguments.text("GRADIENT_FIELD"), arguments.text("AZIMUTH_FIELD")
    if not (slope and azimuth):
        raise InputError("Slope data need a size and a direction. Choose both GRADIENT_FIELD and AZIMUTH_FIELD.")
    if arguments.choice("TRANSFORM") == "log":
        raise InputError("Slopes cannot be fitted to the logarithm. Set the transform to none, or leave them out.")
    missing = parse_missing_values(arguments.text("MISSING_VALUES"))
    # The azimuth is read as a third coordinate, so that it stays with its slope when rows are skipped.
    survey = read_survey(source, Columns(slope, height=azimuth), missing, setting.reprojection, progress).survey
    if len(survey.lines.vertices):
        raise InputError(f"{source.label} holds lines, and slopes belong to points. Use 'Extract vertices' first.")
    assert survey.points.z is not None
    return Gradients(survey.points.replace(z=None), survey.points.z)
