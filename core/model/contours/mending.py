"""Guesses that close broken contours: across gaps left for labels, and off the edge of the sheet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from ...data.cuts import Cuts
from ...data.grid import Grid
from ...data.lines import Lines
from ...data.samples import Samples
from ...runtime.arrays import Flags, Floats

# In cells. Ends this close are joined whichever way they point, and this close to the sheet's edge are on it.
_TOUCHING = 2.0
_CANDIDATES = 6


@dataclass(frozen=True)
class Guesses:
    """Straight lines from `starts` to `ends`, as (row, column): bridges, or else lines to beyond the grid."""

    starts: Floats
    ends: Floats
    level: Floats
    is_bridge: Flags

    def as_lines(self, grid: Grid) -> Lines:
        row, column = np.stack([self.starts, self.ends], axis=1).reshape(-1, 2).T
        x = grid.west + (column + 0.5) * grid.pixel_width
        y = grid.north - (row + 0.5) * grid.pixel_height
        return Lines(Samples(x, y, np.repeat(self.level, 2)), np.arange(len(x)) // 2)


def mend(contours: Lines, drawn: Cuts) -> Guesses:
    """`drawn` holds the cuts of the contours themselves."""
    grid = drawn.grid
    known = contours.vertices
    places = np.column_stack([grid.row_at(known.y), grid.column_at(known.x)])
    first = contours.starts()
    last = contours.ends()
    is_open = (places[first] != places[last]).any(axis=1)
    tips = np.append(first[is_open], last[is_open])
    inward = np.repeat([1, -1], is_open.sum())
    # A heading is taken over a few cells, because the last segment may be tiny.
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
    limits = np.tile(along[first[is_open]], 2), np.tile(along[last[is_open]], 2)
    behind = np.clip(along[tips] + inward * _TOUCHING, *limits)
    heading = places[tips] - np.column_stack([np.interp(behind, along, axis) for axis in places.T])
    heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-12)
    ends = places[tips]
    level = known.value[tips]

    pairs = _bridges(ends, heading, level, drawn, 0.5)
    loose = np.setdiff1d(np.arange(len(ends)), pairs)
    outward = _off_the_sheet(ends[loose], heading[loose], places)
    rest = loose[~outward.any(axis=1)]
    loose = loose[outward.any(axis=1)]
    outward = outward[outward.any(axis=1)]
    # The ends of a gap in a tight bend lie side by side.
    pairs = np.vstack([pairs, rest[_bridges(ends[rest], heading[rest], level[rest], drawn, -0.7)]])
    far = ends[loose] + outward * (np.abs(ends[loose]).sum(axis=1, keepdims=True) + sum(grid.shape))
    used = np.append(pairs[:, 0], loose)
    return Guesses(ends[used], np.vstack([ends[pairs[:, 1]], far]), level[used], np.arange(len(used)) < len(pairs))


def _bridges(ends: Floats, heading: Floats, level: Floats, drawn: Cuts, cosine: float) -> np.ndarray:
    """Pairs of ends of one level that face each other within an angle, with no contour between; shortest first."""
    if not len(ends):
        return np.zeros((0, 2), int)
    apart = 10 * np.ptp(ends) + 10
    tree = cKDTree(np.column_stack([ends, apart * np.unique(level, return_inverse=True)[1]]))
    length, other = (found.ravel() for found in tree.query(tree.data, _CANDIDATES, distance_upper_bound=apart / 2))
    own = np.repeat(np.arange(len(ends)), _CANDIDATES)
    own, other, length = (column[np.isfinite(length) & (own != other)] for column in (own, other, length))
    run = ends[other] - ends[own]
    facing = np.minimum((heading[own] * run).sum(axis=1), -(heading[other] * run).sum(axis=1)) > cosine * length
    own, other, length = (column[facing | (length <= _TOUCHING)] for column in (own, other, length))
    blocked = np.zeros(len(own), bool)
    guesses = Guesses(ends[own], ends[other], np.arange(len(own), dtype=float), blocked).as_lines(drawn.grid)
    candidate, crossed = drawn.values_met_by(guesses)
    blocked[candidate[crossed != level[own[candidate]]]] = True
    taken = np.zeros(len(ends), bool)
    pairs = []
    for row in np.argsort(length, kind="stable"):
        pair = [own[row], other[row]]
        if not (blocked[row] or taken[pair].any()):
            taken[pair] = True
            pairs.append(pair)
    return np.array(pairs, int).reshape(-1, 2)


def _off_the_sheet(ends: Floats, heading: Floats, places: Floats) -> Floats:
    """For each end on the edge of the contours' convex hull, the way out; otherwise zeros."""
    try:
        facets = ConvexHull(places).equations
    except RuntimeError:  # QhullError, which SciPy 1.5 does not export
        return heading
    reach = max(_TOUCHING, 0.005 * np.ptp(places, axis=0).max())
    outward = np.zeros(ends.shape)
    for start in range(0, len(ends), 2000):
        rows = slice(start, start + 2000)
        is_near = ends[rows] @ facets[:, :2].T + facets[:, 2] > -reach
        # At a corner of the hull, the contour leaves by the side that it is heading for.
        best = np.where(is_near, heading[rows] @ facets[:, :2].T, -np.inf).argmax(axis=1)
        outward[rows] = facets[best, :2] * is_near.any(axis=1, keepdims=True)
    return outward
