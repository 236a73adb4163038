"""Whole areas, such as lakes, from polygons that map sheets and borders often cut into pieces."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry, QgsSpatialIndex, QgsWkbTypes

from ...core import InputError, Polygons, Progress
from ...core.runtime.arrays import Floats
from ..framework.source import Source
from .crs import Reprojection
from .survey import read_outlines
from .table import read_table

# As a share of a piece's size. Pieces that were cut apart miss each other by rounding, and a crack would be a shore.
_CRACK = 1e-7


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
) -> tuple[Polygons | None, Floats]:
    """A layer's areas in the output's CRS, or None if it has none, and the level of each or NaN.

    Longitudes are put near `centre`. The numbers in any `level_field` go through `cleaned` before pieces are joined.
    """
    if QgsWkbTypes.geometryType(source.features.wkbType()) != QgsWkbTypes.GeometryType.PolygonGeometry:
        raise InputError(f"{source.label} does not hold polygons. Make some with 'Lines to polygons'.")

    if level_field:
        table = read_table(source, [level_field], progress)
        levels = cleaned(table.numbers(level_field, progress))
    else:
        table = read_table(source, [], progress)
        levels = np.full(len(table.geometries), np.nan)

    shapes, levels = _joined(table.geometries, levels)
    rings = read_outlines(source, shapes, reprojection, progress).around_longitude(centre).lines
    polygons = Polygons(rings) if rings.segment_lengths().any() else None
    return polygons, levels


def _joined(geometries: list[bytes], levels: Floats) -> tuple[list[bytes], Floats]:
    """Whole areas as well-known binary, and their levels.

    Pieces that touch are joined, unless their levels differ, as at a weir. Parts that lie apart are separated.
    """
    pieces = [_Area(shape, level) for wkb, level in zip(geometries, levels) for shape in _pieces(wkb)]
    wholes = _wholes(pieces)

    bodies: list[_Area] = []
    for number, members in _members(pieces, wholes).items():
        known_levels = {piece.level for piece in members if not np.isnan(piece.level)}
        if len(members) == 1 or len(known_levels) > 1:
            bodies += members
        else:
            bodies.append(_Area(wholes[number], max(known_levels, default=np.nan)))

    shapes = [body.shape.asWkb().data() for body in bodies]
    return shapes, np.array([body.level for body in bodies], np.float64)


def _wholes(pieces: list[_Area]) -> list[QgsGeometry]:
    """The polygons that the pieces make once the cracks between them are closed. A single piece needs none."""
    if len(pieces) <= 1:
        return []
    grown = [piece.shape.buffer(_CRACK * piece.shape.length(), 1) for piece in pieces]
    return QgsGeometry.unaryUnion(grown).asGeometryCollection()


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
