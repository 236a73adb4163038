"""What kind of survey this is, and folds shaped like its gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.samples import NO_LINE, Samples
from ..data.tracks import recognised, step_along_lines
from ..runtime.arrays import Floats, Integers
from ..runtime.progress import QUIET
from ..runtime.threads import with_large_stack
from ..solvers.radial.charts import Chart
from ..solvers.radial.sites import Sites

_FEWEST_LINES = 4
# Stations whose nearest neighbours are this much closer than their spacing would vouch for each other.
_CLUSTERED = 0.1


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
        chart = Chart.flat(samples, QUIET.muted())
        places = chart.place(samples.x, samples.y)
        sites = Sites(places, samples.value, np.ones(len(samples)))
        spacing = sites.typical_spacing()
        kind = "stations"
        line = recognised(places[:, :2], spacing) if samples.line is None else samples.line
        on_line = line != NO_LINE
        names, first, number = np.unique(line[on_line], return_index=True, return_inverse=True)
        if on_line.sum() >= max(len(samples) / 2, 3 * len(names)):
            value = samples.value[on_line]
            is_level = np.abs(value - value[first][number]) <= 1e-7 * np.ptp(value)
            levels = np.bincount(number, ~is_level) == 0
            kind = "contours" if levels[number].mean() > 0.9 and np.ptp(value[first][levels]) > 0 else "tracks"
            # The samples' spacing is the geometric mean of their step and the lines' spacing.
            spacing = max(spacing**2 / step_along_lines(places[on_line, :2], number), spacing)
            spacing = min(spacing, float(np.ptp(places, axis=0).max()) / 4)
            if len(names) >= _FEWEST_LINES:
                group = np.empty(len(samples), np.int64)
                group[on_line] = _in_order_across(places[on_line], value, number, kind)[number]
                group[~on_line] = 5 * len(names) + np.arange(np.count_nonzero(~on_line))
                return cls(samples, chart, places, spacing, kind, "lines", group)
        if kind != "stations" or (len(samples) > 50 and sites.neighbour_distance() < _CLUSTERED * spacing):
            cells = np.floor((places - places.min(axis=0)) / (spacing / 2 if kind != "stations" else 2 * spacing))
            unit = "blocks"
            keys = cells[:, 0] * (cells[:, 1].max() + 1) + cells[:, 1]
        else:
            unit = "points"
            keys = places[:, 0] + 1j * places[:, 1]
        group = np.unique(keys, return_inverse=True)[1]
        return cls(
            samples, chart, places, spacing, kind, unit, np.random.default_rng(1993).permutation(group.max() + 1)[group]
        )

    @property
    def metres_a_unit(self) -> float:
        """The chart's units in one of the map's y: 1, but for degrees."""
        ellipsoid = self.samples.ellipsoid
        return 1.0 if ellipsoid is None else float(ellipsoid.metres_per_degree(self.samples.extent.centre[1])[1])

    @property
    def area_in_spacings(self) -> float:
        return float(np.prod(np.ptp(self.places[:, :2], axis=0) / self.spacing))

    def folds(self) -> Integers:
        return self.group % (5 if self.unit == "lines" else 10)

    def thinned(self, step: float) -> tuple[Sites, Integers]:
        """The weighted means of each group's samples in cells of this size, and the group of each."""
        cells = np.floor((self.places[:, :2] - self.places[:, :2].min(axis=0)) / step)
        cell = np.unique(cells[:, 0] * (cells[:, 1].max() + 1) + cells[:, 1], return_inverse=True)[1]
        _, first, own = np.unique(cell * (self.group.max() + 1) + self.group, return_index=True, return_inverse=True)
        weight = self.samples.weight / np.median(self.samples.weight)
        total = np.bincount(own, weight)
        x, y, value = (np.bincount(own, weight * column) / total for column in (*self.places.T[:2], self.samples.value))
        return Sites(np.column_stack([x, y, 0 * x]), value, 1 / total), self.group[first]


def _in_order_across(places: Floats, value: Floats, line: Integers, kind: str) -> Integers:
    """Ranks that put neighbouring lines in turn, and so in different folds."""
    middles = (
        np.column_stack([np.bincount(line, column) for column in (*places.T[:2], value)]) / np.bincount(line)[:, None]
    )
    across = middles[:, :2] @ np.linalg.eigh(np.cov(middles[:, :2].T))[1][:, 1]
    rank = np.argsort(np.argsort(across, kind="stable"))
    if kind == "contours":
        levels = np.unique(middles[:, 2].round(6), return_inverse=True)[1]
        return 5 * rank + levels % 5 if levels.max() >= _FEWEST_LINES else rank
    return rank
