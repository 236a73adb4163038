"""The grid for a survey, from as much as the user has said about it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..runtime.errors import InputError
from ..runtime.progress import QUIET, Progress
from .grid import Extent, Grid, require_pixel_size
from .rounding import spelled
from .survey import Survey


@dataclass(frozen=True)
class Frame:
    """If the pixel size was chosen and not given, `open_extent` is the area that a finer grid would have to cover."""

    grid: Grid
    open_extent: Extent | None = None

    @classmethod
    def around(
        cls,
        survey: Survey,
        pixel_size: float | None = None,
        extent: tuple[float, float, float, float] | Grid | None = None,
        progress: Progress = QUIET,
    ) -> tuple[Survey, Frame]:
        """The survey with its longitudes near the grid's, and the frame. A `Grid` as the extent is taken exactly."""
        survey = survey.around_longitude()
        if not isinstance(extent, Grid):
            frame = cls._choose(survey, pixel_size, None if extent is None else Extent(*extent))
        elif pixel_size is None:
            frame = cls(extent)
        else:
            raise InputError("A grid has a pixel size of its own. Leave out the pixel size, or give the grid's extent.")
        grid = frame.grid
        survey = survey.around_longitude(grid.extent.centre[0])
        data = survey.extent
        gap = grid.extent.distance_to(data)
        if gap > max(data.width, data.height):
            raise InputError(f"The extent ({grid.extent}) is far from the data ({data}). Check the extent and its CRS.")
        if gap > 0:
            progress.warn(f"The extent lies outside the data ({data}), so the whole surface is extrapolated.")
        pixel = spelled(grid.pixel_width, 6, progress.unit if survey.points.ellipsoid is None else "degrees")
        progress.info(f"The grid is {grid} of {pixel}, covering {grid.extent}.")
        return survey, frame

    @classmethod
    def _choose(cls, survey: Survey, pixel_size: float | None, given: Extent | None) -> Frame:
        if given is None and (pixel_size is None or not survey.measured):
            survey.measured.require_two_positions()
        extent = given or survey.extent
        in_degrees = survey.points.ellipsoid is not None
        if given and not (given.width > 0 and given.height > 0):
            raise InputError("The extent has no area. Give it as west,east,south,north, or leave it empty.")
        longer = max(extent.width, extent.height)
        size = survey.default_pixel_size(extent) if pixel_size is None else pixel_size
        require_pixel_size(size)
        if pixel_size and in_degrees and size >= 1 and (size > 90 or 0 < longer < 2 * size):
            raise InputError(
                f"The pixel size is {size:g}, but the CRS is in degrees and the extent is only {longer:.3g}° across. "
                f"For {size:g} m, give about {size / 111_000:.2g} degrees, or choose a projected output CRS."
            )
        is_narrow = not given and min(extent.width, extent.height) < 1e-6 * longer
        if is_narrow:
            # Data along one grid line would give a raster one pixel wide, with the data on its very edge.
            pad = (math.ceil(longer / size / 20) + 0.5) * size
            across, up = (pad, 0.0) if extent.width < extent.height else (0.0, pad)
            extent = Extent(extent.west - across, extent.east + across, extent.south - up, extent.north + up)
        grid = Grid.covering(extent, size)
        if in_degrees and (max(extent.north, -extent.south) > 90 + size or longer > 720):
            raise InputError(
                f"The extent ({extent}) is not in degrees, but the output CRS is. Add its CRS: ... [EPSG:32612]."
            )
        return cls(grid, extent if pixel_size is None and not is_narrow else None)
