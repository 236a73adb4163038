"""A raster input, resampled onto any part of the output's grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ...core import Grid, InputError
from ...core.arrays import Floats
from ..framework.arguments import Arguments
from .crs import Crs, wkt_of


@dataclass(frozen=True)
class RasterInput:
    """The first band, bilinear between its pixels' centres, and NaN where it has no value."""

    name: str  # of its parameter
    path: str
    own_crs: str
    target_crs: str

    @classmethod
    def of(cls, arguments: Arguments, name: str, crs: Crs) -> RasterInput | None:
        """None if the parameter was left empty."""
        if not arguments.has(name):
            return None
        layer = arguments.get("RasterLayer", name)
        if layer is None or layer.providerType() != "gdal":
            raise InputError(f"{name} is not a raster file. Check its path, or save the layer as a GeoTIFF first.")
        # Where either has no CRS, coordinates are taken as they are.
        return cls(name, layer.source(), wkt_of(layer.crs()) or wkt_of(crs), wkt_of(crs) or wkt_of(layer.crs()))

    def on(self, grid: Grid) -> Floats:
        west, east, south, north = grid.extent
        try:
            dataset = gdal.Translate("", self.path, format="VRT", bandList=[1])
            warped = dataset and gdal.Warp(
                "",
                dataset,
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
                srcSRS=self.own_crs or None,
                dstSRS=self.target_crs or None,
            )
        except RuntimeError:
            warped = None
        if warped is None:
            raise InputError(f"{self.name} cannot be read: {gdal.GetLastErrorMsg()}. Check the file and its CRS.")
        band = dataset.GetRasterBand(1)
        stored = np.frombuffer(warped.ReadRaster(), np.float64).reshape(grid.shape)
        return stored * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)
