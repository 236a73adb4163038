"""A layer of polygons, drawn on any grid."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from osgeo import gdal, ogr, osr
from qgis.core import QgsCoordinateTransform, QgsGeometry, QgsWkbTypes

from ...core import Grid, InputError, Progress
from ...core.runtime.arrays import Flags, Integers
from ..framework.source import Source
from .crs import Reprojection, reproject_geometry
from .table import read_table

# The polygons are already reprojected, but GDAL complains unless they and the canvas have a CRS.
_SAME_CRS = 'LOCAL_CS["map"]'


class Stencil:
    """A layer's polygons in the output's CRS, held in memory for GDAL to draw on any grid.

    `ids` are those of the features that have a shape.
    """

    def __init__(self, source: Source, reprojection: Reprojection, in_degrees: bool, progress: Progress) -> None:
        transform = reprojection.transform_from(source.features.sourceCrs(), source.label, progress)
        # The polygons' longitudes may be a whole turn away from the grid's.
        self._turns = (-360, 0, 360) if in_degrees else (0,)

        # A layer lives only as long as its dataset.
        self._store = vectors_in_memory()
        self._layer = self._store.CreateLayer("mask", osr.SpatialReference(_SAME_CRS))

        table = read_table(source, [], progress.part(0, 0))
        self.ids = table.ids[np.array([bool(wkb) for wkb in table.geometries], bool)]
        for wkb in filter(None, table.geometries):
            shape = _polygon(wkb, transform, source.label)
            if transform and in_degrees:
                _rejoin_at_antimeridian(shape)
            feature = ogr.Feature(self._layer.GetLayerDefn())
            feature.SetGeometry(shape)
            self._layer.CreateFeature(feature)

    def covers(self, grid: Grid) -> Flags:
        """Whether each pixel's centre is inside a polygon, with shape (rows, columns)."""
        canvas = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Byte)
        canvas.SetProjection(_SAME_CRS)
        for turn in self._turns:
            canvas.SetGeoTransform((grid.west + turn, grid.pixel_width, 0, grid.north, 0, -grid.pixel_height))
            gdal.RasterizeLayer(canvas, [1], self._layer, burn_values=[1])
        return np.frombuffer(canvas.ReadRaster(), np.uint8).reshape(grid.shape) > 0

    def pixels_of_each(self, grid: Grid, progress: Progress) -> Iterator[Integers]:
        """For each feature in turn, the flat indices of the pixels whose centres it holds."""
        for number in range(len(self.ids)):
            progress.check()
            self._layer.SetAttributeFilter(f"FID = {number}")
            feature = self._layer.GetFeature(number)
            _, _, south, north = feature.GetGeometryRef().GetEnvelope()
            top, bottom = np.clip(np.floor(grid.row_at(np.array([north, south]))), 0, grid.rows - 1).astype(np.int64)
            own = self.covers(grid.window(top, 0, bottom - top + 1, grid.columns))
            self._layer.SetAttributeFilter(None)
            yield top * grid.columns + np.flatnonzero(own)


def vectors_in_memory() -> gdal.Dataset:
    """An empty dataset for layers of features. From GDAL 3.11 on the driver for rasters makes those too."""
    driver = gdal.GetDriverByName("MEM")
    if not driver.GetMetadataItem(gdal.DCAP_VECTOR):
        driver = gdal.GetDriverByName("Memory")
    return driver.Create("", 0, 0, 0, gdal.GDT_Unknown)


def _polygon(wkb: bytes, transform: QgsCoordinateTransform | None, label: str) -> ogr.Geometry:
    """One of the layer's geometries, with straight edges and in the output's CRS."""
    polygon = QgsGeometry()
    polygon.fromWkb(wkb)
    if polygon.type() != QgsWkbTypes.GeometryType.PolygonGeometry:
        raise InputError(f"{label} does not hold polygons. Choose a polygon layer.")

    polygon.convertToStraightSegment()
    if transform:
        reproject_geometry(transform, polygon, label)
    return ogr.CreateGeometryFromWkb(polygon.asWkb().data())


def _rejoin_at_antimeridian(shape: ogr.Geometry) -> None:
    """Give longitudes from 0 to 360, in place, to each ring that jumps across the map where it crosses 180°."""
    for index in range(shape.GetGeometryCount()):
        _rejoin_at_antimeridian(shape.GetGeometryRef(index))
    if not shape.GetPointCount():
        return

    x, y = np.array(shape.GetPoints())[:, :2].T
    longest_jump = np.abs(np.diff(x)).max(initial=0)
    eastward = x % 360
    if longest_jump > 180 and np.ptp(eastward) < 180:
        for index, position in enumerate(zip(eastward, y)):
            shape.SetPoint_2D(index, *position)
