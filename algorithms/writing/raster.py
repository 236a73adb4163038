"""One raster file, written strip by strip."""

from __future__ import annotations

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
from ..reading.crs import Crs, wkt_of
from .provenance import provenance
from .staging import DRAFT, Staging, write_failure
from .style import style_when_loaded

TILE = 256
_MOST_BANDS = 32_767
_PREDICTING = ("DEFLATE", "LZW", "ZSTD")
_MANY_BANDS = ("GTiff", "COG", "HFA", "netCDF", "ENVI", "EHdr", "ERS", "PCIDSK", "KEA", "RRASTER")


class Band(NamedTuple):
    name: str = ""
    metadata: tuple[tuple[str, str], ...] = ()


class RasterOutput:
    """Making one checks the destination. Then `create`, `write` every strip, and `finish`."""

    def __init__(self, arguments: Arguments, name: str, staging: Staging) -> None:
        self.name = name
        self.destination: str = arguments.get("OutputLayer", name)
        self._arguments = arguments
        self._type_name = arguments.choice("DATA_TYPE")
        self._type = np.dtype(self._type_name.lower())
        self._nodata = _storable(float(arguments.get("Double", "NODATA")), self._type)
        self._options = _creation_options(arguments)
        self._driver = _driver_for(arguments, self.destination, name, self._type_name)
        self._path = staging.path_for(self.destination, name)
        # Other formats are copied from a GeoTIFF, as many cannot be written piecemeal.
        self._tiff = self._path if self._driver.ShortName == "GTiff" else self._path + DRAFT
        self._dataset: gdal.Dataset = None

    def require_bands(self, count: int) -> None:
        """Other formats would drop the bands' names, or all bands but the first."""
        if count > _MOST_BANDS:
            raise InputError(f"{self.name} would need {count:,} bands, and may have {_MOST_BANDS:,}. Use fewer groups.")
        if count > 1 and self._driver.ShortName not in _MANY_BANDS:
            raise InputError(f"{self.name} needs {count} bands, which '{self.destination}' cannot hold. Use .tif.")

    def create(self, grid: Grid, crs: Crs, progress: Progress, bands: Sequence[Band]) -> None:
        options = _tiff_options(self._options if self._tiff == self._path else {})
        with self._reporting(progress):
            size = (grid.columns, grid.rows, len(bands), gdal.GetDataTypeByName(self._type_name))
            self._dataset = gdal.GetDriverByName("GTiff").Create(self._tiff, *size, options)
            if self._dataset is None:
                raise RuntimeError(gdal.GetLastErrorMsg())
            self._dataset.SetGeoTransform((grid.west, grid.pixel_width, 0, grid.north, 0, -grid.pixel_height))
            self._dataset.SetProjection(wkt_of(crs))
            self._dataset.SetMetadata(provenance(self._arguments, self.name, grid))
            for number, band in enumerate(bands, 1):
                self._dataset.GetRasterBand(number).SetNoDataValue(self._nodata)
                self._dataset.GetRasterBand(number).SetDescription(band.name)
                self._dataset.GetRasterBand(number).SetMetadata(dict(band.metadata))

    def write(self, row: int, values: Floats, progress: Progress, band: int) -> None:
        """Whole rows from `row` down. NaN means no value."""
        with np.errstate(over="ignore"):
            stored = values.astype(self._type, order="C")
        if np.isinf(stored).any():
            raise InputError(
                f"{self.name} has values too large for {self._type_name}. Check the data for a number that means "
                "'no data' and put it in MISSING_VALUES, or choose Float64."
            )
        if (stored == self._nodata).any():
            # GDAL takes values within a few units in the last place for NoData too.
            step = max(abs(self._nodata) * 8 * float(np.finfo(np.float32).eps), float(np.finfo(np.float32).tiny))
            stored[stored == self._nodata] = self._nodata + (step if self._nodata <= 0 else -step)
        stored[np.isnan(stored)] = self._nodata
        with self._reporting(progress):
            self._dataset.GetRasterBand(band).WriteRaster(0, row, stored.shape[1], len(stored), stored.tobytes())
            # Otherwise GDAL would keep the strips in its cache, up to a twentieth of all memory.
            self._dataset.GetRasterBand(band).FlushCache()

    def finish(self, progress: Progress) -> None:
        with self._reporting(progress):
            self._dataset.FlushCache()
            if self._tiff != self._path:
                options = [f"{key}={value}" for key, value in self._options.items()]
                carry_on = lambda *_: not progress.is_cancelled()  # noqa: E731
                if self._driver.CreateCopy(self._path, self._dataset, 0, options, callback=carry_on) is None:
                    raise RuntimeError(gdal.GetLastErrorMsg())
            self._dataset = None
        tool = self._arguments.tool
        title = f"{tool.parameterDefinition(self.name).description()} ({self._arguments.text('FIELD') or 'Z'})"
        style_when_loaded(self._arguments.context, self.destination, self.name, tool.name(), title)

    def abandon(self) -> None:
        """Let go of the file, so that it can be deleted."""
        gdal.PushErrorHandler("CPLQuietErrorHandler")
        self._dataset = None
        gdal.PopErrorHandler()

    @contextmanager
    def _reporting(self, progress: Progress) -> Iterator[None]:
        """GDAL raises or only reports, as other plugins have set it. Either way a failure must stop the run."""
        failures: list[str] = []
        warnings: list[str] = []
        gdal.PushErrorHandler(lambda level, _, text: (failures if level >= gdal.CE_Failure else warnings).append(text))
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


