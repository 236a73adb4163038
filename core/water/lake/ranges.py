"""Depth contours from polygons of depth ranges, each of which holds one number for its whole range."""

from __future__ import annotations

import numpy as np

from ...data.lines import Lines
from ...data.polygons import Polygons
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import QUIET, Progress
from .sense import sense_of
from .walls import distance_to_beach

# These three are shares of the water's width. Edges are judged in pieces no longer than the first, by what lies the
# second to either side, which is past any sliver. An edge within the third of the shore is the shore.
_PIECE = 0.1
_ASIDE = 2e-3
_BESIDE_THE_SHORE = 0.02
# Depths are the same if they differ by less than this share of the first interval.
_SAME = 0.1
# What the polygons hold, by how far an edge lies from the shallower one's number to the deeper one's.
_SHALLOW_END = 1.0
_MIDDLE = 0.5
_DEEP_END = 0.0
_WORDS = {_SHALLOW_END: "shallow end", _MIDDLE: "middle", _DEEP_END: "deep end"}
_NO_POLYGON = -1


def contours_of_ranges(
    rings: Lines, shore: Polygons, shore_value: float = 0.0, soundings: str = "auto", progress: Progress = QUIET
) -> Lines:
    """The edges between the polygons, each once and at its own level. A vertex's `line` numbers its contour.

    The `rings` of one polygon share a line number and a value, which is the shallow end, the middle or the deep end of
    its range. Polygons may also lie on top of each other. If no two meet, each ring is a contour as it stands.
    `shore_value` and `soundings` are as in `Lake`.
    """
    sense = sense_of(rings.vertices, shore, shore_value, soundings, progress.muted())
    polygons, owner, values = _smallest_first(rings)
    edges = Lines(rings.vertices.replace(line=owner), rings.part).densified(_PIECE * shore.width())
    segment = np.flatnonzero(edges.segment_lengths() > 0)
    own = np.asarray(edges.vertices.line)[segment]
    middle, left, right = _probes(edges, segment, _ASIDE * shore.width())
    on_left = _polygon_at(polygons, left, progress)
    on_right = _polygon_at(polygons, right, progress)
    other = np.where(on_left == own, on_right, on_left)

    depths = sense.down * (values - sense.zero)
    is_edge = (on_left == own) != (on_right == own)
    # Two polygons may both have the edge between them, and the smaller always has.
    is_between = is_edge & (other > own) & (depths[own] != depths[other])
    if not is_between.any():
        return Lines(rings.vertices.replace(line=np.unique(rings.part, return_inverse=True)[1]), rings.part)

    is_rim = is_edge & (other == _NO_POLYGON) & (depths[own] == depths.min())
    from_shore = distance_to_beach(shore, None, *middle.T)
    is_offshore = shore.contains(*middle.T) & (from_shore > _BESIDE_THE_SHORE * shore.width())
    reaches_shore = np.sum(is_rim & ~is_offshore) >= np.sum(is_rim & is_offshore)
    share = _what_they_hold(np.unique(depths), reaches_shore, progress)

    shallower = np.minimum(depths[own], depths[other])
    deeper = np.maximum(depths[own], depths[other])
    depth = np.where(is_between, shallower + share * (deeper - shallower), depths[own])
    is_kept = is_between | (is_rim & (not reaches_shore))
    return _chained(edges, segment[is_kept], sense.zero + sense.down * depth[is_kept])


def _what_they_hold(depths: Floats, reaches_shore: bool, progress: Progress) -> float:
    """Which part of its range each of the rising `depths` is. The range along the shore starts at 0, and so tells."""
    first = depths[0]
    interval = depths[1] - first
    if first < _SAME * interval:
        share = _SHALLOW_END
        is_sure = True
    elif not reaches_shore:
        share = _SHALLOW_END
        is_sure = False
    elif abs(first - interval / 2) < _SAME * interval:
        share = _MIDDLE
        # Ranges that end at 1, 3, 6 and 10 start like the middles 1, 3, 5 and 7.
        is_sure = len(depths) > 2 and bool(np.ptp(np.diff(depths)) < _SAME * interval)
        if len(depths) > 2 and not is_sure:
            share = _DEEP_END
    else:
        share = _DEEP_END
        is_sure = True

    taken = f"The polygons are taken to be ranges of depth, each of which holds its {_WORDS[share]}."
    if is_sure:
        progress.info(taken)
    else:
        progress.warn(f"{taken} If that is wrong, give a field with the shallow ends, from 0 at the shore.")
    return share


def _smallest_first(rings: Lines) -> tuple[list[Polygons], Integers, Floats]:
    """The polygons in order of their areas, the place in that order of each vertex's, and their values."""
    vertices = rings.numbered().vertices
    keys, number = np.unique(np.asarray(vertices.line) + 1j * vertices.value, return_inverse=True)
    polygons = [polygon for _, polygon in Polygons(Lines(vertices.replace(line=number), rings.part)).each()]
    order = np.argsort([polygon.area() for polygon in polygons], kind="stable")
    return [polygons[index] for index in order], np.argsort(order)[number], keys.imag[order]


def _probes(edges: Lines, segment: Integers, aside: float) -> tuple[Floats, Floats, Floats]:
    """The middle of each segment, and the places so far to its left and its right. All have shape (n, 2)."""
    places = np.c_[edges.vertices.x, edges.vertices.y]
    run = places[segment + 1] - places[segment]
    middle = places[segment] + run / 2
    leftwards = aside * np.c_[-run[:, 1], run[:, 0]] / np.linalg.norm(run, axis=1, keepdims=True)
    return middle, middle + leftwards, middle - leftwards


def _polygon_at(polygons: list[Polygons], places: Floats, progress: Progress) -> Integers:
    """The first polygon that holds each place, or `_NO_POLYGON`."""
    found = np.full(len(places), _NO_POLYGON, np.int64)
    for number, polygon in enumerate(polygons):
        progress.check()
        near = np.flatnonzero((found == _NO_POLYGON) & polygon.rings.vertices.extent.contains(*places.T))
        found[near[polygon.contains(*places[near].T)]] = number
    return found


def _chained(edges: Lines, segment: Integers, level: Floats) -> Lines:
    """Lines of these segments, each named by its first vertex. Those that follow each other at one level are joined."""
    is_last: Flags = np.append((np.diff(segment) != 1) | (np.diff(level) != 0), True)
    contour: Integers = np.cumsum(is_last) - is_last
    # The last segment of each contour gives its far end too.
    source = np.repeat(np.arange(len(segment)), 1 + is_last)
    is_far_end = np.diff(source, prepend=-1) == 0
    vertices = edges.vertices[segment[source] + is_far_end]
    return Lines(vertices.replace(value=level[source], line=contour[source]), contour[source])
