"""Which methods meet in the contest, for each kind of survey and of constraint."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..methods.greenspline import GreenSpline
from ..model.choice import Choice
from ..model.task import Task
from ..solvers.radial.charts import FLAT_ENOUGH, cap_around
from ..validation.folds import Layout
from . import plates
from .contest import Contest
from .contours import ContourSearch
from .plates import PlateSearch
from .splines import are_parallel, choose_spline

# The safest comes first.
_GREEN_TENSIONS = (0.5, 0.05, 0.95)
_GREEN_SMOOTHINGS = (0.01, 0.3)
# The sphere needs one dense system, which for more samples would take minutes in all the trials.
_MOST_ON_THE_SPHERE = 6000
# With fewer thinned samples along lines, a spline is both quicker and surer than a plate.
_FEWEST_FOR_PLATES = 200
# Steering needs the ground round a void to be seen in detail.
_FEWEST_ROUND_VOIDS = 1000
# A rival whose error is below this share of the safe method's wins however uneven its gain is.
_FAR_BETTER = 0.8
# In standard errors.
_MARGIN_OVER_NOISE = 2
# Steering helps between tracks more than held-out tracks show, so it is taken unless its error is this much larger.
_STEERING_ALLOWANCE = 1.02


@dataclass(frozen=True)
class MethodSearch:
    """For a `task` that the steps have prepared, whose samples lie as `layout` says.

    If the map `is_exact`, nothing is smoothed. The last two fields are for `ContourSearch`.
    """

    task: Task
    layout: Layout
    contest: Contest
    are_contours: bool
    is_exact: bool
    learned: bool
    is_ground: bool

    def choose(self) -> Choice:
        """The best method, and those that met in the contest."""
        samples = self.layout.samples
        constraints = self.task.constraints
        is_global = samples.ellipsoid is not None and cap_around(samples.x, samples.y)[1] > FLAT_ENOUGH
        if constraints.gradients:
            return self._among_green_splines("Only this method takes slopes")
        if is_global and len(samples) <= _MOST_ON_THE_SPHERE and not constraints.given:
            return self._among_green_splines("The data span too much of the globe for a flat method")
        if self.are_contours:
            return ContourSearch(self.task, self.layout, self.contest, self.learned, self.is_ground).choose()

        # A plate takes one value in each cell, so it cannot pass through every sample of a track.
        must_be_a_spline = self.is_exact and not constraints.given
        are_many_lines = self.layout.unit == "lines" and len(self.contest) >= _FEWEST_FOR_PLATES
        if are_many_lines and not is_global and not must_be_a_spline:
            return self._for_parallel_lines() if are_parallel(self.layout) else self._for_crossing_tracks()
        if constraints.given:
            search = self._plates()
            _, best = search.best_of(plates.FOR_STATIONS, margin=1)
            why = "Only this method honours limits, barriers and break lines"
            return Choice(best, f"{why}, and no other setting is clearly better.", search.tried)

        spline = self._spline()
        has_voids = self.contest.plan.has_wide_gaps and len(samples) >= _FEWEST_ROUND_VOIDS
        if has_voids and not is_global and not must_be_a_spline:
            return self._for_voids(spline)
        return spline

    def _among_green_splines(self, why: str) -> Choice:
        smoothings = (0.0,) if self.is_exact else _GREEN_SMOOTHINGS
        methods = [GreenSpline(tension=pull, smoothing=each) for each in smoothings for pull in _GREEN_TENSIONS]
        tried = [self.contest.run(method) for method in methods]
        best = self.contest.safest_unless_beaten(tried, margin=1)
        return Choice(best, f"{why}, and no other setting is clearly better.", tried)

    def _spline(self) -> Choice:
        """The spline that does best on patches of the survey, with its errors in the contest."""
        widest_gap = self.contest.plan.gaps.widest
        found = choose_spline(self.layout, self.task.progress, widest_gap, self.is_exact)
        best = self.contest.run(found.best.ready)
        return Choice(best, found.reason, [best])

    def _for_voids(self, spline: Choice) -> Choice:
        search = self._plates()
        designs = plates.for_voids(self.contest.plan.gaps.widest / self.layout.spacing)
        _, plate = search.best_of(designs, margin=1)
        tried = [*spline.candidates, *search.tried]
        # The plate passes through its data. If those need smoothing, it must be clearly better in the voids.
        margin = _MARGIN_OVER_NOISE if spline.best.options.get("smoothing") else 0
        if plate.beats(spline.best, self.contest.group, margin):
            return Choice(plate, "It fills held-out gaps as wide as the data's own best.", tried)
        return replace(spline, candidates=tried)

    def _for_parallel_lines(self) -> Choice:
        search = self._plates()
        _, plate = search.best_of(plates.FOR_PARALLEL_LINES, margin=2)
        reason = "It suits parallel lines, and no other is clearly better on held-out ones."
        if self.task.constraints.given:
            return Choice(plate, reason, search.tried)
        spline = self._spline()
        tried = [*search.tried, spline.best]
        margin = 2 if spline.best.rmse > _FAR_BETTER * plate.rmse else 0
        if spline.best.beats(plate, self.contest.group, margin):
            return replace(spline, candidates=tried)
        return Choice(plate, reason, tried)

    def _for_crossing_tracks(self) -> Choice:
        search = self._plates()
        design, best = search.best_of(plates.FOR_TRACKS, margin=1)
        safest = search.tried[0]
        # Most of a map's use is near the tracks. Accuracy there is not given up for a modest gain in the widest gaps.
        loses_near_tracks = self.contest.error_in_folds(best) > self.contest.error_in_folds(safest)
        if loses_near_tracks and best.rmse > _FAR_BETTER * safest.rmse:
            design = plates.FOR_ROUGH_TRACKS
            best = safest
        if design != plates.FOR_ROUGH_TRACKS and not self.task.constraints.given:
            spline = self._spline()
            return replace(spline, candidates=[*search.tried, spline.best])
        steered = search.run(replace(design, steering="grain", steering_ratio=plates.GRAIN_RATIO))
        if steered.rmse < _STEERING_ALLOWANCE * best.rmse:
            best = steered
        return Choice(best, "It suits crossing tracks, and no other is clearly better on held-out ones.", search.tried)

    def _plates(self) -> PlateSearch:
        grid = self.task.grid
        # Limits and barriers hold at the plate's own cells, so with them those must be the pixels.
        if self.task.constraints.given - {"breaklines"} or self.layout.kind == "stations":
            cell = grid.pixel_height
        else:
            cell = plates.cell_size_for(self.layout, grid)
        has_limits = self.task.constraints.given & {"lower", "upper", "bands"}
        fold_cell = None if has_limits else plates.fold_cell_for(self.layout, grid)
        return PlateSearch(self.contest, grid, cell, self.is_exact, fold_cell)