def _storable(nodata: float, dtype: np.dtype) -> float:
    largest = float(np.finfo(dtype).max)
    if abs(nodata) > largest * (1 + 1e-5):
        raise InputError(
            f"NODATA is {nodata:g}, which {dtype.name.title()} cannot hold. Choose another, such as -99999."
        )
    return float(dtype.type(np.clip(nodata, -largest, largest)))


def _creation_options(arguments: Arguments) -> dict[str, str]:
    options = {}
    for item in filter(None, re.split(r"\s*\|\s*|\s+(?=\w+=)", arguments.text("CREATION_OPTIONS").strip())):
        key, _, value = item.partition("=")
        if not (key and value):
            raise InputError(f"CREATION_OPTIONS holds '{item}'. Write options as NAME=VALUE, separated by |.")
        options[key.upper()] = value
    return options


def _tiff_options(given: dict[str, str]) -> list[str]:
    options = {"TILED": "YES", "COMPRESS": "DEFLATE", "BIGTIFF": "IF_SAFER", "INTERLEAVE": "BAND"}
    if "COMPRESS" not in given:
        options["ZLEVEL"] = "1"
    if (options | given)["COMPRESS"].upper() in _PREDICTING:
        options |= {"PREDICTOR": "3", "NUM_THREADS": str(thread_count())}
    return [f"{key}={value}" for key, value in (options | given).items()]


def _driver_for(arguments: Arguments, destination: str, name: str, type_name: str) -> gdal.Driver:
    extension = Path(destination).suffix.lower()
    known = "GTiff" if extension in ("", ".tif", ".tiff") else QgsRasterFileWriter.driverForExtension(extension)
    if hasattr(arguments.tool, "parameterAsOutputRasterFormat"):
        # From QGIS 4 on the user may choose among the formats that share an extension.
        known = arguments.redirected(name, destination).get("OutputRasterFormat", name) or known
    driver = gdal.GetDriverByName(known) if known and known != "VRT" else None
    abilities = driver.GetMetadata() if driver else {}
    writes = gdal.DCAP_CREATE in abilities or gdal.DCAP_CREATECOPY in abilities
    # An ASCII grid holds any number, though its driver does not say so.
    if not writes or (type_name not in abilities.get(gdal.DMD_CREATIONDATATYPES, type_name) and known != "AAIGrid"):
        raise InputError(f"{name} is a '{extension}' file, which cannot be written with {type_name} values. Use .tif.")
    return driver
