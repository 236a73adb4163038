"""The step that gives streams their heights from the contours that they cross, before the ground is fitted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ...data.ellipsoid import ground_aspect
from ...data.grid import Grid
from ...data.lines import Lines
from ...data.samples import Samples
from ...model.constraints import BreakLines
from ...model.step import Finish, Step, unchanged
from ...model.task import Task
from ...runtime.arrays import Floats, Integers
from ...runtime.progress import Progress
from ...steps.levelling.crossings import find_crossings
from ...steps.relief.step import contours_of
from .conflicts import DOUBTS_IN_A_CONFLICT
from .network import GAP, Network
from .profiles import profiles
from .rough import rough_ground

# In pixels: a spot height this near to a stream is the stream's own.
_ON_A_STREAM = 1.0


@dataclass(frozen=True)
class RiverHeights(Step):
    """Adds samples along the streams, which fall evenly from each contour, shore or spot height to the next.

    A plate alone sinks to the lower contour as soon as it can, and lies flat. `doubt` is the height by which the ground
    between the contours may well be wrong.
    """

    KEEPS_UNITS = True
    KEEPS_ORDER = True

    doubt: float = 0.0

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        contours = contours_of(task.survey)
        if not task.constraints.streams or contours is None:
            return task, unchanged
        network = Network.of(task.constraints.streams, task.grid)
        if not len(network.links):
            return task, unchanged

        grid = task.grid
        x, y = network.positions(grid)
        quiet = task.progress.part(0, 0.05).muted()
        flows = network.downstream(rough_ground(task).at(x, y), grid, DOUBTS_IN_A_CONFLICT * self.doubt)

        is_break = np.zeros(len(x), bool)
        if task.constraints.barriers:
            at_cliffs, _ = _crossings(network, task.constraints.barriers, grid, quiet)
            is_break[at_cliffs] = True
        aspect = ground_aspect(contours.vertices.ellipsoid, grid.extent, quiet)
        places = np.column_stack([x * aspect, y])
        heights = profiles(places, flows, _known_heights(network, contours, task), is_break, quiet)

        is_kept = ~np.isnan(heights)
        if task.constraints.lakes:
            is_kept &= ~task.constraints.lakes.polygons.contains(x, y)
        added = Samples(x[is_kept], y[is_kept], heights[is_kept], ellipsoid=contours.vertices.ellipsoid)
        along = task.survey.along.joined(added) if task.survey.along else added
        return replace(task, survey=replace(task.survey, along=along), progress=task.progress.part(0.05, 1)), unchanged


def _known_heights(network: Network, contours: Lines, task: Task) -> Floats:
    """For each of the network's places, the height of any contour, shore, break line or spot there, or else NaN."""
    grid = task.grid
    breaklines = task.constraints.breaklines or BreakLines()
    known = np.full(len(network.places), np.nan)

    spots = task.survey.with_points_joined(task.progress.muted()).points
    if spots:
        distance, place = cKDTree(network.places).query(_in_pixels(spots, grid))
        known[place[distance < _ON_A_STREAM]] = spots.value[distance < _ON_A_STREAM]

    # A stream is often drawn to end just short of a shore.
    ends = np.flatnonzero(np.bincount(network.links.ravel(), minlength=len(known)) == 1)
    for shores in breaklines.heights(grid):
        distance, sample = cKDTree(_in_pixels(shores, grid)).query(network.places[ends])
        known[ends[distance < GAP]] = shores.value[sample[distance < GAP]]

    for lines in (contours, breaklines.with_heights):
        if lines:
            place, height = _crossings(network, lines, grid, task.progress)
            known[place] = height
    return known


def _crossings(network: Network, lines: Lines, grid: Grid, progress: Progress) -> tuple[Integers, Floats]:
    """For each crossing of the network and the lines, the nearest of its places, and the line's value there."""
    ends = network.links.ravel()
    row, column = np.vstack([network.places[ends], _in_pixels(lines.vertices, grid)]).T
    is_line = np.arange(len(row)) >= len(ends)
    segments = np.append(np.arange(0, len(ends), 2), len(ends) + np.flatnonzero(np.diff(lines.part) == 0))
    found = find_crossings(column, row, is_line.astype(np.int64), segments, progress)

    nearest_end = found.vertex[0] + (found.share[0] > 0.5)
    _, value = found.read(np.append(np.zeros(len(ends)), lines.vertices.value))
    return ends[nearest_end], value


def _in_pixels(samples: Samples, grid: Grid) -> Floats:
    return np.column_stack([grid.row_at(samples.y), grid.column_at(samples.x)])


@dataclass(frozen=True)
class WithoutWater(Step):
    """Ends a DEM's steps that need the streams and the lakes, so that the method is given neither."""

    HONOURS = frozenset({"streams", "lakes"})
    KEEPS_UNITS = True
    KEEPS_ORDER = True

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        return replace(task, constraints=task.constraints.without(self.HONOURS)), unchanged
