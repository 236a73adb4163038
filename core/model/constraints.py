"""What a surface must obey, besides following the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..data.grid import Grid
from ..data.lines import Lines
from ..data.polygons import Polygons
from ..data.samples import Samples
from ..data.survey import Survey
from ..runtime.arrays import Floats
from .bounds import Bounds, Limit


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
        return [each for each in (self.with_heights, self.without_heights) if each is not None]

    def heights(self, grid: Grid) -> list[Samples]:
        """Samples along those with heights, or nothing."""
        return [] if self.with_heights is None else [Survey.of_lines(self.with_heights).samples_for(grid)]


@dataclass(frozen=True)
class Lakes:
    """`levels` has the water's level for each polygon's number, or NaN where it is to be found from the shore."""

    polygons: Polygons
    levels: Floats

    def each(self) -> list[tuple[float, Polygons]]:
        """Those that have a level."""
        return [(float(self.levels[k]), lake) for k, lake in self.polygons.each() if np.isfinite(self.levels[k])]


@dataclass(frozen=True)
class Constraints:
    """A method that cannot honour one of these refuses it.

    `lower` and `upper` are limits: numbers, or functions that give them on a grid, with NaN for no limit.
    `bands` gives further limits on a grid, such as those between contours. Nothing passes across `barriers`, whose
    values are ignored. The surface has the slopes in `gradients`, and may crease along `breaklines`. It falls along
    `streams`, and is flat on `lakes`. A bed lies within its `shore`.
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

    @property
    def given(self) -> frozenset[str]:
        return frozenset(name for name, value in vars(self).items() if value is not None)

    def with_heights(self, change: Callable[[Survey], Survey]) -> Constraints:
        """With the same change to the break lines' heights as a wrapper makes to the data."""
        if self.breaklines is None or self.breaklines.with_heights is None:
            return self
        lines = self.breaklines.with_heights
        # What is straight between the vertices is no longer so once it is changed.
        changed = change(Survey.of_lines(lines.densified(Survey.of_lines(lines).natural_step(100_000)))).lines
        return replace(self, breaklines=replace(self.breaklines, with_heights=changed))


UNCONSTRAINED = Constraints()
