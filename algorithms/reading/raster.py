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

# In pixels. Positions are read by square blocks of this side, so that a large raster is never in memory whole.
_BLOCK = 1024


@dataclass(frozen=True)
class RasterInput:
    """A raster file's first band, bilinear between its pixels' centres, and NaN where it has no value.

    `name` is its parameter's, for messages. `own_crs` and `target_crs` are the well-known text of its CRS and of the
    output's.
    """

    name: str
    path: str
    own_crs: str
    target_crs: str

    @classmethod
    def of(cls, arguments: Arguments, name: str, crs: Crs) -> RasterInput | None:
        """The raster in the parameter `name`, for an output in `crs`. None if the parameter was left empty."""
        if not arguments.has(name):
            return None
        return cls.of_layer(arguments.get("RasterLayer", name), name, crs)

    @classmethod
    def of_layer(cls, layer: QgsRasterLayer | None, name: str, crs: Crs) -> RasterInput:
        """The raster of a layer from the parameter `name`, for an output in `crs`. GDAL must be able to read it."""
        if layer is None or layer.providerType() != "gdal":
            raise InputError(f"{name} is not a raster file. Check its path, or save the layer as a GeoTIFF first.")

        # Where either has no CRS, coordinates are taken as they are.
        own = wkt_of(layer.crs())
        target = wkt_of(crs)
        return cls(name, layer.source(), own_crs=own or target, target_crs=target or own)

    def on(self, grid: Grid) -> Floats:
        """The values at the centres of a grid's pixels, with shape (rows, columns)."""
        try:
            dataset = gdal.Translate("", self.path, format="VRT", bandList=[1])
            warped = self._warped(dataset, grid) if dataset else None
        except RuntimeError:
            warped = None
        if warped is None:
            raise self._unreadable()

        stored = np.frombuffer(warped.ReadRaster(), np.float64).reshape(grid.shape)
        return _in_true_units(stored, dataset.GetRasterBand(1))

    def at(self, x: Floats, y: Floats, is_class: bool) -> Floats:
        """The values at positions in the output's CRS, with shape (n,).

        With `is_class` each is that of its own pixel. Only the blocks of the raster that hold a position are read.
        """
        try:
            dataset = gdal.Open(self.path)
        except RuntimeError:
            dataset = None
        if dataset is None:
            raise self._unreadable()

        row, column = self._pixel_places(dataset, x, y)
        rows = dataset.RasterYSize
        columns = dataset.RasterXSize
        on_raster = np.flatnonzero((row > -1) & (row < rows) & (column > -1) & (column < columns))
        block = row[on_raster] // _BLOCK * (columns + 1) + column[on_raster] // _BLOCK

        band = dataset.GetRasterBand(1)
        values = np.full(len(x), np.nan)
        for number in np.unique(block):
            in_block = on_raster[block == number]
            values[in_block] = self._stored_at(band, row[in_block], column[in_block], is_class)
        return _in_true_units(values, band)

    def _warped(self, dataset: gdal.Dataset, grid: Grid) -> gdal.Dataset | None:
        west, east, south, north = grid.extent
        return gdal.Warp(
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

    def _stored_at(self, band: gdal.Band, row: Floats, column: Floats, is_class: bool) -> Floats:
        """The band's stored numbers at fractional rows and columns, from one window round them all."""
        # The window takes in the pixel after the last position, which interpolation needs.
        top = max(int(row.min()), 0)
        left = max(int(column.min()), 0)
        height = min(int(row.max()) + 2, band.YSize) - top
        width = min(int(column.max()) + 2, band.XSize) - left

        stored = band.ReadRaster(left, top, width, height, buf_type=gdal.GDT_Float64)
        mask = band.GetMaskBand().ReadRaster(left, top, width, height, buf_type=gdal.GDT_Float64)
        if stored is None or mask is None:
            raise self._unreadable()

        has_value = np.frombuffer(mask) > 0
        window = np.where(has_value, np.frombuffer(stored), np.nan).reshape(height, width)
        return read_between(window, row - top, column - left, is_class)

    def _pixel_places(self, dataset: gdal.Dataset, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The fractional rows and columns of positions in the output's CRS. They are whole at pixel centres."""
        own = Crs.fromWkt(self.own_crs)
        if self.own_crs != self.target_crs:
            transform = QgsCoordinateTransform(Crs.fromWkt(self.target_crs), own, QgsCoordinateTransformContext())
            try:
                x, y = reproject(transform, x, y, self.name)
            except InputError:
                x, y = reproject_where_possible(transform, x, y)

        corner_x, x_per_column, x_per_row, corner_y, y_per_column, y_per_row = dataset.GetGeoTransform()
        if own.isGeographic():
            x = longitudes_near(x, corner_x + x_per_column * dataset.RasterXSize / 2)

        steps = [[x_per_column, x_per_row], [y_per_column, y_per_row]]
        column, row = np.linalg.solve(steps, [x - corner_x, y - corner_y]) - 0.5
        return row, column

    def _unreadable(self) -> InputError:
        return InputError(f"{self.name} cannot be read: {gdal.GetLastErrorMsg()}. Check the file and its CRS.")


def _in_true_units(stored: Floats, band: gdal.Band) -> Floats:
    """Stored numbers with the band's scale and offset applied."""
    scale = band.GetScale() or 1.0
    offset = band.GetOffset() or 0.0
    return stored * scale + offset
