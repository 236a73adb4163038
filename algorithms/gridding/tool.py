"""The base of every tool that makes a surface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..framework import common
from ..framework.arguments import Arguments
from ..framework.parameters import Parameter
from ..framework.tool import MISFITS, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Grid, Progress, Samples, Surface
    from ...core.assessment.misfit import Misfit
    from ...core.assessment.validation import Validation
    from ...core.automatic import Choice
    from ..reading.setting import Setting
    from ..writing.layer import Columns


def _unchosen(samples: Samples, setting: Setting, progress: Progress) -> Surface:
    raise TypeError("A method needs either `fit` or `choose`.")


@dataclass(frozen=True)
class Method:
    """A method with its options chosen. `check` may refuse a grid before any work is spent on it.

    With `most_line_samples`, lines are sampled without regard to the grid. `tables`, by output name, and `numbers`
    are further results, taken from what `fit` returned. A method may instead `choose` another once it has seen the
    data; that one then carries the `choice`, and may `regrid` after it is validated.
    """

    fit: Callable[[Samples, Setting, Progress], Surface] = _unchosen
    check: Callable[[Grid], None] = lambda grid: None
    most_line_samples: int | None = None
    tables: dict[str, Callable[[Any], Columns]] = field(default_factory=dict)
    numbers: Callable[[Any, Misfit], Results] = lambda fitted, misfit: {}
    choose: Callable[[Setting, Samples, Progress], Method] | None = None
    choice: Choice | None = None
    regrid: Callable[[Surface, Setting, Validation | None, Progress], Setting] = lambda surface, setting, *_: setting


class GriddingTool(Tool):
    """A subclass adds its own parameters, and says how they make a `Method`."""

    GROUP = "Gridding"
    NUMBERS = {  # noqa: RUF012
        **MISFITS,
        "OUTLIER_COUNT": "Values left out as outliers",
        "HELD_OUT_RMSE": "Root mean square error of held-out data",
        "VALIDATION_RMSE": "Root mean square error to expect between the data",
    }
    CHECKS_BY_DEFAULT = False

    def method_parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def method_outputs(self) -> list[Parameter]:
        return []

    def method(self, arguments: Arguments, sources: Sources, progress: Progress) -> Method:
        raise NotImplementedError

    def parameters(self) -> list[Parameter]:
        return [
            *common.data_parameters(),
            common.line_parameter(),
            *common.grid_parameters(),
            *self.method_parameters(),
            *common.check_parameters(self.CHECKS_BY_DEFAULT),
            *common.more_data_parameters(),
            *common.raster_parameters(),
            *common.surface_outputs(),
            *self.method_outputs(),
            *common.check_outputs(),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from .job import make_surface

        return make_surface(self.method(arguments, sources, progress), arguments, sources, progress)
