"""Areas, such as lakes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Flags, Floats
from .grid import Grid
from .lines import Lines, repeat_with_rank
from .rounding import round_sizes
from .survey import Survey

# A hole may touch the outer ring, so it is judged by the majority of so many of its vertices.
_VOTERS = 9
# The default grid has at least so many pixels across the polygons' width, unless it would exceed so many in all.
_PIXELS_ACROSS = 15
_MOST_PIXELS = 1e6
# The survey's own spacing makes a pixel no smaller than so many times the size that would give that many.
_FINEST_FOR_SURVEY = 2.5


@dataclass(frozen=True)
class Polygons:
    """Closed `rings`. Those with one line number make one polygon, and a ring within another is a hole.

    Every edge counts as a shore, so the pieces of one lake must be joined first.
    """

    rings: Lines

    def each(self) -> list[tuple[int, Polygons]]:
        """Every polygon, with its number."""
        line = self.rings.vertices.line
        if line is None:
            return [(0, self)]

        order = np.argsort(line, kind="stable")
        numbers, first = np.unique(line[order], return_index=True)
        rows_of_each = np.split(order, first[1:])
        return [(int(number), Polygons(self.rings[rows])) for number, rows in zip(numbers, rows_of_each)]

    def contains(self, x: Floats, y: Floats) -> Flags:
        """Which positions lie inside: those with an odd number of one polygon's edges to their west."""
        order = np.argsort(y)
        sorted_y = y[order]
        inside = np.zeros(len(x), bool)
        for _, polygon in self.each():
            row, crossing = polygon._crossings(sorted_y)
            is_west = crossing < x[order[row]]
            crossed, times = np.unique(row[is_west], return_counts=True)
            is_odd = times % 2 == 1
            inside[order[crossed[is_odd]]] = True
        return inside

    def covers(self, grid: Grid) -> Flags:
        """Which pixels have their centres inside, in the grid's shape."""
        covered = np.zeros(grid.shape, bool)
        for _, polygon in self.each():
            row, crossing = polygon._crossings(grid.y[::-1])
            column = np.ceil(grid.column_at(crossing)).clip(0, grid.columns).astype(np.int64)
            order = np.lexsort((column, row))
            row = grid.rows - 1 - row[order]
            column = column[order]

            # Along a row the crossings come in pairs, one entering and one leaving.
            entering = column[::2]
            leaving = column[1::2]
            row_of_pair = row[::2]
            pair, rank = repeat_with_rank(leaving - entering)
            covered[row_of_pair[pair], entering[pair] + rank] = True
        return covered

    def _crossings(self, rising_y: Floats) -> tuple[np.ndarray, Floats]:
        """Where the rings cross each of these parallels: its index, and the x."""
        x = self.rings.vertices.x
        y = self.rings.vertices.y
        edge = np.flatnonzero(np.diff(self.rings.part) == 0)
        first, last = np.searchsorted(rising_y, np.sort([y[edge], y[edge + 1]], axis=0))
        owner, rank = repeat_with_rank(last - first)
        row = first[owner] + rank

        edge = edge[owner]
        share = (rising_y[row] - y[edge]) / (y[edge + 1] - y[edge])
        return row, x[edge] + share * (x[edge + 1] - x[edge])

    def area(self) -> float:
        """The area less the holes, in square map units. Polygons that overlap are counted twice."""
        total = 0.0
        for _, polygon in self.each():
            lines = polygon.rings
            rings = [lines[start : end + 1] for start, end in zip(lines.starts(), lines.ends())]
            for ring in rings:
                depth = sum(_lies_within(ring, other) for other in rings if other is not ring)
                if depth % 2 == 0:
                    total += _area_within(ring)
                else:
                    total -= _area_within(ring)
        return float(total)

    def width(self) -> float:
        """The width of a strip with the same area and the same length of shore, in map units."""
        return 2 * self.area() / float(self.rings.segment_lengths().sum())

    def default_pixel_size(self, survey: Survey) -> float:
        """A round size that resolves both the survey and the width of the polygons, in up to a million pixels."""
        box = self.rings.vertices.extent
        finest = (box.width * box.height / _MOST_PIXELS) ** 0.5
        for_survey = max(survey.default_pixel_size(box), _FINEST_FOR_SURVEY * finest)
        for_width = self.width() / _PIXELS_ACROSS

        size, _ = round_sizes(min(for_survey, for_width))
        _, smallest = round_sizes(finest)
        return max(size, smallest)


def _lies_within(ring: Lines, other: Lines) -> bool:
    is_inside = Polygons(other).contains(ring.vertices.x[:_VOTERS], ring.vertices.y[:_VOTERS])
    return bool(is_inside.mean() > 0.5)


def _area_within(ring: Lines) -> float:
    """By the trapezoid rule, about the first vertex so that large coordinates lose no digits."""
    x = ring.vertices.x
    y = ring.vertices.y
    return abs(np.diff(x) @ (y[1:] + y[:-1] - 2 * y[0])) / 2
