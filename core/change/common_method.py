"""One method for both surveys, as two smoothings would differ by something that looks like change."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..data.grid import Grid
from ..data.survey import Survey
from ..model.constraints import UNCONSTRAINED
from ..model.method import Method
from ..model.recipe import Recipe
from ..model.step import Step
from ..runtime.progress import Progress
from ..search import Automatic
from ..validation.validation import validate

# A transform, a floor or levelling would each move volume, and the learned correction takes no account of it.
_SEARCH = Automatic("none", level_off=False, never_negative=False, level_lines=False, krige=False, learned=False)
# So many folds tell two methods apart well enough.
_FOLDS = 3


def common_method(surveys: Sequence[Survey], steps: Sequence[Step], grid: Grid, progress: Progress) -> Method:
    """Of the methods that each survey would get alone, within the steps, the one with the least error on them all."""
    search = Recipe(steps, _SEARCH)
    methods: dict[str, Method] = {}
    for number, survey in enumerate(surveys):
        inner = progress.part(number / len(surveys) / 2, (number + 1) / len(surveys) / 2).muted()
        choice = search.choose(survey, grid, UNCONSTRAINED, inner)
        assert choice is not None
        methods[repr(choice.best.ready)] = choice.best.ready
    if len(methods) == 1:
        return next(iter(methods.values()))

    def squared_error(method: Method) -> float:
        quiet = progress.without_bar().muted()
        found = [validate(method, survey, grid, progress=quiet, most_folds=_FOLDS) for survey in surveys]
        return sum(math.inf if each is None else each.rmse**2 for each in found)

    return min(methods.values(), key=squared_error)
