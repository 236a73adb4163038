"""Two surfaces by one method on one grid, and their difference on the ground that both cover."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.areas import ground_areas
from ..data.ellipsoid import Projection
from ..data.grid import Grid
from ..data.proximity import Proximity
from ..data.rounding import spelled
from ..data.samples import Samples
from ..data.survey import Survey
from ..model.method import Method
from ..model.surface import Surface
from ..runtime.arrays import DEVIATION_A_MEDIAN, Flags, Floats, Integers
from ..runtime.errors import InputError
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from ..steps.background import Background
from ..validation.folds import Layout
from ..validation.surveyed import SurveyedArea
from ..validation.uncertainty import Uncertainty
from ..validation.validation import validate
from .common_method import common_method
from .volumes import Volumes, Zones, maps_without_each_part

# The maps, their copies without a part of the data, and the distances to the data.
_BYTES_A_PIXEL = 160
# In standard errors: a change beyond this has less than one chance in twenty of being an error of the surveys.
_SIGNIFICANT = 2
# In spacings: a survey's outermost samples speak for the ground so far beyond them.
_FRINGE = 0.25
# A warning is due if the earlier data cover less than this share of the later survey's ground.
_LEAST_IN_COMMON = 0.8


class _Gridded(NamedTuple):
    """A sampled `survey`, its `surface`, that on the grid, and the `sign` with which it counts in the change."""

    survey: Survey
    surface: Surface
    values: Floats
    sign: int


@dataclass(frozen=True, eq=False, repr=False)
class Change:
    """`values` (rows, columns) is the later surface less the earlier on `grid`, and NaN unless both cover a pixel.

    `total` has the volumes of it all, and `by_zone` those of each zone. `offset` is the median change, which is all
    that a difference of datum would show as. `method` made both surfaces.
    """

    values: Floats
    grid: Grid
    total: Volumes
    by_zone: list[Volumes]
    offset: float
    method: Method
    _gridded: Sequence[_Gridded]

    def uncertainty(self, progress: Progress = QUIET) -> Floats:
        """The standard error of each pixel's change. A raster or a level is taken to have none."""
        is_covered = ~np.isnan(self.values)
        x, y = (each[is_covered.ravel()] for each in self.grid.centres())
        variance = np.zeros(len(x))
        for number, (survey, surface, _, _) in enumerate(self._gridded):
            inner = progress.part(number / len(self._gridded), (number + 1) / len(self._gridded)).muted()
            validation = validate(self.method, survey, self.grid, progress=inner, surface=surface)
            if validation is None:
                raise InputError("UNCERTAINTY needs enough data to hold some out. Add data, or skip it.")
            variance += Uncertainty(validation).at(x, y) ** 2
        errors = np.full(self.grid.shape, np.nan)
        errors[is_covered] = np.sqrt(variance)
        return errors


@with_large_stack
def measure_change(
    later: Survey | Samples,
    earlier: Survey | Samples | Callable[[Floats, Floats], Floats] | float,
    grid: Grid,
    *,
    zones: Sequence[Integers] = (),
    within: Flags | None = None,
    max_distance: float | None = None,
    z_factor: float = 1.0,
    projection: Projection | None = None,
    progress: Progress = QUIET,
) -> Change:
    """What changed from an `earlier` survey, level, or function of flat x and y, to a `later` survey.

    A survey covers its samples and the usual gaps between them, or else all within `max_distance`. Only the pixels
    flagged in `within` count. Each of the `zones` is the flat indices of some pixels. Volumes are areas times
    `z_factor` times the change. Areas are in square metres for degrees or with the map's `projection`.
    """
    if not z_factor:
        raise InputError("Z_FACTOR is 0, which would make every volume 0. Use 1 for heights in metres.")
    grid.require_room(lambda columns, rows: _BYTES_A_PIXEL * columns * rows)
    surveys = [_as_survey(each, grid) for each in (later, earlier) if isinstance(each, (Survey, Samples))]
    base = _base(earlier, grid)
    is_covered = _common_ground(surveys, base, grid, max_distance, progress)
    if within is not None:
        is_covered &= within
    if not is_covered.any():
        raise InputError("The earlier and the later ground do not overlap. Check their positions, their CRSs and MASK.")

    # A raster's own detail, which the survey is too sparse to see, would otherwise pass for change.
    steps = [Background(earlier)] if callable(earlier) else []
    method = common_method(surveys, steps, grid, progress.part(0, 0.35))
    progress.info(f"{'Both surveys are' if len(surveys) > 1 else 'The survey is'} gridded with {method!r}.")
    gridded = [_fitted(method, survey, sign, grid, progress) for survey, sign in zip(surveys, (1, -1))]
    values = np.where(is_covered, sum(each.sign * each.values for each in gridded) - base, np.nan)

    areas = ground_areas(grid, surveys[0].points.ellipsoid, projection) * ~np.isnan(values)
    tally = Zones([slice(None), *zones], areas.ravel())
    variances = np.zeros((len(tally.pixels), 3))
    for number, own in enumerate(gridded):
        inner = progress.part(0.4, 1).part(number / len(gridded), (number + 1) / len(gridded))
        maps = maps_without_each_part(method, own.survey, grid, inner)
        shifts = (own.sign * np.nan_to_num(each - own.values) for each in maps)
        variances += tally.variances(z_factor * (values + shift) for shift in shifts)
    total, *by_zone = tally.volumes(z_factor * values, variances)

    offset = float(np.nanmedian(values))
    _report(total, progress)
    if callable(earlier) or len(surveys) > 1:
        _report_offset(offset, values, z_factor * offset * total.area, total, progress)
    return Change(values, grid, total, by_zone, offset, method, gridded)


