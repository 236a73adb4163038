"""Where the segments of different lines cross."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.lines import cut_at_whole_numbers, repeat_with_rank
from ...runtime.arrays import Floats, Integers
from ...runtime.progress import Progress

# So many pairs of segments take about 200 MB to compare.
_PAIRS_A_BATCH = 2_000_000
# Smaller cells cut each segment into many pieces, and larger ones hold many pairs that do not meet.
_SEGMENTS_A_CELL = 3
# In cells. It is 1/π, so that lines on round coordinates do not run along the lattice's edges.
_LATTICE_SHIFT = 0.3183
# Crossings that agree to so many decimals of a segment are one.
_DECIMALS = 6
# As a share of a segment, and as the sine of an angle: what rounding can make of 0.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Crossings:
    """Both have shape (2, n): the first vertex of each of the two segments, and the share of the way along it."""

    vertex: Integers
    share: Floats

    def __len__(self) -> int:
        return self.vertex.shape[1]

    def read(self, column: Floats) -> Floats:
        """A column of the vertices at each crossing, on each of its two lines: shape (2, n)."""
        return column[self.vertex] + self.share * (column[self.vertex + 1] - column[self.vertex])

    def difference(self, column: Floats) -> Floats:
        """A column of the vertices at each crossing, on its first line less on its second: shape (n,)."""
        first, second = self.read(column)
        return first - second


def find_crossings(x: Floats, y: Floats, line: Integers, segments: Integers, progress: Progress) -> Crossings:
    """The crossings among `segments`, each named by its first vertex. `x`, `y` and `line` are the vertices'.

    Only segments that share a cell of a lattice are compared.
    """
    length = np.hypot(x[segments + 1] - x[segments], y[segments + 1] - y[segments])
    segments = segments[length > 0]
    if not len(segments):
        return Crossings(np.zeros((2, 0), np.int64), np.zeros((2, 0)))
    usual_length = max(float(np.median(length[length > 0])), float(length.mean()) / 2)
    segment, cell = _pieces(x, y, segments, _SEGMENTS_A_CELL * usual_length)
    order = np.lexsort((line[segment], cell))
    segment = segment[order]
    cell = cell[order]

    # Each piece is paired with those of the later lines in its cell.
    starts_run = (np.diff(cell) != 0) | (np.diff(line[segment]) != 0)
    run = np.cumsum(np.append(0, starts_run))
    first_partner = np.searchsorted(run, run, "right")
    partners = np.searchsorted(cell, cell, "right") - first_partner
    found = []
    for batch in np.array_split(np.flatnonzero(partners), int(partners.sum()) // _PAIRS_A_BATCH + 1):
        progress.check()
        index, rank = repeat_with_rank(partners[batch])
        piece = batch[index]
        found.append(_meetings(x, y, segment[piece], segment[first_partner[piece] + rank]))
    vertex = np.hstack([each.vertex for each in found])
    share = np.hstack([each.share for each in found])
    if not vertex.size:
        return Crossings(vertex, share)

    # A pair may share several cells, and a line through a vertex meets both of its segments.
    distinct = np.unique((vertex + share).round(_DECIMALS), axis=1, return_index=True)[1]
    return Crossings(vertex[:, distinct], share[:, distinct])


def _pieces(x: Floats, y: Floats, segments: Integers, size: float) -> tuple[Integers, Integers]:
    """The segments cut at the edges of square cells of this size: the segment and the cell of each piece."""
    across = (x - x.min()) / size + _LATTICE_SHIFT
    up = (y - y.min()) / size + _LATTICE_SHIFT
    segment, start, stop = cut_at_whole_numbers([across, up], segments)
    middle = (start + stop) / 2
    column = np.floor(across[segment] + middle * np.diff(across)[segment]).astype(np.int64)
    row = np.floor(up[segment] + middle * np.diff(up)[segment]).astype(np.int64)
    return segment, row * (column.max() + 1) + column


def _meetings(x: Floats, y: Floats, one: Integers, other: Integers) -> Crossings:
    """Those of these pairs of segments that meet. Parallel ones never do."""
    one_x = x[one + 1] - x[one]
    one_y = y[one + 1] - y[one]
    other_x = x[other + 1] - x[other]
    other_y = y[other + 1] - y[other]
    apart_x = x[other] - x[one]
    apart_y = y[other] - y[one]

    turn = one_x * other_y - one_y * other_x
    is_oblique = np.abs(turn) > _ROUNDING * np.hypot(one_x, one_y) * np.hypot(other_x, other_y)
    shares = np.array([apart_x * other_y - apart_y * other_x, apart_x * one_y - apart_y * one_x])
    shares /= np.where(is_oblique, turn, 1)
    is_within = (np.abs(shares - 0.5) <= 0.5 + _ROUNDING).all(axis=0)
    meets = is_oblique & is_within
    return Crossings(np.array([one[meets], other[meets]], np.int64), shares[:, meets].clip(0, 1))
