"""A surface made to drain at its pixels: flat lakes, falling streams, and only the sinks that the data call for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...data.grid import Grid
from ...data.polygons import Polygons
from ...data.rounding import counted, spelled
from ...data.samples import Samples
from ...model.contours import bands
from ...model.findings import Findings, Sinks
from ...model.gridded import GriddedSurface
from ...model.step import Finish, Step
from ...model.surface import Surface
from ...model.task import Task
from ...runtime.arrays import Flags, Floats
from ...runtime.progress import Progress
from .hollows import Evidence
from .network import Network
from .sinks import Basins
from .streams import Streams

# Measured: what finding the basins takes at its peak.
_BYTES_A_CELL = 200
# From one place on a stream to the next, the ground falls by at least this share of the doubt in its height.
_FALL_IN_DOUBTS = 2e-3
# And by this share of the greatest height, so that the fall survives in a raster of 32-bit numbers.
_FALL_IN_HEIGHTS = 1e-6


@dataclass(frozen=True)
class Drain(Step):
    """Flattens the lakes, makes the streams fall, and with `remove_sinks` removes those that the data do not show.

    `doubt` is the height by which the ground between the data may well be wrong. Smaller conflicts go unreported.
    If the data are contours, it is `among_contours`, and then only those and spot heights can show a hollow.
    """

    KEEPS_UNITS = True
    NEEDS_WHOLE_GRID = True
    TOOL = "dem"

    doubt: float = 0.0
    among_contours: bool = False
    remove_sinks: bool = True

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        finish = partial(self._finished, replace(task, progress=task.progress.part(0.7, 1)))
        return replace(task, progress=task.progress.part(0, 0.7)), finish

    def for_folds(self) -> None:
        # It changes heights by far less than the errors between the data, and takes as long as a fit.
        return None

    def require_room(self, grid: Grid) -> None:
        grid.require_room(lambda rows, columns: _BYTES_A_CELL * rows * columns)

    def _finished(self, task: Task, ground: Surface) -> Surface:
        grid = task.grid
        lakes = task.constraints.lakes.each() if task.constraints.lakes else []
        before = ground.on(grid)
        heights = before.copy()
        backdrop = ground.findings.backdrop
        if backdrop is not None:
            # A background is left as it is, and takes whatever drains to it.
            heights[backdrop.share(*grid.centres()).reshape(grid.shape) == 0] = np.nan
        is_lake = np.zeros(grid.shape, bool)
        for level, lake in lakes:
            is_covered = lake.covers(grid)
            heights[is_covered] = level
            is_lake |= is_covered

        heights = self._drained(heights, is_lake, task)
        _report_changes(np.where(is_lake, 0, np.nan_to_num(heights - before)), grid, task.progress)
        sinks = _sinks_of(heights, is_lake, grid)
        count = len(sinks.pits)
        task.progress.info(f"The DEM is left with {counted(count, 'sink')}.")
        return DrainedSurface(ground, GriddedSurface(grid, np.nan_to_num(heights - before)), lakes, sinks)

    def _drained(self, heights: Floats, is_lake: Flags, task: Task) -> Floats:
        progress = task.progress
        evidence = self._evidence(task)
        streams = self._streams(heights, is_lake, task)
        if streams is None:
            return _without_sinks(heights, is_lake, evidence, progress) if self.remove_sinks else heights

        fall = max(_FALL_IN_DOUBTS * self.doubt, _FALL_IN_HEIGHTS * float(np.nanmax(np.abs(heights))))
        streams.descent.enforce(heights, fall, progress.part(0, 0.5))
        if self.remove_sinks:
            heights = _without_sinks(heights, is_lake, evidence, progress)
            # That has disturbed the streams. Once they are mended, the shallow pits beside them are filled, and
            # those at their loose ends are let out.
            streams.descent.enforce(heights, fall, progress.part(0.5, 1))
            heights = _without_sinks(heights, is_lake | streams.descent.pixels, evidence, progress.muted())
            heights = _without_sinks(heights, is_lake, evidence, progress.muted())
        streams.report_strain(heights, progress)
        return heights

    def _evidence(self, task: Task) -> Evidence:
        if not self.among_contours:
            return Evidence(task.grid, task.survey.samples, None, self.doubt)
        quiet = task.progress.muted()
        contours = task.survey.with_points_joined(quiet)
        return Evidence(task.grid, contours.points, bands(contours, task.grid, quiet), self.doubt)

    def _streams(self, heights: Floats, is_lake: Flags, task: Task) -> Streams | None:
        if not task.constraints.streams:
            return None
        network = Network.of(task.constraints.streams, task.grid)
        if not len(network.links):
            task.progress.warn("No stream lies within the extent. Check the streams' position and CRS.")
            return None
        return Streams(network, heights, is_lake, task.grid, self.doubt)


def _without_sinks(heights: Floats, is_fixed: Flags, evidence: Evidence, progress: Progress) -> Floats:
    """Heights that drain to the edge, to a pixel that `is_fixed`, or into a real hollow."""
    basins = evidence.basins(heights, is_fixed, progress)
    # The first basin is all that drains already.
    count = len(basins.pits) - 1
    if count:
        progress.info(f"Removing the sinks that the data do not call for, {count:,} in all.")
    return np.where(np.isnan(heights), np.nan, basins.drained(is_fixed, evidence.ceiling(heights)))


def _report_changes(change: Floats, grid: Grid, progress: Progress) -> None:
    """Say how deep the deepest cut and the deepest fill are, and where."""

    def deepest(name: str, depths: Floats) -> str:
        row, column = np.unravel_index(depths.argmax(), depths.shape)
        if depths[row, column] <= 0:
            return f"there is no {name}"
        return f"the deepest {name} is {spelled(depths[row, column])}, at x {grid.x[column]:.8g}, y {grid.y[row]:.8g}"

    progress.info(f"To let the ground drain, {deepest('cut', -change)}, and {deepest('fill', change)}.")


def _sinks_of(heights: Floats, is_lake: Flags, grid: Grid) -> Sinks:
    basins = Basins(heights, is_lake)
    row, column = np.divmod(basins.pits[1:], grid.columns)
    return Sinks(Samples(grid.x[column], grid.y[row], heights[row, column]), basins.spills[1:])


class DrainedSurface(Surface):
    """The ground `inner`, plus the `change` that makes it drain, with each of the `lakes` flat at its level."""

    inner: Surface

    def __init__(self, inner: Surface, change: Surface, lakes: list[tuple[float, Polygons]], sinks: Sinks) -> None:
        self.inner = inner
        self._change = change
        self._lakes = lakes
        self._sinks = sinks

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        change = np.nan_to_num(self._change.evaluate(x, y, derivatives))
        layers = self.inner.evaluate(x, y, derivatives) + change
        for level, lake in self._lakes:
            _flatten(layers, lake.contains(x, y), level)
        return layers

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        change = np.nan_to_num(self._change.evaluate_grid(grid, derivatives))
        layers = self.inner.evaluate_grid(grid, derivatives) + change
        for level, lake in self._lakes:
            _flatten(layers, lake.covers(grid), level)
        return layers

    @property
    def findings(self) -> Findings:
        levels = tuple(level for level, _ in self._lakes)
        return replace(self.inner.findings, sinks=self._sinks, lake_levels=levels)

    @property
    def depths(self) -> Floats:
        """How far each of the `sinks` lies below its rim."""
        return self._sinks.depths


def _flatten(layers: Floats, where: Flags, level: float) -> None:
    layers[0, where] = level
    layers[1:, where] = 0.0
