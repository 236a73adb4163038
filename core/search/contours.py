"""The choice for contours: a plate with the learned correction, unless the user's own contours show it no help."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..data.ellipsoid import ground_aspect
from ..data.grid import Extent, Grid
from ..data.lines import Lines
from ..data.rounding import spelled
from ..data.survey import Survey
from ..methods.tension import Tension
from ..model.choice import Candidate, Choice
from ..model.recipe import Recipe
from ..model.step import Step
from ..model.task import Task
from ..runtime.arrays import Flags
from ..runtime.progress import QUIET
from ..steps.between import StayBetweenContours
from ..steps.relief import cells
from ..steps.relief.network import Network, NoWeightsError
from ..steps.relief.roughness import are_smooth
from ..steps.relief.sketch import plate_under
from ..steps.relief.step import SENSES, LearnedRelief, contours_of
from ..validation.folds import Layout
from .contest import TRIAL_TOLERANCE, Contest
from .plates import TOLERANCE, Design, PlateSearch, QuickToValidate, cell_size_for

# The plates that serve without the correction. The safest comes first.
_EVEN = Design(0.9)
_FOR_GROUND = (Design(0.9, 0, "downhill", 1.6), _EVEN)
_FOR_A_SMOOTH_FIELD = (Design(3, 0, "downhill", 1.6), Design(3))
# With levels held out a smooth field looks more like ground than it is, which flatters the correction. So there its
# error must be under this share of the plate's.
_FAR_BETTER = 0.6
# In standard errors: how clearly a rival must beat the first candidate.
_MARGIN = 1
# Most contours are of heights, and held-out ones show only faintly which way is up.
_MARGIN_FOR_DEPTHS = 2
# In spacings: the side of a square that holds contours enough to tell the candidates apart.
_SIDE_OF_A_TRIAL = 45
# With every second level held out, the others are so many times as far apart.
_THINNED = 2
# A level that is this many times as far off as the one on the other side belongs to another hill.
_MOST_UNEVEN = 5


class ContourContest(Contest):
    """On the middle of a large map. Each fold leaves the other contours as lines, as the network needs them."""

    def __init__(self, task: Task, layout: Layout, steps: Sequence[Step]) -> None:
        survey = task.survey
        if layout.area_in_spacings > _SIDE_OF_A_TRIAL**2:
            middle = _middle_of(layout)
            part = survey.within(middle)
            if contours_of(part):
                survey = part
                layout = Layout.of(survey.samples)
                task = replace(task, grid=Grid.covering(middle, task.grid.pixel_height))
        super().__init__(replace(task, survey=survey), layout, steps)
        if layout.are_whole_contours:
            is_between = _are_between_others(self.plan.layout)[self.plan.sample]
            if is_between.any():
                self._is_known &= is_between

    def _rest(self, held: Flags) -> Survey:
        survey = self._whole.survey
        if not self.layout.are_whole_contours:
            return super()._rest(held)
        fold = self.plan.layout.folds()[held][0]
        return survey.only(survey.samples, self.layout.folds() != fold)


def _are_between_others(layout: Layout) -> Flags:
    """Which samples have the next level below them on one side, and the next above on the other.

    The others are on a summit or in a hollow that no pixel of the map would have to guess at without its last contour.
    """
    is_between = np.zeros(len(layout.places), bool)
    by_level = [np.flatnonzero(layout.level_rank == rank) for rank in np.unique(layout.level_rank)]
    trees = [cKDTree(layout.places[own]) for own in by_level]
    for below, own, above in zip(trees, by_level[1:], trees[2:]):
        places = layout.places[own]
        to_below, lower = below.query(places)
        to_above, upper = above.query(places)
        are_opposite = ((below.data[lower] - places) * (above.data[upper] - places)).sum(axis=1) < 0
        are_alike = np.maximum(to_below, to_above) < _MOST_UNEVEN * np.minimum(to_below, to_above)
        is_between[own] = are_opposite & are_alike
    return is_between


def _middle_of(layout: Layout) -> Extent:
    """A rectangle for the trial, about the sample that is nearest to their median position."""
    samples = layout.samples
    middle = np.linalg.norm(layout.places - np.median(layout.places, axis=0), axis=1).argmin()
    height = _SIDE_OF_A_TRIAL * layout.spacing / layout.metres_a_unit
    width = height / ground_aspect(samples.ellipsoid, samples.extent, QUIET.muted())
    x = samples.x[middle]
    y = samples.y[middle]
    return Extent(x - width / 2, x + width / 2, y - height / 2, y + height / 2)


@dataclass(frozen=True)
class ContourSearch:
    """For a `task` that the steps have prepared. The correction is tried if `learned` is on.

    Unless the map `is_ground`, its values may be depths, or no heights at all.
    """

    task: Task
    layout: Layout
    contest: Contest
    learned: bool
    is_ground: bool

    def choose(self) -> Choice:
        """The best method, and those that met in the contest."""
        Recipe([StayBetweenContours()], Tension()).require_room(self.task.grid)
        search = PlateSearch(self.contest, self.task.grid, self._cell, is_exact=True, fold_cell=self._fold_cell)
        contours = contours_of(self.task.survey)
        is_smooth = contours is not None and are_smooth(contours)
        # However smooth its contours, ground has plains, on which a slack plate would swing far out.
        designs = _FOR_A_SMOOTH_FIELD if is_smooth and not self.is_ground else _FOR_GROUND
        if contours is None or not self.learned or not self._has_weights():
            _, best = search.best_of(designs, _MARGIN)
            return Choice(best, "No other plate is clearly better on held-out contours.", search.tried)

        senses = ["heights"] if self.is_ground else SENSES
        corrected = [self._corrected(contours, sense) for sense in senses]
        learned = self.contest.safest_unless_beaten(corrected, _MARGIN_FOR_DEPTHS)
        _, plate = search.best_of(designs if is_smooth else [_EVEN], _MARGIN)
        if is_smooth:
            best = learned if learned.rmse < _FAR_BETTER * plate.rmse else plate
        else:
            best = self.contest.safest_unless_beaten([learned, plate], _MARGIN)
        return Choice(best, _verdict(learned, plate, best), [*corrected, *search.tried])

    @property
    def _cell(self) -> float:
        # Limits and barriers hold at the plate's own cells, so with them those must be the pixels.
        if self.task.constraints.given - {"breaklines"}:
            return self.task.grid.pixel_height
        return cell_size_for(self.layout, self.task.grid)

    @property
    def _fold_cell(self) -> float | None:
        """Larger cells for validation, as a fold's contours are far apart. None if there are limits to keep to."""
        contours = contours_of(self.task.survey)
        if contours is None or self.task.constraints.given & {"lower", "upper", "bands"}:
            return None
        return max(_THINNED * cells.trial_cell_size_for(contours), self._cell)

    def _has_weights(self) -> bool:
        try:
            Network.load()
        except NoWeightsError as error:
            self.task.progress.warn(str(error))
            return False
        return True

    def _corrected(self, contours: Lines, sense: str) -> Candidate:
        grid = self.task.grid
        plate = plate_under(cells.cell_size_for(contours, grid) / self._cell, TOLERANCE)
        if self._cell != grid.pixel_height:
            plate = replace(plate, cell_size=self._cell)
        plate.require_room(grid)

        size = _THINNED * cells.trial_cell_size_for(contours)
        if self._fold_cell is not None:
            coarser = replace(plate_under(size / self._fold_cell, TRIAL_TOLERANCE), cell_size=self._fold_cell)
            plate = QuickToValidate(**plate.options(), coarser=coarser)
        step = LearnedRelief(sense)
        trial = Recipe([step.for_folds()], plate_under(size / self.contest.cell, TRIAL_TOLERANCE))
        return self.contest.run(Recipe([step], plate), trial)


def _verdict(learned: Candidate, plate: Candidate, best: Candidate) -> str:
    if not math.isfinite(learned.rmse + plate.rmse):
        return "There are too few contours to check whether the learned correction helps."
    errors = f"The error is {spelled(learned.rmse)} with it, and {spelled(plate.rmse)} without."
    if best is plate and learned.rmse < plate.rmse:
        return f"The contours are smoother than ground's, so the learned correction is not worth its risk. {errors}"
    if best is plate:
        return f"The learned correction does not help to predict held-out contours, so it is not used. {errors}"
    if learned.rmse < plate.rmse:
        return f"The learned correction helps to predict held-out contours. {errors}"
    return f"The learned correction makes no clear difference to held-out contours. {errors}"
