"""The road from a survey to a validated result. Scripts and tools both take it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ..data.frame import Frame
from ..data.grid import Grid
from ..data.pilot import pilot
from ..data.rounding import spelled
from ..data.screening import warn_of_codes, warn_of_repeats
from ..data.survey import Survey
from ..model.constraints import Constraints
from ..model.method import Method
from ..model.recipe import Recipe, with_steps
from ..model.search import Search
from ..model.step import Mending
from ..model.surface import Surface
from ..runtime.errors import InputError, TooLargeError
from ..runtime.progress import Progress
from ..validation.doubts.spikes import Drift
from ..validation.misfit import Misfit, warn_of_smoothing
from ..validation.outliers import Outliers, screen, screen_labels, with_offset_lines
from ..validation.validation import Validation, validate
from .result import Result

# Screening takes about this share of the time up to the end of a search.
_SHARE_OF_SCREENING = 0.15
# A job that runs out of memory is worth tiling if it has so many pixels, or so many samples.
_FEWEST_PIXELS_TILED = 1_000_000
_FEWEST_SAMPLES_TILED = 100_000
# In that count, a line has a sample every so many pixels.
_PIXELS_A_LINE_SAMPLE = 10
# More pixels than this for each sample are a mistake in the pixel size, which tiles would only hide.
_MOST_PIXELS_A_SAMPLE = 3000
# Up to 4 GB of them are written all the same, if the method can.
_MOST_PIXELS_UNQUESTIONED = 1_000_000_000


@dataclass(frozen=True)
class Job:
    """All that decides a surface, but for the data. The options are those of `grid`."""

    frame: Frame
    method: Method
    constraints: Constraints
    validate: bool
    reject_outliers: bool
    tile_size: int | None = None
    executor: Any = None

    def run(self, survey: Survey, progress: Progress) -> Result:
        """The surface of this survey. It is tiled if that is asked for, or if it would not fit in memory otherwise."""
        self.method.require_able(self.constraints)
        progress = progress.rising()
        if self.tile_size is None and not self.executor and not survey.stored:
            try:
                return self._run(self.method, survey, progress)
            except TooLargeError:
                if not self._is_worth_tiling(survey):
                    raise
            progress.info("The job would not fit in memory as a whole, so it is tiled.")
        return self._run(self._in_tiles(survey), survey, progress)

    def _run(self, method: Method, survey: Survey, progress: Progress) -> Result:
        grid = self.frame.grid
        method.require_room(grid)
        self._require_sensible_pixels(survey)
        survey, outliers = self._screen(survey, progress)

        share_of_search = _share_of_search(method)
        progress.advance(_SHARE_OF_SCREENING * share_of_search)
        choice = Recipe.of(method).choose(survey, grid, self.constraints, progress.part(0, share_of_search))
        if choice is not None:
            progress = progress.part(share_of_search, 1)
            method = choice.best.ready

        mending, rest = _split_mending(method)
        corrections = None
        unseen_error = 0.0
        if mending is not None:
            as_read, outliers = with_offset_lines(survey, outliers, progress)
            survey, unseen_error = mending.mended(as_read, progress.without_bar())
            corrections = survey.measured.value - as_read.measured.value

        fit_share = self._share_of_fit(rest, survey)
        survey = rest.sampled(survey, grid, progress)
        surface = rest.fit(survey, grid, self.constraints, progress.part(0, fit_share))

        misfit, validation = self._assess(rest, survey, surface, progress.part(fit_share, 1))
        if validation is not None and unseen_error:
            validation = replace(validation, unseen_error=unseen_error)
            progress.info(f"With the offsets that stay, expect an error of about {spelled(validation.rmse)}.")
        if choice is not None:
            warn_of_smoothing(misfit, progress)
        if choice is not None and validation is not None:
            grid = self._refined(Recipe.of(method), surface, validation, progress)
        return Result(surface, grid, method, survey, misfit, validation, outliers, choice, corrections=corrections)

    def _screen(self, survey: Survey, progress: Progress) -> tuple[Survey, Outliers]:
        """The survey less any outliers, and those. What is only suspect gets a warning."""
        options = self.method.options()
        inner = Recipe.of(self.method).method
        if isinstance(inner, Search) and not inner.NEEDS_WHOLE_GRID:
            from ..search.bearings import warn_of_bearings

            warn_of_bearings(survey.measured, progress)
        if self.reject_outliers:
            survey, outliers = screen(survey, progress, _drift_of(options), only_codes=inner.trusts_values)
        else:
            outliers = Outliers.none(survey)
        if inner.CHECKS_LABELS or (self.reject_outliers and not inner.trusts_values):
            survey, mislabelled = screen_labels(survey, self.constraints.barriers is not None, progress)
            outliers = outliers.joined(mislabelled)
        if not survey.measured:
            raise InputError("Every value is a code for 'no data'. Choose another field.")
        warn_of_codes(survey.measured.value, "The layer", progress)
        warn_of_repeats(survey.points, progress)
        return survey, outliers

    def _assess(
        self, method: Method, survey: Survey, surface: Surface, progress: Progress
    ) -> tuple[Misfit, Validation | None]:
        """How closely the surface follows the data, and if it is to be validated, its errors on held-out ones."""
        grid = self.frame.grid
        reusable_surface: Surface | None = surface
        if survey.stored:
            # A part of the survey fits in memory, and needs no tiles.
            survey, grid = pilot(survey, grid)
            recipe = Recipe.of(method)
            method = with_steps(recipe.steps, recipe.method)
            reusable_surface = None
            progress.info(
                f"The misfit and any held-out errors are measured on {len(survey.points):,} points near the middle."
            )

        misfit = Misfit.of(surface, survey.measured, progress.part(0, 0))
        if not self.validate:
            return misfit, None
        validation = validate(
            method, survey, grid, self.constraints, progress, surface=reusable_surface, misfit=misfit.rms
        )
        return misfit, validation

    def _refined(self, recipe: Recipe, surface: Surface, validation: Validation, progress: Progress) -> Grid:
        """The grid, with finer pixels if none were asked for and the surface has reliable detail between them."""
        can_refine = recipe.method.REFINES_PIXELS and recipe.tiles is None and not recipe.needs_whole_grid
        if not can_refine or not self.frame.open_extent:
            return self.frame.grid
        from ..search.pixels import finer_pixel_size

        return Grid.covering(self.frame.open_extent, finer_pixel_size(surface, self.frame.grid, validation, progress))

    def _in_tiles(self, survey: Survey) -> Recipe:
        # The tiles' code is loaded only when it is needed, as that takes longer than a small job.
        from ..steps.tiling import Tiles

        recipe = Recipe([], self.method, Tiles(self.tile_size, self.executor))
        if survey.stored and recipe.needs_whole_grid:
            raise InputError(
                "A DEM that drains and a lake's bed need all the points in memory, and these are too many. "
                "Thin them first with drumhead:blockreduce."
            )
        return recipe

    def _is_worth_tiling(self, survey: Survey) -> bool:
        """Not if the job is small, for then its options need one system, nor if tiles would save no memory."""
        grid = self.frame.grid
        count = self._sample_count(survey)
        is_large = grid.cells >= _FEWEST_PIXELS_TILED or count >= _FEWEST_SAMPLES_TILED
        is_mistake = grid.cells > _MOST_PIXELS_A_SAMPLE * count
        return is_large and not is_mistake and not Recipe.of(self.method).needs_whole_grid

    def _require_sensible_pixels(self, survey: Survey) -> None:
        """Refuse a huge grid that is far finer than the data. A spline would spend days writing it."""
        grid = self.frame.grid
        if grid.cells > max(_MOST_PIXELS_UNQUESTIONED, _MOST_PIXELS_A_SAMPLE * self._sample_count(survey)):
            raise TooLargeError(
                f"The grid would be {grid}, which is far more than these data can fill. Use a pixel size of "
                f"about {survey.default_pixel_size(grid.extent):g}, or a smaller extent."
            )

    def _sample_count(self, survey: Survey) -> float:
        points = survey.stored.store.count if survey.stored else len(survey.points)
        pixels_along_lines = float(survey.lines.segment_lengths().sum()) / self.frame.grid.pixel_height
        return points + pixels_along_lines / _PIXELS_A_LINE_SAMPLE

    def _share_of_fit(self, chosen: Method, survey: Survey) -> float:
        """Of the time after any search. Validation fits each fold again, but only a part of a stored survey."""
        if not self.validate:
            return 1.0
        if survey.stored:
            return 0.95
        return max(Recipe.of(method).method.SHARE_OF_FIT for method in (self.method, chosen))


def _drift_of(options: dict[str, Any]) -> Drift | None:
    """That of any covariates among a method's options, against which the values are to be judged."""
    if not (options.get("covariates") or options.get("classes")):
        return None
    from ..steps.covariates import RemoveDrift

    return RemoveDrift(options.get("covariates", ()), options.get("classes", ())).explained


def _split_mending(method: Method) -> tuple[Mending | None, Method]:
    """Any first step that corrects the data, and the method without it."""
    recipe = Recipe.of(method)
    if recipe.steps and isinstance(recipe.steps[0], Mending):
        return recipe.steps[0], with_steps(recipe.steps[1:], recipe.method, recipe.tiles)
    return None, method


def _share_of_search(method: Method) -> float:
    """Of the whole job's time. A tiled job is searched on a part of it."""
    recipe = Recipe.of(method)
    if not isinstance(recipe.method, Search):
        return 0.0
    return recipe.method.SHARE_OF_TIME if recipe.tiles is None else 0.1
