"""One raster file, written strip by strip."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterFileWriter

from ...core import Grid, InputError, Progress
from ...core.runtime.arrays import Floats
from ...core.runtime.threads import thread_count
from ..framework.arguments import Arguments
from ..framework.destinations import NO_DATA
from ..reading.crs import Crs, wkt_of
from .loading import when_loaded
from .properties import MadeRaster
from .provenance import provenance
from .staging import DRAFT, Staging, write_failure

# The side of a GeoTIFF's tile in pixels, by GDAL's default. Strips of this height fill whole tiles.
TILE = 256
# The greatest signed 16-bit number. A raster with more bands is refused.
_MOST_BANDS = 32_767
# The compressions that can use a predictor, and the numbers of TIFF's predictors for real and whole values.
_PREDICTING = ("DEFLATE", "LZW", "ZSTD")
_FLOAT_PREDICTOR = "3"
_WHOLE_PREDICTOR = "2"
_FASTEST_DEFLATE = "1"
# The drivers that keep several bands, and their names.
_MANY_BANDS = ("GTiff", "COG", "HFA", "netCDF", "ENVI", "EHdr", "ERS", "PCIDSK", "KEA", "RRASTER")
# netCDF's number for the type of 32-bit integers.
_NETCDF_INTEGER = 4
# GDAL takes values within a few units in the last place for NoData too, so a true value is moved by this many.
_NODATA_CLEARANCE = 8
# A NODATA may exceed its type's range by this share, as the limit does when it is rounded to a few digits.
_NODATA_ROUNDING = 1e-5


class Band(NamedTuple):
    """The name of one band, and its metadata as pairs of a key and a value."""

    name: str = ""
    metadata: tuple[tuple[str, str], ...] = ()


class RasterOutput:
    """The destination of the raster output called `name`, which is checked when this is made.

    Call `create`, then `write` for every strip of every band, and then `finish`. Set `is_median` first if the
    first band is kriging's median, which is styled by factors.
    """

    def __init__(self, arguments: Arguments, name: str, staging: Staging, type_name: str = "") -> None:
        """`type_name` is GDAL's for the pixels, if the tool has no DATA_TYPE and NODATA of its own."""
        self.name = name
        self.is_median = False
        self.destination: str = arguments.get("OutputLayer", name)
        self._arguments = arguments
        self._type_name = type_name or arguments.choice("DATA_TYPE")
        self._type = np.dtype(self._type_name.lower().replace("byte", "uint8"))
        self._nodata = NO_DATA if type_name else _storable(float(arguments.get("Double", "NODATA")), self._type)
        self._options = _creation_options(arguments)
        self._driver = _driver_for(arguments, self.destination, name, self._type_name)

        self._path = staging.path_for(self.destination, name)
        # Other formats are copied from a GeoTIFF, as many cannot be written piecemeal.
        self._tiff = self._path if self._driver.ShortName == "GTiff" else self._path + DRAFT
        self._dataset: gdal.Dataset = None
        self._band_names: list[str] = []
        # QGIS's own style is kept for bands that together make a picture.
        self._is_one_map = True

    def require_bands(self, count: int) -> None:
        """Raise `InputError` unless the format can hold this many bands.

        Most formats would silently drop the bands' names, or all bands but the first.
        """
        if count > _MOST_BANDS:
            raise InputError(f"{self.name} would need {count:,} bands, and may have {_MOST_BANDS:,}. Use fewer groups.")
        if count > 1 and self._driver.ShortName not in _MANY_BANDS:
            raise InputError(f"{self.name} needs {count} bands, which '{self.destination}' cannot hold. Use .tif.")

    def create(self, grid: Grid, crs: Crs, progress: Progress, bands: Sequence[Band]) -> None:
        """Start an empty raster on the `grid`, with metadata that records how it was made."""
        with self._reporting(progress):
            self._start(grid.shape, len(bands))
            self._band_names = [band.name for band in bands]
            self._dataset.SetGeoTransform((grid.west, grid.pixel_width, 0, grid.north, 0, -grid.pixel_height))
            self._dataset.SetProjection(wkt_of(crs))
            self._dataset.SetMetadata(provenance(self._arguments, self.name, grid))
            for number, band in enumerate(bands, 1):
                self._dataset.GetRasterBand(number).SetNoDataValue(self._nodata)
                self._dataset.GetRasterBand(number).SetDescription(band.name)
                self._dataset.GetRasterBand(number).SetMetadata(dict(band.metadata))

    def _start(self, shape: tuple[int, int], band_count: int, **more_options: str) -> None:
        # The user's options are for the final format, so a draft takes none of them.
        given = self._options if self._tiff == self._path else {}
        options = _tiff_options(more_options | given, is_real=self._type.kind == "f")
        data_type = gdal.GetDataTypeByName(self._type_name)
        rows, columns = shape
        self._dataset = gdal.GetDriverByName("GTiff").Create(self._tiff, columns, rows, band_count, data_type, options)
        if self._dataset is None:
            raise RuntimeError(gdal.GetLastErrorMsg())

    def write(self, row: int, values: Floats, progress: Progress, band: int) -> None:
        """Store whole rows from `row` down, in the `band` of this number. The first row is 0, and the first band 1.

        `values` has shape (rows, columns), with NaN where there is no value.
        """
        self._store(row, self._as_stored(values), self._dataset.GetRasterBand(band), progress)

    def _store(self, row: int, stored: np.ndarray, band: gdal.Band, progress: Progress) -> None:
        rows, columns = stored.shape
        with self._reporting(progress):
            band.WriteRaster(0, row, columns, rows, stored.tobytes())
            # Otherwise GDAL would keep the strips in its cache, up to a twentieth of all memory.
            band.FlushCache()

    def finish(self, progress: Progress) -> None:
        """Close the file in its final format, and have its layer styled if QGIS loads it."""
        with self._reporting(progress):
            self._dataset.FlushCache()
            tags = self._dataset.GetMetadata()
            if self._tiff != self._path:
                self._copy_draft(progress)
            self._dataset = None

        tool = self._arguments.tool
        title = tool.parameterDefinition(self.name).description()
        if tool.parameterDefinition("FIELD") is not None:
            title += f" ({self._arguments.text('FIELD') or 'Z'})"
        made = MadeRaster(tool.name(), self.name, title, tags, self._band_names, self.is_median, self._is_one_map)
        when_loaded(self._arguments.context, self.destination, made.dress)

    def abandon(self) -> None:
        """Let go of the file, so that it can be deleted."""
        gdal.PushErrorHandler("CPLQuietErrorHandler")
        self._dataset = None
        gdal.PopErrorHandler()

    def _as_stored(self, values: Floats) -> np.ndarray:
        """The values in the file's type, with NoData for NaN and nowhere else."""
        with np.errstate(over="ignore"):
            stored = values.astype(self._type, order="C")
        if np.isinf(stored).any():
            raise InputError(
                f"{self.name} has values too large for {self._type_name}. Check the data for a number that means "
                "'no data' and put it in MISSING_VALUES, or choose Float64."
            )

        looks_missing = stored == self._nodata
        if looks_missing.any():
            stored[looks_missing] = clear_of(self._nodata)
        stored[np.isnan(stored)] = self._nodata
        return stored

    def _copy_draft(self, progress: Progress) -> None:
        """Write the final format from the GeoTIFF."""

        def carry_on(*_: object) -> bool:
            return not progress.is_cancelled()

        if self._driver.ShortName == "netCDF" and self._dataset.RasterCount > 1:
            _stack_bands(self._dataset)
        options = _as_words(self._options)
        if self._driver.CreateCopy(self._path, self._dataset, strict=0, options=options, callback=carry_on) is None:
            raise RuntimeError(gdal.GetLastErrorMsg())

    @contextmanager
    def _reporting(self, progress: Progress) -> Iterator[None]:
        """GDAL raises or only reports, as other plugins have set it. Either way a failure must stop the run."""
        failures: list[str] = []
        warnings: list[str] = []

        def note(level: int, _: int, text: str) -> None:
            if level >= gdal.CE_Failure:
                failures.append(text)
            else:
                warnings.append(text)

        gdal.PushErrorHandler(note)
        try:
            yield
        except RuntimeError as error:
            failures.append(str(error))
        finally:
            gdal.PopErrorHandler()

        progress.check()
        if failures:
            raise write_failure(self.destination, failures[0], ", and the creation options")
        for text in warnings:
            progress.warn(f"{self.name}: {text}")


