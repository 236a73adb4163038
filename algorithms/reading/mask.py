"""How a mask bears on the extent of a map."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsWkbTypes

from ...core import Extent, Grid, Polygons, Progress
from ..framework.source import Source
from .crs import Reprojection
from .polygons import read_polygons

# The mask's area on the map is counted on so many cells each way.
_CELLS_A_SIDE = 1000
# Less than this share of a mask is not missed, and is within the error of that count.
_LEAST_MISSED = 0.01


def read_mask(source: Source, reprojection: Reprojection, data: Extent, progress: Progress) -> Polygons | None:
    """The mask in the output's CRS, or None if it has no area. Any fault in it is reported when it is applied."""
    kinds = QgsWkbTypes.GeometryType
    if QgsWkbTypes.geometryType(source.features.wkbType()) not in (kinds.PolygonGeometry, kinds.UnknownGeometry):
        return None
    centre_x, _ = data.centre
    mask, _ = read_polygons(source, reprojection, centre_x, progress.without_bar().muted())
    return mask if mask is not None and mask.area() > 0 else None


def extent_to_fill(mask: Polygons, data: Extent, progress: Progress) -> Extent | None:
    """The extent that holds the data and the mask, or None if the data's own does.

    Polygons that are farther from the data than the data's own size are other sites, and do not count. A mask that
    nowhere meets the data is likely to be the wrong layer, and is not filled.
    """
    size = max(data.width, data.height)
    boxes = [polygon.rings.vertices.extent for _, polygon in mask.each()]
    if min(box.distance_to(data) for box in boxes) > 0:
        return None
    west, east, south, north = np.array([data, *(box for box in boxes if box.distance_to(data) <= size)]).T
    extent = Extent.of(np.append(west, east), np.append(south, north))
    if extent == data:
        return None

    if not data.grown(size).contains(np.array(extent[:2]), np.array(extent[2:])).all():
        progress.warn(
            f"MASK reaches far beyond the data ({data}), so much of the map is extrapolated. "
            "To keep near them, give MAX_DISTANCE or EXTENT."
        )
    return extent


def warn_of_mask_left_out(mask: Polygons, grid: Grid, progress: Progress) -> None:
    """Warn if a good part of the mask lies off the grid, and give the extent that would hold it."""
    whole = mask.rings.vertices.extent
    box = grid.extent
    west = max(whole.west, box.west)
    north = min(whole.north, box.north)
    width = min(whole.east, box.east) - west
    height = north - max(whole.south, box.south)
    # A mask that is wholly off the grid is refused when it is applied.
    if width <= 0 or height <= 0 or (width >= whole.width and height >= whole.height):
        return

    cells = Grid(west, north, width / _CELLS_A_SIDE, height / _CELLS_A_SIDE, _CELLS_A_SIDE, _CELLS_A_SIDE)
    missed = 1 - mask.covers(cells).mean() * width * height / mask.area()
    if missed >= _LEAST_MISSED:
        extent = ",".join(f"{side:.10g}" for side in whole)
        progress.warn(
            f"{missed:.0%} of MASK lies beyond the data, and is left out of the map. To fill it, give EXTENT={extent}."
        )
