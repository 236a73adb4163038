"""The limits, barriers and measured slopes that a run's parameters describe."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core import Grid, InputError, Lines, Progress
from ...core.arrays import Floats
from ...core.methods.constraints import Constraints, Gradients
from ...core.surfaces.bounds import Limit
from ..framework.arguments import Arguments
from ..framework.source import Source
from ..framework.tool import Sources
from .cleaning import Cleaning
from .crs import Reprojection
from .inputs import Inputs
from .raster import RasterInput
from .survey import FieldNames, read_outlines, read_survey


def read_constraints(arguments: Arguments, sources: Sources, inputs: Inputs, progress: Progress) -> Constraints:
    def limit(name: str, tighter: np.ufunc) -> Limit:
        number, raster = arguments.optional_number(name), RasterInput.of(arguments, f"{name}_RASTER", inputs.crs)
        return number if raster is None else partial(_limit_on, raster, np.nan if number is None else number, tighter)

    barriers = _barriers(sources["BARRIERS"], inputs.reprojection, progress) if "BARRIERS" in sources else None
    gradients = None
    if "GRADIENTS" in sources:
        # The azimuth is read as a third coordinate, so that it stays with its slope when rows are skipped.
        names = FieldNames(arguments.text("GRADIENT_FIELD"), height=arguments.text("AZIMUTH_FIELD"))
        if not (names.value and names.height):
            raise InputError("Slope data need a size and a direction. Choose both GRADIENT_FIELD and AZIMUTH_FIELD.")
        source, cleaning = sources["GRADIENTS"], replace(Cleaning.of(arguments), skip_dirty=False)
        survey = read_survey(source, names, cleaning, inputs.reprojection, progress).survey
        if survey.lines.vertices:
            raise InputError(f"{source.label} holds lines, and slopes belong to points. Use 'Extract vertices' first.")
        gradients = Gradients(survey.points.replace(z=None), survey.points.numbers()["z"])
    return Constraints(limit("LOWER", np.fmax), limit("UPPER", np.fmin), None, barriers, gradients)


def _limit_on(raster: RasterInput, number: float, tighter: np.ufunc, grid: Grid) -> Floats:
    values = raster.on(grid)
    if np.isnan(values).all():
        raise InputError(f"{raster.name} has no value within the extent. Check its position and CRS.")
    return tighter(number, values)


def _barriers(source: Source, reprojection: Reprojection, progress: Progress) -> Lines | None:
    lines = read_outlines(source, reprojection, progress).lines
    if not lines.vertices:
        progress.warn(f"{source.label} has no lines or polygons, so there are no barriers.")
    return lines if lines.vertices else None
