"""Whole areas, such as lakes, from polygons that map sheets and borders often cut into pieces."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from qgis.core import Qgis, QgsGeometry, QgsSpatialIndex, QgsWkbTypes

from ...core import Extent, InputError, Lines, Polygons, Progress
from ...core.data.ellipsoid import longitudes_near
from ...core.runtime.arrays import Floats, Integers
from ..framework.source import Source
from .crs import Reprojection
from .enclosed import enclosed_by
from .geometry import read_vertices
from .survey import read_outlines
from .table import read_table

# As a share of a piece's size. Pieces that were cut apart miss each other by rounding, and a crack would be a shore.
_CRACK = 1e-7
# In pixels. A narrower gap is a fault in the drawing, and no land that the map could show.
_GAP = 0.1
# A single polygon is redrawn only if closing its gaps shortens its outline by so many times their width.
_LEAST_SHORTENING = 20
# A corner keeps its point when it is grown, up to so many times the distance.
_MITRE_LIMIT = 5


class _Area(NamedTuple):
    """One polygon, and its level or NaN."""

    shape: QgsGeometry
    level: float


def read_polygons(
    source: Source,
    reprojection: Reprojection,
    centre: float,
    progress: Progress,
    level_field: str = "",
    cleaned: Callable[[Floats], Floats] = np.asarray,
    pixel: float = 0.0,
    takes_lines: bool = False,
) -> tuple[Polygons | None, Floats]:
    """A layer's areas in the output's CRS, or None if it has none, and the level of each or NaN.

    Longitudes are put near `centre`. The numbers in any `level_field` go through `cleaned` before pieces are joined.
    Gaps far below a `pixel`, which is in the output's units, are closed. If it `takes_lines`, those that close to
    within a pixel give the areas that they enclose.
    """
    kinds = QgsWkbTypes.GeometryType
    kind = QgsWkbTypes.geometryType(source.features.wkbType())
    if kind == kinds.PointGeometry or (kind == kinds.LineGeometry and not takes_lines):
        raise InputError(
            f"{source.label} does not hold polygons. Choose a polygon layer, or make one with 'Polygonize'."
        )

    if level_field:
        table = read_table(source, [level_field], progress)
        levels = cleaned(table.numbers(level_field, progress))
    else:
        table = read_table(source, [], progress)
        levels = np.full(len(table.geometries), np.nan)

    shapes = table.geometries
    if pixel:
        pixel *= _own_units(source, shapes, reprojection, centre, progress)
    if takes_lines and kind != kinds.PolygonGeometry:
        shapes = enclosed_by(shapes, source.label, pixel, progress)
        levels = np.full(len(shapes), np.nan)

    shapes, levels = _joined(shapes, levels, _GAP * pixel, progress)
    rings = read_outlines(source, shapes, reprojection, progress).around_longitude(centre).lines
    polygons = Polygons(rings, _holes(rings)) if rings.segment_lengths().any() else None
    return polygons, levels


def _own_units(
    source: Source, shapes: list[bytes], reprojection: Reprojection, centre: float, progress: Progress
) -> float:
    """About how many of the layer's own units make one of the output's, from the size of its shapes in both."""
    outlines = read_outlines(source, shapes, reprojection, progress.muted()).around_longitude(centre)
    if not outlines.lines.segment_lengths().any():
        return 0.0
    places = read_vertices(shapes, progress).xyzm[:, :2]
    x, y = places[np.isfinite(places).all(axis=1)].T
    if source.features.sourceCrs().isGeographic():
        x = longitudes_near(x, x[0])
    own = Extent.of(x, y)
    return math.hypot(own.width, own.height) / math.hypot(outlines.extent.width, outlines.extent.height)


def _holes(rings: Lines) -> Integers:
    """The part numbers of the holes in single polygons, each of which lists its outer ring first."""
    starts = rings.starts()
    polygon = np.asarray(rings.vertices.line)[starts]
    return rings.part[starts[1:]][np.diff(polygon) == 0]


def _joined(geometries: list[bytes], levels: Floats, gap: float, progress: Progress) -> tuple[list[bytes], Floats]:
    """Whole areas as well-known binary, and their levels.

    Pieces within `gap` of each other are joined, unless their levels differ, as at a weir. Parts that lie further apart
    are separated.
    """
    pieces = [_Area(shape, level) for wkb, level in zip(geometries, levels) for shape in _pieces(wkb)]
    wholes = _wholes(pieces, gap)
    progress.check()

    bodies: list[_Area] = []
    for number, members in _members(pieces, wholes).items():
        known_levels = {piece.level for piece in members if not np.isnan(piece.level)}
        is_redrawn = len(members) > 1
        if number >= 0 and gap:
            is_redrawn |= members[0].shape.length() - wholes[number].length() > _LEAST_SHORTENING * gap
        if not is_redrawn or len(known_levels) > 1:
            bodies += members
        else:
            bodies.append(_Area(wholes[number], max(known_levels, default=np.nan)))

    shapes = [body.shape.asWkb().data() for body in bodies]
    return shapes, np.array([body.level for body in bodies], np.float64)


def _wholes(pieces: list[_Area], gap: float) -> list[QgsGeometry]:
    """The polygons that the pieces make once the cracks, and the gaps up to this width, are closed."""
    if len(pieces) <= 1 and not gap:
        return []
    grown = [_grown(piece.shape, gap / 2 + _CRACK * piece.shape.length()) for piece in pieces]
    wholes = QgsGeometry.unaryUnion(grown)
    if gap:
        wholes = _grown(wholes, -gap / 2)
    return wholes.asGeometryCollection()


def _grown(shape: QgsGeometry, distance: float) -> QgsGeometry:
    return shape.buffer(distance, 1, Qgis.EndCapStyle.Flat, Qgis.JoinStyle.Miter, _MITRE_LIMIT)


def _members(pieces: list[_Area], wholes: list[QgsGeometry]) -> dict[int, list[_Area]]:
    """The pieces in each whole, by the whole's index. A piece that is in none has a negative key to itself."""
    index = QgsSpatialIndex()
    for number, whole in enumerate(wholes):
        index.addFeature(number, whole.boundingBox())

    members = defaultdict(list)
    for position, piece in enumerate(pieces):
        inside = piece.shape.pointOnSurface()
        nearby = index.intersects(inside.boundingBox())
        around = (number for number in nearby if wholes[number].intersects(inside))
        key = next(around, -1 - position)
        members[key].append(piece)
    return members


def _pieces(wkb: bytes) -> list[QgsGeometry]:
    """The single polygons of a geometry, made valid and with straight edges."""
    shape = QgsGeometry()
    shape.fromWkb(wkb)
    if shape.isNull():
        return []

    shape.convertToStraightSegment()
    if not shape.isGeosValid():
        shape = shape.makeValid()

    # Mending may give a collection whose parts have parts of their own, and some of them may be lines or points.
    pieces = [piece for part in shape.asGeometryCollection() for piece in part.asGeometryCollection()]
    return [piece for piece in pieces if piece.type() == QgsWkbTypes.GeometryType.PolygonGeometry]
