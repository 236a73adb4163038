"""The constraints that a run's parameters describe."""

from __future__ import annotations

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
    """The limits, lines, slopes and water that were given, in the CRS of the `inputs`. The others are None."""
    lakes = None
    if "LAKES" in sources:
        lakes = _lakes(sources["LAKES"], arguments.text("LAKE_FIELD"), Cleaning.of(arguments), inputs, progress)

    gradients = None
    if "GRADIENTS" in sources:
        gradients = read_gradients(arguments, sources["GRADIENTS"], inputs.reprojection, progress)

    return Constraints(
        lower=_limit(arguments, "LOWER", np.fmax, inputs, progress),
        upper=_limit(arguments, "UPPER", np.fmin, inputs, progress),
        barriers=_lines(sources, "BARRIERS", inputs, progress),
        gradients=gradients,
        breaklines=_breaklines(sources, inputs, progress),
        streams=_lines(sources, "STREAMS", inputs, progress),
        lakes=lakes,
        shore=inputs.shore,
        walls=_lines(sources, "WALLS", inputs, progress),
    )


def _limit(arguments: Arguments, name: str, tighter: np.ufunc, inputs: Inputs, progress: Progress) -> Limit:
    """The limit that a number, a raster or both give. `tighter` chooses between the two, and passes over NaN."""
    number = arguments.optional_number(name)
    raster = RasterInput.of(arguments, f"{name}_RASTER", inputs.crs, progress)
    if raster is None:
        return number
    return _RasterLimit(raster, np.nan if number is None else number, tighter)


class _RasterLimit:
    """Calling it with a grid gives the tighter of a raster and a number at each pixel, or NaN for no limit."""

    def __init__(self, raster: RasterInput, number: float, tighter: np.ufunc) -> None:
        self._raster = raster
        self._number = number
        self._tighter = tighter
        self._is_first_grid = True

    def __call__(self, grid: Grid) -> Floats:
        values = self._raster.on(grid)
        # The first grid is the whole map. Later ones may be tiles, which may well lie off the raster.
        if self._is_first_grid and np.isnan(values).all():
            raise InputError(f"{self._raster.name} has no value within the extent. Check its position and CRS.")
        self._is_first_grid = False
        return self._tighter(self._number, values)


def _lines(sources: Sources, name: str, inputs: Inputs, progress: Progress, with_z: bool = False) -> Lines | None:
    """The lines and rings of the layer in the parameter `name`. None if it was not given, or has none."""
    if name not in sources:
        return None

    source = sources[name]
    shapes = read_table(source, [], progress).geometries
    outlines = read_outlines(source, shapes, inputs.reprojection, progress, with_z)
    lines = outlines.around_longitude(_centre_x(inputs)).lines
    if not lines.vertices:
        progress.warn(f"{source.label} has no lines or polygons, so there are no {name.lower()}.")
        return None
    return lines


def _breaklines(sources: Sources, inputs: Inputs, progress: Progress) -> BreakLines | None:
    """The break lines, sorted into those with heights and those without."""
    lines = _lines(sources, "BREAKLINES", inputs, progress, with_z=True)
    if lines is None:
        return None
    _warn_if_off_the_map(lines, sources["BREAKLINES"], inputs, progress)

    # Many files give a Z of 0 to lines that have no heights.
    parts_with_heights = lines.part[lines.vertices.value != 0]
    has_heights = np.isin(lines.part, parts_with_heights)
    return BreakLines(
        with_heights=lines[has_heights] if has_heights.any() else None,
        without_heights=None if has_heights.all() else lines[~has_heights],
    )


def _lakes(source: Source, field: str, cleaning: Cleaning, inputs: Inputs, progress: Progress) -> Lakes | None:
    """The layer's lakes, with any levels from `field`. None if it has no polygons."""

    def cleaned(levels: Floats) -> Floats:
        levels = without_missing(levels, cleaning.missing)
        is_code, _ = no_data_codes(np.append(levels, inputs.survey.measured.value))
        is_code = is_code[: len(levels)]
        for code in np.unique(levels[is_code]):
            progress.warn(f"A level of {code:g} in '{field}' is far from all the heights, and is taken as empty.")
        return np.where(is_code, np.nan, levels)

    pixel = inputs.frame.grid.pixel_height
    polygons, levels = read_polygons(source, inputs.reprojection, _centre_x(inputs), progress, field, cleaned, pixel)
    if polygons is None:
        progress.warn(f"{source.label} has no polygons, so there are no lakes.")
        return None
    _warn_if_off_the_map(polygons.rings, source, inputs, progress)
    return Lakes(polygons, levels)


def _centre_x(inputs: Inputs) -> float:
    """The middle of the map, near which every layer's longitudes are put."""
    x, _ = inputs.frame.grid.extent.centre
    return x


def _warn_if_off_the_map(lines: Lines, source: Source, inputs: Inputs, progress: Progress) -> None:
    if inputs.frame.grid.extent.distance_to(lines.vertices.extent) > 0:
        progress.warn(f"{source.label} lies wholly outside the extent. Check its position and CRS.")
