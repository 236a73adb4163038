"""Writing synthetic data, all in one projected CRS."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr

EPSG = 32655


def _reference() -> osr.SpatialReference:
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(EPSG)
    return reference


def write_layer(path: Path, kind: str, shapes: Sequence[np.ndarray], **fields: Sequence[float]) -> None:
    """A GeoPackage. `kind` is "Point", "LineString" or "Polygon", and each shape has rows of x, y and perhaps z."""
    path.unlink(missing_ok=True)
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    has_z = shapes[0].shape[-1] == 3
    layer = store.CreateLayer(f"synthetic_{path.stem}", _reference(), getattr(ogr, f"wkb{kind}{'25D' * has_z}"))
    for name, column in fields.items():
        layer.CreateField(ogr.FieldDefn(name, ogr.OFTInteger if np.asarray(column).dtype.kind == "i" else ogr.OFTReal))
    layer.StartTransaction()
    for number, shape in enumerate(shapes):
        text = ",".join(" ".join(map(repr, row)) for row in np.atleast_2d(shape).tolist())
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"{kind}(({text}))" if kind == "Polygon" else f"{kind}({text})"))
        for name, column in fields.items():
            feature[name] = np.asarray(column[number]).item()
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def raster_of(values: np.ndarray, west: float, north: float, pixel: float, path: Path | None = None) -> gdal.Dataset:
    """A GeoTIFF, or with no `path` a raster in memory."""
    raster = gdal.GetDriverByName("GTiff" if path else "MEM").Create(
        str(path or ""), *values.shape[::-1], 1, gdal.GDT_Float32
    )
    raster.SetGeoTransform((west, pixel, 0, north, 0, -pixel))
    raster.SetProjection(_reference().ExportToWkt())
    raster.WriteRaster(0, 0, *values.shape[::-1], values.astype(np.float32).tobytes())
    return raster
