"""Writing synthetic data, all in one projected CRS."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr

# WGS 84 / UTM zone 55N, in metres.
EPSG = 32655


def _reference() -> osr.SpatialReference:
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(EPSG)
    return reference


def write_layer(path: Path, kind: str, shapes: Sequence[np.ndarray], **fields: Sequence[float | str]) -> None:
    """Write a GeoPackage with one feature for each of the `shapes`, and a value for it in each of the `fields`.

    `kind` is "Point", "LineString" or "Polygon". Each shape has rows of x, y and perhaps z.
    """
    path.unlink(missing_ok=True)
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    has_z = shapes[0].shape[-1] == 3
    type_name = f"wkb{kind}25D" if has_z else f"wkb{kind}"
    layer = store.CreateLayer(f"synthetic_{path.stem}", _reference(), getattr(ogr, type_name))
    for name, column in fields.items():
        field_type = {"i": ogr.OFTInteger, "U": ogr.OFTString}.get(np.asarray(column).dtype.kind, ogr.OFTReal)
        layer.CreateField(ogr.FieldDefn(name, field_type))

    layer.StartTransaction()
    for number, shape in enumerate(shapes):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(_geometry(kind, shape))
        for name, column in fields.items():
            feature[name] = np.asarray(column[number]).item()
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def _geometry(kind: str, shape: np.ndarray) -> ogr.Geometry:
    vertices = [" ".join(map(repr, row)) for row in np.atleast_2d(shape).tolist()]
    text = ",".join(vertices)
    if kind == "Polygon":
        text = f"({text})"
    return ogr.CreateGeometryFromWkt(f"{kind}({text})")


def raster_of(values: np.ndarray, west: float, north: float, pixel: float, path: Path | None = None) -> gdal.Dataset:
    """A GeoTIFF of the `values`, of shape (rows, columns), or with no `path` a raster in memory.

    `west` and `north` place its corner, and `pixel` is the side of a pixel, all in metres.
    """
    rows, columns = values.shape
    driver = gdal.GetDriverByName("GTiff" if path else "MEM")
    raster = driver.Create(str(path or ""), columns, rows, 1, gdal.GDT_Float32)
    raster.SetGeoTransform((west, pixel, 0, north, 0, -pixel))
    raster.SetProjection(_reference().ExportToWkt())
    raster.WriteRaster(0, 0, columns, rows, values.astype(np.float32).tobytes())
    return raster
