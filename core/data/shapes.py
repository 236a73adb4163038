"""Cross-sections and tracks among points that have no line numbers, and may be listed in any order."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components, depth_first_order, minimum_spanning_tree
from scipy.spatial import Delaunay

from ..runtime import sparse
from ..runtime.arrays import Floats, Integers
from .samples import NO_LINE
from .tracks import recognised

# Sections are at least so many times further apart than any two neighbours within one.
_LEAST_JUMP = 1.6
_FEWEST_SECTIONS = 4
_FEWEST_POINTS = 4
# A section's scatter across itself is at most this share of its scatter along itself.
_STRAIGHT = 0.15
# The share of the points that must lie on sections.
_MOST_OF_THEM = 0.8
# Triangulating more would take seconds. Such a survey comes from a logger, in order, and is recognised by that.
_MOST_POINTS = 100_000
# The tree of points along tracks has few loose ends. That of scattered points has one in five.
_MOST_LEAVES = 0.1
# Only the longest links of the tree can be those between sections. So many of their largest jumps are tried.
_JUMPS_TRIED = 3


def lines_by_shape(places: Floats, spacing: float) -> Integers:
    """Line numbers for `places` (n, 2) that lie along lines, and otherwise `NO_LINE` for all.

    `spacing` is the distance that they would be apart if they were spread evenly.
    """
    none = np.full(len(places), NO_LINE, np.int64)
    distinct, own = np.unique(places, axis=0, return_inverse=True)
    if not _FEWEST_SECTIONS * _FEWEST_POINTS <= len(distinct) <= _MOST_POINTS:
        return none
    try:
        tree = _shortest_tree(distinct)
    except RuntimeError:  # QhullError, which SciPy 1.5 does not export
        return none

    line = _sections(distinct, tree)
    if line is None:
        links = np.bincount(np.append(tree.row, tree.col), minlength=len(distinct))
        if np.mean(links == 1) > _MOST_LEAVES:
            return none
        # A walk through the tree puts the points of tracks back in their order.
        walk = depth_first_order(tree.tocsr(), 0, directed=False, return_predecessors=False)
        line = np.full(len(distinct), NO_LINE, np.int64)
        line[walk] = recognised(distinct[walk], spacing)
    return line[own.ravel()]


def _sections(places: Floats, tree: sparse.Coo) -> Integers | None:
    """Line numbers, if cutting the tree where the lengths of its links jump leaves straight rows."""
    longest = np.sort(tree.data)[-(len(places) // _FEWEST_POINTS) :]
    jumps = longest[1:] / longest[:-1]
    for index in np.argsort(-jumps)[:_JUMPS_TRIED]:
        if jumps[index] < _LEAST_JUMP:
            break
        is_short = tree.data <= longest[index]
        links = sparse.Coo((tree.data[is_short], (tree.row[is_short], tree.col[is_short])), tree.shape)
        _, piece = connected_components(links, directed=False)
        is_section = are_straight(places, piece)
        if np.count_nonzero(is_section) >= _FEWEST_SECTIONS and is_section[piece].mean() >= _MOST_OF_THEM:
            return np.where(is_section[piece], piece, NO_LINE).astype(np.int64)
    return None


def _shortest_tree(places: Floats) -> sparse.Coo:
    """The shortest tree that joins the places. Its links are all sides of the Delaunay triangles."""
    corners = Delaunay(places - places.mean(axis=0)).simplices
    sides = np.sort(np.vstack([corners[:, [0, 1]], corners[:, [1, 2]], corners[:, [2, 0]]]), axis=1)
    start, end = np.unique(sides, axis=0).T
    length = np.linalg.norm(places[end] - places[start], axis=1)
    return minimum_spanning_tree(sparse.Coo((length, (start, end)), (len(places), len(places)))).tocoo()


def are_straight(places: Floats, piece: Integers) -> np.ndarray:
    """For each piece, whether it has enough points and they lie along a straight line."""
    count = np.bincount(piece)
    x = places[:, 0] - (np.bincount(piece, places[:, 0]) / count)[piece]
    y = places[:, 1] - (np.bincount(piece, places[:, 1]) / count)[piece]
    xx = np.bincount(piece, x * x)
    yy = np.bincount(piece, y * y)
    # The eigenvalues of each piece's scatter are the mean of these two, plus and less this.
    spread = np.hypot((xx - yy) / 2, np.bincount(piece, x * y))
    along = (xx + yy) / 2 + spread
    across = (xx + yy) / 2 - spread
    return (count >= _FEWEST_POINTS) & (across <= _STRAIGHT**2 * along)
