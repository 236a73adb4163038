"""A raster input, read on any part of the output's grid or at any positions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateTransform, QgsCoordinateTransformContext, QgsRasterLayer

from ...core import Grid, InputError
from ...core.data.ellipsoid import longitudes_near
from ...core.data.resampling import read_between
from ...core.runtime.arrays import Floats
from ..framework.arguments import Arguments
from .crs import Crs, reproject, reproject_where_possible, wkt_of

_BLOCK = 1024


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
        return cls.of_layer(arguments.get("RasterLayer", name), name, crs) if arguments.has(name) else None

    @classmethod
    def of_layer(cls, layer: QgsRasterLayer | None, name: str, crs: Crs) -> RasterInput:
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
            raise self._unreadable()
        band = dataset.GetRasterBand(1)
        stored = np.frombuffer(warped.ReadRaster(), np.float64).reshape(grid.shape)
        return stored * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)

    def at(self, x: Floats, y: Floats, is_class: bool) -> Floats:
        """At positions in the output's CRS. Only the blocks of the raster that hold some are read."""
        try:
            dataset = gdal.Open(self.path)
        except RuntimeError:
            dataset = None
        if dataset is None:
            raise self._unreadable()
        (row, column) = self._pixel_places(dataset, x, y)
        values = np.full(len(x), np.nan)
        band = dataset.GetRasterBand(1)
        rows = dataset.RasterYSize
        columns = dataset.RasterXSize
        on = np.flatnonzero((row > -1) & (row < rows) & (column > -1) & (column < columns))
        block = row[on] // _BLOCK * (columns + 1) + column[on] // _BLOCK
        for own in (on[block == each] for each in np.unique(block)):
            top = max(int(row[own].min()), 0)
            left = max(int(column[own].min()), 0)
            height = min(int(row[own].max()) + 2, rows) - top
            width = min(int(column[own].max()) + 2, columns) - left
            stored = [
                each.ReadRaster(left, top, width, height, buf_type=gdal.GDT_Float64)
                for each in (band, band.GetMaskBand())
            ]
            if None in stored:
                raise self._unreadable()
            window, mask = (np.frombuffer(each).reshape(height, width) for each in stored)
            values[own] = read_between(np.where(mask > 0, window, np.nan), row[own] - top, column[own] - left, is_class)
        return values * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)

    def _pixel_places(self, dataset: gdal.Dataset, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Fractional rows and columns, whole at pixel centres."""
        own = Crs.fromWkt(self.own_crs)
        placing = dataset.GetGeoTransform()
        if self.own_crs != self.target_crs:
            transform = QgsCoordinateTransform(Crs.fromWkt(self.target_crs), own, QgsCoordinateTransformContext())
            try:
                x, y = reproject(transform, x, y, self.name)
            except InputError:
                x, y = reproject_where_possible(transform, x, y)
        if own.isGeographic():
            x = longitudes_near(x, placing[0] + placing[1] * dataset.RasterXSize / 2)
        column, row = np.linalg.solve([placing[1:3], placing[4:]], [x - placing[0], y - placing[3]]) - 0.5
        return row, column

    def _unreadable(self) -> InputError:
        return InputError(f"{self.name} cannot be read: {gdal.GetLastErrorMsg()}. Check the file and its CRS.")
