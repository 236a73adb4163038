"""Areas, such as lakes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.errors import InputError
from .grid import Grid
from .lines import Lines, repeat_with_rank
from .rounding import round_sizes
from .survey import Survey

# A hole may touch the outer ring, so it is judged by the majority of so many of its vertices.
_VOTERS = 9
# An open ring is closed if that takes an edge up to so many times its longest, as any triangle's last edge is.
_LONGEST_CLOSURE = 2
# The default grid has at least so many pixels across the polygons' width, unless it would exceed so many in all.
_PIXELS_ACROSS = 15
_MOST_PIXELS = 1e6
# The survey's own spacing makes a pixel no smaller than so many times the size that would give that many.
_FINEST_FOR_SURVEY = 2.5


@dataclass(frozen=True)
class Polygons:
    """Closed `rings`. Those with one line number make one polygon, and a ring within another is a hole.

    Every edge counts as a shore, so the pieces of one lake must be joined first. A ring that only lacks its last
    edge is closed, and a line that is further from closing is refused. `holes` has the part numbers of the rings that
    are holes, if they are known.
    """

    rings: Lines
    holes: Integers | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "rings", _closed(self.rings))

    def each(self) -> list[tuple[int, Polygons]]:
        """Every polygon, with its number."""
        line = self.rings.vertices.line
        if line is None:
            return [(0, self)]
        if len(line) and (line == line[0]).all():
            return [(int(line[0]), self)]

        order = np.argsort(line, kind="stable")
        numbers, first = np.unique(line[order], return_index=True)
        rows_of_each = np.split(order, first[1:])
        return [(int(number), Polygons(self.rings[rows], self.holes)) for number, rows in zip(numbers, rows_of_each)]

    def contains(self, x: Floats, y: Floats) -> Flags:
        """Which positions lie inside: those with an odd number of one polygon's edges to their west."""
        order = np.argsort(y)
        sorted_y = y[order]
        inside = np.zeros(len(x), bool)
        for _, polygon in self.each():
            row, crossing, _ = polygon._crossings(sorted_y)
            is_west = crossing < x[order[row]]
            crossed, times = np.unique(row[is_west], return_counts=True)
            is_odd = times % 2 == 1
            inside[order[crossed[is_odd]]] = True
        return inside

    def covers(self, grid: Grid) -> Flags:
        """Which pixels have their centres inside, in the grid's shape."""
        covered = np.zeros(grid.shape, bool)
        for _, polygon in self.each():
            row, crossing, _ = polygon._crossings(grid.y[::-1])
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

    def _crossings(self, rising_y: Floats) -> tuple[Integers, Floats, Integers]:
        """Where the rings cross each of these parallels: its index, the x, and the first vertex of the edge."""
        x = self.rings.vertices.x
        y = self.rings.vertices.y
        edge = np.flatnonzero(np.diff(self.rings.part) == 0)
        first, last = np.searchsorted(rising_y, np.sort([y[edge], y[edge + 1]], axis=0))
        owner, rank = repeat_with_rank(last - first)
        row = first[owner] + rank

        edge = edge[owner]
        share = (rising_y[row] - y[edge]) / (y[edge + 1] - y[edge])
        return row, x[edge] + share * (x[edge + 1] - x[edge]), edge

    def area(self) -> float:
        """The area less the holes, in square map units. Polygons that overlap are counted twice."""
        return self._area

    @cached_property
    def _area(self) -> float:
        if not self.rings.vertices:
            return 0.0
        if self.holes is None:
            return sum(_net_area(polygon.rings, polygon._nested_rings()) for _, polygon in self.each())
        return _net_area(self.rings, np.isin(self.rings.part[self.rings.starts()], self.holes))

    def _nested_rings(self) -> Flags:
        """Which rings of one polygon lie within an odd number of its others. One sweep serves them all."""
        starts = self.rings.starts()
        counts = self.rings.ends() + 1 - starts
        ring_of_vertex, _ = repeat_with_rank(counts)
        ring, rank = repeat_with_rank(np.minimum(counts, _VOTERS))
        voters = self.rings.vertices[starts[ring] + rank]
        order = np.argsort(voters.y)

        row, crossing, edge = self._crossings(voters.y[order])
        voter = order[row]
        is_counted = (crossing < voters.x[voter]) & (ring_of_vertex[edge] != ring[voter])
        is_inside = np.bincount(voter[is_counted], minlength=len(voters)) % 2
        return np.bincount(ring, is_inside) > np.bincount(ring) / 2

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


def _closed(rings: Lines) -> Lines:
    """The rings, with the first vertex repeated at the end of each that is open."""
    known = rings.vertices
    first = rings.starts()
    last = rings.ends()
    across = known.x[last] - known.x[first]
    if known.ellipsoid is not None:
        # A ring round a pole ends a whole turn from where it starts.
        across -= 360 * np.round(across / 360)
    gap = np.hypot(across, known.y[last] - known.y[first])
    if not gap.any():
        return rings

    longest = np.maximum.reduceat(np.append(rings.segment_lengths(), 0), first)
    is_line = (gap > _LONGEST_CLOSURE * longest) | ((gap > 0) & (last - first == 1))
    if is_line.any():
        end = last[is_line][0]
        raise InputError(
            f"A ring of the polygons is open: it ends at {known.x[end]:.9g}, {known.y[end]:.9g}, far from its start. "
            "Join its pieces into one part, and end that on its first vertex."
        )
    is_open = gap > 0
    return rings[np.insert(np.arange(len(known)), last[is_open] + 1, first[is_open])]


def _net_area(rings: Lines, is_hole: Flags) -> float:
    """By the trapezoid rule, about each ring's first vertex so that large coordinates lose no digits."""
    starts = rings.starts()
    ring, _ = repeat_with_rank(rings.ends() + 1 - starts)
    y = rings.vertices.y - rings.vertices.y[starts][ring]
    strips = np.diff(rings.vertices.x) * (y[1:] + y[:-1]) / 2 * (np.diff(ring) == 0)
    areas = np.abs(np.bincount(ring[1:], strips, len(starts)))
    return float(areas[~is_hole].sum() - areas[is_hole].sum())
