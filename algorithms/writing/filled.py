"""A copy of a raster in which only the voids have changed, and the errors of those."""

from __future__ import annotations

import numpy as np
from osgeo import gdal

from ...core import InputError, Progress
from ...core.filling import Patch
from ...core.runtime.arrays import Floats
from ..framework.arguments import Arguments
from ..reading.crs import wkt_of
from ..reading.voids import BandWithVoids, RasterWithVoids
from .provenance import provenance
from .raster import RasterOutput, clear_of
from .staging import Staging

# What GDAL's mask holds where a pixel has a value.
_OPAQUE = 255


class _LikeTheInput(RasterOutput):
    """A raster on the very grid of another, even if that is rotated."""

    def _start_like(self, raster: RasterWithVoids, band_count: int, **more_options: str) -> None:
        self.require_bands(band_count)
        self._start(raster.grid.shape, band_count, **more_options)
        transform = raster.dataset.GetGeoTransform(can_return_null=True)
        if transform:
            self._dataset.SetGeoTransform(transform)
        self._dataset.SetProjection(wkt_of(raster.crs))


class FilledRaster(_LikeTheInput):
    """OUTPUT. It has the type, the bands and the metadata of `raster`."""

    def __init__(self, arguments: Arguments, staging: Staging, raster: RasterWithVoids) -> None:
        self._raster = raster
        self._first = raster.dataset.GetRasterBand(1)
        super().__init__(arguments, "OUTPUT", staging, gdal.GetDataTypeName(self._first.DataType))
        self._is_one_map = len(raster.bands) == 1

    def begin(self, progress: Progress) -> None:
        """Start the file."""
        source = self._raster.dataset
        more_options = {} if self._raster.dtype == self._type else {"PIXELTYPE": "SIGNEDBYTE"}
        with self._reporting(progress):
            self._start_like(self._raster, source.RasterCount, **more_options)
            self._dataset.SetMetadata(source.GetMetadata() | provenance(self._arguments, self.name, None))
            for number in range(1, source.RasterCount + 1):
                _describe(self._dataset.GetRasterBand(number), source.GetRasterBand(number))
            if self._first.GetMaskFlags() == gdal.GMF_PER_DATASET:
                gdal.SetThreadLocalConfigOption("GDAL_TIFF_INTERNAL_MASK", "YES")
                self._dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
                gdal.SetThreadLocalConfigOption("GDAL_TIFF_INTERNAL_MASK", None)

    def write_strip(self, band: BandWithVoids, rows: slice, patch: Patch, progress: Progress) -> None:
        """Copy these rows of the band, with the patch in them."""
        columns = slice(0, band.shape[1])
        stored = band.stored(rows, columns).copy()
        stored.flat[patch.pixels] = _storable(patch.values, stored.dtype, band.band.GetNoDataValue())
        self._store(rows.start, stored, self._dataset.GetRasterBand(band.band.GetBand()), progress)
        if band.band.GetBand() == 1:
            self._write_opacity(band, rows, patch, progress)
        self._raster.dataset.FlushCache()

    def _write_opacity(self, band: BandWithVoids, rows: slice, patch: Patch, progress: Progress) -> None:
        """Copy any mask and any band of transparency, with the patch made opaque."""
        columns = slice(0, band.shape[1])
        if self._first.GetMaskFlags() == gdal.GMF_PER_DATASET:
            opacity = band.opacity(rows, columns).copy()
            opacity.flat[patch.pixels] = _OPAQUE
            self._store(rows.start, opacity, self._dataset.GetRasterBand(1).GetMaskBand(), progress)
        for number in range(2, self._raster.dataset.RasterCount + 1):
            alpha = self._raster.dataset.GetRasterBand(number)
            if alpha.GetColorInterpretation() == gdal.GCI_AlphaBand:
                opacity = BandWithVoids(self._raster, alpha).stored(rows, columns).copy()
                opacity.flat[patch.pixels] = np.iinfo(np.uint16).max if opacity.dtype == np.uint16 else _OPAQUE
                self._store(rows.start, opacity, self._dataset.GetRasterBand(number), progress)


class FillingErrors(_LikeTheInput):
    """UNCERTAINTY, in the values' true unit. It is 0 where they were known."""

    def __init__(self, arguments: Arguments, staging: Staging, raster: RasterWithVoids) -> None:
        self._raster = raster
        self._numbers = [each.band.GetBand() for each in raster.bands]
        super().__init__(arguments, "UNCERTAINTY", staging, "Float32")

    def begin(self, progress: Progress) -> None:
        """Start the file."""
        with self._reporting(progress):
            self._start_like(self._raster, len(self._numbers))
            self._dataset.SetMetadata(provenance(self._arguments, self.name, None))
            for number, source in enumerate(self._raster.bands, 1):
                self._dataset.GetRasterBand(number).SetNoDataValue(self._nodata)
                self._dataset.GetRasterBand(number).SetDescription(source.band.GetDescription())

    def write_strip(self, band: BandWithVoids, rows: slice, patch: Patch, progress: Progress) -> None:
        """Write these rows of the band's errors."""
        columns = slice(0, band.shape[1])
        errors = np.where(band.lacks_value(band.stored(rows, columns), rows, columns), np.nan, 0)
        errors.flat[patch.pixels] = abs(band.scale) * patch.errors
        self.write(rows.start, errors, progress, self._numbers.index(band.band.GetBand()) + 1)


def _describe(band: gdal.Band, like: gdal.Band) -> None:
    """Give the band all that is said of another, but for its statistics, which no longer hold."""
    band.SetDescription(like.GetDescription())
    band.SetMetadata({key: text for key, text in like.GetMetadata().items() if not key.startswith("STATISTICS_")})
    band.SetUnitType(like.GetUnitType())
    if like.GetColorInterpretation() not in (gdal.GCI_Undefined, band.GetColorInterpretation()):
        band.SetColorInterpretation(like.GetColorInterpretation())
    if like.GetScale() not in (None, 1) or like.GetOffset():
        band.SetScale(like.GetScale() or 1)
        band.SetOffset(like.GetOffset() or 0)
    if like.GetNoDataValue() is not None:
        if like.GetBand() > 1 and str(band.GetNoDataValue()) != str(like.GetNoDataValue()):
            raise InputError("INPUT's bands differ in their no-data value, and a GeoTIFF has one. Fill each by itself.")
        band.SetNoDataValue(like.GetNoDataValue())


def _storable(values: Floats, dtype: np.dtype, nodata: float | None) -> np.ndarray:
    """The nearest numbers of this type that do not stand for 'no data'."""
    if dtype.kind == "f":
        stored = values.clip(np.finfo(dtype).min, np.finfo(dtype).max).astype(dtype)
        return stored if nodata is None else np.where(stored == nodata, clear_of(nodata), stored)
    limits = np.iinfo(dtype)
    stored = np.rint(values).clip(limits.min, limits.max)
    if nodata is not None:
        goes_up = (nodata == limits.min) | ((values >= nodata) & (nodata < limits.max))
        stored = np.where(stored == nodata, np.where(goes_up, nodata + 1, nodata - 1), stored)
    return stored.astype(dtype)
