"""The base of everything that is done before and after a method: a transform, a drift, levelling, a floor."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ..data.grid import Grid
from ..data.survey import Survey
from ..runtime.progress import Progress
from .constraints import Constraints
from .surface import Surface
from .task import Task

# Takes the surface that was fitted to a step's changed task, and gives the surface for the task as it was.
Finish = Callable[[Surface], Surface]


def unchanged(surface: Surface) -> Surface:
    """The finish of a step that only changes the task."""
    return surface


@dataclass(frozen=True)
class Step(ABC):
    """One part of a `Recipe`, with its options as fields. It holds no data, so it can be compared and pickled.

    A subclass is a frozen dataclass that writes `prepare`. Its class attributes say what it is:

    - `HONOURS` names the constraints that it takes care of, and does not pass on.
    - `KEEPS_UNITS` says that the values it passes on mean what they did, so that a water level still applies to them.
    - `KEEPS_ORDER` says that its finish never puts a lower place above a higher one, so that a DEM still drains.
    - `IS_POINTWISE` says that it treats each value by itself, so that a formula for leaving out one point still holds.
    - `NEEDS_WHOLE_GRID` says that it holds every pixel in memory, even if the method is tiled.
    - `READS_OUTSIDE` says that it calls a function of the user's, so that folds must not take it on several threads.
    - `TOOL` is the id of the tool that runs recipes with this step, if that is not the method's own.
    """

    HONOURS: ClassVar[frozenset[str]] = frozenset()
    KEEPS_UNITS: ClassVar[bool] = False
    KEEPS_ORDER: ClassVar[bool] = False
    IS_POINTWISE: ClassVar[bool] = False
    NEEDS_WHOLE_GRID: ClassVar[bool] = False
    READS_OUTSIDE: ClassVar[bool] = False
    TOOL: ClassVar[str | None] = None

    @abstractmethod
    def prepare(self, task: Task) -> tuple[Task, Finish]:
        """The task for the next step or the method, and the function that finishes the surface which they make.

        `task.survey.samples` holds the points, and samples along any lines.
        """

    def for_folds(self) -> Step | None:
        """The step that validation takes with part of the data held out, or None if it takes none."""
        return self

    def require_able(self, constraints: Constraints) -> None:  # noqa: B027
        """Refuse constraints that the step would break, before any work is spent on them."""

    def require_room(self, grid: Grid) -> None:  # noqa: B027
        """Refuse a grid that is too large, before any work is spent on it."""

    def options(self) -> dict[str, Any]:
        """The tools' parameters that ask for this step, in lower case."""
        return {}


@dataclass(frozen=True)
class Mending(Step):
    """A step that only corrects the values. First in a recipe it is taken once, and the surface is judged by those."""

    KEEPS_UNITS = True
    KEEPS_ORDER = True

    @abstractmethod
    def mended(self, survey: Survey, progress: Progress) -> tuple[Survey, float]:
        """The corrected survey, and the RMS of any errors that it still has and that validation cannot show."""

    def prepare(self, task: Task) -> tuple[Task, Finish]:
        survey, _ = self.mended(task.survey, task.progress.without_bar())
        return replace(task, survey=survey), unchanged
