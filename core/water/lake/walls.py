"""Which stretches of a shore are walls, where the bed need not rise to the water, and which are beaches."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...data.lines import Lines
from ...data.polygons import Polygons
from ...runtime.arrays import Flags, Floats
from ...runtime.progress import Progress

# A dam is often drawn along its crest, so a wall may lie this share of the water's width from the shore.
_REACH = 0.25
# A wall stands for the shore that is up to so many times as far from it as the nearest, and not for the other bank.
_FARTHER = 1.5
# The cosine of the widest angle between a wall and its shore, 45°. The banks that meet a dam's ends stay beaches.
_PARALLEL = 0.7
# Lines are compared in so many steps to the water's width or the walls' length, but in at most so many in all.
_STEPS = 100
_MOST_STEPS = 200_000
# A wall is astray if less than this share of it runs along the shore.
_LEAST_ALONG = 0.1


def marked_shore(shore: Polygons, walls: Lines | None) -> Lines:
    """The shore's rings, with the value 1 at each vertex that starts a stretch of wall, and 0 at the others."""
    rings = shore.rings
    is_wall = np.zeros(len(rings.part))
    if walls is not None and walls.segment_lengths().any():
        step = _step(shore, walls)
        rings = rings.densified(step)
        is_wall = np.append(_runs_along(rings, walls.densified(step), step, _REACH * shore.width()), False)
    return Lines(rings.vertices.replace(value=is_wall), rings.part)


def distance_to_beach(shore: Polygons, walls: Lines | None, x: Floats, y: Floats) -> Floats:
    """How far each position is from the shore that is no wall, in map units. If it all is, from any shore."""
    edge = marked_shore(shore, walls).densified(_step(shore, None)).vertices
    beach = edge[edge.value == 0] if np.mean(edge.value == 0) > 1 / _STEPS else edge
    distance, _ = cKDTree(np.c_[beach.x, beach.y], balanced_tree=False, compact_nodes=False).query(np.c_[x, y])
    return distance


def warn_of_stray_walls(shore: Polygons, walls: Lines, progress: Progress) -> None:
    """Warn of the walls that follow no shore, and so do nothing."""
    if not walls.segment_lengths().any():
        return
    step = _step(shore, walls)
    walls = walls.densified(step)
    is_along = _runs_along(walls, shore.rings.densified(step), step, _REACH * shore.width())
    length = np.append(walls.segment_lengths(), 0)
    starts = walls.starts()
    along = np.add.reduceat(length * np.append(is_along, False), starts)
    stray = walls.vertices[starts[along < _LEAST_ALONG * np.add.reduceat(length, starts)]]
    if stray:
        progress.warn(
            f"Lines of WALLS that do not run along the shore are ignored: {len(stray):,}, such as the one from "
            f"{stray.x[0]:.9g}, {stray.y[0]:.9g}. Draw them on the edge of SHORE, and check their CRS."
        )


def _step(shore: Polygons, walls: Lines | None) -> float:
    """The length of the pieces that lines are cut into, in map units."""
    size = shore.width()
    length = shore.rings.segment_lengths().sum()
    if walls is not None:
        size = min(size, walls.segment_lengths().sum())
        length += walls.segment_lengths().sum()
    return float(max(size / _STEPS, length / _MOST_STEPS))


def _runs_along(lines: Lines, others: Lines, step: float, reach: float) -> Flags:
    """For each of the lines' `segment_lengths`, whether it is what some segment of the others runs along.

    No segment of either is longer than `step`, and they are at most `reach` apart.
    """
    is_segment, middle, heading = _segments(lines)
    _, other_middle, other_heading = _segments(others)
    distance, other = cKDTree(other_middle).query(middle, distance_upper_bound=reach + step)
    near = np.flatnonzero(np.isfinite(distance))
    other = other[near]

    least, _ = cKDTree(middle).query(other_middle[other])
    is_nearest = distance[near] <= _FARTHER * least + step
    is_parallel = np.abs((heading[near] * other_heading[other]).sum(axis=1)) > _PARALLEL

    flags = np.zeros(len(is_segment), bool)
    flags[np.flatnonzero(is_segment)[near]] = is_nearest & is_parallel
    return flags


def _segments(lines: Lines) -> tuple[Flags, Floats, Floats]:
    """Which of `segment_lengths` are above 0, and the middles and unit headings of those, with shape (n, 2)."""
    places = np.c_[lines.vertices.x, lines.vertices.y]
    length = lines.segment_lengths()
    is_segment = length > 0
    run = np.diff(places, axis=0)[is_segment]
    return is_segment, places[:-1][is_segment] + run / 2, run / length[is_segment, None]