def _stack_bands(dataset: gdal.Dataset) -> None:
    """Have netCDF store the bands along a third dimension. As variables of their own, QGIS would load none."""
    numbers = range(1, dataset.RasterCount + 1)
    dataset.SetMetadataItem("NETCDF_DIM_EXTRA", "{band}")
    dataset.SetMetadataItem("NETCDF_DIM_band_DEF", f"{{{len(numbers)},{_NETCDF_INTEGER}}}")
    dataset.SetMetadataItem("NETCDF_DIM_band_VALUES", "{" + ",".join(map(str, numbers)) + "}")
    names = [dataset.GetRasterBand(number).GetDescription() for number in numbers]
    dataset.SetMetadataItem("DRUMHEAD_BANDS", json.dumps(names, ensure_ascii=False))
    for number in numbers:
        # What one band says would be taken to hold for them all.
        dataset.GetRasterBand(number).SetMetadata({"NETCDF_VARNAME": "value", "NETCDF_DIM_band": str(number)})


def _storable(nodata: float, dtype: np.dtype) -> float:
    """The number nearest to `nodata` that this type can hold."""
    largest = float(np.finfo(dtype).max)
    if abs(nodata) > largest * (1 + _NODATA_ROUNDING):
        raise InputError(
            f"NODATA is {nodata:g}, which {dtype.name.title()} cannot hold. Choose another, such as -99999."
        )
    return float(dtype.type(np.clip(nodata, -largest, largest)))


