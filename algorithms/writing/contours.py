"""Contour lines of an array, traced by GDAL."""

from __future__ import annotations

import math

import numpy as np
from osgeo import gdal, ogr

from ...core import Grid, InputError, Lines, Samples
from ...core.data.rounding import round_sizes
from ...core.runtime.arrays import Floats
from ..reading.stencil import vectors_in_memory

# This stands for NaN in the raster that GDAL traces.
_NODATA = -1e30
# By default the range has at least so many intervals.
_FEWEST_INTERVALS = 15
_MOST_LEVELS = 2000
# So that three steps of 0.1 give 0.3, and not 0.30000000000000004.
_DECIMALS = 12


def multiples_of(interval: float, least: float, most: float) -> Floats:
    """Those from `least` to `most`. Too many are a mistake in the interval's unit, and are refused."""
    if most - least > _MOST_LEVELS * interval:
        raise InputError(f"An INTERVAL of {interval:g} gives over {_MOST_LEVELS:,} levels. Give a larger one.")
    return (interval * np.arange(math.ceil(least / interval), math.floor(most / interval) + 1.0)).round(_DECIMALS)


def levels_within(values: Floats, interval: float | None) -> Floats:
    """The multiples of the interval, by default a round one, within the range of those values that are not NaN."""
    known = values[~np.isnan(values)]
    if not len(known):
        return known
    if interval is None:
        interval, _ = round_sizes(np.ptp(known) / _FEWEST_INTERVALS or 1)
    return multiples_of(interval, known.min(), known.max())


def traced(values: Floats, grid: Grid, levels: Floats) -> Lines:
    """The contours at these `levels` of an array on the `grid`, of shape (rows, columns).

    Their vertices have the levels as values. They end where the array is NaN.
    """
    raster = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Float64)
    raster.SetGeoTransform((grid.west, grid.pixel_width, 0, grid.north, 0, -grid.pixel_height))
    filled = np.where(np.isnan(values), _NODATA, values)
    raster.WriteRaster(0, 0, grid.columns, grid.rows, filled.tobytes())

    store = vectors_in_memory()
    layer = store.CreateLayer("contours", geom_type=ogr.wkbLineString25D)
    if len(levels):
        listed = ",".join(map(repr, levels.tolist()))
        gdal.ContourGenerateEx(raster.GetRasterBand(1), layer, [f"FIXED_LEVELS={listed}", f"NODATA={_NODATA}"])

    parts = [np.array(feature.GetGeometryRef().GetPoints()) for feature in layer]
    x, y, level = np.vstack([np.zeros((0, 3)), *parts]).T
    part_of_vertex = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return Lines(Samples(x, y, level), part_of_vertex)
