"""The step that keeps a bed within its shore and under its water."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...data.cuts import Cuts
from ...data.grid import Grid
from ...data.polygons import Polygons
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.constraints import Constraints
from ...model.findings import Findings, Waterline
from ...model.step import Finish, Step
from ...model.surface import Surface
from ...model.task import Task
from ...runtime.arrays import Flags, Floats
from ...runtime.errors import InputError
from .walls import marked_shore

# In pixels: the land round the water, which the plate's stencils reach into.
_LAND = 2
# A sample of the shore lies this share of the way to it from its pixel, so that it is on the water's side.
_JUST_SHORT = 0.999


@dataclass(frozen=True)
class Shore(Step):
    """Turns the shore into barriers, and the water's level into a limit. The surface is NaN on land.

    Depth is `down` times the value less `zero`. With `fix_shore`, samples along the shore are added at the water's
    level, with a standard error of 0, but none along walls. The bed is fitted on the pixels, or on cells of
    `cell_size`.

    A fit that `is_trial` is cut off at the water's level, which is far quicker than resting it there and scores much
    the same. Validation makes such trials, on cells of `fold_cell_size`.
    """

    HONOURS = frozenset({"shore", "walls"})
    KEEPS_UNITS = True
    NEEDS_WHOLE_GRID = True
    TOOL = "lake"

    zero: float = 0.0
    down: int = 1
    fix_shore: bool = True
    is_trial: bool = False
    cell_size: float | None = None
    fold_cell_size: float | None = None

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        shore = task.constraints.shore
        assert shore is not None
        cells = task.grid if self.cell_size is None else Grid.covering(task.grid.extent, self.cell_size)
        grid = grid_over(shore, cells)
        barriers = marked_shore(shore, task.constraints.walls)
        samples = self._samples(task, shore, Cuts(barriers, grid))

        constraints = replace(task.constraints, shore=None, walls=None, barriers=barriers)
        if not self.is_trial:
            limit: dict[str, Any] = {"lower" if self.down > 0 else "upper": self.zero}
            constraints = replace(constraints, **limit)
        finish = partial(BedSurface, waterline=Waterline(shore, self.zero, self.down, self.fix_shore))
        return Task(Survey.of_points(samples), grid, constraints, task.progress), finish

    def for_folds(self) -> Shore:
        return replace(self, is_trial=True, cell_size=self.fold_cell_size or self.cell_size)

    def require_able(self, constraints: Constraints) -> None:
        require_shore(constraints)

    def _samples(self, task: Task, shore: Polygons, cuts: Cuts) -> Samples:
        """The soundings that a pixel of water can see, and then any samples of the shore."""
        soundings = task.survey.samples
        soundings = soundings[shore.contains(soundings.x, soundings.y)]
        is_wet = shore.covers(cuts.grid)
        if not soundings or not is_wet.any():
            raise InputError(
                "No sounding or no pixel lies within the shore. Check the shore's CRS, and the pixel size."
            )

        # A sounding in a creek narrower than a pixel sees only land.
        node = cuts.visible_node(soundings.x, soundings.y)
        is_seen = (node >= 0) & is_wet.ravel()[node]
        soundings = soundings[is_seen]
        node = node[is_seen]

        region, _ = cuts.regions()
        unsounded = np.count_nonzero(is_wet & ~np.isin(region, region.ravel()[node]))
        if unsounded:
            fate = "a depth of 0" if self.fix_shore else "no value"
            task.progress.warn(
                f"Pixels of water that are cut off from all the soundings get {fate}: {unsounded:,} in all."
            )
        if not self.fix_shore:
            return soundings

        has_no_sounding = is_wet.copy()
        has_no_sounding.ravel()[node] = False
        x, y = _nearest_on_shore(cuts, has_no_sounding)
        waterline = Samples(x, y, np.full(len(x), self.zero), np.zeros(len(x)), ellipsoid=soundings.ellipsoid)
        # Errors that are made from the weights are never 0, so they tell the soundings from the shore.
        return soundings.replace(sigma=soundings.weight**-0.5).joined(waterline)


def require_shore(constraints: Constraints) -> None:
    """Refuse constraints that have no shore, or that have others which the shore would replace."""
    if constraints.shore is None:
        raise InputError("A bed needs a shore. Give polygons as the constraint 'shore'.")
    others = constraints.given - {"shore", "walls", "bands"}
    if others:
        raise InputError(
            f"Lake cannot honour {' or '.join(sorted(others))}. Leave that out, or use Tension with the shore as "
            "barriers."
        )


def grid_over(shore: Polygons, grid: Grid) -> Grid:
    """The same lattice, over all the water and a little land."""
    box = shore.rings.vertices.extent
    top, bottom = grid.row_at(np.array([box.north, box.south]))
    left, right = grid.column_at(np.array([box.west, box.east]))
    first_row = math.floor(top) - _LAND
    first_column = math.floor(left) - _LAND
    last_row = math.ceil(bottom) + _LAND
    last_column = math.ceil(right) + _LAND
    return grid.window(first_row, first_column, last_row - first_row + 1, last_column - first_column + 1)


def _nearest_on_shore(cuts: Cuts, is_wanted: Flags) -> tuple[Floats, Floats]:
    """The x and y of the shore's nearest point to each wanted pixel beside it, however many vertices the shore has.

    The cuts are those of a `marked_shore`, and points on its walls are left out.
    """
    crossings = cuts.crossings
    # Each link between two pixels that the shore crosses, seen from either end.
    links = np.vstack([cuts.links[crossings.step], cuts.links[crossings.step, ::-1]])
    share = np.append(crossings.fraction, 1 - crossings.fraction)

    wanted = np.flatnonzero(is_wanted.ravel()[links[:, 0]])
    nearest_first = wanted[np.argsort(share[wanted], kind="stable")]
    _, first_of_pixel = np.unique(links[nearest_first, 0], return_index=True)
    nearest = nearest_first[first_of_pixel]
    is_wall = np.tile(crossings.value, 2) > 0
    nearest = nearest[~is_wall[nearest]]

    row, column = np.divmod(links[nearest].T, cuts.grid.columns)
    x_from, x_to = cuts.grid.x[column]
    y_from, y_to = cuts.grid.y[row]
    way = _JUST_SHORT * share[nearest]
    return x_from + way * (x_to - x_from), y_from + way * (y_to - y_from)


class BedSurface(Surface):
    """The `inner` surface within the `waterline`, and never above the water. It is NaN on land."""

    inner: Surface

    def __init__(self, inner: Surface, waterline: Waterline) -> None:
        self.inner = inner
        self._waterline = waterline

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return self._under_water(self.inner.evaluate(x, y, derivatives), self._waterline.shore.contains(x, y))

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        return self._under_water(self.inner.evaluate_grid(grid, derivatives), self._waterline.shore.covers(grid))

    @property
    def findings(self) -> Findings:
        return replace(self.inner.findings, waterline=self._waterline)

    def _under_water(self, layers: Floats, is_wet: Flags) -> Floats:
        layers = np.where(is_wet, layers, np.nan)
        deeper_of = np.maximum if self._waterline.down > 0 else np.minimum
        layers[0] = deeper_of(layers[0], self._waterline.zero)
        return layers
