"""Contour lines of an array, traced by GDAL."""

from __future__ import annotations

import numpy as np
from osgeo import gdal, ogr

from ...core import Grid, Lines, Samples
from ...core.runtime.arrays import Floats


def traced(values: Floats, grid: Grid, levels: Floats) -> Lines:
    """Their vertices have the levels as values. They end where the array is NaN."""
    raster = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Float64)
    raster.SetGeoTransform((grid.west, grid.pixel_width, 0, grid.north, 0, -grid.pixel_height))
    raster.WriteRaster(0, 0, grid.columns, grid.rows, np.where(np.isnan(values), -1e30, values).tobytes())
    store = (gdal.GetDriverByName("Memory") or gdal.GetDriverByName("MEM")).Create("", 0, 0, 0, gdal.GDT_Unknown)
    layer = store.CreateLayer("contours", geom_type=ogr.wkbLineString25D)
    if len(levels):
        gdal.ContourGenerateEx(
            raster.GetRasterBand(1), layer, [f"FIXED_LEVELS={','.join(map(repr, levels.tolist()))}", "NODATA=-1e30"]
        )
    parts = [np.array(feature.GetGeometryRef().GetPoints()) for feature in layer]
    return Lines(
        Samples(*np.vstack([np.zeros((0, 3)), *parts]).T),
        np.repeat(np.arange(len(parts)), [len(part) for part in parts]),
    )
