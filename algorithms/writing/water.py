"""What is measured on a lake's bed: depth contours, area and volume."""

from __future__ import annotations

from typing import cast

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage

from ...core import Grid, InputError, Lines, Progress, Samples
from ...core.arrays import Floats
from ...core.data.steps import round_sizes, spelled
from ...core.lake import Bed, grid_over
from ...core.result import Result
from ...core.storage import Storage, ground_areas
from ..framework.tool import Results
from ..reading.crs import projection_of
from ..reading.inputs import Inputs
from .layer import LayerOutput

_MOST_LEVELS = 2000


def write_water(
    result: Result,
    inputs: Inputs,
    level: float,
    interval: float | None,
    layers: dict[str, LayerOutput],
    progress: Progress,
) -> Results:
    """For all the water within the shore, whatever the raster's extent."""
    assert inputs.shore is not None
    bed, grid = cast(Bed, result.method), grid_over(inputs.shore, result.grid)
    depths, is_wet = bed.down * (result.surface.on(grid) - bed.zero), inputs.shore.covers(grid)
    areas = ground_areas(grid, result.survey.points.ellipsoid, projection_of(inputs.reprojection))
    # Pixels along the shore are only partly wet, so they are scaled to the polygons' own area.
    areas *= inputs.shore.area() / (is_wet.sum() * grid.pixel_width * grid.pixel_height)
    storage = Storage(depths[~np.isnan(depths)], areas[~np.isnan(depths)])
    (area, volume), deepest = storage.below(0), float(storage.depths.max())
    progress.info(f"The water covers {spelled(area)} and holds {spelled(volume)}. It is up to {deepest:.3g} deep.")
    interval = interval or round_sizes(deepest / 6 or 1)[0]
    if deepest > _MOST_LEVELS * interval:
        raise InputError(f"An INTERVAL of {interval:g} gives over {_MOST_LEVELS:,} levels. Give a larger one.")
    steps = (interval * np.arange(int(deepest / interval) + 1)).round(12)
    table = np.append(steps, [deepest] * bool(deepest > steps[-1]))
    left = np.array([storage.below(depth) for depth in table])
    results = layers["STORAGE"].write_table(
        {"level": level - table, "depth": table, "area": left[:, 0], "volume": left[:, 1]}, progress
    )
    if layers["CONTOURS"].is_wanted:
        lines = _traced(depths, bed.fix_shore, grid, steps[1:])
        depth = lines.vertices.value[lines.starts()]
        lines = Lines(lines.vertices.replace(value=level - lines.vertices.value), lines.part)
        results |= layers["CONTOURS"].write_lines(lines, {"depth": depth, "level": level - depth}, inputs.crs, progress)
    return results | {"AREA": area, "VOLUME": volume, "MEAN_DEPTH": volume / area, "MAX_DEPTH": deepest}


def _traced(depths: Floats, close_at_shore: bool, grid: Grid, levels: Floats) -> Lines:
    """The contours at these depths. Where the bed meets the water at the shore, they are closed."""
    is_beside = ndimage.binary_dilation(~np.isnan(depths), np.ones((3, 3))) & close_at_shore
    raster = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Float64)
    raster.SetGeoTransform((grid.west, grid.pixel_width, 0, grid.north, 0, -grid.pixel_height))
    raster.WriteRaster(0, 0, grid.columns, grid.rows, np.where(np.isnan(depths), is_beside - 1.0, depths).tobytes())
    store = (gdal.GetDriverByName("Memory") or gdal.GetDriverByName("MEM")).Create("", 0, 0, 0, gdal.GDT_Unknown)
    layer = store.CreateLayer("contours", geom_type=ogr.wkbLineString25D)
    if len(levels):
        gdal.ContourGenerateEx(
            raster.GetRasterBand(1), layer, [f"FIXED_LEVELS={','.join(map(repr, levels.tolist()))}", "NODATA=-1"]
        )
    parts = [np.array(feature.GetGeometryRef().GetPoints()) for feature in layer]
    return Lines(
        Samples(*np.vstack([np.zeros((0, 3)), *parts]).T),
        np.repeat(np.arange(len(parts)), [len(part) for part in parts]),
    )
