"""Whole areas, such as lakes, from polygons that map sheets and borders often cut into pieces."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from qgis.core import QgsGeometry, QgsSpatialIndex, QgsWkbTypes

from ...core import InputError, Polygons, Progress
from ...core.data.numbers import as_numbers
from ...core.runtime.arrays import Floats
from ..framework.source import Source
from .crs import Reprojection
from .survey import read_outlines
from .table import read_table

# As a share of a piece's size. Pieces that were cut apart miss each other by rounding, and a crack would be a shore.
_CRACK = 1e-7


def read_polygons(
    source: Source,
    reprojection: Reprojection,
    centre: float,
    progress: Progress,
    level_field: str = "",
    cleaned: Callable[[Floats], Floats] = np.asarray,
) -> tuple[Polygons | None, Floats]:
    """The areas, with longitudes near `centre`, and the level of each or NaN. None if the layer has none."""
    if QgsWkbTypes.geometryType(source.features.wkbType()) != QgsWkbTypes.GeometryType.PolygonGeometry:
        raise InputError(f"{source.label} does not hold polygons. Make some with 'Lines to polygons'.")
    table = read_table(source, [level_field] * bool(level_field), progress)
    levels = np.full(len(table.geometries), np.nan)
    if level_field:
        levels = cleaned(as_numbers(table.columns[level_field], f"The field '{level_field}'", progress))
    shapes, levels = _joined(table.geometries, levels)
    rings = read_outlines(source, shapes, reprojection, progress).around_longitude(centre).lines
    return Polygons(rings) if rings.segment_lengths().any() else None, levels


def _joined(geometries: list[bytes], levels: Floats) -> tuple[list[bytes], Floats]:
    """Pieces that touch are joined, unless their levels differ, as at a weir. Parts that lie apart are separated."""
    pieces = [(piece, level) for wkb, level in zip(geometries, levels) for piece in _pieces(wkb)]
    grown = [piece.buffer(_CRACK * piece.length(), 1) for piece, _ in pieces] if len(pieces) > 1 else []
    wholes = QgsGeometry.unaryUnion(grown).asGeometryCollection() if grown else []
    index = QgsSpatialIndex()
    for number, whole in enumerate(wholes):
        index.addFeature(number, whole.boundingBox())
    members = defaultdict(list)
    for own, (piece, level) in enumerate(pieces):
        inside = piece.pointOnSurface()
        around = (number for number in index.intersects(inside.boundingBox()) if wholes[number].intersects(inside))
        members[next(around, -1 - own)].append((piece, level))
    bodies: list[tuple[QgsGeometry, float]] = []
    for number, group in members.items():
        given = {level for _, level in group if not np.isnan(level)}
        bodies += group if len(group) == 1 or len(given) > 1 else [(wholes[number], max(given, default=np.nan))]
    return [body.asWkb().data() for body, _ in bodies], np.array([level for _, level in bodies], np.float64)


def _pieces(wkb: bytes) -> list[QgsGeometry]:
    shape = QgsGeometry()
    shape.fromWkb(wkb)
    if shape.isNull():
        return []
    shape.convertToStraightSegment()
    parts = (shape if shape.isGeosValid() else shape.makeValid()).asGeometryCollection()
    is_area = QgsWkbTypes.GeometryType.PolygonGeometry
    return [piece for part in parts for piece in part.asGeometryCollection() if piece.type() == is_area]
