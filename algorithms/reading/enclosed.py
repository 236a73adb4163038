"""The areas that lines enclose, as a shoreline from a chart or a drawing does."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsSpatialIndex

from ...core import InputError, Progress
from .geometry import LONE_POINT, read_vertices

# A line that bridges a gap goes on by this share of its length, so that rounding cannot leave it short.
_OVERSHOOT = 1e-3
# Lines that enclose nothing are worth a warning if they are so many times as long as the widest gap that is bridged.
_LONGEST_STUB = 3


def enclosed_by(geometries: list[bytes], label: str, gap: float, progress: Progress) -> list[bytes]:
    """The polygons within the lines, as well-known binary. What is enclosed within one of those is an island.

    Lines may be in pieces, in any order and direction. A loose end is joined to what lies within `gap` of it.
    """
    vertices = read_vertices(geometries, progress)
    is_on_line = vertices.part != LONE_POINT
    starts = np.flatnonzero(np.diff(vertices.part[is_on_line])) + 1
    paths = [path for path in np.split(vertices.xyzm[is_on_line, :2], starts) if len(path) > 1]
    if not paths:
        return []

    lines = QgsGeometry.unaryUnion([_line(path) for path in paths]).mergeLines().asGeometryCollection()
    bridges, loose_ends = _bridges(lines, gap, progress)
    network = QgsGeometry.unaryUnion(lines + bridges)
    faces = QgsGeometry.polygonize([network]).asGeometryCollection()
    faces = [face for face in faces if not face.isEmpty()]

    if loose_ends:
        end = loose_ends[0]
        advice = f"One ends at {end.x():.9g}, {end.y():.9g}, in that layer's CRS. Draw the missing stretch."
        if not faces:
            raise InputError(f"{label} has lines that do not close round any water. {advice}")
        outlines = QgsGeometry.unaryUnion([QgsGeometry(face.constGet().boundary()) for face in faces])
        if network.length() - outlines.length() > _LONGEST_STUB * gap:
            progress.warn(f"{label} has lines that do not close, and are no shore. {advice}")
    return [face.asWkb().data() for face in _without_islands(faces, progress)]


def _line(path: np.ndarray) -> QgsGeometry:
    return QgsGeometry.fromPolylineXY([QgsPointXY(x, y) for x, y in path.tolist()])


def _bridges(lines: list[QgsGeometry], gap: float, progress: Progress) -> tuple[list[QgsGeometry], list[QgsPointXY]]:
    """Short lines from loose ends to the nearest other line or their own other end, and the ends that stay loose."""
    index = _index_of(lines)
    bridges = []
    loose_ends = []
    for number, line in enumerate(lines):
        progress.check()
        path = line.asPolyline()
        for end, other_end in ((path[0], path[-1]), (path[-1], path[0])):
            point = QgsGeometry.fromPointXY(end)
            near = index.intersects(point.boundingBox().buffered(gap))
            targets = [lines[other].nearestPoint(point).asPoint() for other in near if other != number]
            if line.length() > 2 * gap or end == other_end:
                targets.append(other_end)

            target = min(targets, key=end.distance, default=None)
            if target is None or end.distance(target) > gap:
                loose_ends.append(end)
            elif end.distance(target) > 0:
                bridges.append(QgsGeometry.fromPolylineXY([end, target, target + (target - end) * _OVERSHOOT]))
    return bridges, loose_ends


def _without_islands(faces: list[QgsGeometry], progress: Progress) -> list[QgsGeometry]:
    """The faces that lie within the outer rings of an even number of others."""
    shells = [face.removeInteriorRings() for face in faces]
    index = _index_of(shells)
    water = []
    for number, face in enumerate(faces):
        progress.check()
        inside = face.pointOnSurface()
        near = index.intersects(inside.boundingBox())
        if sum(shells[other].contains(inside) for other in near if other != number) % 2 == 0:
            water.append(face)
    return water


def _index_of(shapes: list[QgsGeometry]) -> QgsSpatialIndex:
    index = QgsSpatialIndex()
    for number, shape in enumerate(shapes):
        index.addFeature(number, shape.boundingBox())
    return index
