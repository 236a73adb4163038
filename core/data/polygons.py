"""Areas, such as lakes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Flags, Floats
from .grid import Grid
from .lines import Lines, repeat_with_rank
from .rounding import round_sizes
from .survey import Survey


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
        return [(int(k), Polygons(self.rings[rows])) for k, rows in zip(numbers, np.split(order, first[1:]))]

    def contains(self, x: Floats, y: Floats) -> Flags:
        order = np.argsort(y)
        inside = np.zeros(len(x), bool)
        sorted_y = y[order]
        for _, polygon in self.each():
            row, crossing = polygon._crossings(sorted_y)
            odd, times = np.unique(row[crossing < x[order[row]]], return_counts=True)
            inside[order[odd[times % 2 == 1]]] = True
        return inside

    def covers(self, grid: Grid) -> Flags:
        """Which pixels have their centres inside."""
        covered = np.zeros(grid.shape, bool)
        for _, polygon in self.each():
            row, crossing = polygon._crossings(grid.y[::-1])
            column = np.ceil(grid.column_at(crossing)).clip(0, grid.columns).astype(np.int64)
            order = np.lexsort((column, row))
            row = grid.rows - 1 - row[order]
            column = column[order]
            # Along a row the crossings come in pairs, one entering and one leaving.
            pair, rank = repeat_with_rank(column[1::2] - column[::2])
            covered[row[::2][pair], column[::2][pair] + rank] = True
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
        return row, x[edge] + (rising_y[row] - y[edge]) / (y[edge + 1] - y[edge]) * (x[edge + 1] - x[edge])

    def area(self) -> float:
        """In map units. Polygons that overlap are counted twice."""
        total = 0.0
        for _, polygon in self.each():
            rings = [polygon.rings[start : end + 1] for start, end in zip(polygon.rings.starts(), polygon.rings.ends())]
            for ring in rings:
                x = ring.vertices.x
                y = ring.vertices.y
                # A hole may touch the outer ring, so most of its vertices decide.
                around = sum(
                    Polygons(other).contains(x[:9], y[:9]).mean() > 0.5 for other in rings if other is not ring
                )
                total += (-1) ** int(around) * abs(np.diff(x) @ (y[1:] + y[:-1] - 2 * y[0])) / 2
        return float(total)

    def width(self) -> float:
        """That of a strip with the same area and the same length of shore."""
        return 2 * self.area() / float(self.rings.segment_lengths().sum())

    def default_pixel_size(self, survey: Survey) -> float:
        """A round size that resolves both the survey and the width of the polygons, in up to a million pixels."""
        box = self.rings.vertices.extent
        finest = (box.width * box.height / 1e6) ** 0.5
        size = min(max(survey.default_pixel_size(box), 2.5 * finest), self.width() / 15)
        return max(round_sizes(size)[0], round_sizes(finest)[1])
