"""Fitting a method tile by tile.

A tile that saw only its own data could not know what the surface does in a wide gap. So the thinned survey is fitted
first, on coarse cells, and that surface holds the rim of each tile wherever no data do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...data.grid import Grid
from ...model.constraints import Constraints
from ...model.method import Method
from ...model.surface import Surface
from ...model.task import Task
from ...model.tiling import Tiling
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.progress import QUIET, Progress
from .coarse import Coarse
from .layout import Tile, lay_tiles
from .mosaic import Mosaic, require_disk
from .released import tiling_of
from .workers import Work, results_of

# Sides of a tile, in pixels. A plate of the usual size takes a few seconds and a few hundred megabytes.
_USUAL_SIZE = 1024
_LEAST_USUAL_SIZE = 128
_LEAST_SIZE = 32
# Dense data get smaller tiles, so that each holds about so many points.
_POINTS_A_TILE = 400_000
# A tile's margin is some gaps between the data, beyond which its rim hardly matters, but within these many pixels.
_GAPS_OF_OVERLAP = 6
_LEAST_OVERLAP = 48
_OVERLAP_ALWAYS_ALLOWED = 144
# Tiles within so many pixels of the grid are fitted too, for the differences at its edge.
_AROUND = 8
# What one tile's fit needs, which limits how many run at once.
_BYTES_A_CELL = 300
_BYTES_A_POINT = 1500


@dataclass(frozen=True)
class Tiles:
    """Overlapping tiles of `tile_size` pixels, blended with weights that have two continuous derivatives.

    They run on `executor`: by default this machine's threads, or any of `concurrent.futures`, or a Dask client.
    """

    tile_size: int | None = None
    executor: Any = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.tile_size is not None and self.tile_size < _LEAST_SIZE:
            raise InputError(f"TILE_SIZE is {self.tile_size}. Give {_LEAST_SIZE} pixels or more, or leave it empty.")

    def __getstate__(self) -> dict[str, Any]:
        # An executor belongs to one process.
        return {"tile_size": self.tile_size, "executor": None}

    def fit(self, method: Method, task: Task) -> Surface:
        """The method's surface, made one tile at a time. The task's survey is sampled."""
        survey = task.survey
        progress = task.progress
        require_disk(task.grid)
        samples = survey.samples
        samples.require_two_positions()
        tiling = tiling_of(method, survey, task.grid, progress.part(0, 0.02).muted())
        domain = tiling.domain(samples, task.grid)
        coarse = Coarse.fit(tiling, replace(task, grid=domain, progress=progress.part(0.02, 0.1).muted()))

        count = survey.stored.store.count if survey.stored else len(samples)
        points_a_cell = count / domain.cells
        size = self.tile_size or _usual_size(points_a_cell)
        overlap = int(np.clip(_GAPS_OF_OVERLAP * coarse.gap, _LEAST_OVERLAP, max(size // 2, _OVERLAP_ALWAYS_ALLOWED)))
        wanted = task.grid.grown(_AROUND, _AROUND, _AROUND, _AROUND).extent
        tiles = [tile for tile in lay_tiles(domain, size, overlap) if tile.shown.extent.distance_to(wanted) == 0]
        progress.info(
            f"The job is split into {len(tiles):,} tiles up to {size:,} pixels wide. Each is fitted with a margin "
            f"of {overlap}."
        )

        work = (_work_for(tile, tiling, task, coarse, domain) for tile in tiles)
        bytes_a_tile = (size + 2 * overlap) ** 2 * (_BYTES_A_CELL + _BYTES_A_POINT * points_a_cell)
        mosaic = Mosaic(domain, task.constraints.barriers, coarse.surface)
        for done, values in enumerate(results_of(work, self.executor, bytes_a_tile, progress)):
            tile = tiles[done]
            mosaic.add(tile.top, tile.left, tile.weighted(values))
            progress.part(0.1, 1).advance((done + 1) / len(tiles))
        return mosaic

    def require_room(self, grid: Grid) -> None:
        """Refuse a grid whose mosaic would not fit on the disk."""
        require_disk(grid)

    def options(self) -> dict[str, Any]:
        """The tools' parameters that ask for these tiles, in lower case."""
        return {"tile_size": self.tile_size} if self.tile_size else {}

    def completed_by(self, other: Tiles) -> Tiles:
        """These tiles, with the other's options wherever they have none."""
        return Tiles(self.tile_size or other.tile_size, self.executor or other.executor)


def _usual_size(points_a_cell: float) -> int:
    return int(np.clip(math.sqrt(_POINTS_A_TILE / points_a_cell), _LEAST_USUAL_SIZE, _USUAL_SIZE))


def _work_for(tile: Tile, tiling: Tiling, task: Task, coarse: Coarse, domain: Grid) -> Work[Floats]:
    """All that a worker needs for one tile, as plain values."""
    survey = task.survey.within(tile.fitted.extent)
    rim = coarse.rim(tile.fitted, domain, survey.samples)
    survey = replace(survey, points=survey.points.joined(rim))
    constraints = _with_limits_read(task.constraints, tiling.cells(tile.fitted))
    return partial(_fit_tile, tiling, Task(survey, tile.fitted, constraints, QUIET), tile.shown)


def _with_limits_read(constraints: Constraints, cells: Grid) -> Constraints:
    """Limits are read before they are sent to a worker, which may not have their files."""
    limits: dict[str, Any] = {"lower": constraints.lower, "upper": constraints.upper, "bands": constraints.bands}
    read: dict[str, Any] = {name: partial(_given, limit(cells)) for name, limit in limits.items() if callable(limit)}
    return replace(constraints, **read)


def _given(limits: Any, grid: Grid) -> Any:
    return limits


def _fit_tile(tiling: Tiling, task: Task, shown: Grid, progress: Progress) -> Floats:
    samples = task.survey.samples
    if len(samples) < 2 or not (np.ptp(samples.x) or np.ptp(samples.y)):
        # Barriers cut nearly all of it off from the data.
        return np.full(shown.shape, np.nan)
    progress.check()
    return tiling.fit_tile(replace(task, progress=progress)).on(shown)
