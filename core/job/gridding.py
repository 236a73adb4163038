"""The whole road from data to a validated surface. Scripts and tools both take it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data.ellipsoid import Ellipsoid
from ..data.frame import Frame
from ..data.grid import Grid
from ..data.numbers import DETECTION_FACTOR, as_numbers
from ..data.pilot import pilot
from ..data.rounding import spelled
from ..data.samples import Samples, numbered_labels
from ..data.screening import NO_POSITION, NO_VALUE, Skipped, screen_rows, warn_of_codes, warn_of_repeats
from ..data.survey import Survey
from ..model.constraints import UNCONSTRAINED, Constraints
from ..model.method import Method, Search
from ..runtime.errors import InputError, TooLargeError
from ..runtime.progress import QUIET, Progress
from ..validation import validation
from ..validation.misfit import Misfit
from ..validation.outliers import Outliers, screen
from .result import Result

_NEVER_TILED = ("dem", "lake")
_FEWEST_TILED = 1_000_000
_MOST_PIXELS_A_SAMPLE = 3000


def grid(
    x: Survey | Samples | ArrayLike,
    y: ArrayLike | None = None,
    value: ArrayLike | None = None,
    *,
    line: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    ellipsoid: Ellipsoid | None = None,
    pixel_size: float | None = None,
    extent: tuple[float, float, float, float] | Grid | None = None,
    method: Method | None = None,
    constraints: Constraints = UNCONSTRAINED,
    validate: bool = True,
    reject_outliers: bool | None = None,
    skip_dirty: bool = True,
    detection_factor: float = DETECTION_FACTOR,
    tile_size: int | None = None,
    executor: Any = None,
    progress: Progress = QUIET,
) -> Result:
    """Grid scattered values as drumhead:autogrid does, or with the `method` given: `grid(x, y, depth).values`.

    The data are a `Survey` or `Samples`, or else columns: arrays, lists or pandas's. Rows with a missing number are
    skipped, with a warning. `line` labels each row's track, `sigma` is its standard error, and with an `ellipsoid`
    x and y are degrees. `extent` is (west, east, south, north), or a `Grid` to be taken exactly.
    By default outliers are left out only if the method is chosen automatically, as in the tools.
    `skip_dirty` skips lost positions, and text such as <2 is read as `detection_factor` times 2.
    A job that would not fit in memory is tiled, and so is one that is given a `tile_size` or an `executor`.
    """
    if not isinstance(x, (Survey, Samples)):
        columns = _read_columns({"x": x, "y": y, "value": value, "sigma": sigma}, line, detection_factor, progress)
        usable, skipped = _screened(columns, ellipsoid, skip_dirty, progress)
        survey = Survey.of_points(Samples(**{name: c[usable] for name, c in columns.items()}, ellipsoid=ellipsoid))
    elif all(each is None for each in (y, value, line, sigma, ellipsoid)):
        survey = x.numbered() if isinstance(x, Survey) else Survey.of_points(x)
        rows = survey.points.joined(survey.lines.vertices)
        usable, skipped = _screened(rows.numbers(), rows.ellipsoid, skip_dirty, progress)
        survey = survey.without(~usable)
    else:
        raise InputError("A Survey or Samples holds its own columns and ellipsoid. Give those there, and not again.")
    if method is None:
        from ..search import Automatic

        method = Automatic()
    elif not isinstance(method, Method):
        raise InputError(f"The method is {method!r}. Give one such as Tension(), or leave it out to have one chosen.")
    reject_outliers = method.name in ("automatic", "lake") if reject_outliers is None else reject_outliers
    survey, frame = Frame.around(survey, pixel_size, extent, progress)
    return replace(
        Job(frame, method, constraints, validate, reject_outliers, tile_size, executor).run(survey, progress),
        skipped=skipped,
    )


def _read_columns(given: dict[str, Any], line: Any, factor: float, progress: Progress) -> dict[str, Any]:
    if given["y"] is None or given["value"] is None:
        raise InputError("The data are incomplete. Give x, y and value, or a Survey.")
    columns: dict[str, np.ndarray] = {
        name: as_numbers(np.ravel(np.ma.asarray(column)), f"'{name}'", progress, factor if name == "value" else None)
        for name, column in given.items()
        if column is not None
    }
    if line is not None:
        columns["line"] = numbered_labels(np.ravel(np.ma.asarray(line, object)).tolist())[0]
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column):,}" for name, column in columns.items())
        raise InputError(f"The columns differ in length: {lengths}. Give one entry a sample in each.")
    return columns


def _screened(
    columns: dict[str, Any], ellipsoid: Ellipsoid | None, skip_dirty: bool, progress: Progress
) -> tuple[np.ndarray, Skipped]:
    value = np.where(np.isnan(columns.get("sigma", 0.0)), np.nan, columns["value"])
    options = {"in_degrees": ellipsoid is not None, "skip_dirty": skip_dirty}
    usable, skipped = screen_rows(columns["x"], columns["y"], value, "The survey", progress, **options, part=None)
    if len(usable) and not usable.any():
        raise InputError("No row has a number in every column. Check that they hold numbers, and not other text.")
    if blanks := np.isin(skipped.reason, (NO_VALUE, NO_POSITION)).sum():
        progress.warn(f"{blanks:,} skipped for a missing value or position.")
    return usable, skipped


@dataclass(frozen=True)
class Job:
    """All that decides a surface, but for the data."""

    frame: Frame
    method: Method
    constraints: Constraints
    validate: bool
    reject_outliers: bool
    tile_size: int | None = None
    executor: Any = None

    def run(self, survey: Survey, progress: Progress) -> Result:
        """Screen the data, choose a method if need be, fit it, and measure its misfit and its held-out error."""
        self.method.require_able(self.constraints)
        if not (self.tile_size is not None or self.executor or survey.stored):
            try:
                return self._run(survey, False, progress)
            except TooLargeError:
                if not self._is_worth_tiling(survey):
                    raise
            progress.info("The job would not fit in memory as a whole, so it is tiled.")
        if self.method.name in _NEVER_TILED:
            raise InputError("A DEM that drains and a lake's bed need the whole grid at once. Do without tiles.")
        return self._run(survey, True, progress)

    def _is_worth_tiling(self, survey: Survey) -> bool:
        """Not if the pixels are far finer than the data, which is a mistake, nor if the options need one system."""
        grid = self.frame.grid
        count = len(survey.points) + float(survey.lines.segment_lengths().sum()) / grid.pixel_height / 10
        is_large = grid.cells >= _FEWEST_TILED or count >= _FEWEST_TILED / 10
        return is_large and grid.cells <= _MOST_PIXELS_A_SAMPLE * count and self.method.name not in _NEVER_TILED

    def _run(self, survey: Survey, is_tiled: bool, progress: Progress) -> Result:
        method = self.method
        pixels = self.frame.grid
        constraints = self.constraints
        choice = None
        checked = None
        start = 0.0
        if is_tiled:
            from ..steps.tiling import Tiled

            tiles = Tiled(method, self.tile_size, self.executor)
        (tiles if is_tiled else method).require_room(pixels)
        survey, outliers = screen(survey, progress) if self.reject_outliers else (survey, Outliers.none(survey))
        if not survey.measured:
            raise InputError("Every value is a code for 'no data'. Choose another field.")
        warn_of_codes(survey.measured.value, "The layer", progress)
        warn_of_repeats(survey.points, progress)
        if isinstance(method, Search):
            some = survey
            window = pixels
            if is_tiled:
                method = method.for_all_of(survey.measured.value, whole=survey.stored is None)
                some, window = pilot(method.sampled(survey, pixels, progress.muted()), pixels)
            choice = method.choose(some, window, constraints, progress.part(0, 0.1 if is_tiled else 0.4))
            method = choice.best.ready
            start = 0.1 if is_tiled else 0.4
        whole = method
        method = tiles.round(method) if is_tiled else method
        survey = method.sampled(survey, pixels, progress)
        middle = 1.0
        if self.validate:
            middle = 0.95 if survey.stored else start + 0.15
        if survey.stored:
            some, window = pilot(survey, pixels)
        surface = method.fit(survey, pixels, constraints, progress.part(start, middle))
        if survey.stored:
            progress.info(
                f"The misfit and any held-out errors are measured on {len(some.points):,} points near the middle."
            )
        misfit = Misfit.of(surface, (some if survey.stored else survey).measured, progress.part(middle, middle))
        if self.validate:
            tried = (whole, some, window) if survey.stored else (method, survey, pixels)
            rest = progress.part(middle, 1)
            made = None if survey.stored else surface
            checked = validation.validate(*tried, constraints, rest, surface=made, misfit=misfit.rms)
        if checked and checked.rmse < 0.99 * checked.held_out_rmse:
            progress.info(
                f"The real gaps are narrower than those, so expect an error of about {spelled(checked.rmse)}."
            )
        if choice and checked and self.frame.open_extent and method.name == "globalspline" and not is_tiled:
            from ..search.pixels import finer_pixel_size

            pixels = Grid.covering(self.frame.open_extent, finer_pixel_size(surface, pixels, checked, progress))
        return Result(surface, pixels, method, survey, misfit, checked, outliers, choice)
