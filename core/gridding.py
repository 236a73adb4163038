"""The whole road from data to a validated surface. Scripts and tools both take it."""

from __future__ import annotations

from dataclasses import replace

from numpy.typing import ArrayLike

from .assessment import validation
from .assessment.misfit import Misfit
from .assessment.outliers import Outliers, screen
from .data.ellipsoid import Ellipsoid
from .data.frame import Frame
from .data.grid import Grid
from .data.samples import Samples
from .data.survey import Survey
from .errors import InputError
from .methods.constraints import UNCONSTRAINED, Constraints
from .methods.method import Method
from .result import Result
from .runtime.progress import QUIET, Progress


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
    progress: Progress = QUIET,
) -> Result:
    """Grid scattered values as drumhead:autogrid does, or with the `method` given: `grid(x, y, depth).values`.

    The data are a `Survey` or `Samples`, or else columns: arrays, lists or pandas's. Rows with a missing number are
    skipped, with a warning. `line` labels each row's track, `sigma` is its standard error, and with an `ellipsoid`
    x and y are degrees. `extent` is (west, east, south, north), or a `Grid` to be taken exactly.
    By default outliers are left out only if the method is chosen automatically, as in the tools.
    """
    if not isinstance(x, (Survey, Samples)):
        x = Samples.of_columns(x, y, value, sigma, line, ellipsoid, progress)
    elif any(each is not None for each in (y, value, line, sigma, ellipsoid)):
        raise InputError("A Survey or Samples holds its own columns and ellipsoid. Give those there, and not again.")
    survey = x.numbered() if isinstance(x, Survey) else Survey.of_points(x)
    if method is None:
        from .automatic import Automatic

        method = Automatic()
    elif not isinstance(method, Method):
        raise InputError(f"The method is {method!r}. Give one such as Tension(), or leave it out to have one chosen.")
    reject_outliers = method.name == "automatic" if reject_outliers is None else reject_outliers
    survey, frame = Frame.around(survey, pixel_size, extent, progress)
    return make_surface(survey, frame, method, constraints, validate, reject_outliers, progress)


def make_surface(
    survey: Survey,
    frame: Frame,
    method: Method,
    constraints: Constraints,
    validate: bool,
    reject_outliers: bool,
    progress: Progress,
) -> Result:
    """Screen the data, choose a method if need be, fit it, and measure its misfit and its held-out error."""
    pixels, checked, start = frame.grid, None, 0.0
    method.require_able(constraints)
    method.require_room(pixels)
    survey, outliers = screen(survey, progress) if reject_outliers else (survey, Outliers.none(survey))
    # Asked by name, because importing the search would import every method.
    choice = method.choose(survey, pixels, constraints, progress.part(0, 0.4)) if hasattr(method, "choose") else None
    if choice:
        method, start = choice.best.ready, 0.4
    survey, middle = method.sampled(survey, pixels, progress), start + 0.15 if validate else 1
    surface = method.fit(survey, pixels, constraints, progress.part(start, middle))
    misfit = Misfit.of(surface, survey.measured, progress.part(middle, middle))
    if validate:
        rest = progress.part(middle, 1)
        checked = validation.validate(method, survey, pixels, constraints, rest, surface=surface, misfit=misfit.rms)
    result = Result(surface, pixels, method, survey, misfit, checked, outliers, choice)
    if checked and checked.rmse < 0.99 * checked.held_out_rmse:
        progress.info(f"The real gaps are narrower than those, so expect about {checked.rmse:.4g}.")
    if choice and checked and frame.open_extent and method.name == "globalspline":
        from .automatic.pixels import finer_pixel_size

        size = finer_pixel_size(surface, pixels, checked, progress)
        result = replace(result, grid=Grid.covering(frame.open_extent, size))
    return result
