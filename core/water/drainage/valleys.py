"""Valleys along mapped streams, as a drift that depends on the distance to the nearest one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ...data.grid import Grid
from ...data.lines import Lines
from ...data.proximity import nearest
from ...data.samples import Samples
from ...data.survey import Survey
from ...methods.tension import Tension
from ...model.constraints import Constraints
from ...model.surface import Surface
from ...runtime.arrays import Floats
from ...runtime.progress import Progress
from ...steps.covariates.wrapper import fit_with_drift
from ...steps.wrappers import Wrapper
from ...validation.folds import Layout

# In spacings of the data.
_WIDTH = 0.6
_TENSION = 0.2
_MOST_CELLS = 300_000


@dataclass(frozen=True, repr=False)
class InValleys(Wrapper):
    """The ground rises from each stream by a fitted depth, of at least `least_depth`. Lakes are left to `Drained`."""

    least_depth: float = 0.0

    def require_able(self, constraints: Constraints) -> None:
        self.method.require_able(replace(constraints, streams=None, lakes=None))

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        streams = constraints.streams
        constraints = replace(constraints, streams=None, lakes=None)
        if streams is None:
            return self.method.fit(survey, grid, constraints, progress)
        layout = Layout.of(survey.samples)
        side = _ValleySide(streams, layout, grid)
        side.depth = max(_depth(side, layout, progress.part(0, 0.1).muted()), self.least_depth)
        progress.debug(f"The valleys along the streams are about {side.depth:.3g} deep.")
        return fit_with_drift(self.method, [side], survey, grid, constraints, progress.part(0.1, 1))


class _ValleySide:
    """The height above the stream. It is rounded over a pixel at the bottom, and levels off at `depth`."""

    is_smooth = True

    def __init__(self, streams: Lines, layout: Layout, grid: Grid) -> None:
        along = streams.sampled(min(grid.pixel_width, grid.pixel_height) / 3)
        self._chart = layout.chart
        self._tree = cKDTree(self._chart.place(along.x, along.y), balanced_tree=False)
        self._pixel = grid.pixel_height * layout.metres_a_unit
        self._width = max(_WIDTH * layout.spacing, self._pixel)
        self.depth = 1.0

    def at(self, x: Floats, y: Floats) -> Floats:
        distance = np.hypot(nearest(self._tree, self._chart.place(x, y))[0], self._pixel)
        return -self.depth * np.expm1(-distance / self._width)


def _depth(side: _ValleySide, layout: Layout, progress: Progress) -> float:
    """The depth that leaves a plate through the data with the least energy, which is generalised least squares."""
    (x, y) = layout.places.T[:2]
    samples = layout.samples
    ground = Samples(x, y, samples.value)
    cells = Grid.covering(ground.extent, layout.spacing * max(0.25, (layout.area_in_spacings / _MOST_CELLS) ** 0.5))
    plate = Tension(_TENSION, edges="free", block="mean", tolerance=1e-3)
    fitted = [
        plate.fit(each, cells, progress=progress).on(cells)
        for each in (ground, Samples(x, y, side.at(samples.x, samples.y)))
    ]
    weights = (1, _TENSION**0.5), (2, (1 - _TENSION) ** 0.5)
    heights, sides = (
        np.concatenate([weight * np.diff(each, order, axis).ravel() for order, weight in weights for axis in (0, 1)])
        for each in fitted
    )
    # Where no datum is near a stream, the data say nothing of the depth.
    return float(heights @ sides / (sides @ sides + 1e-3))
