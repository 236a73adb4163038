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

# A CRS may round its unit of angle. One within this share of a degree is a degree.
_DEGREE_TOLERANCE = 1e-6
# How a line starts in well-known binary: its byte order, its type and its count of vertices.
_LINE_HEADER = struct.Struct("<BII")
_LITTLE_ENDIAN = 1
_LINE_TYPE = 2
# A rectangle bends when it is reprojected, so its box is found from a lattice with this many points a side.
_POINTS_A_SIDE = 41
# A map's scale may be this far from true before its slopes get a warning (docs/reference/conventions.md).
_MOST_SCALE_ERROR = 0.05


def wkt_of(crs: Crs) -> str:
    """The well-known text in the form that GDAL prefers. It is empty for an invalid CRS."""
    return str(crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL)) if crs.isValid() else ""


def name_of(crs: Crs) -> str:
    """What to call the CRS in a message, such as EPSG:32612."""
    return str(crs.authid() or crs.description() or "a custom CRS")


def distance_unit(crs: Crs) -> str:
    """The short name of the unit of distance: metres on longitude and latitude, and empty for an invalid CRS."""
    if crs.isGeographic():
        return "m"
    if not crs.isValid():
        return ""
    return str(QgsUnitTypes.toAbbreviatedString(crs.mapUnits()))


def ellipsoid_of(crs: Crs) -> Ellipsoid | None:
    """The planet's figure if the coordinates are longitude and latitude in degrees, otherwise None."""
    if not (crs.isValid() and crs.isGeographic()):
        return None
    reference = osr.SpatialReference(wkt_of(crs))
    if not math.isclose(reference.GetAngularUnits(), math.radians(1), rel_tol=_DEGREE_TOLERANCE):
        return None
    return Ellipsoid(reference.GetSemiMajor(), reference.GetSemiMinor())


@dataclass(frozen=True)
class Reprojection:
    """Takes any layer's coordinates to the output's CRS, with the project's choice of datum shifts."""

    target: Crs
    datums: QgsCoordinateTransformContext

    def transform_from(self, crs: Crs, label: str, progress: Progress) -> QgsCoordinateTransform | None:
        """The transform from `crs` to the target, or None if the coordinates stay as they are.

        They stay when either side has no CRS, with a warning if the other has one. `label` names the layer in messages.
        """
        if self.target.isValid() and not crs.isValid():
            progress.warn(f"{label} has no CRS, so its coordinates are taken to be in {name_of(self.target)}.")
        elif crs.isValid() and not self.target.isValid():
            progress.warn(f"{label} is not reprojected, because the output has no CRS.")
        if not (crs.isValid() and self.target.isValid()) or crs == self.target:
            return None

        transform = QgsCoordinateTransform(crs, self.target, self.datums)
        if not transform.isValid():
            raise _cannot_reproject(transform, label)
        return transform


def reproject(transform: QgsCoordinateTransform, x: Floats, y: Floats, label: str) -> tuple[Floats, Floats]:
    """The new x and y of positions with shape (n,). If any cannot be reprojected, an error names them by `label`."""
    if not len(x):
        return x, y

    # As one line, so that QGIS takes all the points in a single call.
    header = _LINE_HEADER.pack(_LITTLE_ENDIAN, _LINE_TYPE, len(x))
    line = QgsGeometry()
    line.fromWkb(header + np.column_stack([x, y]).astype("<f8").tobytes())
    reproject_geometry(transform, line, label)

    moved = np.frombuffer(line.asWkb().data(), "=f8", offset=_LINE_HEADER.size).reshape(-1, 2)
    if not np.isfinite(moved).all():
        raise _cannot_reproject(transform, label)
    return moved[:, 0].copy(), moved[:, 1].copy()


