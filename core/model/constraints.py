"""What a surface must obey, besides following the data."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..data.grid import Grid
from ..data.lines import Lines
from ..data.polygons import Polygons
from ..data.samples import Samples
from ..data.survey import Survey
from ..runtime.arrays import Floats
from .bounds import Bounds, Limit

# Takes limits at a grid's pixels, or one for them all, and that grid. Gives the new limits, with NaN for none.
LimitChange = Callable[[Floats, Grid], Floats]
# Break lines are short beside a survey, so that this many vertices follow any change closely.
_MOST_BREAK_LINE_VERTICES = 100_000


@dataclass(frozen=True)
class Gradients:
    """Measured slopes. `slopes.value` is the rise over the run, towards `azimuth` in degrees clockwise from north.

    In a volume they have a `z`, and their direction may `dip` below the horizontal, in degrees.
    """

    slopes: Samples
    azimuth: Floats
    dip: Floats | None = None


@dataclass(frozen=True)
class BreakLines:
    """Creases, such as kerbs. The surface keeps the values of those `with_heights`, and ignores the others'."""

    with_heights: Lines | None = None
    without_heights: Lines | None = None

    @property
    def lines(self) -> list[Lines]:
        """Both kinds, as far as they are given."""
        return [each for each in (self.with_heights, self.without_heights) if each is not None]

    def heights(self, grid: Grid) -> list[Samples]:
        """One set of samples along those with heights, twice a pixel, or no set if there are none."""
        if self.with_heights is None:
            return []
        return [Survey.of_lines(self.with_heights).samples_for(grid)]


@dataclass(frozen=True)
class Lakes:
    """`levels` has the water's level for each polygon's number, or NaN where it is to be found from the shore."""

    polygons: Polygons
    levels: Floats

    def each(self) -> list[tuple[float, Polygons]]:
        """The level and the polygon of each lake that has a level."""
        lakes = [(float(self.levels[number]), lake) for number, lake in self.polygons.each()]
        return [(level, lake) for level, lake in lakes if np.isfinite(level)]


@dataclass(frozen=True)
class Constraints:
    """A method that cannot honour one of these refuses it.

    `lower` and `upper` are limits: numbers, or functions that give them on a grid, with NaN for no limit.
    `bands` gives further limits on a grid, such as those between contours. Nothing passes across `barriers`, whose
    values are ignored. The surface has the slopes in `gradients`, and may crease along `breaklines`. It falls along
    `streams`, and is flat on `lakes`. A bed lies within its `shore`, and need not rise to it along `walls`.
    """

    lower: Limit = None
    upper: Limit = None
    bands: Callable[[Grid], Bounds] | None = None
    barriers: Lines | None = None
    gradients: Gradients | None = None
    breaklines: BreakLines | None = None
    streams: Lines | None = None
    lakes: Lakes | None = None
    shore: Polygons | None = None
    walls: Lines | None = None

    @property
    def given(self) -> frozenset[str]:
        """The names of those that are not None."""
        return frozenset(each.name for each in fields(self) if getattr(self, each.name) is not None)

    def without(self, names: Iterable[str]) -> Constraints:
        """With None for those of these names."""
        return replace(self, **dict.fromkeys(names))

    def with_heights(self, change: Callable[[Survey], Survey]) -> Constraints:
        """With the same change to the break lines' heights as a step makes to the data."""
        if self.breaklines is None or self.breaklines.with_heights is None:
            return self
        lines = self.breaklines.with_heights
        # What is straight between the vertices is no longer so once it is changed.
        step = Survey.of_lines(lines).natural_step(_MOST_BREAK_LINE_VERTICES)
        changed = change(Survey.of_lines(lines.densified(step))).lines
        return replace(self, breaklines=replace(self.breaklines, with_heights=changed))

    def with_limits(self, change: LimitChange) -> Constraints:
        """With the same change to the limits and the bands as a step makes to the data."""
        changed: dict[str, Any] = {}
        if self.lower is not None:
            changed["lower"] = partial(_changed_limit, self.lower, change)
        if self.upper is not None:
            changed["upper"] = partial(_changed_limit, self.upper, change)
        if self.bands is not None:
            changed["bands"] = partial(_changed_bands, self.bands, change)
        return replace(self, **changed)


def _changed_limit(limit: Limit, change: LimitChange, grid: Grid) -> Floats:
    values = limit(grid) if callable(limit) else limit
    return change(np.asarray(values, float), grid)


def _changed_bands(bands: Callable[[Grid], Bounds], change: LimitChange, grid: Grid) -> Bounds:
    bounds = bands(grid)
    lower = change(bounds.lower, grid)
    upper = change(bounds.upper, grid)
    return Bounds(np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper), bounds.summits)


UNCONSTRAINED = Constraints()
