"""The raster whose voids are to be filled, with the polygons and the background that say where and how."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ...core import Ellipsoid, Grid, InputError, Progress
from ...core.runtime.arrays import Flags, Floats
from ..framework.arguments import Arguments
from ..framework.tool import Sources
from .crs import Crs, Reprojection, ellipsoid_of
from .raster import RasterInput
from .stencil import Stencil

# A window of at least so many pixels is dropped from GDAL's cache, which would otherwise grow to hold the raster.
_LARGE_WINDOW = 500_000
# In degrees. Beyond this latitude pixels are too narrow for their shape to mean anything.
_NEAR_THE_POLE = 89


@dataclass(frozen=True)
class RasterWithVoids:
    """An open `dataset`, whose pixels have the type `dtype`. `codes` stand for 'no data', although it does not say so.

    Its `grid` is right only if it is north-up, which it must be to have a `mask`, an `eraser` or a `background`.
    """

    dataset: gdal.Dataset
    dtype: np.dtype
    codes: tuple[float, ...]
    crs: Crs
    ellipsoid: Ellipsoid | None
    grid: Grid
    mask: Stencil | None
    eraser: Stencil | None
    background: RasterInput | None

    @classmethod
    def of(cls, arguments: Arguments, sources: Sources, progress: Progress) -> RasterWithVoids:
        """That of a run's INPUT, MASK, ERASE and BACKGROUND."""
        layer = arguments.get("RasterLayer", "INPUT")
        crs = layer.crs() if layer else Crs()
        raster = RasterInput.of_layer(layer, "INPUT", crs, progress)
        dataset = raster.opened()
        if not crs.isValid():
            progress.warn("INPUT has no CRS, so its coordinates are taken to be distances on the ground.")

        west, x_per_column, x_per_row, north, y_per_column, y_per_row = dataset.GetGeoTransform()
        is_north_up = x_per_column > 0 > y_per_row and not (x_per_row or y_per_column)
        if not is_north_up and any(map(arguments.has, ("MASK", "ERASE", "BACKGROUND"))):
            raise InputError(
                "INPUT is not north-up, so nothing can be laid over it. Run 'Warp (reproject)' on it first."
            )
        pixel = np.hypot([x_per_column, x_per_row], [y_per_column, y_per_row]).tolist()
        grid = Grid(west, north, pixel[0], pixel[1], dataset.RasterXSize, dataset.RasterYSize)

        ellipsoid = ellipsoid_of(crs)
        reprojection = Reprojection(crs, arguments.context.transformContext())
        mask, eraser = (
            Stencil(sources[name], reprojection, ellipsoid is not None, progress) if name in sources else None
            for name in ("MASK", "ERASE")
        )
        background = RasterInput.of(arguments, "BACKGROUND", crs, progress)
        return cls(dataset, _type_of(dataset), raster.codes, crs, ellipsoid, grid, mask, eraser, background)

    @property
    def bands(self) -> list[BandWithVoids]:
        """All but any band of transparency, which only says where the voids are."""
        bands = [self.dataset.GetRasterBand(number + 1) for number in range(self.dataset.RasterCount)]
        return [BandWithVoids(self, band) for band in bands if band.GetColorInterpretation() != gdal.GCI_AlphaBand]


@dataclass(frozen=True)
class BandWithVoids:
    """One `band` of a `raster`, as the core's `BandFiller` reads it. Its values are the stored numbers."""

    raster: RasterWithVoids
    band: gdal.Band

    @property
    def shape(self) -> tuple[int, int]:
        return self.raster.grid.shape

    @property
    def has_mask(self) -> bool:
        return self.raster.mask is not None

    def stored(self, rows: slice, columns: slice) -> np.ndarray:
        """The pixels as they are in the file."""
        return _read(self.band, rows, columns, self.raster.dtype)

    def opacity(self, rows: slice, columns: slice) -> np.ndarray:
        """GDAL's mask, which is 0 where a pixel has no value."""
        opacity = _read(self.band.GetMaskBand(), rows, columns, np.dtype(np.uint8))
        if opacity.size >= _LARGE_WINDOW:
            self.raster.dataset.FlushCache()
        return opacity

    def lacks_value(self, stored: np.ndarray, rows: slice, columns: slice) -> Flags:
        """Which of these `stored` pixels have no value."""
        is_void = ~np.isfinite(stored) | (self.opacity(rows, columns) == 0)
        for code in self.raster.codes:
            is_void |= stored == code
        return is_void

    def values(self, rows: slice, columns: slice) -> Floats:
        stored = self.stored(rows, columns)
        is_void = self.lacks_value(stored, rows, columns) | self.erased(rows, columns)
        return np.where(is_void, np.nan, stored.astype(float))

    def wanted(self, rows: slice, columns: slice) -> Flags:
        is_void = self.lacks_value(self.stored(rows, columns), rows, columns)
        if self.raster.mask is not None:
            is_void &= self.raster.mask.covers(self._window(rows, columns))
        return is_void | self.erased(rows, columns)

    def erased(self, rows: slice, columns: slice) -> Flags:
        window = self._window(rows, columns)
        return np.zeros(window.shape, bool) if self.raster.eraser is None else self.raster.eraser.covers(window)

    def background(self, rows: slice, columns: slice) -> Floats | None:
        if self.raster.background is None:
            return None
        window = self._window(rows, columns)
        heights = self.raster.background.numbers_at(*window.centres()).reshape(window.shape)
        return (heights - (self.band.GetOffset() or 0)) / self.scale

    @property
    def scale(self) -> float:
        """The true size of a step of 1 in the stored numbers."""
        return float(self.band.GetScale() or 1)

    def aspect(self, rows: slice) -> float:
        grid = self.raster.grid
        if self.raster.ellipsoid is None:
            return grid.pixel_width / grid.pixel_height
        latitude = np.clip(grid.y[rows].mean(), -_NEAR_THE_POLE, _NEAR_THE_POLE)
        eastwards, northwards = self.raster.ellipsoid.metres_per_degree(latitude)
        return float(eastwards / northwards) * grid.pixel_width / grid.pixel_height

    def _window(self, rows: slice, columns: slice) -> Grid:
        return self.raster.grid.window(rows.start, columns.start, rows.stop - rows.start, columns.stop - columns.start)


def _type_of(dataset: gdal.Dataset) -> np.dtype:
    """The one type of all its bands, which must hold measurements."""
    bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    if any(band.GetColorTable() for band in bands):
        raise InputError("INPUT has a palette, so it holds classes, between which nothing lies. Use 'Sieve' on those.")
    if len({band.DataType for band in bands}) != 1 or gdal.DataTypeIsComplex(bands[0].DataType):
        raise InputError("INPUT's bands are complex, or differ in type. Save it as a GeoTIFF of real numbers first.")
    # Before GDAL 3.7 this was the only way to mark a signed byte.
    if bands[0].GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        return np.dtype(np.int8)
    return np.dtype(gdal.GetDataTypeName(bands[0].DataType).lower().replace("byte", "uint8"))


def _read(band: gdal.Band, rows: slice, columns: slice, dtype: np.dtype) -> np.ndarray:
    height = rows.stop - rows.start
    width = columns.stop - columns.start
    try:
        stored = band.ReadRaster(columns.start, rows.start, width, height)
    except RuntimeError:
        stored = None
    if stored is None:
        raise InputError(f"INPUT cannot be read: {gdal.GetLastErrorMsg()}. Check that the file is whole.")
    return np.frombuffer(stored, dtype).reshape(height, width)