def reproject_where_possible(transform: QgsCoordinateTransform, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The new x and y of positions with shape (n,), and NaN for those that are missing or cannot be reprojected.

    One bad position fails a whole call, so the distinct positions are halved until each bad one stands alone.
    """
    positions = np.where(np.isfinite(x + y), x + 1j * y, np.inf)
    places, place_of = np.unique(positions, return_inverse=True)

    moved = np.full((2, len(places)), np.nan)
    pending = [np.flatnonzero(np.isfinite(places))]
    while pending:
        rows = pending.pop()
        try:
            moved[:, rows] = reproject(transform, places.real[rows], places.imag[rows], "")
        except InputError:
            if len(rows) > 1:
                pending += np.array_split(rows, 2)
    return moved[0, place_of], moved[1, place_of]


def reproject_geometry(transform: QgsCoordinateTransform, geometry: QgsGeometry, label: str) -> None:
    """Reproject the geometry in place. If that fails, an error names it by `label`."""
    try:
        geometry.transform(transform)
    except QgsCsException:
        raise _cannot_reproject(transform, label) from None


def reproject_extent(transform: QgsCoordinateTransform, extent: Extent) -> Extent:
    """The box around a reprojected rectangle. It may reach past 180°, rather than go round the globe."""
    across = np.linspace(extent.west, extent.east, _POINTS_A_SIDE)
    up = np.linspace(extent.south, extent.north, _POINTS_A_SIDE)
    x, y = np.meshgrid(across, up)
    x, y = reproject(transform, x.ravel(), y.ravel(), "The extent")

    if transform.destinationCrs().isGeographic() and np.ptp(x) > 180 and np.ptp(x % 360) < 180:
        x %= 360
    return Extent.of(x, y)


def projection_of(reprojection: Reprojection) -> Projection | None:
    """How the output's map lies on its planet. None unless it is projected."""
    projected = wkt_of(reprojection.target)
    reference = osr.SpatialReference(projected)
    if not reference.IsProjected():
        return None

    geographic = reference.CloneGeogCS()
    degrees_a_unit = math.degrees(geographic.GetAngularUnits())
    to_degrees = partial(_to_degrees, projected, geographic.ExportToWkt(), degrees_a_unit)

    figure = Ellipsoid(reference.GetSemiMajor(), reference.GetSemiMinor())
    radius = figure.mean_radius / reference.GetLinearUnits()
    return Projection(to_degrees, radius, figure)


def _to_degrees(projected: str, geographic: str, degrees_a_unit: float, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The longitude and latitude of positions on the map. Both systems are given as well-known text."""
    transform = QgsCoordinateTransform(Crs.fromWkt(projected), Crs.fromWkt(geographic), QgsCoordinateTransformContext())
    longitude, latitude = reproject(transform, x, y, "Part of the map")
    return degrees_a_unit * longitude, degrees_a_unit * latitude


def warn_of_map_scale(reprojection: Reprojection, extent: Extent, progress: Progress) -> None:
    """Warn if distances on the output's map are far from those on the ground, at the centre of `extent`.

    Slopes are per unit of the map, which in Web Mercator at 60° is only half a metre of ground.
    """
    error = _scale_error(reprojection, *extent.centre)
    if error is not None and error > _MOST_SCALE_ERROR:
        progress.warn(
            f"Distances in {name_of(reprojection.target)} differ from the ground's by {error:.0%} here, and so do "
            "slope and curvature. Choose a local output CRS, such as UTM, or longitude and latitude."
        )


def _scale_error(reprojection: Reprojection, x: float, y: float) -> float | None:
    """The share by which a map unit is off on the ground, along the worse axis. None if that cannot be found."""
    reference = osr.SpatialReference(wkt_of(reprojection.target))
    if not reference.IsProjected():
        return None
    degrees = Crs.fromWkt(reference.CloneGeogCS().ExportToWkt())
    ellipsoid = ellipsoid_of(degrees)
    if ellipsoid is None:
        return None

    # The position itself, and one map unit from it along each axis.
    transform = QgsCoordinateTransform(reprojection.target, degrees, reprojection.datums)
    try:
        longitude, latitude = reproject(transform, np.array([x, x + 1, x]), np.array([y, y, y + 1]), "")
        places = ellipsoid.cartesian(longitude, latitude)
    except InputError:
        return None

    metres = np.linalg.norm(places[1:] - places[0], axis=1)
    return float(np.abs(metres / reference.GetLinearUnits() - 1).max())


def _cannot_reproject(transform: QgsCoordinateTransform, label: str) -> InputError:
    return InputError(
        f"{label} cannot be reprojected from {name_of(transform.sourceCrs())} to "
        f"{name_of(transform.destinationCrs())}. Check that its CRS is the true one, and that the output CRS covers it."
    )
