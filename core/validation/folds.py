"""What kind of survey this is, and which of its samples are held out together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.passes import are_rows_of_a_raster, passes
from ..data.samples import NO_LINE, Samples
from ..data.shapes import lines_by_shape
from ..data.tracks import recognised, step_along_lines
from ..runtime.arrays import Floats, Integers
from ..runtime.progress import QUIET
from ..runtime.seed import seeded_random
from ..runtime.threads import with_large_stack
from ..solvers.radial.charts import Chart
from ..solvers.radial.sites import Sites

# With fewer lines, holding out one would leave too little of the survey.
_FEWEST_LINES = 4
_FEWEST_SAMPLES_A_LINE = 3
_FOLDS_OF_LINES = 5
_FOLDS = 10
# Every second level leaves an ordinary map with twice the interval, if there are so many.
_FOLDS_OF_CONTOURS = 2
_FEWEST_LEVELS_TO_HALVE = 8
# Lines are contours if this share of their samples is on lines that are level to this share of the range.
_SHARE_ON_LEVEL_LINES = 0.9
_LEVEL = 1e-7
# A cross-section seldom has more shots than this, and a logger's track seldom has fewer.
_MOST_SHOTS = 40
# Points in rows are nearer to their neighbours than this share of their spacing. Random ones are at 0.47 of it.
_IN_ROWS = 0.4
# Stations whose nearest neighbours are this much closer than their spacing would vouch for each other.
_CLUSTERED = 0.1
_FEWEST_IN_CLUSTERS = 51
# Among more tracks than this, it hardly matters to a comparison just where each is taken to end.
_FEW_TRACKS = 20


@dataclass(frozen=True)
class Layout:
    """How a survey's samples lie, and which of them are held out together: those with one `group` number.

    `places` (n, 3) are their positions on a flat `chart`, and `spacing` is the distance between stations or lines.
    `kind` is "stations", "tracks" or "contours", and `unit` is what a group is: "points", "blocks" or "lines".
    """

    samples: Samples
    chart: Chart
    places: Floats
    spacing: float
    kind: str
    unit: str
    group: Integers

    @classmethod
    @with_large_stack
    def of(cls, samples: Samples) -> Layout:
        """That of these samples. Tracks that have no line numbers are recognised."""
        chart = _facing_uphill(Chart.flat(samples, QUIET.muted()), samples)
        places = chart.place(samples.x, samples.y)
        sites = Sites(places, samples.value, np.ones(len(samples)))
        spacing = sites.typical_spacing()

        line = _found_lines(sites, spacing) if samples.line is None else samples.line
        is_on_line = line != NO_LINE
        names, number = np.unique(line[is_on_line], return_inverse=True)
        if is_on_line.sum() < max(len(samples) / 2, _FEWEST_SAMPLES_A_LINE * len(names)):
            if len(samples) >= _FEWEST_IN_CLUSTERS and sites.neighbour_distance() < _CLUSTERED * spacing:
                return cls(samples, chart, places, spacing, "stations", "blocks", _blocks(places, 2 * spacing))
            return cls(samples, chart, places, spacing, "stations", "points", _points(places))

        value = samples.value[is_on_line]
        kind = "contours" if _are_contours(value, number) else "tracks"
        # The samples' spacing is the geometric mean of their step and the lines' spacing.
        spacing = max(spacing**2 / step_along_lines(places[is_on_line, :2], number), spacing)
        spacing = min(spacing, float(np.ptp(places, axis=0).max()) / _FEWEST_LINES)
        if len(names) < _FEWEST_LINES:
            return cls(samples, chart, places, spacing, kind, "blocks", _blocks(places, spacing / 2))

        group = np.empty(len(samples), np.int64)
        group[is_on_line] = _in_order_across(places[is_on_line], value, number, kind)[number]
        # The other samples are dealt into the lines' folds.
        fold_count = len(np.unique(group[is_on_line] % _FOLDS_OF_LINES))
        turn, fold = np.divmod(np.arange(np.count_nonzero(~is_on_line)), fold_count)
        group[~is_on_line] = _FOLDS_OF_LINES * (len(names) + turn) + fold
        return cls(samples, chart, places, spacing, kind, "lines", group)

    def whatever_the_order(self) -> Layout:
        """With a few tracks that were recognised by the order of their rows found by their shape, if that can be done.

        Where such tracks are cut sways a choice and its error, which should not change when a table is sorted.
        """
        if self.samples.line is not None or self.kind != "tracks":
            return self
        _, counts = np.unique(self.group, return_counts=True)
        if self.unit == "lines" and np.count_nonzero(counts > 1) > _FEW_TRACKS:
            return self
        shuffled = seeded_random().permutation(len(self.samples))
        other = Layout.of(self.samples[shuffled])
        if other.kind != "tracks":
            return self
        back = np.argsort(shuffled)
        return replace(other, samples=self.samples, places=other.places[back], group=other.group[back])

    def as_stations(self) -> Layout:
        """The same samples, to be held out one at a time whatever lines they lie on."""
        if self.kind == "stations":
            return self
        spacing = Sites(self.places, self.samples.value, np.ones(len(self.samples))).typical_spacing()
        return replace(self, spacing=spacing, kind="stations", unit="points", group=_points(self.places))

    @property
    def are_whole_contours(self) -> bool:
        """Whether it holds out contours, each as a whole."""
        return self.kind == "contours" and self.unit == "lines"

    @property
    def has_short_lines(self) -> bool:
        """Whether its tracks have as few samples as a surveyor's cross-sections do."""
        if self.kind != "tracks" or self.unit != "lines":
            return False
        _, counts = np.unique(self.group, return_counts=True)
        return bool(np.median(counts[counts > 1]) <= _MOST_SHOTS)

    @property
    def is_mirrored(self) -> bool:
        """Whether bearings on its chart run anticlockwise on the map."""
        return bool(np.linalg.det(self.chart.stretch) < 0)

    @cached_property
    def level_rank(self) -> Integers:
        """For contours: the rank of each sample's level among them all. A spot height has that of the next above."""
        value = self.samples.value
        _, first, counts = np.unique(self.group, return_index=True, return_counts=True)
        levels = np.sort(value[first[counts > 1]])
        rounding = _LEVEL * np.ptp(value)
        levels = levels[np.diff(levels, prepend=-np.inf) > 2 * rounding]
        return np.searchsorted(levels, value - 2 * rounding)

    @property
    def metres_a_unit(self) -> float:
        """The chart's units in one of the map's y: 1, but for degrees."""
        ellipsoid = self.samples.ellipsoid
        if ellipsoid is None:
            return 1.0
        _, latitude = self.samples.extent.centre
        _, northwards = ellipsoid.metres_per_degree(latitude)
        return float(northwards)

    @property
    def area_in_spacings(self) -> float:
        """The area of the samples' bounding box, in squares of the spacing."""
        return float(np.prod(np.ptp(self.places[:, :2], axis=0) / self.spacing))

    def folds(self) -> Integers:
        """Each sample's fold."""
        return self.group % (_FOLDS_OF_LINES if self.unit == "lines" else _FOLDS)

    def cells(self, step: float) -> Integers:
        """Numbers from 0 on, which the samples of one group share if they lie in one cell of this size."""
        _, cell = np.unique(_cell_keys(self.places, step), return_inverse=True)
        _, own = np.unique(cell.astype(np.int64) * (self.group.max() + 1) + self.group, return_inverse=True)
        return own

    def thinned(self, step: float) -> tuple[Sites, Integers]:
        """The weighted means of each group's samples in cells of this size, and the group of each."""
        own = self.cells(step)
        weight = self.samples.weight / np.median(self.samples.weight)
        total = np.bincount(own, weight)
        points = np.zeros((len(total), 3))
        for axis in (0, 1):
            points[:, axis] = np.bincount(own, weight * self.places[:, axis]) / total
        value = np.bincount(own, weight * self.samples.value) / total
        _, first = np.unique(own, return_index=True)
        return Sites(points, value, 1 / total), self.group[first]


