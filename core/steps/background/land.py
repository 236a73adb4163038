"""One map of a lake's bed and the land round it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ...data.ellipsoid import ground_aspect
from ...data.grid import Grid
from ...data.proximity import nearest
from ...data.samples import Samples
from ...model.findings import Backdrop, Findings, Waterline
from ...model.step import Finish, Step
from ...model.surface import Surface
from ...model.task import Task
from ...runtime.arrays import Floats
from ...runtime.errors import InputError
from ...runtime.progress import QUIET
from ..drift import layers_of
from ..relief.cells import smooth_step
from .blend import JoinedSurface
from .step import Read, measured_offset, overview_of

# The land meets the water over so many pixels, or this share of the water's width.
_PIXELS_TO_MEET = 8
_SHARE_TO_MEET = 0.1
# Its misfit there is the weighted mean of that at so many places on the shore, which are a pixel apart.
_PLACES_ON_THE_SHORE = 16


@dataclass(frozen=True)
class LandRound(Step):
    """Goes round a `Lake`, and sets its bed into the heights that `read` gives. The map is of heights too.

    The water stands at `level`, or with None at the median height of its shore.
    """

    KEEPS_UNITS = True
    KEEPS_ORDER = True

    read: Read = field(repr=False)
    level: float | None = None

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        return task, partial(self._with_land, task)

    def for_folds(self) -> None:
        # No sounding lies on land.
        return None

    def _with_land(self, task: Task, bed: Surface) -> Surface:
        waterline = bed.findings.waterline
        if waterline is None:
            raise InputError("Only a bed has land round it. Grid the soundings with Lake, or use Background.")
        shore = waterline.shore.rings.densified(task.grid.pixel_height).vertices
        heights = self.read(shore.x, shore.y)
        if np.isnan(heights).all():
            raise InputError("BACKGROUND does not overlap the shore. Check its position and its CRS.")

        level = float(np.nanmedian(heights)) if self.level is None else self.level
        if self.level is None:
            task.progress.info(f"The water is taken to stand at {level:.6g}, the median height of its shore.")
        task.progress.info("With BACKGROUND the raster holds heights, of the bed and of the land.")
        offset = measured_offset(level - heights, "the water at the shore", task.progress)

        land = _Land(self.read, shore.replace(value=np.nan_to_num(level - heights)), waterline, task.grid)
        known = [*self.read(*overview_of(task.grid).centres()), *heights]
        deepest = float(np.max(waterline.depths(task.survey.samples.value)))
        backdrop = Backdrop(offset, min(np.nanmin(known), level - deepest), np.nanmax(known), land.share_of_water)
        return _BedAndLand(bed, waterline, level, land, backdrop, task.grid)


class _Land:
    """The background, plus its `misfits` along the shore, which die away inland."""

    def __init__(self, read: Read, misfits: Samples, waterline: Waterline, grid: Grid) -> None:
        self._read = read
        self._misfits = misfits.value
        self._waterline = waterline
        self._pixel = grid.pixel_height
        self._aspect = ground_aspect(misfits.ellipsoid, grid.extent, QUIET.muted())
        self._tree = cKDTree(np.column_stack([self._aspect * misfits.x, misfits.y]))
        self._width = max(_PIXELS_TO_MEET * self._pixel, _SHARE_TO_MEET * waterline.shore.width())

    def share_of_water(self, x: Floats, y: Floats) -> Floats:
        return self._waterline.shore.contains(x, y).astype(float)

    def at(self, x: Floats, y: Floats) -> Floats:
        heights = self._read(x, y)
        if not self._waterline.is_fixed:
            return heights
        places = np.column_stack([self._aspect * x, y])
        near = np.flatnonzero(np.isfinite(self._tree.query(places, distance_upper_bound=self._width)[0]))
        if len(near):
            count = min(_PLACES_ON_THE_SHORE, self._tree.n)
            distance, index = nearest(self._tree, places[near], range(1, count + 1))
            weight = (distance + self._pixel / 2) ** -2.0
            misfit = (weight * self._misfits[index]).sum(axis=1) / weight.sum(axis=1)
            heights[near] += misfit * smooth_step(1.0 - distance[:, 0] / self._width)
        return heights


class _BedAndLand(JoinedSurface):
    """The bed `inner`, as heights under water that stands at `level`, and elsewhere the `land`."""

    def __init__(
        self, inner: Surface, waterline: Waterline, level: float, land: _Land, backdrop: Backdrop, grid: Grid
    ) -> None:
        self.inner = inner
        self._waterline = waterline
        self._level = level
        self._land = land
        self._backdrop = backdrop
        self._grid = grid

    def at_samples(self, samples: Samples) -> Floats:
        """In the soundings' own sense."""
        return self.inner.at_samples(samples)

    @property
    def findings(self) -> Findings:
        waterline = replace(self._waterline, zero=self._level, down=-1)
        return replace(self.inner.findings, waterline=waterline, backdrop=self._backdrop)

    def _joined(self, bed: Floats, x: Floats, y: Floats) -> Floats:
        layers = -self._waterline.down * bed
        layers[0] = self._level - self._waterline.depths(bed[0])
        dry = np.flatnonzero(np.isnan(bed[0]))
        if len(dry):
            layers[:, dry] = layers_of(self._land.at, x[dry], y[dry], self._grid, len(bed) > 1)
        return layers
