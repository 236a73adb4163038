"""What holds a surface back: limits, the bands between contours, and barriers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core import Grid, InputError, Lines, Progress, Survey, contours
from ...core.arrays import Floats
from ...core.surfaces.bounds import Bounds, Limit
from ..framework.arguments import Arguments
from ..framework.tool import Sources
from .raster import RasterInput
from .setting import Setting
from .survey import read_outlines


def read_limit(arguments: Arguments, name: str, setting: Setting) -> Limit:
    """LOWER or UPPER: the tighter of its number and its raster."""
    number = arguments.optional_number(name)
    raster = RasterInput(arguments, f"{name}_RASTER", setting.crs) if arguments.has(f"{name}_RASTER") else None
    if number is None and raster is None:
        return None

    def on(grid: Grid) -> Floats:
        limit = np.array(np.nan if number is None else number)
        if raster is not None:
            values = raster.on(grid)
            if np.isnan(values).all():
                raise InputError(f"{name}_RASTER has no value within the extent. Check its position and CRS.")
            limit = (np.fmax if name == "LOWER" else np.fmin)(limit, values)
        limit = setting.transformed_limit(limit)
        if name == "UPPER" and np.isneginf(limit).any():
            raise InputError("With the log transform the upper limit must be above 0. Raise it, or use no transform.")
        return limit

    return on


def read_bands(
    arguments: Arguments, survey: Survey, setting: Setting, progress: Progress
) -> Callable[[Grid], Bounds] | None:
    # With a contour held out, the bands of the rest would be wrong.
    if not arguments.get("Bool", "STAY_BETWEEN_CONTOURS") or setting.is_partial:
        return None

    def on(grid: Grid) -> Bounds:
        bounds = contours.bands(survey, grid, progress)
        return replace(
            bounds, lower=setting.transformed_limit(bounds.lower), upper=setting.transformed_limit(bounds.upper)
        )

    return on


def read_barriers(sources: Sources, setting: Setting, progress: Progress) -> Lines | None:
    if "BARRIERS" not in sources:
        return None
    outlines = read_outlines(sources["BARRIERS"], setting.reprojection, progress)
    if not len(outlines.lines.vertices):
        progress.warn(f"{sources['BARRIERS'].label} has no lines or polygons, so there are no barriers.")
        return None
    return outlines.around_longitude(setting.grid.extent.centre[0]).lines
