"""The base of every tool that makes a surface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import common
from .arguments import Arguments
from .parameters import Parameter
from .tool import COUNTS, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Grid, Progress, Samples, Surface


@dataclass(frozen=True)
class Method:
    """A method with its options chosen. `check` may refuse a grid before any work is spent on it."""

    fit: Callable[[Samples, Grid, Progress], Surface]
    check: Callable[[Grid], None] = lambda grid: None


class GriddingTool(Tool):
    """A subclass adds its own parameters, and says how they make a `Method`."""

    GROUP = "Gridding"
    NUMBERS = {  # noqa: RUF012
        **COUNTS,
        "RMS_MISFIT": "Root mean square of the residuals",
        "MAX_MISFIT": "Largest absolute residual",
    }

    def method_parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def method(self, arguments: Arguments, sources: Sources, progress: Progress) -> Method:
        raise NotImplementedError

    def parameters(self) -> list[Parameter]:
        return [
            *common.data_parameters(),
            *common.grid_parameters(),
            *self.method_parameters(),
            *common.more_data_parameters(),
            *common.raster_parameters(),
            *common.surface_outputs(),
        ]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from .job import make_surface

        return make_surface(self.method(arguments, sources, progress), arguments, sources, progress)
