"""A raster input, resampled onto any part of the output's grid."""

from __future__ import annotations

import numpy as np
from osgeo import gdal

from ...core import Grid, InputError
from ...core.arrays import Floats
from ..framework.arguments import Arguments
from .crs import Crs, wkt_of


class RasterInput:
    """The first band, bilinear between its pixels' centres, and NaN where it has no value."""

    def __init__(self, arguments: Arguments, name: str, crs: Crs) -> None:
        layer, self._name = arguments.get("RasterLayer", name), name
        if layer is None or layer.providerType() != "gdal":
            raise InputError(f"{name} is not a raster file. Check its path, or save the layer as a GeoTIFF first.")
        self._dataset = gdal.Translate("", layer.source(), format="VRT", bandList=[1])
        # Where either has no CRS, coordinates are taken as they are.
        self._systems = {"srcSRS": wkt_of(layer.crs()) or wkt_of(crs), "dstSRS": wkt_of(crs) or wkt_of(layer.crs())}

    def on(self, grid: Grid) -> Floats:
        west, east, south, north = grid.extent
        try:
            warped = gdal.Warp(
                "",
                self._dataset,
                format="MEM",
                outputBounds=(west, south, east, north),
                width=grid.columns,
                height=grid.rows,
                outputType=gdal.GDT_Float64,
                resampleAlg="bilinear",
                dstNodata=np.nan,
                errorThreshold=0,
                # Otherwise GDAL averages over a footprint that it estimates afresh for each strip.
                warpOptions=["XSCALE=1", "YSCALE=1"],
                **{key: system for key, system in self._systems.items() if system},
            )
        except RuntimeError:
            warped = None
        if warped is None:
            raise InputError(f"{self._name} cannot be read: {gdal.GetLastErrorMsg()}. Check the file and its CRS.")
        band = self._dataset.GetRasterBand(1)
        stored = np.frombuffer(warped.ReadRaster(), np.float64).reshape(grid.shape)
        return stored * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)
