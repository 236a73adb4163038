"""Remove and restore: the survey's own map where it has data, and the background beyond."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import ndimage

from ...data.amounts import look_like_amounts
from ...data.grid import Grid
from ...data.rounding import spelled
from ...data.samples import Samples
from ...model.findings import Backdrop
from ...model.step import Finish, Step
from ...model.surface import Surface
from ...model.task import Task
from ...runtime.arrays import DEVIATION_A_MEDIAN, Floats
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ...validation.doubts.planes import usual_miss
from ...validation.folds import Layout
from ...validation.surveyed import SurveyedArea
from ..drift import DriftSurface, without_drift
from ..relief.cells import smooth_step
from .blend import BlendedSurface

# Gives the background at flat arrays of positions, with NaN where it has no value.
Read = Callable[[Floats, Floats], Floats]

# The survey gives way to the background over so many spacings, so many pixels, or this share of its own width.
_SPACINGS_TO_GIVE_WAY = 3
_PIXELS_TO_GIVE_WAY = 8
_SHARE_TO_GIVE_WAY = 0.1
# In cells of the surveyed area: a blur that takes the creases out of the distance to it, and how far that reaches.
_BLUR = 1.0
_REACH_OF_BLUR = 4
# The background lends its shape unless the data are then this much harder to predict from their neighbours.
_HARMLESS = 1.05


@dataclass(frozen=True)
class Background(Step):
    """Takes the raster that `read` gives out of the data, and puts it back. Away from the data the map is that raster.

    It is not taken out if `lends_shape` is off, of contours, or if that would leave the data rougher. The method then
    gets the data as they are. Either way a difference of datum stays with the survey, and dies away outside it.
    """

    READS_OUTSIDE = True

    read: Read = field(repr=False)
    lends_shape: bool = True

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        samples = task.survey.samples
        under = self.read(samples.x, samples.y)
        overview = self.read(*overview_of(task.grid).centres())
        if np.isnan(under).all() and np.isnan(overview).all():
            raise InputError("BACKGROUND does not overlap the map. Check its position and its CRS.")
        offset = measured_offset(samples.value - under, "the data", task.progress)

        layout = Layout.of(samples)
        share = SurveyShare(layout, task.grid)
        backdrop = Backdrop(
            offset, float(np.nanmin([*overview, *under])), float(np.nanmax([*overview, *under])), share.at
        )
        floor = 0.0 if look_like_amounts(samples.value) and backdrop.least >= 0 else -math.inf
        blend = partial(BlendedSurface, read=self.read, backdrop=backdrop, grid=task.grid, floor=floor)
        if not (self.lends_shape and self._has_shape_to_lend(task, layout, share)):
            task.progress.info("Among the data the map is made from them alone. BACKGROUND gives what lies beyond.")
            return task, blend

        task.progress.info("BACKGROUND gives the shape between the data, and what lies beyond them.")
        drift = [_Shifted(self.read, offset)]

        def finish(surface: Surface) -> Surface:
            return blend(DriftSurface(surface, drift, task.grid))

        return without_drift(task, drift), finish

    def _has_shape_to_lend(self, task: Task, layout: Layout, share: SurveyShare) -> bool:
        samples = layout.samples
        if layout.kind == "contours" or task.survey.lines.level().any():
            return False
        x, y = overview_of(task.grid).centres()
        is_surveyed = share.at(x, y) == 1
        under = self.read(samples.x, samples.y)
        if np.isnan(under).any() or np.isnan(self.read(x[is_surveyed], y[is_surveyed])).any():
            return False

        # One sample in each spacing, as it is the gaps between lines that matter.
        _, rows = np.unique(layout.cells(layout.spacing), return_index=True)
        some = Samples(samples.x[rows], samples.y[rows], samples.value[rows], ellipsoid=samples.ellipsoid)
        rest = some.replace(value=some.value - under[rows])
        return usual_miss(rest, task.progress) <= _HARMLESS * usual_miss(some, task.progress)


def overview_of(grid: Grid) -> Grid:
    """Its pixels, or larger ones if there are over 200 a side."""
    return grid.coarsened(math.ceil(max(grid.shape) / 200))


def measured_offset(differences: Floats, what: str, progress: Progress) -> float:
    """The median of the known `differences` of `what` from the background, which is reported. It is 0 if none is."""
    known = differences[~np.isnan(differences)]
    if not len(known):
        progress.warn(f"BACKGROUND has no value under {what}, so their datums could not be compared.")
        return 0.0
    offset = float(np.median(known))
    scatter = DEVIATION_A_MEDIAN * float(np.median(np.abs(known - offset)))
    found = f"BACKGROUND lies {spelled(abs(offset))} {'below' if offset > 0 else 'above'} {what}"
    found += f", give or take {spelled(scatter)}."
    if abs(offset) > scatter:
        progress.warn(f"{found} Their datums may differ. Each keeps its own, and the map slopes from one to the other.")
    else:
        progress.info(found)
    return offset


@dataclass(frozen=True)
class _Shifted:
    """The background, raised by `offset` to the survey's datum."""

    read: Read
    offset: float

    is_smooth = True

    def at(self, x: Floats, y: Floats) -> Floats:
        return self.read(x, y) + self.offset


class SurveyShare:
    """The survey's share in the map. It is 1 on the ground that the survey covers, and falls smoothly to 0."""

    def __init__(self, layout: Layout, grid: Grid) -> None:
        box = layout.samples.extent
        width = max(
            _SPACINGS_TO_GIVE_WAY * layout.spacing / layout.metres_a_unit,
            _PIXELS_TO_GIVE_WAY * grid.pixel_height,
            _SHARE_TO_GIVE_WAY * min(box.width, box.height),
        )
        area = SurveyedArea.of(layout, 2 * width)
        self._cells = area.cells
        # The blur and the spline must not reach into the survey.
        clear = (_REACH_OF_BLUR + 1) * area.cells.pixel_height
        share = smooth_step(1.0 - (area.beyond - clear) / width)
        self._share = ndimage.gaussian_filter(share, _BLUR, mode="nearest", truncate=_REACH_OF_BLUR - 2)

    def at(self, x: Floats, y: Floats) -> Floats:
        """At flat arrays of positions."""
        places = [self._cells.row_at(y), self._cells.column_at(x)]
        share = ndimage.map_coordinates(self._share, places, order=3, mode="nearest", prefilter=False)
        # Rounding must not hide where it is 0 or 1.
        return np.where(self._cells.contains(x, y), share.round(12), 0)