def _as_survey(data: Survey | Samples, grid: Grid) -> Survey:
    survey = data if isinstance(data, Survey) else Survey.of_points(data)
    survey.measured.require_two_positions()
    longitude, _ = grid.extent.centre
    return survey.around_longitude(longitude)


def _base(earlier: object, grid: Grid) -> Floats:
    """An earlier raster or level on the grid. It is 0 for a survey."""
    if callable(earlier):
        return np.reshape(earlier(*grid.centres()), grid.shape)
    return np.full(grid.shape, 0.0 if isinstance(earlier, (Survey, Samples)) else earlier)


def _common_ground(surveys: list[Survey], base: Floats, grid: Grid, reach: float | None, progress: Progress) -> Flags:
    covers = [_covered_by(survey, grid, reach) for survey in surveys]
    is_common = np.all([*covers, ~np.isnan(base)], axis=0)
    if is_common.any():
        share = is_common.sum() / covers[0].sum()
        said = f"Change is measured on {share:.0%} of the ground that the later survey covers."
        if share < _LEAST_IN_COMMON:
            progress.warn(f"{said} The earlier data miss the rest. To bridge gaps in a survey, give MAX_DISTANCE.")
        else:
            progress.info(said)
    return is_common


def _covered_by(survey: Survey, grid: Grid, reach: float | None) -> Flags:
    if reach is not None:
        return Proximity(survey, reach, grid.pixel_height).covers(grid)
    area = SurveyedArea.of(Layout.of(survey.samples_for(grid)))
    return area.beyond_at(*grid.centres()).reshape(grid.shape) <= _FRINGE * area.spacing


def _fitted(method: Method, survey: Survey, sign: int, grid: Grid, progress: Progress) -> _Gridded:
    quiet = progress.without_bar().muted()
    survey = method.sampled(survey, grid, quiet)
    surface = method.fit(survey, grid, progress=quiet)
    return _Gridded(survey, surface, surface.on(grid), sign)


def _report(total: Volumes, progress: Progress) -> None:
    progress.info(
        f"On an area of {spelled(total.area)} the gain is {spelled(total.gain)} and the loss {spelled(total.loss)}."
    )
    if np.isnan(total.net_error):
        progress.warn("A survey has too few data to give the volumes an error.")
        return
    verdict = "more" if abs(total.net) > _SIGNIFICANT * total.net_error else "no more"
    progress.info(
        f"The net {'gain' if total.net >= 0 else 'loss'} is {spelled(abs(total.net))} ± {spelled(total.net_error, 2)}, "
        f"which is {verdict} than the surveys' scatter can explain."
    )


def _report_offset(offset: float, values: Floats, volume: float, total: Volumes, progress: Progress) -> None:
    """An offset is suspect if it stands out both from the change's own spread and from the volumes' error."""
    spread = DEVIATION_A_MEDIAN * float(np.nanmedian(np.abs(values - offset)))
    said = f"The later values are typically {spelled(abs(offset))} {'above' if offset >= 0 else 'below'} the earlier"
    if abs(offset) > spread / _SIGNIFICANT and abs(volume) > _SIGNIFICANT * total.net_error:
        progress.warn(
            f"{said}, over most of the ground. That constant offset makes {spelled(abs(volume))} of volume, and is not "
            "in the errors. If it is a difference of datum or water level, correct one survey and run again."
        )
    else:
        progress.info(f"{said}.")
