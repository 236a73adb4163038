"""The grid for a survey, from as much as the user has said about it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from ..runtime.progress import QUIET, Progress
from .ellipsoid import METRES_A_DEGREE, MOST_LONGITUDE
from .grid import Extent, Grid, require_pixel_size
from .rounding import round_sizes, spelled
from .survey import Survey

# Data lie along one grid line if their extent is narrower than this share of its length.
_NARROW = 1e-6
# Such an extent is widened on each side by one part in so many of its length.
_LENGTHS_A_MARGIN = 20
# Data that are so many times as long as wide get only a few rows of pixels. Fewer samples cannot show a section.
_THIN = 50
_FEWEST_IN_A_SECTION = 20
# In degrees. A pixel size from the first up may have been meant in metres, and one above the second must have been.
_LARGE_PIXEL = 1
_LARGEST_PIXEL = 90
# A large pixel size is believed only if the extent is at least so many pixels across.
_FEWEST_LARGE_PIXELS = 2


@dataclass(frozen=True)
class Frame:
    """The `grid` that a job will fill.

    If its pixel size was chosen and not given, `open_extent` is the area that a finer grid would have to cover.
    """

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
        """The survey with its longitudes near the grid's, and the frame.

        `extent` is west, east, south and north, or a `Grid`, which is taken exactly. By default it is the data's.
        """
        survey = survey.around_longitude()
        if not isinstance(extent, Grid):
            given = None if extent is None else Extent(*extent)
            frame = cls._choose(survey, pixel_size, given)
        elif pixel_size is None:
            frame = cls(extent)
        else:
            raise InputError("A grid has a pixel size of its own. Leave out the pixel size, or give the grid's extent.")

        grid = frame.grid
        longitude, _ = grid.extent.centre
        survey = survey.around_longitude(longitude)
        _require_near(grid.extent, survey.extent, progress)
        _warn_of_unequal_axes(survey, progress)

        unit = progress.unit if survey.points.ellipsoid is None else "degrees"
        pixel = spelled(grid.pixel_width, digits=6, unit=unit)
        progress.info(f"The grid is {grid} of {pixel}, covering {grid.extent}.")
        return survey, frame

    @classmethod
    def _choose(cls, survey: Survey, pixel_size: float | None, given: Extent | None) -> Frame:
        if given is None and (pixel_size is None or not survey.measured):
            survey.measured.require_two_positions()
        if given and not (given.width > 0 and given.height > 0):
            raise InputError("The extent has no area. Give it as west,east,south,north, or leave it empty.")
        extent = given or survey.extent
        longer = max(extent.width, extent.height)
        in_degrees = survey.points.ellipsoid is not None

        size = survey.default_pixel_size(extent) if pixel_size is None else pixel_size
        require_pixel_size(size)
        if pixel_size and in_degrees:
            _refuse_metres(size, longer)

        is_narrow = not given and min(extent.width, extent.height) < _NARROW * longer
        if is_narrow:
            extent = _widened(extent, size)
        grid = Grid.covering(extent, size)
        if in_degrees and (max(extent.north, -extent.south) > 90 + size or longer > MOST_LONGITUDE):
            raise InputError(
                f"The extent ({extent}) is not in degrees, but the output CRS is. Add its CRS: ... [EPSG:32612]."
            )

        may_be_finer = pixel_size is None and not is_narrow
        return cls(grid, extent if may_be_finer else None)


def _require_near(extent: Extent, data: Extent, progress: Progress) -> None:
    """Refuse an extent that is farther from the data than their own size, and warn of any other that misses them."""
    gap = extent.distance_to(data)
    if gap > max(data.width, data.height):
        raise InputError(f"The extent ({extent}) is far from the data ({data}). Check the extent and its CRS.")
    if gap > 0:
        progress.warn(f"The extent lies outside the data ({data}), so the whole surface is extrapolated.")


def _warn_of_unequal_axes(survey: Survey, progress: Progress) -> None:
    """Warn if the data are a thin strip along one axis and yet vary across it, as those of a vertical section do."""
    points = survey.measured
    if len(points) < _FEWEST_IN_A_SECTION or points.ellipsoid is not None or points.z is not None:
        return
    is_wide = np.ptp(points.x) > np.ptp(points.y)
    along, across = (points.x, points.y) if is_wide else (points.y, points.x)
    if not _NARROW * np.ptp(along) < np.ptp(across) < np.ptp(along) / _THIN:
        return

    # A straight transect wanders slowly from side to side, but the samples of a section lie one above another.
    steps_across = np.abs(np.diff(across[np.argsort(along, kind="stable")]))
    steps_along = np.diff(np.sort(along))
    if np.mean(steps_across > steps_along) > 0.5:
        factor, _ = round_sizes(float(np.ptp(along) / np.ptp(across)) / 2)
        progress.warn(
            f"The data are {np.ptp(along) / np.ptp(across):,.0f} times as long in {'x' if is_wide else 'y'} as in "
            f"{'y' if is_wide else 'x'}, so the map has next to no detail across them. If the axes differ in scale, "
            "as distance and depth do in a section, stretch one first: run 'Affine transform' with a scale factor of "
            f"about {factor:g} for {'y' if is_wide else 'x'}. For a true corridor, give a PIXEL_SIZE."
        )


def _refuse_metres(size: float, longer: float) -> None:
    """Refuse a pixel size in degrees that seems to be meant in metres. `longer` is the extent's longer side."""
    fills_extent = 0 < longer < _FEWEST_LARGE_PIXELS * size
    if size >= _LARGE_PIXEL and (size > _LARGEST_PIXEL or fills_extent):
        raise InputError(
            f"The pixel size is {size:g}, but the CRS is in degrees and the extent is only {longer:.3g}° across. "
            f"For {size:g} m, give about {size / METRES_A_DEGREE:.2g} degrees, or choose a projected output CRS."
        )


def _widened(extent: Extent, size: float) -> Extent:
    """Data along one grid line would give a raster one pixel wide, with the data on its very edge."""
    longer = max(extent.width, extent.height)
    # The half pixel puts the data on the centres of pixels.
    margin = (math.ceil(longer / size / _LENGTHS_A_MARGIN) + 0.5) * size
    is_upright = extent.width < extent.height
    across = margin if is_upright else 0.0
    up = 0.0 if is_upright else margin
    return Extent(extent.west - across, extent.east + across, extent.south - up, extent.north + up)