def _facing_uphill(chart: Chart, samples: Samples) -> Chart:
    """With each axis pointing the way in which the values rise. A mirrored survey then has the same random choices."""
    rise = (samples.value - samples.value.mean()) @ chart.place(samples.x, samples.y)
    return chart.stretched(np.diag(np.where(rise < 0, -1.0, 1.0)))


def _found_lines(sites: Sites, spacing: float) -> Integers:
    """Tracks and passes by the order of their points, or else cross-sections and tracks by their shape."""
    line = recognised(sites.points[:, :2], spacing)
    if (line == NO_LINE).all() and len(sites) > 1 and not are_rows_of_a_raster(sites.points[:, :2], spacing):
        line = passes(sites.points[:, :2])
    if (line == NO_LINE).all() and len(sites) > 1 and sites.neighbour_distance() < _IN_ROWS * spacing:
        return lines_by_shape(sites.points[:, :2], spacing)
    return line


def _are_contours(value: Floats, line: Integers) -> bool:
    """Whether nearly all the samples lie on level lines, of more than one level. Lines are numbered from 0."""
    _, first = np.unique(line, return_index=True)
    is_off_level = np.abs(value - value[first][line]) > _LEVEL * np.ptp(value)
    is_level_line = np.bincount(line, is_off_level) == 0
    return bool(is_level_line[line].mean() > _SHARE_ON_LEVEL_LINES and np.ptp(value[first][is_level_line]) > 0)


def _cell_keys(places: Floats, size: float) -> Floats:
    column, row = np.floor((places[:, :2] - places[:, :2].min(axis=0)) / size).T
    return column * (row.max() + 1) + row


def _points(places: Floats) -> Integers:
    return _shuffled(places[:, 0] + 1j * places[:, 1])


def _blocks(places: Floats, size: float) -> Integers:
    return _shuffled(_cell_keys(places, size))


def _shuffled(keys: np.ndarray) -> Integers:
    """A number for each distinct key, in a random order."""
    distinct, number = np.unique(keys, return_inverse=True)
    return seeded_random().permutation(len(distinct))[number]


def _in_order_across(places: Floats, value: Floats, line: Integers, kind: str) -> Integers:
    """For each line, a number that puts neighbouring lines in turn, and so in different folds."""
    count = np.bincount(line)
    middles = np.column_stack([np.bincount(line, places[:, axis]) / count for axis in (0, 1)])
    _, axes = np.linalg.eigh(np.cov(middles.T))
    across = (middles - middles.mean(axis=0)) @ axes[:, 1]
    # The axis points the way in which the values rise, so that a mirrored survey has the same folds.
    level = np.bincount(line, value) / count
    if across @ level < 0:
        across = -across
    rank = np.argsort(np.argsort(across, kind="stable"))
    if kind != "contours":
        return rank
    # The pieces of one contour would vouch for each other, so they share a fold.
    levels, level_rank = np.unique(level.round(6), return_inverse=True)
    fold_count = _FOLDS_OF_CONTOURS if len(levels) >= _FEWEST_LEVELS_TO_HALVE else _FOLDS_OF_LINES
    return _FOLDS_OF_LINES * rank + level_rank % fold_count
