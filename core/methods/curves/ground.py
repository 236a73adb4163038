"""The rectangle that the mesh must cover, in coordinates that have the same scale east and north."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data.ellipsoid import METRES_A_DEGREE, ground_aspect
from ...data.grid import Extent, Grid
from ...data.polygons import Polygons
from ...data.samples import Samples
from ...data.survey import Survey
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from .mesh import Mesh

# Data further than so many spacings from the box round a mask hardly act within it.
_SPACINGS_ROUND_MASK = 3
# Cropping to a mask must leave so many data, and is not worth it if it leaves more than this share of the area.
_FEWEST_NEAR_MASK = 10
_MOST_AREA_LEFT = 0.8


@dataclass(frozen=True)
class Ground:
    """The map's `extent`, with its north-west corner as the origin, and with x multiplied by `aspect`."""

    extent: Extent
    aspect: float
    is_in_degrees: bool

    @classmethod
    def under(cls, survey: Survey, grid: Grid, mask: Polygons | None, progress: Progress) -> tuple[Survey, Ground]:
        """The data that matter, and the ground under them and the grid. With a `mask`, only what is near it."""
        extent = _union(survey.extent, grid)
        if mask is not None:
            survey, extent = _near_mask(survey, extent, mask)
        ellipsoid = survey.points.ellipsoid
        return survey, cls(extent, ground_aspect(ellipsoid, extent, progress), ellipsoid is not None)

    @property
    def box(self) -> Extent:
        """The extent, in the ground's coordinates."""
        return Extent(0, self.aspect * self.extent.width, -self.extent.height, 0)

    def placed(self, survey: Survey) -> Survey:
        """The survey, in the ground's coordinates."""

        def moved(samples: Samples) -> Samples:
            x = self.aspect * (samples.x - self.extent.west)
            return samples.replace(x=x, y=samples.y - self.extent.north, ellipsoid=None)

        return survey.mapped(moved)

    def on_map(self, mesh: Mesh, box: Extent) -> Mesh:
        """A mesh that covers `box` on the ground, in the map's coordinates."""
        west = self.extent.west + box.west / self.aspect
        return replace(mesh, west=west, north=self.extent.north + box.north, width=mesh.height / self.aspect)

    def require_not_metres(self, element_size: float | None) -> None:
        """Refuse, for a map in degrees, a size that is over a degree and over twice the map."""
        if not self.is_in_degrees or element_size is None:
            return
        if element_size > max(2 * self.extent.width, 2 * self.extent.height, 1):
            raise InputError(
                f"The element size is {element_size:g}, but the CRS is in degrees. "
                f"For that many metres, give about {element_size / METRES_A_DEGREE:.2g}."
            )


def _union(data: Extent, grid: Grid) -> Extent:
    """To the east and south the pixels' centres are enough, so that a grid's rounding adds no elements."""
    east = max(data.east, float(grid.x[-1]))
    south = min(data.south, float(grid.y[-1]))
    return Extent(min(data.west, grid.west), east, south, max(data.north, grid.north))


def _near_mask(survey: Survey, extent: Extent, mask: Polygons) -> tuple[Survey, Extent]:
    """The data and the part of `extent` that are near the box round the mask, or all of both if that gains little."""
    wide = mask.rings.vertices.extent.grown(_SPACINGS_ROUND_MASK * survey.spacing())
    west, east = np.clip([wide.west, wide.east], extent.west, extent.east)
    south, north = np.clip([wide.south, wide.north], extent.south, extent.north)
    box = Extent(west, east, south, north)

    near = survey.within(box)
    has_enough = len(near.points) + len(near.lines.part) >= _FEWEST_NEAR_MASK
    if has_enough and box.width * box.height < _MOST_AREA_LEFT * extent.width * extent.height:
        return near, box
    return survey, extent
