"""Valleys along mapped streams, as a drift that depends on the distance to the nearest one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ...data.grid import Grid
from ...data.lines import Lines
from ...data.proximity import nearest
from ...data.samples import Samples
from ...methods.tension import Tension
from ...model.step import Finish, Step, unchanged
from ...model.task import Task
from ...runtime.arrays import Floats
from ...runtime.progress import Progress
from ...steps.drift import DriftSurface, without_drift
from ...validation.folds import Layout

# In spacings of the data: how far from a stream its valley is felt. Further off, the data show the ground themselves.
_WIDTH = 0.6
# So many samples to a pixel make the distance to a stream smooth.
_SAMPLES_A_PIXEL = 3
# The plate that measures the depth: about as taut as one that suits terrain, on few cells, and roughly solved.
_TENSION = 0.2
_CELLS_A_SPACING = 4
_MOST_CELLS = 300_000
_TOLERANCE = 1e-3
# Where no datum is near a stream, the data say nothing of the depth. This energy then makes it 0.
_LEAST_ENERGY = 1e-3


@dataclass(frozen=True)
class Valleys(Step):
    """The ground rises from each stream by a fitted depth, of at least `least_depth`.

    It serves where `LearnedRelief` does not. It is a DEM's last step that needs the streams or the lakes, so it passes
    on neither.
    """

    HONOURS = frozenset({"streams", "lakes"})

    least_depth: float = 0.0

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        streams = task.constraints.streams
        task = replace(task, constraints=task.constraints.without(self.HONOURS))
        if streams is None:
            return task, unchanged

        layout = Layout.of(task.survey.samples)
        side = ValleySide(streams, layout, task.grid)
        side.depth = max(fitted_depth(side, layout, task.progress.part(0, 0.1).muted()), self.least_depth)
        task.progress.debug(f"The valleys along the streams are about {side.depth:.3g} deep.")
        rest = replace(task, progress=task.progress.part(0.1, 1))
        return without_drift(rest, [side]), partial(DriftSurface, drift=[side], grid=task.grid)


class ValleySide:
    """The height above the stream. It is rounded over a pixel at the bottom, and levels off at `depth`."""

    is_smooth = True

    def __init__(self, streams: Lines, layout: Layout, grid: Grid) -> None:
        along = streams.sampled(min(grid.pixel_width, grid.pixel_height) / _SAMPLES_A_PIXEL)
        self._chart = layout.chart
        self._tree = cKDTree(self._chart.place(along.x, along.y), balanced_tree=False)
        self._pixel = grid.pixel_height * layout.metres_a_unit
        self._width = max(_WIDTH * layout.spacing, self._pixel)
        self.depth = 1.0

    def at(self, x: Floats, y: Floats) -> Floats:
        """The height at flat arrays of positions."""
        distance, _ = nearest(self._tree, self._chart.place(x, y))
        return -self.depth * np.expm1(-np.hypot(distance, self._pixel) / self._width)


def fitted_depth(side: ValleySide, layout: Layout, progress: Progress) -> float:
    """The multiple of `side` that leaves a plate through the data with the least energy: generalised least squares."""
    samples = layout.samples
    ground = Samples(layout.places[:, 0], layout.places[:, 1], samples.value)
    spacings_a_cell = max(1 / _CELLS_A_SPACING, math.sqrt(layout.area_in_spacings / _MOST_CELLS))
    cells = Grid.covering(ground.extent, layout.spacing * spacings_a_cell)
    of_ground = _strains(ground, cells, progress)
    of_side = _strains(ground.replace(value=side.at(samples.x, samples.y)), cells, progress)
    return float(of_ground @ of_side / (of_side @ of_side + _LEAST_ENERGY))


def _strains(samples: Samples, cells: Grid, progress: Progress) -> Floats:
    """The slopes and bends of a plate through the samples, weighted so that their squares add up to its energy."""
    plate = Tension(_TENSION, edges="free", block="mean", tolerance=_TOLERANCE)
    heights = plate.fit(samples, cells, progress=progress).on(cells)
    slopes = [math.sqrt(_TENSION) * np.diff(heights, 1, axis).ravel() for axis in (0, 1)]
    bends = [math.sqrt(1 - _TENSION) * np.diff(heights, 2, axis).ravel() for axis in (0, 1)]
    return np.concatenate([*slopes, *bends])
