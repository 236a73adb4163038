"""The cells that the network works on. They follow the spacing of the contours, and not the pixels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...data.ellipsoid import ground_aspect
from ...data.grid import Extent, Grid
from ...data.hull import Hull
from ...data.lines import Lines
from ...data.samples import Samples
from ...runtime.arrays import Floats
from ...runtime.progress import QUIET
from .network import COARSEST

# In cells: contours further off than this hardly change what the network says of a place.
REACH = 64
# A block has at most so many cells a side, and `REACH` more all round. It then takes about 600 MB.
BLOCK = 896
# In cells: the width over which one block gives way to the next.
_BLEND = 64
# Cells to a mean spacing of the contours. More are more accurate, and are taken if there are then at most so many.
_MOST_A_SPACING = 10
_USUAL_A_SPACING = 7
_AFFORDABLE = 300_000
# On a large map, cells finer than this share of a pixel show nothing more. But the network has not seen fewer than so
# many to a spacing.
_LEAST_OF_A_PIXEL = 0.5
_FEWEST_A_SPACING = 4
# Contours occupy the squares that hold any of them, which are so many mean spacings wide.
_SPACINGS_A_SQUARE = 3


def cell_size_for(contours: Lines, grid: Grid) -> float:
    """The height of the cells for a map on this grid, in its units."""
    spacing = spacing_of(contours)
    area = _hull_area(on_the_ground(contours))
    for_the_pixels = min(_LEAST_OF_A_PIXEL * grid.pixel_height, spacing / _FEWEST_A_SPACING)
    coarsest = max(spacing / _USUAL_A_SPACING, for_the_pixels)
    return float(np.clip(math.sqrt(area / _AFFORDABLE), spacing / _MOST_A_SPACING, coarsest))


def trial_cell_size_for(contours: Lines) -> float:
    """The height of the cells with which held-out contours are predicted from these."""
    return spacing_of(contours) / _USUAL_A_SPACING


def cells_for(contours: Lines, grid: Grid, height: float) -> Grid | None:
    """Cells that are square on the ground, for the pixels within reach of the contours. None if there are none.

    They are centred on what they cover, so that a mirrored map gets mirrored cells.
    """
    drawn = contours.vertices.extent
    width = height / _aspect(contours)
    shown = grid.extent
    middle_x, columns = _span((shown.west, shown.east), (drawn.west, drawn.east), width)
    middle_y, rows = _span((shown.south, shown.north), (drawn.south, drawn.north), height)
    if columns <= 0 or rows <= 0:
        return None

    return Grid(middle_x - columns * width / 2, middle_y + rows * height / 2, width, height, columns, rows)


def _span(shown: tuple[float, float], drawn: tuple[float, float], cell: float) -> tuple[float, int]:
    """Along one axis, the middle and the number of the cells. They take in what is shown or drawn near the other."""
    reach = REACH * cell
    start = max(min(shown[0], drawn[0]), max(shown[0], drawn[0]) - reach)
    stop = min(max(shown[1], drawn[1]), min(shown[1], drawn[1]) + reach)
    return (start + stop) / 2, COARSEST * math.ceil((stop - start) / cell / COARSEST)


def _aspect(contours: Lines) -> float:
    return ground_aspect(contours.vertices.ellipsoid, contours.vertices.extent, QUIET.muted())


def on_the_ground(contours: Lines) -> Lines:
    """The lines with x in the unit of y, which for degrees it is not."""
    vertices = contours.vertices
    return Lines(Samples(vertices.x * _aspect(contours), vertices.y, vertices.value), contours.part)


def _hull_area(lines: Lines) -> float:
    return Hull.of(np.column_stack([lines.vertices.x, lines.vertices.y])).area


def spacing_of(contours: Lines) -> float:
    """The area that the contours occupy over their length, in the unit of y."""
    lines = on_the_ground(contours)
    length = float(lines.segment_lengths().sum())
    area = _hull_area(lines) or length**2

    side = _SPACINGS_A_SQUARE * area / length
    along = lines.densified(side / 2).vertices
    # A lattice about the middle is the same for a mirrored map.
    middle_x, middle_y = along.extent.centre
    squares = np.unique(np.round((along.x - middle_x) / side) + 1j * np.round((along.y - middle_y) / side))
    return min(area, len(squares) * side**2) / length


def in_cells(lines: Lines, cells: Grid) -> Lines:
    """The lines with x as the column, and y as less the row."""
    vertices = lines.vertices
    return Lines(Samples(cells.column_at(vertices.x), -cells.row_at(vertices.y), vertices.value), lines.part)


def fading_beyond(drawn: Extent, cells: Grid) -> Floats:
    """For each cell, a share that falls from 1 at half of `REACH` outside this rectangle, to 0 at `REACH`."""
    across = np.maximum(drawn.west - cells.x, cells.x - drawn.east) / cells.pixel_width
    down = np.maximum(drawn.south - cells.y, cells.y - drawn.north) / cells.pixel_height
    return np.outer(smooth_step(2 - 2 * down / REACH), smooth_step(2 - 2 * across / REACH))


def smooth_step(share: Floats) -> Floats:
    """Rises from 0 at 0 to 1 at 1, with no step in its slope or its curvature."""
    share = np.clip(share, 0, 1)
    return share**3 * (10 - 15 * share + 6 * share**2)


@dataclass(frozen=True)
class Block:
    """Some `rows` and `columns` of the cells, with a weight for each in `down` and `across`."""

    rows: slice
    down: Floats
    columns: slice
    across: Floats

    @property
    def cells(self) -> Grid:
        """Its cells, placed as `in_cells` places lines."""
        return Grid(self.columns.start - 0.5, 0.5 - self.rows.start, 1, 1, len(self.across), len(self.down))

    @property
    def weight(self) -> Floats:
        """That of each of its cells. The weights of all the blocks add up to 1."""
        return np.outer(self.down, self.across)


def blocks_of(cells: Grid) -> list[Block]:
    """Overlapping blocks that cover the cells, each of which can be worked on alone."""
    return [Block(*down, *across) for down in _strips(cells.rows) for across in _strips(cells.columns)]


def _strips(count: int) -> Iterator[tuple[slice, Floats]]:
    pieces = math.ceil(count / BLOCK)
    seams = [COARSEST * round(count * number / pieces / COARSEST) for number in range(pieces + 1)]
    for first, last in zip(seams, seams[1:]):
        own = slice(max(first - REACH, 0), min(last + REACH, count))
        middles = np.arange(own.start, own.stop) + 0.5
        weight = np.ones(len(middles))
        if first > 0:
            weight *= smooth_step(0.5 + (middles - first) / _BLEND)
        if last < count:
            weight *= smooth_step(0.5 - (middles - last) / _BLEND)
        yield own, weight
