"""Guesses that close broken contours: across gaps left for labels, and off the edge of the sheet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from ...data.cuts import Cuts
from ...data.grid import Grid
from ...data.lines import Lines
from ...data.samples import Samples
from ...runtime.arrays import Flags, Floats, Integers

# In cells. Ends this close are joined whichever way they point, and this close to the sheet's edge are on it.
_TOUCHING = 2.0
# On a large sheet an end is on the edge within this share of the sheet's size.
_EDGE_SHARE = 0.005
# Each end is tried with so many of the nearest ends of its level, counting itself.
_CANDIDATES = 6
# The cosines of the widest angle between a bridge and the headings of its ends. The first is 60°. The second, about
# 134°, is for the ends that are then left, as those of a gap in a tight bend lie side by side.
_FACING = 0.5
_SIDE_BY_SIDE = -0.7
# In cells: a floor under the length of a heading, so that none is divided by 0.
_SHORTEST_HEADING = 1e-12
# Ends of different levels are moved apart by so many times the size of the map, and so many cells more.
_LEVELS_APART = 10
# So many ends at a time are compared with every side of the hull, which bounds the memory.
_BATCH = 2000


@dataclass(frozen=True)
class Guesses:
    """Straight lines that carry contours on: bridges over gaps, or else lines to beyond the grid.

    `starts` and `ends` have shape (n, 2), and hold fractional rows and columns.
    """

    starts: Floats
    ends: Floats
    level: Floats
    is_bridge: Flags

    def as_lines(self, grid: Grid) -> Lines:
        """The guesses in map coordinates, each as a part with two vertices."""
        row, column = np.stack([self.starts, self.ends], axis=1).reshape(-1, 2).T
        x = grid.west + (column + 0.5) * grid.pixel_width
        y = grid.north - (row + 0.5) * grid.pixel_height
        return Lines(Samples(x, y, np.repeat(self.level, 2)), np.arange(len(x)) // 2)


def mend(contours: Lines, drawn: Cuts) -> Guesses:
    """The guesses that close the open contours. `drawn` holds the cuts of the contours themselves."""
    grid = drawn.grid
    known = contours.vertices
    places = np.column_stack([grid.row_at(known.y), grid.column_at(known.x)])
    tips, heading = _open_ends(contours, places)
    ends = places[tips]
    level = known.value[tips]

    pairs = _bridges(ends, heading, level, drawn, _FACING)
    loose = np.setdiff1d(np.arange(len(ends)), pairs)
    outward = _off_the_sheet(ends[loose], heading[loose], places)
    is_on_edge = outward.any(axis=1)

    rest = loose[~is_on_edge]
    in_bends = _bridges(ends[rest], heading[rest], level[rest], drawn, _SIDE_BY_SIDE)
    pairs = np.vstack([pairs, rest[in_bends]])

    leaving = loose[is_on_edge]
    # From anywhere, this is far enough to end beyond the grid.
    distance = np.abs(ends[leaving]).sum(axis=1, keepdims=True) + sum(grid.shape)
    far = ends[leaving] + outward[is_on_edge] * distance

    used = np.append(pairs[:, 0], leaving)
    is_bridge = np.arange(len(used)) < len(pairs)
    return Guesses(ends[used], np.vstack([ends[pairs[:, 1]], far]), level[used], is_bridge)


def _open_ends(contours: Lines, places: Floats) -> tuple[Integers, Floats]:
    """The vertices at which open contours end, and the unit vectors in which they are heading there."""
    first = contours.starts()
    last = contours.ends()
    is_open = (places[first] != places[last]).any(axis=1)
    first = first[is_open]
    last = last[is_open]
    tips = np.append(first, last)
    inward = np.repeat([1, -1], len(first))

    # A heading is taken over a few cells, because the last segment may be tiny.
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
    line_start = np.tile(along[first], 2)
    line_end = np.tile(along[last], 2)
    behind = np.clip(along[tips] + inward * _TOUCHING, line_start, line_end)
    heading = places[tips] - np.column_stack([np.interp(behind, along, axis) for axis in places.T])
    heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), _SHORTEST_HEADING)
    return tips, heading


def _bridges(ends: Floats, heading: Floats, level: Floats, drawn: Cuts, cosine: float) -> np.ndarray:
    """Pairs of ends of one level that face each other within an angle, with no contour between; shortest first."""
    if not len(ends):
        return np.zeros((0, 2), int)

    own, other, length = _nearby_pairs(ends, level)
    run = ends[other] - ends[own]
    own_advance = (heading[own] * run).sum(axis=1)
    other_advance = -(heading[other] * run).sum(axis=1)
    are_facing = np.minimum(own_advance, other_advance) > cosine * length
    is_candidate = are_facing | (length <= _TOUCHING)
    own = own[is_candidate]
    other = other[is_candidate]
    length = length[is_candidate]
    blocked = _cross_other_levels(ends[own], ends[other], level[own], drawn)

    taken = np.zeros(len(ends), bool)
    pairs = []
    for row in np.argsort(length, kind="stable"):
        pair = [own[row], other[row]]
        if not (blocked[row] or taken[pair].any()):
            taken[pair] = True
            pairs.append(pair)
    return np.array(pairs, int).reshape(-1, 2)


def _nearby_pairs(ends: Floats, level: Floats) -> tuple[Integers, Integers, Floats]:
    """Each end with the nearest others of its level: the two ends, and the distance between them."""
    # Levels lie far apart along a third axis, so that one search serves them all.
    apart = _LEVELS_APART * np.ptp(ends) + _LEVELS_APART
    _, number = np.unique(level, return_inverse=True)
    tree = cKDTree(np.column_stack([ends, apart * number]))
    length, other = tree.query(tree.data, _CANDIDATES, distance_upper_bound=apart / 2)

    length = length.ravel()
    other = other.ravel()
    own = np.repeat(np.arange(len(ends)), _CANDIDATES)
    is_pair = np.isfinite(length) & (own != other)
    return own[is_pair], other[is_pair], length[is_pair]


def _cross_other_levels(starts: Floats, ends: Floats, level: Floats, drawn: Cuts) -> Flags:
    """Which of these bridges would cross a contour whose level is not their own."""
    # Each bridge has its own number for a value, which tells whose crossings are whose.
    numbered = Guesses(starts, ends, np.arange(len(starts), dtype=float), np.ones(len(starts), bool))
    bridge, crossed = drawn.values_met_by(numbered.as_lines(drawn.grid))
    blocked = np.zeros(len(starts), bool)
    blocked[bridge[crossed != level[bridge]]] = True
    return blocked


def _off_the_sheet(ends: Floats, heading: Floats, places: Floats) -> Floats:
    """For each end on the edge of the contours' convex hull, the way out; otherwise zeros."""
    try:
        facets = ConvexHull(places).equations
    except RuntimeError:  # QhullError, which SciPy 1.5 does not export
        return heading
    normals = facets[:, :2]
    offsets = facets[:, 2]
    reach = max(_TOUCHING, _EDGE_SHARE * np.ptp(places, axis=0).max())

    outward = np.zeros(ends.shape)
    for start in range(0, len(ends), _BATCH):
        rows = slice(start, start + _BATCH)
        is_near = ends[rows] @ normals.T + offsets > -reach
        # At a corner of the hull, the contour leaves by the side that it is heading for.
        best = np.where(is_near, heading[rows] @ normals.T, -np.inf).argmax(axis=1)
        outward[rows] = normals[best] * is_near.any(axis=1, keepdims=True)
    return outward
