"""Which pixels get a value: those inside the mask and near enough to the data."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from osgeo import gdal, ogr, osr
from qgis.core import QgsGeometry, QgsWkbTypes

from ...core import Grid, InputError, Progress, Survey
from ...core.data.proximity import Proximity
from ...core.runtime.arrays import Flags
from ..framework.source import Source
from .crs import Reprojection, reproject_geometry
from .inputs import Inputs
from .table import read_table

_STRIP_CELLS = 4_000_000
_WINDOWS_KEPT = 64
# The mask is already reprojected, but GDAL complains unless it and the canvas have a CRS.
_SAME_CRS = 'LOCAL_CS["map"]'


class Coverage:
    """`distance` is MAX_DISTANCE, which applies once `keep_near` has said what it is measured from."""

    def __init__(self, mask: Source | None, distance: float | None, inputs: Inputs, progress: Progress) -> None:
        grid = inputs.frame.grid
        ellipsoid = inputs.survey.points.ellipsoid
        self._mask = _Mask(mask, inputs.reprojection, ellipsoid is not None, progress) if mask else None
        self._distance = distance
        self._pixel = grid.pixel_height
        # Each band asks for the same windows.
        self.covers = lru_cache(_WINDOWS_KEPT)(self._covers)
        self._proximity: Proximity | None = None
        pixel = grid.pixel_height * float(ellipsoid.metres_per_degree(0)[1]) if ellipsoid else 0
        if distance is not None and distance < pixel / 10:
            raise InputError(
                f"MAX_DISTANCE is {distance:g}, which for longitude and latitude is in metres, and a pixel is "
                f"{pixel:,.0f} m high. Give the distance in metres."
            )
        self._require_a_pixel(grid, progress)

    def keep_near(self, survey: Survey, grid: Grid | None, progress: Progress) -> None:
        """With a `grid`, some pixel of it must be left."""
        if self._distance is not None:
            self._proximity = Proximity(survey, self._distance, self._pixel)
            self.covers.cache_clear()
            if grid is not None:
                self._require_a_pixel(grid, progress)

    def _covers(self, grid: Grid) -> Flags:
        covered = np.ones(grid.shape, bool) if self._mask is None else self._mask.covers(grid)
        if self._proximity is not None and covered.any():
            covered &= self._proximity.covers(grid)
        return covered

    def _require_a_pixel(self, grid: Grid, progress: Progress) -> None:
        height = max(1, (_STRIP_CELLS if self._proximity is None else _STRIP_CELLS // 20) // grid.columns)
        for *_, strip in grid.windows(height, grid.columns):
            progress.check()
            if self._covers(strip).any():
                return
        causes = [name for name, used in (("the mask", self._mask), ("MAX_DISTANCE", self._proximity)) if used]
        raise InputError(
            f"No pixel is left by {' and '.join(causes)}, so the raster would be empty. "
            f"Check {'them' if len(causes) > 1 else 'it'} against the extent ({grid.extent})."
        )


class _Mask:
    def __init__(self, source: Source, reprojection: Reprojection, in_degrees: bool, progress: Progress) -> None:
        transform = reprojection.transform_from(source.features.sourceCrs(), source.label, progress)
        self._turns = (-360, 0, 360) if in_degrees else (0,)
        self._store = (gdal.GetDriverByName("Memory") or gdal.GetDriverByName("MEM")).Create(
            "", 0, 0, 0, gdal.GDT_Unknown
        )
        self._layer = self._store.CreateLayer("mask", osr.SpatialReference(_SAME_CRS))
        for wkb in filter(None, read_table(source, [], progress.part(0, 0)).geometries):
            polygon = QgsGeometry()
            polygon.fromWkb(wkb)
            if polygon.type() != QgsWkbTypes.GeometryType.PolygonGeometry:
                raise InputError(f"{source.label} is the mask, but does not hold polygons. Choose a polygon layer.")
            polygon.convertToStraightSegment()
            if transform:
                reproject_geometry(transform, polygon, source.label)
            shape = ogr.CreateGeometryFromWkb(polygon.asWkb().data())
            if transform and in_degrees:
                _rejoin_at_antimeridian(shape)
            feature = ogr.Feature(self._layer.GetLayerDefn())
            feature.SetGeometry(shape)
            self._layer.CreateFeature(feature)

    def covers(self, grid: Grid) -> Flags:
        canvas = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Byte)
        canvas.SetProjection(_SAME_CRS)
        for turn in self._turns:
            canvas.SetGeoTransform((grid.west + turn, grid.pixel_width, 0, grid.north, 0, -grid.pixel_height))
            gdal.RasterizeLayer(canvas, [1], self._layer, burn_values=[1])
        return np.frombuffer(canvas.ReadRaster(), np.uint8).reshape(grid.shape) > 0


def _rejoin_at_antimeridian(shape: ogr.Geometry) -> None:
    """A ring reprojected across 180° jumps to the other side of the map."""
    for index in range(shape.GetGeometryCount()):
        _rejoin_at_antimeridian(shape.GetGeometryRef(index))
    if shape.GetPointCount():
        x, y = np.array(shape.GetPoints())[:, :2].T
        if np.abs(np.diff(x)).max(initial=0) > 180 > np.ptp(x % 360):
            for index, position in enumerate(zip(x % 360, y)):
                shape.SetPoint_2D(index, *position)
