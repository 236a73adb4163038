"""Contour lines of an array, traced by GDAL."""

from __future__ import annotations

import numpy as np
from osgeo import gdal, ogr

from ...core import Grid, Lines, Samples
from ...core.runtime.arrays import Floats

# This stands for NaN in the raster that GDAL traces.
_NODATA = -1e30


def traced(values: Floats, grid: Grid, levels: Floats) -> Lines:
    """The contours at these `levels` of an array on the `grid`, of shape (rows, columns).

    Their vertices have the levels as values. They end where the array is NaN.
    """
    raster = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Float64)
    raster.SetGeoTransform((grid.west, grid.pixel_width, 0, grid.north, 0, -grid.pixel_height))
    filled = np.where(np.isnan(values), _NODATA, values)
    raster.WriteRaster(0, 0, grid.columns, grid.rows, filled.tobytes())

    # Newer versions of GDAL keep layers in memory with the same driver as rasters.
    driver = gdal.GetDriverByName("Memory") or gdal.GetDriverByName("MEM")
    store = driver.Create("", 0, 0, 0, gdal.GDT_Unknown)
    layer = store.CreateLayer("contours", geom_type=ogr.wkbLineString25D)
    if len(levels):
        listed = ",".join(map(repr, levels.tolist()))
        gdal.ContourGenerateEx(raster.GetRasterBand(1), layer, [f"FIXED_LEVELS={listed}", f"NODATA={_NODATA}"])

    parts = [np.array(feature.GetGeometryRef().GetPoints()) for feature in layer]
    x, y, level = np.vstack([np.zeros((0, 3)), *parts]).T
    part_of_vertex = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return Lines(Samples(x, y, level), part_of_vertex)
