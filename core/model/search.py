"""The base of the methods that choose another."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from ..data.grid import Grid
from ..data.survey import Survey
from ..runtime.arrays import Floats
from ..runtime.progress import Progress
from .choice import Choice
from .constraints import Constraints
from .method import Method
from .step import Step
from .surface import Surface
from .task import Task


@dataclass(frozen=True, repr=False)
class Search(Method):
    """A method that looks at the data, and chooses a recipe for them.

    For the progress bar, it takes about `SHARE_OF_TIME` of a job.
    """

    SHARE_OF_TIME: ClassVar[float] = 0.4

    @abstractmethod
    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Choice:
        """The recipes that it compared. The one to fit is `best.ready`."""

    def for_all_of(self, values: Floats, whole: bool = True) -> Search:
        """This search, held to choices that suit all these `values` although it will see only some.

        Unless they are the `whole` survey's, more are stored on disk.
        """
        return self

    def does_without_tiles(self, task: Task) -> bool:
        """Whether what it will choose for this task works in patches of its own, so that tiles would add nothing."""
        return False

    def split_steps(self, steps: Sequence[Step]) -> tuple[Sequence[Step], Search]:
        """Of the steps that go round it: those that can stay outside, and this search with the others taken inside.

        A search takes a step inside if that would otherwise undo its work, as a drift would a DEM's drainage.
        """
        return steps, self

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        choice = self.choose(survey, grid, constraints, progress.part(0, 0.5))
        return fit_chosen(choice, Task(survey, grid, constraints, progress.part(0.5, 1)))


def split_where(steps: Sequence[Step], starts_inside: Callable[[Step], bool]) -> tuple[Sequence[Step], Sequence[Step]]:
    """The steps before the first that `starts_inside`, and the rest. Their order is kept."""
    count = next((index for index, step in enumerate(steps) if starts_inside(step)), len(steps))
    return steps[:count], steps[count:]


def fit_chosen(choice: Choice, task: Task) -> Surface:
    """The best candidate's surface. It samples the lines afresh, in its own way."""
    survey = replace(task.survey, along=None)
    return choice.best.ready.fit(survey, task.grid, task.constraints, task.progress)
