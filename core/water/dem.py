"""A DEM that drains, from contours or points, with streams, lakes, break lines and cliffs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.grid import Grid
from ..data.survey import Survey
from ..model.constraints import BreakLines, Constraints
from ..model.method import Method, Search
from ..runtime.progress import Progress
from ..search import Automatic, Choice
from ..steps.wrappers import BetweenContours
from ..validation.outliers import usual_miss
from .drainage.drained import Drained


@dataclass(frozen=True, repr=False)
class Dem(Search):
    """The surface that `Automatic` would choose, shaped into valleys and made to drain.

    Its surface has the pits that remain as `sinks`. With `remove_sinks` off, only streams and lakes are enforced.
    """

    HONOURS = frozenset({"barriers", "breaklines", "streams", "lakes"})

    remove_sinks: bool = True

    def require_room(self, grid: Grid) -> None:
        Drained(Automatic()).require_room(grid)

    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Choice:
        # A lake's shore will be a break line, which only a plate can honour.
        creases = constraints.breaklines or (BreakLines() if constraints.lakes else None)
        held = replace(constraints, streams=None, lakes=None, breaklines=creases)
        choice = Automatic("none", never_negative=False, level_lines=False).choose(survey, grid, held, progress)
        doubt = _doubt(survey, progress)

        def drained(method: Method) -> Method:
            if isinstance(method, BetweenContours):
                return Drained(method.method, doubt, True, self.remove_sinks)
            return Drained(method, doubt, False, self.remove_sinks)

        return choice.wrapped(drained)


def _doubt(survey: Survey, progress: Progress) -> float:
    """A quarter of the contour interval, or for points three times the usual miss of their neighbours' plane."""
    lines = survey.with_points_joined(progress.muted()).lines
    steps = np.diff(np.unique(lines.vertices.value[lines.level()]))
    steps = steps[steps > 1e-6 * steps.sum()]
    return float(np.median(steps)) / 4 if len(steps) else 3 * usual_miss(survey.measured, progress)
