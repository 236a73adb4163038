"""The choice of a plate for a bed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...data.grid import Grid
from ...data.polygons import Polygons
from ...data.rounding import round_sizes
from ...data.survey import Survey
from ...methods.tension import Tension
from ...model.choice import Candidate, Choice
from ...model.constraints import Constraints
from ...model.method import Method
from ...model.recipe import Recipe
from ...model.search import Search, split_where
from ...model.step import Step
from ...model.task import Task
from ...runtime.errors import InputError, TooLargeError
from ...runtime.options import require_choice
from ...runtime.progress import Progress
from ...search.contest import Contest, PlainFolds
from ...search.plates import Design
from ...search.words import announce
from ...steps.levelling import level
from ...steps.levelling.order import OutOfOrderError
from ...validation.folds import Layout
from .dropouts import warn_of_dropouts
from .plate import BedPlate
from .sense import SOUNDINGS, sense_of, warn_of_unlikely_sense
from .shore import Shore, grid_over, require_shore
from .walls import distance_to_beach, warn_of_stray_walls

# In each list the safest comes first.
_FOR_LAKES = (Design(2, 0.01), Design(0.25, 5), Design(2, 10), Design(2, 0.01, "banks", 3))
_FOR_RUNS_THAT_DISAGREE = (Design(0.25, 5), Design(2, 0.01), Design(2, 10), Design(2, 10, "banks", 3))
_FOR_RIVERS = (Design(2, 0.003, "banks", 8), Design(0.7, 0.01, "banks", 4), Design(2, 0.003))
# Water this many times longer than it is wide is a river.
_RIVER = 12
# Runs disagree if they cross so many times, and differ there by this share of the range of the depths.
_FEWEST_CROSSINGS = 10
_DISAGREEMENT = 0.02
# Designs are compared on about so many cells, but on at least so many across the water.
_TRIAL_CELLS = 40_000
_FEWEST_CELLS_ACROSS = 12
# Holding out a fold of a few soundings changes too little to be worth five fits of each design.
_ENOUGH_FOR_FIVE_FOLDS = 500
# Cells of two pixels, or this much finer than the gaps between soundings, hardly change the errors in those gaps.
_FOLD_CELLS_A_SPACING = 6
# In standard errors: a gain that is likely to be real, and one that is all but sure.
_LIKELY = 1
_SURE = 2
# A pixel size that fits in memory is sought among the round ones, each at least so many times the last.
_COARSENING = 1.1


@dataclass(frozen=True, repr=False)
class Lake(Search):
    """A bed within the constraint `shore`, under water that stands at `shore_value`. It has the soundings' own sense.

    `soundings` says whether they are "depths" below the water, of either sign, or "heights" of the bed.
    With `fix_shore` the bed meets the water at the shore, except along the constraint `walls`.
    It warns of soundings that were logged with the bottom lost, unless the survey `is_screened` by `without_dropouts`.
    Its own `steps` act on the soundings and the shore together. A recipe puts any there that change the values' unit.
    """

    HONOURS = frozenset({"shore", "walls", "bands"})
    REJECTS_OUTLIERS = True
    NEEDS_WHOLE_GRID = True
    SHARE_OF_TIME = 0.5
    SHARE_OF_FIT = 0.55

    shore_value: float = 0.0
    fix_shore: bool = True
    soundings: str = "auto"
    steps: Sequence[Step] = ()
    is_screened: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        require_choice(self.soundings, SOUNDINGS, "kind of sounding")
        # As a tuple, they can be hashed and compared.
        object.__setattr__(self, "steps", tuple(self.steps))

    def require_able(self, constraints: Constraints) -> None:
        require_shore(constraints)

    def split_steps(self, steps: Sequence[Step]) -> tuple[Sequence[Step], Lake]:
        outer, inner = split_where(steps, lambda step: not step.KEEPS_UNITS)
        return outer, replace(self, steps=(*inner, *self.steps))

    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Choice:
        shore = constraints.shore
        assert shore is not None
        whole = grid_over(shore, grid)
        _require_room(whole, grid)
        samples = survey.samples_for(grid)
        samples = samples[shore.contains(samples.x, samples.y)]
        if not samples:
            raise InputError("No sounding lies within the shore. Check both layers' positions and CRS.")
        sense = sense_of(samples, shore, self.shore_value, self.soundings, progress)
        within_shore = Shore(sense.zero, sense.down, self.fix_shore)

        from_shore = distance_to_beach(shore, constraints.walls, samples.x, samples.y)
        is_guess = self.soundings == "auto" and self.shore_value == 0
        warn_of_unlikely_sense(samples.value, from_shore, sense, is_guess, progress)
        if constraints.walls is not None:
            warn_of_stray_walls(shore, constraints.walls, progress)
        if not self.is_screened:
            warn_of_dropouts(survey, shore, self.shore_value, self.soundings, progress)

        layout = Layout.of(samples)
        designs = _designs_for(shore, layout, progress)
        layout = _spaced_over_water(layout, shore, whole)
        pixel = grid.pixel_height
        cell = max(pixel, min(pixel * math.sqrt(whole.cells / _TRIAL_CELLS), shore.width() / _FEWEST_CELLS_ACROSS))

        def plate(design: Design, size: float) -> BedPlate:
            return BedPlate.designed(design, layout, size, self.fix_shore)

        task = Task(Survey.of_points(samples), whole, constraints, progress)
        # The designs differ mainly in how they smooth the soundings, which thinning would have done for them.
        folds = 5 if len(samples) > _ENOUGH_FOR_FIVE_FOLDS else 2
        contest = Contest(task, layout, [within_shore.for_folds(), *self.steps], PlainFolds(cell, folds))
        trials: list[Method] = [plate(design, cell) for design in designs]
        tried = [contest.run(trial) for trial in trials]
        best = _surest(contest, tried)
        if best is tried[0]:
            reason = "It is the usual choice for such water, and no other setting is clearly better."
        else:
            reason = "It predicts held-out soundings best."
        choice = Choice(best, reason, tried)

        fold_cell = min(cell, max(2 * pixel, layout.spacing / layout.metres_a_unit / _FOLD_CELLS_A_SPACING))

        def in_full(trial: Method) -> Recipe:
            design = designs[trials.index(trial)]
            if fold_cell <= pixel:
                return Recipe([within_shore, *self.steps], plate(design, pixel))
            method = replace(plate(design, pixel), coarser=plate(design, fold_cell))
            return Recipe([replace(within_shore, fold_cell_size=fold_cell), *self.steps], method)

        choice = choice.wrapped(in_full)
        announce(choice, progress)
        return choice


def _surest(contest: Contest, tried: Sequence[Candidate]) -> Candidate:
    """The first, unless it is beaten. Of two that beat it and cannot be told apart, the one whose gain is sure."""
    best = contest.safest_unless_beaten(tried, _LIKELY)
    sure = contest.safest_unless_beaten(tried, _SURE)
    return best if best.beats(sure, contest.group, _LIKELY) else sure


def _require_room(whole: Grid, asked: Grid) -> None:
    """Refuse pixels that are too many for memory, over the `whole` water or on the grid that was `asked` for."""
    plate = Tension(steering="banks")

    def fits(cells: Grid) -> bool:
        try:
            plate.require_room(cells)
        except TooLargeError:
            return False
        return True

    if not fits(whole):
        size = max(whole.pixel_width, whole.pixel_height)
        while size < whole.extent.width and not fits(Grid.covering(whole.extent, size)):
            _, size = round_sizes(_COARSENING * size)
        raise TooLargeError(
            f"All the water is solved, whatever the extent, and its {whole} do not fit in memory. Use a pixel size of "
            f"{size:g} or more, or clip SHORE to the part that you need and give the cut as WALLS."
        )
    plate.require_room(asked)


def _designs_for(shore: Polygons, layout: Layout, progress: Progress) -> Sequence[Design]:
    if shore.area() > _RIVER * shore.width() ** 2:
        return _FOR_RIVERS
    return _FOR_RUNS_THAT_DISAGREE if _runs_disagree(layout, progress) else _FOR_LAKES


def _runs_disagree(layout: Layout, progress: Progress) -> bool:
    """Whether tracks cross, and clearly differ there. Then smoothing is the safer choice."""
    if layout.unit != "lines":
        return False
    runs = layout.samples.replace(line=layout.group)
    try:
        crossings = level(runs, progress=progress.without_bar().muted(), only_crossings=True).crossings
    except OutOfOrderError:
        return False
    if len(crossings) < _FEWEST_CROSSINGS:
        return False
    return bool(crossings.value.std() > _DISAGREEMENT * np.ptp(runs.value))


def _spaced_over_water(layout: Layout, shore: Polygons, whole: Grid) -> Layout:
    """With the soundings' spacing over the water, which may be a small part of the grid, and at most its width."""
    wet_share = min(shore.area() / (whole.extent.width * whole.extent.height), 1)
    width = shore.width() * layout.metres_a_unit
    return replace(layout, spacing=min(layout.spacing * wet_share**0.5, width) or width)
