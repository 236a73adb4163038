"""Points and lines together."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.errors import InputError
from ..runtime.progress import Progress
from .ellipsoid import central_longitude, longitudes_near
from .grid import Extent, Grid
from .lines import Lines
from .rounding import round_sizes
from .samples import EVERY_BAND, NO_LINE, Samples
from .stored import Stored
from .tracks import join

# The default grid has at least so many pixels along its longer side, between points and between lines.
_FEWEST_PIXELS_ALONG = 200
_PIXELS_BETWEEN_POINTS = 2
_PIXELS_BETWEEN_LINES = 8
# But it has no more cells than this, or than so many for each stored point if that is more.
_MOST_AUTOMATIC_CELLS = 16e6
_CELLS_A_STORED_POINT = 4
# A volume with fewer samples than the cube of this gets larger pixels, by up to this factor.
_FULL_VOLUME_SIDE = 20
_MOST_VOLUME_COARSENING = 2
# Points occupy the squares that hold any of them, which are so many mean spacings wide.
_SPACINGS_A_SQUARE = 3
# A survey counts as at most so many times as long as it is wide, so that one along a straight line has an area.
_MOST_ELONGATION = 100
# The lines' total length is at least so many of their spacings.
_FEWEST_SPACINGS_ALONG = 100
# The natural step along lines is their spacing over this.
_STEPS_BETWEEN_LINES = 6
# Lines are cut to a rectangle in steps of its longer side over this.
_STEPS_ACROSS_A_BOX = 200


@dataclass(frozen=True)
class Survey:
    """Everything that was measured, in one coordinate system. Once it is `sampled`, `along` stands for the lines.

    If the points are too many for memory they are `stored`, and `points` is a sample of them. Only tiles read the rest.
    """

    points: Samples
    lines: Lines
    along: Samples | None = None
    stored: Stored | None = None

    @classmethod
    def of_points(cls, points: Samples) -> Survey:
        """A survey with no lines."""
        return cls(points, Lines(points[:0], np.zeros(0, np.int64)))

    @classmethod
    def of_lines(cls, lines: Lines) -> Survey:
        """A survey with no points."""
        return cls(lines.vertices[:0], lines)

    @property
    def extent(self) -> Extent:
        """The smallest rectangle that holds the points and the lines."""
        vertices = self.lines.vertices
        return Extent.of(np.append(self.points.x, vertices.x), np.append(self.points.y, vertices.y))

    def joined(self, other: Survey, offset: int) -> Survey:
        """Both surveys, with `offset` added to the other's line numbers."""

        def renumbered(samples: Samples) -> Samples:
            line = samples.line
            if line is None:
                return samples
            return samples.replace(line=np.where(line == NO_LINE, line, line + offset))

        other = other.mapped(renumbered)
        return Survey(self.points.joined(other.points), self.lines.joined(other.lines))

    @property
    def samples(self) -> Samples:
        """The points, and then the samples along the lines."""
        return self.points.joined(self.along) if self.along else self.points

    @property
    def measured(self) -> Samples:
        """The points, and then the lines' own vertices."""
        return self.points.joined(self.lines.measured()) if self.lines.vertices else self.points

    def only(self, samples: Samples, kept: Flags) -> Survey:
        """The survey less the `samples` that are not `kept`. Those are its points and then samples along its lines.

        If whole lines were left out, the others stay lines. Otherwise the kept samples become points.
        """
        line = samples.line
        own = self.lines.numbered().vertices.line
        if line is None or own is None or not len(own):
            return Survey.of_points(samples[kept])

        dropped = np.setdiff1d(line[~kept], [NO_LINE])
        if np.isin(line[kept], dropped).any():
            return Survey.of_points(samples[kept].replace(line=None))

        is_along = np.arange(len(samples)) >= len(self.points)
        lines = self.lines[~np.isin(own, dropped)]
        return Survey(samples[kept & ~is_along], lines, samples[kept & is_along])

    def mapped(self, change: Callable[[Samples], Samples]) -> Survey:
        """The survey with one change to the vertices, the points, the samples along lines and the stored points."""
        lines = replace(self.lines, vertices=change(self.lines.vertices))
        points = change(self.points)
        along = change(self.along) if self.along else self.along
        stored = self.stored.mapped(change) if self.stored else None
        return Survey(points, lines, along, stored)

    def around_longitude(self, centre: float | None = None) -> Survey:
        """The survey with its longitudes near `centre`, by default the data's own middle. Lines stay unbroken."""
        if self.points.ellipsoid is None:
            return self

        vertices = self.lines.vertices
        if centre is None:
            centre = central_longitude(np.append(self.points.x, vertices.x))
        points = self.points.replace(x=longitudes_near(self.points.x, centre))
        if self.stored and (points.x != self.points.x).any():
            raise InputError(
                "A survey this large cannot be gridded across 180° in degrees. Choose a projected output CRS."
            )

        longitude = _unbroken(vertices.x, self.lines, centre)
        lines = replace(self.lines, vertices=vertices.replace(x=longitude))
        return Survey(points, lines, None, self.stored)

    def within(self, box: Extent) -> Survey:
        """The data in a rectangle, with any that are stored. Lines are cut close to its edge."""

        def is_inside(samples: Samples) -> Flags:
            return box.contains(samples.x, samples.y)

        points = self.stored.within(box) if self.stored else self.points[is_inside(self.points)]
        step = max(box.width, box.height) / _STEPS_ACROSS_A_BOX
        lines = self.lines.numbered().densified(step).kept_where(is_inside)
        along = self.along[is_inside(self.along)] if self.along else self.along
        return Survey(points, lines, along)

    def spacing_in(self, measure: Callable[[Samples], float]) -> float:
        """A `measure` of the distance between samples, for all of them and not only those in memory."""
        share_in_memory = len(self.points) / self.stored.store.count if self.stored else 1
        return measure(self.samples) * share_in_memory**0.5

    def with_points_joined(self, progress: Progress) -> Survey:
        """The survey with lines through the points that share a line number, in their order, broken at long jumps."""
        lone, tracks = join(self.points, progress)
        if not len(tracks.vertices):
            return self
        return Survey(lone, self.lines.joined(tracks))

    def line_spacing(self) -> float:
        """The mean distance between the lines, in map units, up to a hundredth of their length. They must have some."""
        length = self._line_length()
        area = self._area() or length**2
        return min(area / length, length / _FEWEST_SPACINGS_ALONG)

    def spacing(self) -> float:
        """The mean distance between neighbouring data, where a line counts as points as far apart as the lines are."""
        area = self._area()
        if not area:
            return 1.0
        count = len(self.points) + self._line_length() ** 2 / area
        return math.sqrt(area / count)

    def natural_step(self, most_samples: int) -> float:
        """A step along the lines: a sixth of their spacing, or longer if that would exceed `most_samples`."""
        length = self._line_length()
        if not length:
            return 1.0
        return max(self.line_spacing() / _STEPS_BETWEEN_LINES, length / most_samples)

    def split(self, count: int) -> list[Survey]:
        """The survey of each of so many bands. Samples with a negative band, or with none, are in them all."""

        def rows_of(samples: Samples) -> list[Integers]:
            band = np.full(len(samples), EVERY_BAND) if samples.band is None else samples.band
            order = np.argsort(band, kind="stable")
            starts = np.searchsorted(band[order], np.arange(count))
            shared, *own = np.split(order, starts)
            return [np.append(rows, shared) for rows in own]

        parts = zip(rows_of(self.points), rows_of(self.lines.vertices))
        return [Survey(self.points[lone], self.lines[vertices]) for lone, vertices in parts]

    def without(self, flags: Flags) -> Survey:
        """The survey less what is flagged. `flags` are for the points and then all the lines' vertices."""
        count = len(self.points)
        points = self.points[~flags[:count]]
        lines = self.lines[~flags[count:]]
        return Survey(points, lines, None, self.stored)

    def numbered(self) -> Survey:
        """The survey, in which lines that have no numbers get some that the points do not use."""
        if self.lines.vertices.line is not None or not self.lines.vertices:
            return self
        taken = 0 if self.points.line is None else int(self.points.line.max(initial=NO_LINE)) + 1
        return Survey.of_points(self.points).joined(Survey.of_lines(self.lines.numbered()), taken)

    def sampled(self, grid: Grid, step: float | None = None, most: float = math.inf) -> Survey:
        """The survey with `along` placed by `Lines.sampled`, by default twice a pixel, at longitudes near the grid."""
        half_pixel = min(grid.pixel_width, grid.pixel_height) / 2
        along = self.lines.sampled(step or half_pixel, most)
        if along.ellipsoid is not None:
            longitude, _ = grid.extent.centre
            along = along.replace(x=longitudes_near(along.x, longitude))
        return replace(self, along=along)

    def samples_for(self, grid: Grid, step: float | None = None) -> Samples:
        """The points, and the lines sampled every `step`, or by default twice a pixel and at every sounding."""
        most = 0 if step else math.inf
        return self.sampled(grid, step, most).samples

    def default_pixel_size(self, extent: Extent) -> float:
        """A round size that resolves the data: half the spacing of points, an eighth of that of lines."""
        band = self.measured.band
        if band is not None and band.max() > 0:
            # Each surface of a series has only its own data.
            return self._fullest(band).default_pixel_size(extent)

        area = self._area()
        size = max(extent.width, extent.height) / _FEWEST_PIXELS_ALONG
        if size == 0:
            raise InputError("The data lie on one vertical line. Use drumhead:profile, or give an extent.")

        if self.points.z is not None:
            # In a volume every level multiplies the work, and samples in one hole say nothing of the map's detail.
            count = len(self.points) + len(self.lines.part)
            coarsening = np.clip(_FULL_VOLUME_SIDE / count ** (1 / 3), 1, _MOST_VOLUME_COARSENING)
            size, _ = round_sizes(size * coarsening)
            return size

        if len(self.points) > 1 and area > 0:
            spacing = self.spacing_in(lambda _: _point_spacing(self.points, area))
            size = min(size, spacing / _PIXELS_BETWEEN_POINTS)
        length = self._line_length()
        if length > 0:
            size = min(size, area / length / _PIXELS_BETWEEN_LINES)
        size, _ = round_sizes(size)
        return max(size, self._smallest_pixel_size(extent))

    def _fullest(self, band: Integers) -> Survey:
        """The survey of the band that has the most samples, as one that is no series."""
        surveys = self.split(band.max() + 1)
        fullest = surveys[np.bincount(band[band >= 0]).argmax()]
        return fullest.mapped(lambda samples: samples.replace(band=None))

    def _smallest_pixel_size(self, extent: Extent) -> float:
        """The smallest round size that does not give the extent too many cells."""
        most = _MOST_AUTOMATIC_CELLS
        if self.stored:
            most = max(most, _CELLS_A_STORED_POINT * self.stored.store.count)
        smallest = math.sqrt(extent.width * extent.height / most)
        if smallest:
            _, smallest = round_sizes(smallest)
        return smallest

    def _area(self) -> float:
        own = self.extent
        longer = max(own.width, own.height)
        return max(own.width * own.height, longer**2 / _MOST_ELONGATION)

    def _line_length(self) -> float:
        return float(self.lines.segment_lengths().sum())


def _unbroken(longitude: Floats, lines: Lines, centre: float) -> Floats:
    """Longitudes at which each part takes the short way between its vertices, and has its middle near `centre`."""
    if not len(longitude):
        return longitude

    turns = np.append(0, np.cumsum(np.round(np.diff(longitude) / 360)))
    longitude = longitude - 360 * turns

    first = lines.starts()
    middle = (np.minimum.reduceat(longitude, first) + np.maximum.reduceat(longitude, first)) / 2
    turns_of_part = np.round((middle - centre) / 360)
    counts = np.diff(first, append=len(longitude))
    return longitude - 360 * np.repeat(turns_of_part, counts)


def _point_spacing(points: Samples, area: float) -> float:
    """The mean spacing over the part of the area that holds points."""
    side = _SPACINGS_A_SQUARE * math.sqrt(area / len(points))
    squares = Grid.covering(points.extent, side)
    occupied = len(np.unique(squares.cell_of(points.x, points.y)))
    return math.sqrt(min(area, occupied * side**2) / len(points))