def clear_of(nodata: float) -> float:
    """A number beside `nodata` that GDAL does not take for it. It lies towards 0, so it cannot overflow."""
    single = np.finfo(np.float32)
    step = max(abs(nodata) * _NODATA_CLEARANCE * float(single.eps), float(single.tiny))
    return nodata + step if nodata <= 0 else nodata - step


def _creation_options(arguments: Arguments) -> dict[str, str]:
    """The user's options for GDAL, by name in upper case. Bars or spaces may separate them."""
    text = arguments.text("CREATION_OPTIONS").strip()
    items = re.split(r"\s*\|\s*|\s+(?=\w+=)", text)
    options = {}
    for item in filter(None, items):
        key, _, value = item.partition("=")
        if not (key and value):
            raise InputError(f"CREATION_OPTIONS holds '{item}'. Write options as NAME=VALUE, separated by |.")
        options[key.upper()] = value
    return options


def _tiff_options(given: dict[str, str], is_real: bool) -> list[str]:
    """The `given` options for a GeoTIFF, with defaults for the rest."""
    defaults = {"TILED": "YES", "COMPRESS": "DEFLATE", "BIGTIFF": "IF_SAFER", "INTERLEAVE": "BAND"}
    if "COMPRESS" not in given:
        defaults["ZLEVEL"] = _FASTEST_DEFLATE
    compression = given.get("COMPRESS", defaults["COMPRESS"])
    if compression.upper() in _PREDICTING:
        defaults["PREDICTOR"] = _FLOAT_PREDICTOR if is_real else _WHOLE_PREDICTOR
        defaults["NUM_THREADS"] = str(thread_count())
    return _as_words(defaults | given)


def _as_words(options: dict[str, str]) -> list[str]:
    return [f"{key}={value}" for key, value in options.items()]


def _driver_for(arguments: Arguments, destination: str, name: str, type_name: str) -> gdal.Driver:
    """The driver that writes `destination`. Raises `InputError` if there is none for values of this type."""
    extension = Path(destination).suffix.lower()
    if extension in ("", ".tif", ".tiff"):
        format_name = "GTiff"
    else:
        format_name = QgsRasterFileWriter.driverForExtension(extension)
    if hasattr(arguments.tool, "parameterAsOutputRasterFormat"):
        # From QGIS 4 on the user may choose among the formats that share an extension.
        format_name = arguments.redirected(name, destination).get("OutputRasterFormat", name) or format_name

    if not _can_write(format_name, type_name):
        raise InputError(f"{name} is a '{extension}' file, which cannot be written with {type_name} values. Use .tif.")
    return gdal.GetDriverByName(format_name)


def _can_write(format_name: str, type_name: str) -> bool:
    # A VRT would only point to the draft, which is deleted.
    if not format_name or format_name == "VRT":
        return False
    driver = gdal.GetDriverByName(format_name)
    abilities = driver.GetMetadata() if driver else {}
    if gdal.DCAP_CREATE not in abilities and gdal.DCAP_CREATECOPY not in abilities:
        return False
    # An ASCII grid holds any number, though its driver does not say so.
    return format_name == "AAIGrid" or type_name in abilities.get(gdal.DMD_CREATIONDATATYPES, type_name)
