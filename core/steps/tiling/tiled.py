"""The wrapper that fits a method tile by tile.

A tile that saw only its own data could not know what the surface does in a wide gap. So the thinned survey is fitted
first, on coarse cells, and that surface holds the rim of each tile wherever no data do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ...data import blocks
from ...data.grid import Grid
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.constraints import Constraints
from ...model.method import Method, Search
from ...model.surface import Surface
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ..wrappers import Wrapper
from .mosaic import Mosaic, require_disk
from .workers import results_of

_USUAL_SIZE = 1024
_LEAST_SIZE = 32
_LEAST_OVERLAP = 48
_POINTS_A_TILE = 400_000
_COARSE_CELLS = 1_500_000
_COARSE_POINTS = 200_000
_BYTES_A_CELL = 300
_BYTES_A_POINT = 1500


@dataclass(frozen=True, repr=False)
class Tiled(Wrapper):
    """Fits overlapping tiles of `tile_size` pixels, and blends them with weights that have two continuous derivatives.

    They run on `executor`: by default this machine's threads, or any of `concurrent.futures`, or a Dask client.
    Other wrappers act on the whole survey, wherever they stand.
    """

    tile_size: int | None = None
    executor: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.tile_size is not None and self.tile_size < _LEAST_SIZE:
            raise InputError(f"TILE_SIZE is {self.tile_size}. Give {_LEAST_SIZE} pixels or more, or leave it empty.")

    def round(self, method: Method) -> Method:
        """These tiles round the innermost of some wrappers."""
        if isinstance(method, Tiled):
            both = Tiled(method.method, self.tile_size or method.tile_size, self.executor or method.executor)
            return both.round(method.method)
        if isinstance(method, Wrapper):
            return replace(method, method=self.round(method.method))
        return replace(self, method=method)

    def require_room(self, grid: Grid) -> None:
        require_disk(grid)

    def options(self) -> dict[str, Any]:
        return self.method.options() | ({"tile_size": self.tile_size} if self.tile_size else {})

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "executor": None}

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        if isinstance(self.method, Wrapper):
            return self.round(self.method).fit(survey, grid, constraints, progress)
        if isinstance(self.method, Search):
            raise InputError("Each tile would make its own choice. Give 'grid' a tile_size, and it chooses once.")
        require_disk(grid)
        samples = survey.samples
        samples.require_two_positions()
        method = self.method.for_tiles(survey, grid, progress.part(0, 0.02).muted())
        domain = self.method.domain(samples, grid)
        coarse, gap, spacing = _coarse_fit(method, survey, domain, constraints, progress.part(0.02, 0.1).muted())
        count = survey.stored.store.count if survey.stored else len(samples)
        size = self.tile_size or int(
            np.clip((_POINTS_A_TILE * domain.cells / count) ** 0.5, 4 * _LEAST_SIZE, _USUAL_SIZE)
        )
        tiling = _Tiling(domain, size, int(np.clip(6 * gap, _LEAST_OVERLAP, max(size // 2, 3 * _LEAST_OVERLAP))))
        tiles = [each for each in tiling.tiles() if each.shown.extent.distance_to(grid.grown(8, 8, 8, 8).extent) == 0]
        progress.info(
            f"The job is split into {len(tiles):,} tiles up to {size:,} pixels wide. Each is fitted with a margin "
            f"of {tiling.overlap}."
        )
        tasks = (_task(method, tile, survey, coarse, spacing, domain, constraints) for tile in tiles)
        mosaic = Mosaic(domain, constraints.barriers, coarse)
        side = size + 2 * tiling.overlap
        needed = side**2 * (_BYTES_A_CELL + _BYTES_A_POINT * count / domain.cells)
        for done, values in enumerate(results_of(tasks, self.executor, needed, progress)):
            tile = tiles[done]
            mosaic.add(tile.top, tile.left, values * tile.down[:, None] * tile.across)
            progress.advance(0.1 + 0.9 * (done + 1) / len(tiles))
        return mosaic


@dataclass(frozen=True)
class _Tile:
    """It is fitted on `fitted`, and kept on `shown`, which starts at this pixel and has these weights."""

    fitted: Grid
    shown: Grid
    top: int
    left: int
    down: Floats
    across: Floats


@dataclass(frozen=True)
class _Tiling:
    domain: Grid
    size: int
    overlap: int

    def tiles(self) -> list[_Tile]:
        window = self.domain.window
        return [
            _Tile(window(j, i, rows, columns), window(top, left, len(down), len(across)), top, left, down, across)
            for j, rows, top, down in self._along(self.domain.rows)
            for i, columns, left, across in self._along(self.domain.columns)
        ]

    def _along(self, count: int) -> list[tuple[int, int, int, Floats]]:
        """For each tile on one axis: the start and length that are fitted, and the start and weights that are kept."""
        edges = np.linspace(0, count, math.ceil(count / self.size) + 1).round().astype(int).tolist()
        half = min(self.overlap // 3, (edges[1] - 1) // 2)
        found = []
        for start, stop in zip(edges, edges[1:]):
            at = np.arange(max(start - half, 0), min(stop + half, count)) + 0.5
            rising, falling = (
                _step((at - edge) / (2 * half) + 0.5) if 0 < edge < count else edge == 0 for edge in (start, stop)
            )
            first = max(start - self.overlap, 0)
            last = min(stop + self.overlap, count)
            found.append((first, last - first, int(at[0]), np.ones(len(at)) * rising - falling))
        return found


def _step(t: Floats) -> Floats:
    t = t.clip(0, 1)
    return t**3 * (10 + t * (6 * t - 15))


def _coarse_fit(
    method: Method, survey: Survey, domain: Grid, constraints: Constraints, progress: Progress
) -> tuple[Surface, float, int]:
    """The surface, how far most pixels are from the data, and the side of a coarse cell. Both are in pixels."""
    samples = survey.samples
    whole = domain.grown(*domain.shortfall(survey.samples.extent))
    factor = max(2, math.ceil((whole.cells / _COARSE_CELLS) ** 0.5))
    while True:
        cells = replace(whole, pixel_width=factor * whole.pixel_width, pixel_height=factor * whole.pixel_height)
        cells = cells.window(0, 0, -(-whole.rows // factor), -(-whole.columns // factor))
        occupied = np.unique(cells.cell_of(samples.x, samples.y))
        if len(occupied) <= _COARSE_POINTS:
            break
        factor = math.ceil(1.4 * factor)
    is_gap = np.ones(cells.shape, bool)
    is_gap.ravel()[occupied] = False
    gap = factor * float(np.median(ndimage.distance_transform_edt(is_gap)))
    if survey.stored:
        # The sample is sparser than the survey.
        gap *= (len(samples) / survey.stored.store.count) ** 0.5
    thinned = survey if len(samples) <= _COARSE_POINTS else Survey.of_points(blocks.reduce(samples, cells).samples)
    return method.on_larger_cells(factor).fit(replace(thinned, stored=None), cells, constraints, progress), gap, factor


def _task(
    method: Method, tile: _Tile, survey: Survey, coarse: Surface, spacing: int, domain: Grid, constraints: Constraints
) -> partial[Floats]:
    """All that a worker needs, as plain values. Limits are read here, where their files are."""
    own = survey.within(tile.fitted.extent)
    grid = tile.fitted
    rim = _rim(grid, domain, own.samples, coarse, spacing)
    cells = method.cells(grid)
    limits: dict[str, Any] = {
        name: partial(_given, limit(cells))
        for name in ("lower", "upper", "bands")
        if callable(limit := vars(constraints)[name])
    }
    own = replace(own, points=own.points.joined(rim))
    return partial(_fit_tile, method.within_its_grid(), own, grid, tile.shown, replace(constraints, **limits))


def _given(limits: Any, grid: Grid) -> Any:
    return limits


def _rim(grid: Grid, domain: Grid, data: Samples, coarse: Surface, spacing: int) -> Samples:
    """Two rows of the coarse surface along each side that cuts the domain, away from the data. Two fix the slope."""
    is_rim = np.zeros(grid.shape, bool)
    step = min(spacing, 4)
    sides = is_rim.T, is_rim.T[::-1], is_rim[::-1], is_rim
    for side, room in zip(sides, grid.shortfall(domain.extent)):
        side[: step + 1 : step, ::step] |= room > 0
    is_near = np.zeros(grid.shape, bool)
    is_near.ravel()[grid.cell_of(data.x, data.y)] = True
    row, column = np.nonzero(is_rim & ~ndimage.maximum_filter(is_near, 2 * spacing + 1))
    x = grid.x[column]
    y = grid.y[row]
    value = coarse.at(x, y)
    known = np.isfinite(value)
    return Samples(x[known], y[known], value[known], ellipsoid=data.ellipsoid)


def _fit_tile(
    method: Method, survey: Survey, grid: Grid, shown: Grid, constraints: Constraints, progress: Progress
) -> Floats:
    samples = survey.samples
    if len(samples) < 2 or not (np.ptp(samples.x) or np.ptp(samples.y)):
        # Barriers cut nearly all of it off from the data.
        return np.full(shown.shape, np.nan)
    progress.check()
    return method.fit(survey, grid, constraints, progress).on(shown)
