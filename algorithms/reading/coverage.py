"""Which pixels get a value: those inside the mask and the hull, and near enough to the data."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ...core import Ellipsoid, Extent, Grid, InputError, Lines, Progress, Samples, Survey
from ...core.data.hull import Hull
from ...core.data.polygons import Polygons
from ...core.data.proximity import Proximity
from ...core.runtime.arrays import Flags, Floats
from ..framework.arguments import Arguments
from ..framework.source import Source
from ..framework.tool import Sources
from .inputs import Inputs
from .stencil import Stencil

# The search for a pixel that is left goes by strips of about so many cells, and stops at the first that has one.
_STRIP_CELLS = 4_000_000
# The strips are smaller where the distance to the data must be found too.
_STRIP_CELLS_WITH_DISTANCE = 200_000
# Each band asks for the same windows, so the answers for this many are remembered.
_WINDOWS_KEPT = 64
# On longitude and latitude, a MAX_DISTANCE under a pixel's height divided by this is taken to be in degrees by mistake.
_PARTS_OF_A_PIXEL = 10
# In pixels. Data that lie at pixel centres would otherwise lose those along the hull to rounding.
_HAIR = 1e-3
# So many points take some tens of megabytes.
_POINTS_A_STRIP = 1_000_000


class Coverage:
    """Says which pixels get a value. `covers(grid)` gives a flag for each pixel, with shape (rows, columns).

    A pixel's centre must lie inside the `mask`, if there is one. `distance` is MAX_DISTANCE, in map units or, for
    longitude and latitude, in metres. It applies once `keep_near` has said what it is measured from, and so does
    `clips_to_hull`.
    """

    def __init__(
        self,
        mask: Source | None,
        distance: float | None,
        inputs: Inputs,
        progress: Progress,
        clips_to_hull: bool = False,
    ) -> None:
        grid = inputs.frame.grid
        ellipsoid = inputs.survey.points.ellipsoid
        self._mask = Stencil(mask, inputs.reprojection, ellipsoid is not None, progress) if mask else None
        self._distance = distance
        self._pixel = grid.pixel_height
        self._proximity: Proximity | None = None
        self._clips_to_hull = clips_to_hull
        self._hull: Polygons | None = None
        self.covers = lru_cache(_WINDOWS_KEPT)(self._covers)

        if distance is not None and ellipsoid is not None:
            _require_metres(distance, grid, ellipsoid)
        self._require_a_pixel(grid, progress)

    @classmethod
    def of(cls, arguments: Arguments, sources: Sources, inputs: Inputs, progress: Progress) -> Coverage:
        """The one that a run's MASK, MAX_DISTANCE and CLIP_TO_HULL describe."""
        distance = arguments.positive("MAX_DISTANCE")
        return cls(sources.get("MASK"), distance, inputs, progress, arguments.switch("CLIP_TO_HULL"))

    def keep_near(self, survey: Survey, grid: Grid | None, progress: Progress) -> None:
        """From now on, leave out the pixels that are too far from `survey`. Some pixel of any `grid` must be left."""
        if self._distance is None and not self._clips_to_hull:
            return

        if self._distance is not None:
            self._proximity = Proximity(survey, self._distance, self._pixel)
        if self._clips_to_hull:
            self._hull = _hull_of(survey, self._pixel)
        self.covers.cache_clear()
        if grid is not None:
            self._require_a_pixel(grid, progress)

    def _covers(self, grid: Grid) -> Flags:
        covered = np.ones(grid.shape, bool) if self._mask is None else self._mask.covers(grid)
        if self._hull is not None:
            covered &= self._hull.covers(grid)
        if self._proximity is not None and covered.any():
            covered &= self._proximity.covers(grid)
        return covered

    def _require_a_pixel(self, grid: Grid, progress: Progress) -> None:
        cells = _STRIP_CELLS if self._proximity is None else _STRIP_CELLS_WITH_DISTANCE
        height = max(1, cells // grid.columns)
        for _, _, strip in grid.windows(height, grid.columns):
            progress.check()
            if self._covers(strip).any():
                return

        causes = []
        if self._mask is not None:
            causes.append("the mask")
        if self._hull is not None:
            causes.append("CLIP_TO_HULL")
        if self._proximity is not None:
            causes.append("MAX_DISTANCE")
        pronoun = "them" if len(causes) > 1 else "it"
        raise InputError(
            f"No pixel is left by {' and '.join(causes)}, so the raster would be empty. "
            f"Check {pronoun} against the extent ({grid.extent})."
        )


def _hull_of(survey: Survey, pixel: float) -> Polygons:
    """The convex hull of all the data, any on disk included, grown by a hair so that it holds its own edge."""
    corners = Hull.of(np.column_stack([survey.measured.x, survey.measured.y])).corners
    if survey.stored and len(corners):
        corners = _with_stored(corners, survey)
    if not len(corners):
        raise InputError("The data lie along one line, so their hull holds no pixel. Turn off CLIP_TO_HULL.")
    outwards = corners - corners.mean(axis=0)
    corners = corners + _HAIR * pixel * outwards / np.linalg.norm(outwards, axis=1, keepdims=True)
    x, y = np.vstack([corners, corners[:1]]).T
    return Polygons(Lines(Samples(x, y, np.zeros(len(x))), np.zeros(len(x), np.int64)))


def _with_stored(corners: Floats, survey: Survey) -> Floats:
    """The corners of the hull of these and of the points on disk, which are read in strips."""
    assert survey.stored is not None
    box = survey.extent.grown(survey.spacing())
    edges = np.linspace(box.south, box.north, survey.stored.store.count // _POINTS_A_STRIP + 2)
    for south, north in zip(edges, edges[1:]):
        points = survey.stored.within(Extent(box.west, box.east, south, north))
        corners = Hull.of(np.vstack([corners, np.column_stack([points.x, points.y])])).corners
    return corners


def _require_metres(distance: float, grid: Grid, ellipsoid: Ellipsoid) -> None:
    """Refuse a distance so far below a pixel's size that it must have been given in degrees."""
    _, degree_of_latitude = ellipsoid.metres_per_degree(0)
    pixel = grid.pixel_height * float(degree_of_latitude)
    if distance < pixel / _PARTS_OF_A_PIXEL:
        raise InputError(
            f"MAX_DISTANCE is {distance:g}, which for longitude and latitude is in metres, and a pixel is "
            f"{pixel:,.0f} m high. Give the distance in metres."
        )
