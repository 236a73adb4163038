"""Coordinate systems: reprojecting arrays, and what a CRS says about the ground."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from functools import partial

import numpy as np
from osgeo import osr
from qgis.core import (
    QgsCoordinateReferenceSystem as Crs,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
    QgsUnitTypes,
)

from ...core import Ellipsoid, Extent, InputError, Progress
from ...core.data.ellipsoid import Projection
from ...core.runtime.arrays import Floats


def wkt_of(crs: Crs) -> str:
    return str(crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL)) if crs.isValid() else ""


def name_of(crs: Crs) -> str:
    return str(crs.authid() or crs.description() or "a custom CRS")


def distance_unit(crs: Crs) -> str:
    """On longitude and latitude, distances are in metres."""
    return "m" if crs.isGeographic() else str(QgsUnitTypes.toAbbreviatedString(crs.mapUnits())) * crs.isValid()


def ellipsoid_of(crs: Crs) -> Ellipsoid | None:
    """The planet's figure if the coordinates are longitude and latitude in degrees, otherwise None."""
    if not (crs.isValid() and crs.isGeographic()):
        return None
    reference = osr.SpatialReference(wkt_of(crs))
    if not math.isclose(reference.GetAngularUnits(), math.radians(1), rel_tol=1e-6):
        return None
    return Ellipsoid(reference.GetSemiMajor(), reference.GetSemiMinor())


@dataclass(frozen=True)
class Reprojection:
    """Takes any layer's coordinates to the output's CRS, with the project's choice of datum shifts."""

    target: Crs
    datums: QgsCoordinateTransformContext

    def transform_from(self, crs: Crs, label: str, progress: Progress) -> QgsCoordinateTransform | None:
        """None if the coordinates stay as they are."""
        if crs.isValid() != self.target.isValid():
            progress.warn(
                f"{label} has no CRS, so its coordinates are taken to be in {name_of(self.target)}."
                if self.target.isValid()
                else f"{label} is not reprojected, because the output has no CRS."
            )
        if not (crs.isValid() and self.target.isValid()) or crs == self.target:
            return None
        transform = QgsCoordinateTransform(crs, self.target, self.datums)
        if not transform.isValid():
            raise _cannot_reproject(transform, label)
        return transform


def reproject(transform: QgsCoordinateTransform, x: Floats, y: Floats, label: str) -> tuple[Floats, Floats]:
    if not len(x):
        return x, y
    # As one line, so that QGIS takes all the points in a single call.
    line = QgsGeometry()
    line.fromWkb(struct.pack("<BII", 1, 2, len(x)) + np.column_stack([x, y]).astype("<f8").tobytes())
    reproject_geometry(transform, line, label)
    moved = np.frombuffer(line.asWkb().data(), "=f8", offset=9).reshape(-1, 2)
    if not np.isfinite(moved).all():
        raise _cannot_reproject(transform, label)
    return moved[:, 0].copy(), moved[:, 1].copy()


def reproject_where_possible(transform: QgsCoordinateTransform, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """NaN for the positions that cannot be."""
    places, own = np.unique(np.where(np.isfinite(x + y), x + 1j * y, np.inf), return_inverse=True)
    moved = np.full((2, len(places)), np.nan)
    pending = [np.flatnonzero(np.isfinite(places))]
    while pending:
        rows = pending.pop()
        try:
            moved[:, rows] = reproject(transform, places.real[rows], places.imag[rows], "")
        except InputError:
            pending += np.array_split(rows, 2) if len(rows) > 1 else []
    return moved[0, own], moved[1, own]


def reproject_geometry(transform: QgsCoordinateTransform, geometry: QgsGeometry, label: str) -> None:
    try:
        geometry.transform(transform)
    except QgsCsException:
        raise _cannot_reproject(transform, label) from None


def reproject_extent(transform: QgsCoordinateTransform, extent: Extent) -> Extent:
    """The box around a reprojected rectangle. It may reach past 180°, rather than go round the globe."""
    x, y = np.meshgrid(np.linspace(extent.west, extent.east, 41), np.linspace(extent.south, extent.north, 41))
    x, y = reproject(transform, x.ravel(), y.ravel(), "The extent")
    if transform.destinationCrs().isGeographic() and np.ptp(x) > 180 > np.ptp(x % 360):
        x %= 360
    return Extent.of(x, y)


def projection_of(reprojection: Reprojection) -> Projection | None:
    """How the output's map lies on its planet. None unless it is projected."""
    reference = osr.SpatialReference(wkt_of(reprojection.target))
    if not reference.IsProjected():
        return None
    geographic = reference.CloneGeogCS()
    systems = wkt_of(reprojection.target), geographic.ExportToWkt(), math.degrees(geographic.GetAngularUnits())
    figure = Ellipsoid(reference.GetSemiMajor(), reference.GetSemiMinor())
    return Projection(partial(_to_degrees, *systems), figure.mean_radius / reference.GetLinearUnits(), figure)


def _to_degrees(projected: str, geographic: str, unit: float, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    transform = QgsCoordinateTransform(Crs.fromWkt(projected), Crs.fromWkt(geographic), QgsCoordinateTransformContext())
    longitude, latitude = reproject(transform, x, y, "Part of the map")
    return unit * longitude, unit * latitude


def warn_of_map_scale(reprojection: Reprojection, extent: Extent, progress: Progress) -> None:
    """Slopes are per unit of the map, which in Web Mercator at 60° is only half a metre of ground."""
    reference = osr.SpatialReference(wkt_of(reprojection.target))
    if not reference.IsProjected():
        return
    degrees = Crs.fromWkt(reference.CloneGeogCS().ExportToWkt())
    ellipsoid = ellipsoid_of(degrees)
    (x, y) = extent.centre
    if ellipsoid is None:
        return
    transform = QgsCoordinateTransform(reprojection.target, degrees, reprojection.datums)
    try:
        places = ellipsoid.cartesian(*reproject(transform, np.array([x, x + 1, x]), np.array([y, y, y + 1]), ""))
    except InputError:
        return
    error = np.abs(np.linalg.norm(places[1:] - places[0], axis=1) / reference.GetLinearUnits() - 1).max()
    if error > 0.05:
        progress.warn(
            f"Distances in {name_of(reprojection.target)} differ from the ground's by {error:.0%} here, and so do "
            "slope and curvature. Choose a local output CRS, such as UTM, or longitude and latitude."
        )


def _cannot_reproject(transform: QgsCoordinateTransform, label: str) -> InputError:
    return InputError(
        f"{label} cannot be reprojected from {name_of(transform.sourceCrs())} to "
        f"{name_of(transform.destinationCrs())}. Check that its CRS is the true one, and that the output CRS covers it."
    )
