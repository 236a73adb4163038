"""A raster input, read on any part of the output's grid or at any positions."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateTransform, QgsCoordinateTransformContext, QgsRasterLayer

from ...core import Grid, InputError
from ...core.data.ellipsoid import longitudes_near
from ...core.data.raster_codes import codes_warning, undeclared_codes
from ...core.data.resampling import Reading, read_beside, read_between, read_smoothly
from ...core.runtime.arrays import Floats
from ...core.runtime.progress import QUIET, Progress
from ..framework.arguments import Arguments
from .crs import Crs, name_of, reproject, reproject_where_possible, wkt_of

# In pixels. Positions are read by square blocks of this side, so that a large raster is never in memory whole.
_BLOCK = 1024
# Codes for 'no data' are sought in up to so many blocks along each side, which takes a few seconds at most.
_MOST_BLOCKS_A_SIDE = 12
# So many of those pixels show well enough which values are ordinary.
_PIXELS_JUDGED = 1_000_000


@dataclass(frozen=True)
class RasterInput:
    """A raster file's first band, bilinear between its pixels' centres, and NaN where it has no value.

    `name` is its parameter's, for messages. `own_crs` and `target_crs` are the well-known text of its CRS and of the
    output's. `codes` are the stored numbers that stand for 'no data', although the file does not say so.
    """

    name: str
    path: str
    own_crs: str
    target_crs: str
    codes: tuple[float, ...] = ()

    @classmethod
    def of(cls, arguments: Arguments, name: str, crs: Crs, progress: Progress = QUIET) -> RasterInput | None:
        """The raster in the parameter `name`, for an output in `crs`. None if the parameter was left empty."""
        if not arguments.has(name):
            return None
        return cls.of_layer(arguments.get("RasterLayer", name), name, crs, progress)

    @classmethod
    def of_layer(cls, layer: QgsRasterLayer | None, name: str, crs: Crs, progress: Progress = QUIET) -> RasterInput:
        """The raster of a layer from the parameter `name`, for an output in `crs`. GDAL must be able to read it.

        It warns of any codes for 'no data' that the file does not declare.
        """
        if layer is None or layer.providerType() != "gdal":
            raise InputError(f"{name} is not a raster file. Check its path, or save the layer as a GeoTIFF first.")

        # Where either has no CRS, coordinates are taken as they are.
        own = wkt_of(layer.crs())
        target = wkt_of(crs)
        raster = cls(name, layer.source(), own_crs=own or target, target_crs=target or own)
        if target and not own:
            progress.warn(f"'{layer.name()}' in {name} has no CRS, so it is taken to be in {name_of(crs)}.")

        codes = undeclared_codes(raster._typical_and_extreme_pixels(progress))
        if codes:
            progress.warn(codes_warning(f"'{layer.name()}' in {name}", codes))
        return replace(raster, codes=codes)

    def on(self, grid: Grid) -> Floats:
        """The values at the centres of a grid's pixels, with shape (rows, columns)."""
        if self.codes:
            # GDAL would blend them with the values beside them.
            return self.at(*grid.centres(), is_class=False).reshape(grid.shape)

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
        return self._read(read_between, x, y, is_class)

    def numbers_at(self, x: Floats, y: Floats) -> Floats:
        """As `at`, for a raster of numbers that is to show in the map, and so must have no creases."""
        return self._read(read_smoothly, x, y, is_class=False)

    def beside(self, x: Floats, y: Floats, is_class: bool) -> Floats:
        """As `at`, but a position in a pixel with no value takes that of the pixels round it."""
        return self._read(read_beside, x, y, is_class)

    def opened(self) -> gdal.Dataset:
        """The file, as GDAL reads it."""
        try:
            dataset = gdal.Open(self.path)
        except RuntimeError:
            dataset = None
        if dataset is None:
            raise self._unreadable()
        return dataset

    def _typical_and_extreme_pixels(self, progress: Progress) -> Floats:
        """An even sample of the stored numbers, with the least and the greatest of each block that it is taken from."""
        dataset = self.opened()
        band = dataset.GetRasterBand(1)
        corners = list(itertools.product(_block_starts(band.YSize), _block_starts(band.XSize)))
        stride = math.ceil(min(len(corners) * _BLOCK**2, band.XSize * band.YSize) / _PIXELS_JUDGED)

        kept = [np.zeros(0)]
        for top, left in corners:
            progress.check()
            block = self._window(band, top, left, top + _BLOCK, left + _BLOCK)
            pixels = block[np.isfinite(block)]
            if len(pixels):
                # A copy, so that the block can be freed.
                kept.append(np.append(pixels[::stride], [pixels.min(), pixels.max()]))
        return np.concatenate(kept)

    def _read(self, reading: Reading, x: Floats, y: Floats, is_class: bool) -> Floats:
        dataset = self.opened()
        row, column = self._pixel_places(dataset, x, y)
        rows = dataset.RasterYSize
        columns = dataset.RasterXSize
        on_raster = np.flatnonzero((row > -1) & (row < rows) & (column > -1) & (column < columns))
        block = row[on_raster] // _BLOCK * (columns + 1) + column[on_raster] // _BLOCK

        band = dataset.GetRasterBand(1)
        values = np.full(len(x), np.nan)
        for number in np.unique(block):
            in_block = on_raster[block == number]
            values[in_block] = self._stored_at(reading, band, row[in_block], column[in_block], is_class)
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

    def _stored_at(self, reading: Reading, band: gdal.Band, row: Floats, column: Floats, is_class: bool) -> Floats:
        """The band's stored numbers at fractional rows and columns, from one window round them all."""
        # The window takes in the pixels round the one that holds each position.
        top = max(math.floor(row.min()) - 1, 0)
        left = max(math.floor(column.min()) - 1, 0)
        bottom = math.floor(row.max()) + 3
        right = math.floor(column.max()) + 3
        return reading(self._window(band, top, left, bottom, right), row - top, column - left, is_class)

    def _window(self, band: gdal.Band, top: int, left: int, bottom: int, right: int) -> Floats:
        """The stored numbers up to the row `bottom` and the column `right`, or the band's ends. NaN for no value."""
        height = min(bottom, band.YSize) - top
        width = min(right, band.XSize) - left
        stored = band.ReadRaster(left, top, width, height, buf_type=gdal.GDT_Float64)
        mask = band.GetMaskBand().ReadRaster(left, top, width, height, buf_type=gdal.GDT_Float64)
        if stored is None or mask is None:
            raise self._unreadable()

        numbers = np.frombuffer(stored)
        has_value = (np.frombuffer(mask) > 0) & ~np.isin(numbers, self.codes)
        return np.where(has_value, numbers, np.nan).reshape(height, width)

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


def _block_starts(size: int) -> range:
    """The first rows, or columns, of the blocks in which codes are sought. They are all, unless there are very many."""
    return range(0, size, _BLOCK * math.ceil(size / (_BLOCK * _MOST_BLOCKS_A_SIDE)))


def _in_true_units(stored: Floats, band: gdal.Band) -> Floats:
    """Stored numbers with the band's scale and offset applied."""
    scale = band.GetScale() or 1.0
    offset = band.GetOffset() or 0.0
    return stored * scale + offset
