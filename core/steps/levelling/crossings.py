"""Where the segments of different lines cross."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.lines import cut_at_whole_numbers, repeat_with_rank
from ...runtime.arrays import Floats, Integers
from ...runtime.progress import Progress

_PAIRS_A_BATCH = 2_000_000


@dataclass(frozen=True)
class Crossings:
    """Both have shape (2, n): the first vertex of each of the two segments, and the share of the way along it."""

    vertex: Integers
    share: Floats

    def __len__(self) -> int:
        return self.vertex.shape[1]

    def read(self, column: Floats) -> Floats:
        """A column of the vertices at each crossing, on each of its two lines."""
        return column[self.vertex] + self.share * (column[self.vertex + 1] - column[self.vertex])


def find_crossings(x: Floats, y: Floats, line: Integers, segments: Integers, progress: Progress) -> Crossings:
    """`segments` names each by its first vertex. Only those that share a cell of a lattice are compared."""
    length = np.hypot(x[segments + 1] - x[segments], y[segments + 1] - y[segments])
    segments = segments[length > 0]
    found = [np.zeros((4, 0))]
    if len(segments):
        size = 3 * max(float(np.median(length[length > 0])), float(length.mean()) / 2)
        # The lattice is shifted, so that lines on round coordinates do not run along its edges.
        axes = [(each - each.min()) / size + 0.3183 for each in (x, y)]
        owner, start, stop = cut_at_whole_numbers(axes, segments)
        column, row = (
            np.floor(each[owner] + (start + stop) / 2 * np.diff(each)[owner]).astype(np.int64) for each in axes
        )
        cell = row * (column.max() + 1) + column
        order = np.lexsort((line[owner], cell))
        owner = owner[order]
        cell = cell[order]
        # Each piece is paired with those of the later lines in its cell.
        run = np.cumsum(np.append(0, (np.diff(cell) != 0) | (np.diff(line[owner]) != 0)))
        first = np.searchsorted(run, run, "right")
        counts = np.searchsorted(cell, cell, "right") - first
        pieces = np.flatnonzero(counts)
        for batch in np.array_split(pieces, int(counts.sum()) // _PAIRS_A_BATCH + 1):
            progress.check()
            piece, rank = repeat_with_rank(counts[batch])
            found.append(_meetings(x, y, owner[batch[piece]], owner[first[batch[piece]] + rank]))
    table = np.hstack(found)
    # A pair may share several cells, and a line through a vertex meets both of its segments.
    table = table[:, np.unique((table[:2] + table[2:]).round(6), axis=1, return_index=True)[1]] if table.size else table
    return Crossings(table[:2].astype(np.int64), table[2:])


def _meetings(x: Floats, y: Floats, one: Integers, other: Integers) -> Floats:
    """Four rows, for the pairs of segments that meet: those, and the share along each."""
    (ax, ay), (bx, by) = ((x[each + 1] - x[each], y[each + 1] - y[each]) for each in (one, other))
    dx = x[other] - x[one]
    dy = y[other] - y[one]
    turn = ax * by - ay * bx
    is_oblique = np.abs(turn) > 1e-9 * np.hypot(ax, ay) * np.hypot(bx, by)
    shares = np.array([dx * by - dy * bx, dx * ay - dy * ax]) / np.where(is_oblique, turn, 1)
    return np.vstack([one, other, shares.clip(0, 1)])[:, is_oblique & (np.abs(shares - 0.5) <= 0.5 + 1e-9).all(axis=0)]
