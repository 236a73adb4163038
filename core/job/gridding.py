"""The one call that grids a script's columns."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data.ellipsoid import Ellipsoid
from ..data.frame import Frame
from ..data.grid import Grid
from ..data.numbers import DETECTION_FACTOR, DetectionLimits, as_numbers
from ..data.samples import Samples, numbered_labels
from ..data.screening import NO_POSITION, NO_VALUE, Skipped, screen_rows
from ..data.survey import Survey
from ..model.constraints import UNCONSTRAINED, Constraints
from ..model.method import Method
from ..model.recipe import Recipe
from ..runtime.arrays import Flags
from ..runtime.errors import InputError
from ..runtime.progress import QUIET, Progress
from .cautions import cautions
from .result import Result
from .road import Job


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
    inequalities: bool = True,
    tile_size: int | None = None,
    executor: Any = None,
    progress: Progress = QUIET,
) -> Result:
    """Grid scattered values as drumhead:autogrid does, or with the `method` given: `grid(x, y, depth).values`.

    The data are a `Survey` or `Samples`, or else columns: arrays, lists or pandas's. Rows with a missing number are
    skipped, with a warning. `line` labels each row's track, `sigma` is its standard error, and with an `ellipsoid`
    x and y are degrees. `extent` is (west, east, south, north), or a `Grid` to be taken exactly.
    By default outliers are left out only if the method is chosen automatically, as in the tools.
    `skip_dirty` skips lost positions, and text such as <2 is read as `detection_factor` times 2. With `inequalities`,
    kriging takes >5 as just that, and <2 too unless the factor was changed.
    A job that would not fit in memory is tiled, and so is one that is given a `tile_size` or an `executor`.
    """
    if not isinstance(x, (Survey, Samples)):
        keeps_limits = inequalities and (method is None or getattr(method, "TAKES_INEQUALITIES", False))
        limits = DetectionLimits(detection_factor, keeps_limits and detection_factor == DETECTION_FACTOR, keeps_limits)
        columns = _read_columns({"x": x, "y": y, "value": value, "sigma": sigma}, line, limits, progress)
        is_usable, skipped = _screened(columns, ellipsoid, skip_dirty, progress)
        usable = {name: column[is_usable] for name, column in columns.items()}
        survey = Survey.of_points(Samples(**usable, ellipsoid=ellipsoid))
    elif all(each is None for each in (y, value, line, sigma, ellipsoid)):
        survey = x.numbered() if isinstance(x, Survey) else Survey.of_points(x)
        rows = survey.points.joined(survey.lines.vertices)
        is_usable, skipped = _screened(rows.numbers(), rows.ellipsoid, skip_dirty, progress)
        survey = survey.without(~is_usable)
    else:
        raise InputError("A Survey or Samples holds its own columns and ellipsoid. Give those there, and not again.")

    if method is None:
        # The search's code is loaded only when it is needed, as that takes longer than a small job.
        from ..search import Automatic

        method = Automatic()
    elif not isinstance(method, Method):
        raise InputError(f"The method is {method!r}. Give one such as Tension(), or leave it out to have one chosen.")
    if reject_outliers is None:
        reject_outliers = Recipe.of(method).method.REJECTS_OUTLIERS

    survey, frame = Frame.around(survey, pixel_size, extent, progress)
    job = Job(frame, method, constraints, validate, reject_outliers, tile_size, executor)
    result = replace(job.run(survey, progress), skipped=skipped)
    for caution in cautions(result):
        progress.warn(caution)
    return result


def _read_columns(given: dict[str, Any], line: Any, limits: DetectionLimits, progress: Progress) -> dict[str, Any]:
    """Flat arrays of one length, with NaN for whatever is not a number."""
    if given["y"] is None or given["value"] is None:
        raise InputError("The data are incomplete. Give x, y and value, or a Survey.")
    columns: dict[str, Any] = {}
    for name, column in given.items():
        if column is not None:
            own_limits = limits if name == "value" else None
            columns[name] = as_numbers(np.ravel(np.ma.asarray(column)), f"'{name}'", progress, own_limits)
    if limits.limits is not None:
        columns["limit"] = limits.limits
    if line is not None:
        columns["line"], _ = numbered_labels(np.ravel(np.ma.asarray(line, object)).tolist())

    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column):,}" for name, column in columns.items())
        raise InputError(f"The columns differ in length: {lengths}. Give one entry a sample in each.")
    return columns


def _screened(
    columns: dict[str, Any], ellipsoid: Ellipsoid | None, skip_dirty: bool, progress: Progress
) -> tuple[Flags, Skipped]:
    """Which rows can be used, and the others with their reasons."""
    value = columns["value"]
    if "sigma" in columns:
        value = np.where(np.isnan(columns["sigma"]), np.nan, value)
    is_usable, skipped = screen_rows(
        columns["x"],
        columns["y"],
        value,
        "The survey",
        progress,
        in_degrees=ellipsoid is not None,
        skip_dirty=skip_dirty,
        part=None,
    )
    if len(is_usable) and not is_usable.any():
        raise InputError("No row has a number in every column. Check that they hold numbers, and not other text.")
    blanks = np.isin(skipped.reason, (NO_VALUE, NO_POSITION)).sum()
    if blanks:
        progress.warn(f"{blanks:,} skipped for a missing value or position.")
    return is_usable, skipped
