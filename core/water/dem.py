"""A DEM that drains, from contours or points, with streams, lakes, break lines and cliffs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.grid import Grid
from ..data.survey import Survey
from ..model.choice import Choice
from ..model.constraints import BreakLines, Constraints
from ..model.method import Method
from ..model.recipe import Recipe
from ..model.search import Search, split_where
from ..model.step import Step
from ..runtime.progress import Progress
from ..search import Automatic
from ..steps.background import Background
from ..steps.between import StayBetweenContours
from ..steps.relief.step import LearnedRelief
from ..validation.doubts.planes import usual_miss
from .drainage.drain import Drain
from .drainage.lakes import HoldLakes
from .drainage.rivers import RiverHeights, WithoutWater
from .drainage.valleys import Valleys

# The ground between contours may well be wrong by this share of their interval.
_SHARE_OF_INTERVAL = 0.25
# Between points it may be wrong by so many times what their neighbours' plane usually misses them by.
_USUAL_MISSES = 3
# As a share of the range of the contours' levels. Levels that differ by less are one level, rounded in two ways.
_SAME_LEVEL = 1e-6


class _Ground(Automatic):
    """The search for values that are known to be heights."""

    _IS_GROUND = True


@dataclass(frozen=True, repr=False)
class Dem(Search):
    """The surface that `Automatic` would choose, shaped into valleys and made to drain.

    Its surface has the pits that remain as `sinks`. With `remove_sinks` off, only streams and lakes are enforced.
    Its own `steps` shape the ground before it is drained. A recipe puts any there that would undo the drainage.
    With `learned` off, contours get a plate alone, and no `LearnedRelief`.
    """

    HONOURS = frozenset({"bands", "barriers", "breaklines", "streams", "lakes"})
    CHECKS_LABELS = True
    NEEDS_WHOLE_GRID = True
    SHARE_OF_TIME = 0.17
    SHARE_OF_FIT = 0.75

    remove_sinks: bool = True
    steps: Sequence[Step] = ()
    learned: bool = True

    def __post_init__(self) -> None:
        # As a tuple, they can be hashed and compared.
        object.__setattr__(self, "steps", tuple(self.steps))

    def require_room(self, grid: Grid) -> None:
        Drain().require_room(grid)

    def split_steps(self, steps: Sequence[Step]) -> tuple[Sequence[Step], Dem]:
        outer, inner = split_where(steps, lambda step: not step.KEEPS_ORDER)
        return outer, replace(self, steps=(*inner, *self.steps))

    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Choice:
        on_the_ground = constraints.without({"streams", "lakes"})
        if constraints.lakes is not None and constraints.breaklines is None:
            # A lake's shore will be a break line, which only a plate can honour.
            on_the_ground = replace(on_the_ground, breaklines=BreakLines())
        interval = _contour_interval(survey, progress)
        steps = list(self.steps)
        has_drift = any(not isinstance(step, Background) for step in steps)
        if has_drift and interval is not None and not constraints.given & {"bands", "barriers"}:
            # Once a drift is taken out the contours are no longer level, and the search would not know them.
            steps.insert(0, StayBetweenContours())
        ground = Recipe(steps, _Ground("none", never_negative=False, level_lines=False, learned=self.learned))
        choice = ground.choose(survey, grid, on_the_ground, progress)
        assert choice is not None

        if interval is None:
            doubt = _USUAL_MISSES * usual_miss(survey.measured, progress)
        else:
            doubt = _SHARE_OF_INTERVAL * interval
        has_own_bands = interval is not None and constraints.bands is not None

        def drained(method: Method) -> Recipe:
            chosen = Recipe.of(method)
            # Contours hold the ground itself, so their bands are made before the valleys are taken out of it.
            between = [step for step in chosen.steps if step == StayBetweenContours()]
            relief = [step for step in chosen.steps if isinstance(step, LearnedRelief)]
            backgrounds = [step for step in chosen.steps if isinstance(step, Background)]
            others = [step for step in chosen.steps if step not in (*between, *relief, *backgrounds)]

            def shaping(least_depth: float) -> list[Step]:
                rivers = [] if interval is None else [RiverHeights(doubt)]
                valleys = [*relief, WithoutWater()] if relief else [Valleys(least_depth)]
                return [*backgrounds, *rivers, *valleys, *others]

            # A lake's level is found on ground whose valleys are only as deep as the data show.
            lakes = HoldLakes(Recipe(shaping(least_depth=0), chosen.method), doubt)
            drain = Drain(doubt, has_own_bands or bool(between), self.remove_sinks)
            return Recipe([lakes, drain, *between, *shaping(least_depth=doubt)], chosen.method)

        return choice.wrapped(drained)


def _contour_interval(survey: Survey, progress: Progress) -> float | None:
    """The median step between the levels of the survey's contours, or None if it has fewer than two."""
    lines = survey.with_points_joined(progress.muted()).lines
    steps = np.diff(np.unique(lines.vertices.value[lines.level()]))
    steps = steps[steps > _SAME_LEVEL * steps.sum()]
    return float(np.median(steps)) if len(steps) else None
