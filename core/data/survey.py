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
from .samples import NO_LINE, Samples
from .stored import Stored
from .tracks import join

_FEWEST_PIXELS_ALONG = 200
_MOST_AUTOMATIC_CELLS = 16e6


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
        return cls(points, Lines(points[:0], np.zeros(0, np.int64)))

    @classmethod
    def of_lines(cls, lines: Lines) -> Survey:
        return cls(lines.vertices[:0], lines)

    @property
    def extent(self) -> Extent:
        vertices = self.lines.vertices
        return Extent.of(np.append(self.points.x, vertices.x), np.append(self.points.y, vertices.y))

    def joined(self, other: Survey, offset: int) -> Survey:
        """Both surveys, with `offset` added to the other's line numbers."""

        def renumbered(samples: Samples) -> Samples:
            line = samples.line
            return samples if line is None else samples.replace(line=np.where(line == NO_LINE, line, line + offset))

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
        return Survey(samples[kept & ~is_along], self.lines[~np.isin(own, dropped)], samples[kept & is_along])

    def mapped(self, change: Callable[[Samples], Samples]) -> Survey:
        """With the same change to the points, the vertices and the samples along the lines."""
        lines = replace(self.lines, vertices=change(self.lines.vertices))
        return Survey(
            change(self.points), lines, self.along and change(self.along), self.stored and self.stored.mapped(change)
        )

    def around_longitude(self, centre: float | None = None) -> Survey:
        """Longitudes rewritten to lie near `centre`, by default the data's own middle. Lines stay unbroken."""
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
        lines = replace(self.lines, vertices=vertices.replace(x=_unbroken(vertices.x, self.lines, centre)))
        return Survey(points, lines, None, self.stored)

    def within(self, box: Extent) -> Survey:
        """The data in a rectangle, with any that are stored. Lines are cut close to its edge."""

        def is_inside(samples: Samples) -> Flags:
            return box.contains(samples.x, samples.y)

        points = self.stored.within(box) if self.stored else self.points[is_inside(self.points)]
        lines = self.lines.numbered().densified(max(box.width, box.height) / 200).kept_where(is_inside)
        return Survey(points, lines, self.along and self.along[is_inside(self.along)])

    def spacing_in(self, measure: Callable[[Samples], float]) -> float:
        """A `measure` of the distance between samples, for all of them and not only those in memory."""
        return measure(self.samples) * (len(self.points) / self.stored.store.count if self.stored else 1) ** 0.5

    def with_points_joined(self, progress: Progress) -> Survey:
        """Points that share a line number become lines, in their order. A line is broken at a long jump."""
        lone, tracks = join(self.points, progress)
        return Survey(lone, self.lines.joined(tracks)) if len(tracks.vertices) else self

    def line_spacing(self) -> float:
        """The mean distance between the lines; at most a hundredth of their length, which they must have."""
        length = float(self.lines.segment_lengths().sum())
        own = self.extent
        area = max(own.width * own.height, max(own.width, own.height) ** 2 / 100) or length**2
        return min(area / length, length / 100)

    def spacing(self) -> float:
        """The mean distance between neighbouring data, where a line counts as points as far apart as the lines are."""
        own = self.extent
        length = float(self.lines.segment_lengths().sum())
        area = max(own.width * own.height, max(own.width, own.height) ** 2 / 100)
        return math.sqrt(area / (len(self.points) + length**2 / area)) if area else 1.0

    def natural_step(self, most_samples: int) -> float:
        """A step along the lines: a sixth of their spacing, or longer if that would exceed `most_samples`."""
        length = float(self.lines.segment_lengths().sum())
        return max(self.line_spacing() / 6, length / most_samples) if length else 1.0

    def split(self, count: int) -> list[Survey]:
        """The survey of each of so many bands."""

        def rows_of(samples: Samples) -> list[Integers]:
            band = np.full(len(samples), -1) if samples.band is None else samples.band
            order = np.argsort(band, kind="stable")
            shared, *own = np.split(order, np.searchsorted(band[order], np.arange(count)))
            return [np.append(rows, shared) for rows in own]

        parts = zip(rows_of(self.points), rows_of(self.lines.vertices))
        return [Survey(self.points[lone], self.lines[vertices]) for lone, vertices in parts]

    def without(self, flags: Flags) -> Survey:
        """`flags` are for the points and then all the lines' vertices."""
        return Survey(
            self.points[~flags[: len(self.points)]], self.lines[~flags[len(self.points) :]], None, self.stored
        )

    def numbered(self) -> Survey:
        """Lines that have no numbers get some that the points do not use."""
        if self.lines.vertices.line is not None or not self.lines.vertices:
            return self
        taken = 0 if self.points.line is None else int(self.points.line.max(initial=NO_LINE)) + 1
        return Survey.of_points(self.points).joined(Survey.of_lines(self.lines.numbered()), taken)

    def sampled(self, grid: Grid, step: float | None = None, most: float = math.inf) -> Survey:
        """With `along` placed by `Lines.sampled`, by default twice a pixel, and at longitudes near the grid's."""
        along = self.lines.sampled(step or min(grid.pixel_width, grid.pixel_height) / 2, most)
        if along.ellipsoid is not None:
            along = along.replace(x=longitudes_near(along.x, grid.extent.centre[0]))
        return replace(self, along=along)

    def samples_for(self, grid: Grid, step: float | None = None) -> Samples:
        """The points, and the lines sampled every `step`, or by default twice a pixel and at every sounding."""
        return self.sampled(grid, step, 0 if step else math.inf).samples

    def default_pixel_size(self, extent: Extent) -> float:
        """A round size that resolves the data: half the spacing of points, an eighth of that of lines."""
        if (band := self.measured.band) is not None and band.max() > 0:
            # Each surface of a series has only its own data.
            fullest = self.split(band.max() + 1)[np.bincount(band[band >= 0]).argmax()]
            return fullest.mapped(lambda samples: samples.replace(band=None)).default_pixel_size(extent)
        own = self.extent
        longer = max(own.width, own.height)
        area = max(own.width * own.height, longer**2 / 100)
        size = max(extent.width, extent.height) / _FEWEST_PIXELS_ALONG
        if size == 0:
            raise InputError("The data lie on one vertical line. Use drumhead:profile, or give an extent.")
        if self.points.z is not None:
            # In a volume every level multiplies the work, and samples in one hole say nothing of the map's detail.
            return round_sizes(size * np.clip(20 / (len(self.points) + len(self.lines.part)) ** (1 / 3), 1, 2))[0]
        if len(self.points) > 1 and area > 0:
            size = min(size, self.spacing_in(lambda _: _point_spacing(self.points, area)) / 2)
        length = float(self.lines.segment_lengths().sum())
        if length > 0:
            size = min(size, area / length / 8)
        most = max(_MOST_AUTOMATIC_CELLS, 4 * self.stored.store.count if self.stored else 0)
        smallest = math.sqrt(extent.width * extent.height / most)
        return max(round_sizes(size)[0], round_sizes(smallest)[1] if smallest else 0)


def _unbroken(longitude: Floats, lines: Lines, centre: float) -> Floats:
    """Each part takes the short way between its vertices, and has its middle near `centre`."""
    if not len(longitude):
        return longitude
    turns = np.append(0, np.cumsum(np.round(np.diff(longitude) / 360)))
    longitude = longitude - 360 * turns
    first = lines.starts()
    middle = (np.minimum.reduceat(longitude, first) + np.maximum.reduceat(longitude, first)) / 2
    return longitude - 360 * np.repeat(np.round((middle - centre) / 360), np.diff(first, append=len(longitude)))


def _point_spacing(points: Samples, area: float) -> float:
    """The mean spacing over the part of the area that holds points."""
    box = 3 * math.sqrt(area / len(points))
    occupied = len(np.unique(Grid.covering(points.extent, box).cell_of(points.x, points.y)))
    return math.sqrt(min(area, occupied * box**2) / len(points))
