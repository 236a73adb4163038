"""Tiling for a user's own `Method` that was written before `Method.tiling`, with the hooks of that time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...data.grid import Grid
from ...data.samples import Samples
from ...data.survey import Survey
from ...model.method import Method
from ...model.surface import Surface
from ...model.task import Task
from ...model.tiling import Tiling
from ...runtime.progress import Progress


def tiling_of(method: Method, survey: Survey, grid: Grid, progress: Progress) -> Tiling:
    """The method's `tiling`, after its `for_tiles` if it has one, and with any other hooks that it has."""
    if hasattr(method, "for_tiles"):
        method = method.for_tiles(survey, grid, progress)
    tiling = method.tiling(survey, grid, progress)
    # A method with a tiling of its own kind has said all that there is to say.
    return _ByHooks(tiling.method) if type(tiling) is Tiling else tiling


@dataclass(frozen=True)
class _ByHooks(Tiling):
    method: Any

    def domain(self, samples: Samples, grid: Grid) -> Grid:
        return getattr(self.method, "domain", super().domain)(samples, grid)

    def cells(self, tile: Grid) -> Grid:
        return getattr(self.method, "cells", super().cells)(tile)

    def fit_coarse(self, task: Task, factor: int) -> Surface:
        method = self.method.on_larger_cells(factor) if hasattr(self.method, "on_larger_cells") else self.method
        return Tiling(method).fit_coarse(task, factor)

    def fit_tile(self, task: Task) -> Surface:
        method = self.method.within_its_grid() if hasattr(self.method, "within_its_grid") else self.method
        return Tiling(method).fit_tile(task)
