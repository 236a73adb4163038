"""The constraints that a run's parameters describe."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core import Grid, InputError, Lines, Progress
from ...core.data.numbers import without_missing
from ...core.data.screening.codes import no_data_codes
from ...core.model.bounds import Limit
from ...core.model.constraints import BreakLines, Constraints, Lakes
from ...core.runtime.arrays import Floats
from ..framework.arguments import Arguments
from ..framework.source import Source
from ..framework.tool import Sources
from .cleaning import Cleaning
from .gradients import read_gradients
from .inputs import Inputs
from .polygons import read_polygons
from .raster import RasterInput
from .survey import read_outlines
from .table import read_table


def read_constraints(arguments: Arguments, sources: Sources, inputs: Inputs, progress: Progress) -> Constraints:
    def limit(name: str, tighter: np.ufunc) -> Limit:
        number = arguments.optional_number(name)
        raster = RasterInput.of(arguments, f"{name}_RASTER", inputs.crs)
        return (
            number if raster is None else partial(_limit_on, raster, [], np.nan if number is None else number, tighter)
        )

    def lines(name: str) -> Lines | None:
        if name not in sources:
            return None
        shapes = read_table(sources[name], [], progress).geometries
        outlines = read_outlines(sources[name], shapes, inputs.reprojection, progress, name == "BREAKLINES")
        found = outlines.around_longitude(centre).lines
        if not found.vertices:
            progress.warn(f"{sources[name].label} has no lines or polygons, so there are no {name.lower()}.")
        elif name == "BREAKLINES":
            _warn_if_off_the_map(found, sources[name], inputs, progress)
        return found if found.vertices else None

    centre = inputs.frame.grid.extent.centre[0]
    lakes = None
    if "LAKES" in sources:
        lakes = _lakes(sources["LAKES"], arguments.text("LAKE_FIELD"), Cleaning.of(arguments), inputs, progress)
    gradients = (
        read_gradients(arguments, sources["GRADIENTS"], inputs.reprojection, progress)
        if "GRADIENTS" in sources
        else None
    )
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


def _limit_on(raster: RasterInput, earlier: list[Grid], number: float, tighter: np.ufunc, grid: Grid) -> Floats:
    """The first grid is the whole map. `earlier` remembers that, as a tile may well lie off the raster."""
    values = raster.on(grid)
    if np.isnan(values).all() and not earlier:
        raise InputError(f"{raster.name} has no value within the extent. Check its position and CRS.")
    earlier[:] = [grid]
    return tighter(number, values)


def _breaklines(lines: Lines | None) -> BreakLines | None:
    """Many files give a Z of 0 to lines that have no heights."""
    if lines is None:
        return None
    has_heights = np.isin(lines.part, lines.part[lines.vertices.value != 0])
    return BreakLines(*(lines[chosen] if chosen.any() else None for chosen in (has_heights, ~has_heights)))


def _warn_if_off_the_map(lines: Lines, source: Source, inputs: Inputs, progress: Progress) -> None:
    if inputs.frame.grid.extent.distance_to(lines.vertices.extent) > 0:
        progress.warn(f"{source.label} lies wholly outside the extent. Check its position and CRS.")


def _lakes(source: Source, field: str, cleaning: Cleaning, inputs: Inputs, progress: Progress) -> Lakes | None:
    def cleaned(levels: Floats) -> Floats:
        levels = without_missing(levels, cleaning.missing)
        heights = inputs.survey.measured.value
        is_code = no_data_codes(np.append(levels, heights))[0][: len(levels)]
        is_code |= (levels == 0) & (heights.min() > np.ptp(heights))
        for code in np.unique(levels[is_code]):
            progress.warn(f"A level of {code:g} in '{field}' is far from all the heights, and is taken as empty.")
        return np.where(is_code, np.nan, levels)

    centre = inputs.frame.grid.extent.centre[0]
    polygons, levels = read_polygons(source, inputs.reprojection, centre, progress, field, cleaned)
    if polygons is None:
        progress.warn(f"{source.label} has no polygons, so there are no lakes.")
        return None
    _warn_if_off_the_map(polygons.rings, source, inputs, progress)
    return Lakes(polygons, levels)
