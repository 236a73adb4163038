"""The constraints that a run's parameters describe."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core import Grid, InputError, Lines, Progress
from ...core.arrays import Floats
from ...core.data.numbers import as_numbers, without_missing
from ...core.methods.constraints import BreakLines, Constraints, Gradients, Lakes
from ...core.surfaces.bounds import Limit
from ..framework.arguments import Arguments
from ..framework.source import Source
from ..framework.tool import Sources
from .cleaning import Cleaning
from .inputs import Inputs
from .raster import RasterInput
from .survey import FieldNames, read_outlines, read_polygons, read_survey
from .table import read_table


def read_constraints(arguments: Arguments, sources: Sources, inputs: Inputs, progress: Progress) -> Constraints:
    def limit(name: str, tighter: np.ufunc) -> Limit:
        number, raster = arguments.optional_number(name), RasterInput.of(arguments, f"{name}_RASTER", inputs.crs)
        return number if raster is None else partial(_limit_on, raster, np.nan if number is None else number, tighter)

    def lines(name: str) -> Lines | None:
        if name not in sources:
            return None
        found = (
            read_outlines(sources[name], inputs.reprojection, progress, name == "BREAKLINES")
            .around_longitude(centre)
            .lines
        )
        if not found.vertices:
            progress.warn(f"{sources[name].label} has no lines or polygons, so there are no {name.lower()}.")
        return found if found.vertices else None

    centre, lakes = inputs.frame.grid.extent.centre[0], None
    if "LAKES" in sources:
        lakes = _lakes(sources["LAKES"], arguments.text("LAKE_FIELD"), Cleaning.of(arguments), inputs, progress)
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
    return Constraints(
        limit("LOWER", np.fmax),
        limit("UPPER", np.fmin),
        None,
        lines("BARRIERS"),
        gradients,
        _breaklines(lines("BREAKLINES")),
        lines("STREAMS"),
        lakes,
        inputs.shore,
    )


def _limit_on(raster: RasterInput, number: float, tighter: np.ufunc, grid: Grid) -> Floats:
    values = raster.on(grid)
    if np.isnan(values).all():
        raise InputError(f"{raster.name} has no value within the extent. Check its position and CRS.")
    return tighter(number, values)


def _breaklines(lines: Lines | None) -> BreakLines | None:
    """Many files give a Z of 0 to lines that have no heights."""
    if lines is None:
        return None
    has_heights = np.isin(lines.part, lines.part[lines.vertices.value != 0])
    return BreakLines(*(lines[chosen] if chosen.any() else None for chosen in (has_heights, ~has_heights)))


def _lakes(source: Source, field: str, cleaning: Cleaning, inputs: Inputs, progress: Progress) -> Lakes | None:
    polygons = read_polygons(source, inputs.reprojection, inputs.frame.grid.extent.centre[0], progress)
    if polygons is None:
        progress.warn(f"{source.label} has no polygons, so there are no lakes.")
        return None
    table = read_table(source, [field] * bool(field), progress)
    levels = (
        as_numbers(table.columns[field], f"The field '{field}'", progress)
        if field
        else np.full(len(table.geometries), np.nan)
    )
    return Lakes(polygons, without_missing(levels, cleaning.missing))
