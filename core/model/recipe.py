"""A list of steps and one method."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

from ..data.grid import Grid
from ..data.pilot import pilot
from ..data.survey import Survey
from ..runtime import memory
from ..runtime.progress import Progress
from .choice import Choice
from .constraints import Constraints
from .method import Method, ready_for
from .search import Search, fit_chosen
from .step import Finish, Step
from .surface import Surface
from .task import Task

# A job with more samples along lines than this frees hundreds of megabytes after each step.
_WORTH_TIDYING = 300_000


class Tiler(Protocol):
    """What a recipe needs of `Tiles`."""

    def fit(self, method: Method, task: Task) -> Surface:
        """The method's surface, made one tile at a time."""

    def require_room(self, grid: Grid) -> None:
        """Refuse a grid whose mosaic would not fit."""

    def options(self) -> dict[str, Any]:
        """The tools' parameters that ask for these tiles, in lower case."""

    def completed_by(self, other: Any) -> Tiler:
        """These tiles, with the other's options wherever they have none."""


@dataclass(frozen=True, repr=False)
class Recipe(Method):
    """Each of the `steps` prepares the data in turn, `method` fits them, and the steps finish the surface in reverse.

        Recipe([TransformValues("log"), LevelOff()], Tension(0.5))

    With `tiles`, the method is fitted a tile at a time, while the steps still act on the whole survey. The method may
    be a search, which then chooses once, on the prepared data.
    """

    steps: Sequence[Step]
    method: Method
    tiles: Tiler | None = None

    def __post_init__(self) -> None:
        # A recipe within a recipe is spliced in, so that there is only ever one list and one method.
        steps = tuple(self.steps)
        method = self.method
        tiles = self.tiles
        if isinstance(method, (Recipe, Shorthand)):
            inner = Recipe.of(method)
            steps += tuple(inner.steps)
            method = inner.method
            if tiles is None:
                tiles = inner.tiles
            elif inner.tiles is not None:
                tiles = tiles.completed_by(inner.tiles)
        object.__setattr__(self, "steps", steps)
        object.__setattr__(self, "method", method)
        object.__setattr__(self, "tiles", tiles)

    @staticmethod
    def of(method: Method) -> Recipe:
        """Any method as a recipe. A plain one has no steps."""
        if isinstance(method, Recipe):
            return method
        if isinstance(method, Shorthand):
            return method.recipe
        return Recipe([], method)

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        choice = self.choose(survey, grid, constraints, progress.part(0, 0.5))
        if choice is not None:
            return fit_chosen(choice, Task(survey, grid, constraints, progress.part(0.5, 1)))

        task, finishes = self.prepare(Task(survey, grid, constraints, progress))
        if self.tiles is None:
            surface = self.method.fit(task.survey, task.grid, task.constraints, task.progress)
        else:
            surface = self.tiles.fit(self.method, task)
        for finish in reversed(finishes):
            _tidy(task)
            surface = finish(surface)
        return surface

    def prepare(self, task: Task) -> tuple[Task, list[Finish]]:
        """The task as the method will get it, and each step's finish. The survey must already be sampled."""
        finishes = []
        for step in self.steps:
            task, finish = step.prepare(task)
            finishes.append(finish)
            _tidy(task)
            # A step that changes the lines leaves them to be sampled again.
            task = replace(task, survey=ready_for(self.method, task.survey, task.grid, task.progress))
        return task, finishes

    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Choice | None:
        """If the method is a search: its candidates, each with these steps and tiles. Otherwise None."""
        if not isinstance(self.method, Search):
            return None
        outer_steps, search = self.method.split_steps(self.steps)

        # The steps will speak when the chosen recipe is fitted.
        quiet = progress.without_bar().muted()
        if survey.along is None:
            survey = search.sampled(survey, grid, quiet)
        task, _ = Recipe(outer_steps, search).prepare(Task(survey, grid, constraints, quiet))

        survey = task.survey
        grid = task.grid
        tiles = self.tiles
        if tiles is not None and search.does_without_tiles(task):
            progress.info("These data need no tiles, so none are used.")
            tiles = None
        if tiles is not None and not search.NEEDS_WHOLE_GRID:
            # A job that needs tiles is too large to search as a whole.
            search = search.for_all_of(survey.measured.value, whole=survey.stored is None)
            survey, grid = pilot(survey, grid)
        choice = search.choose(survey, grid, task.constraints, progress)
        return choice.wrapped(lambda chosen: with_steps(outer_steps, chosen, tiles))

    def sampled(self, survey: Survey, grid: Grid, progress: Progress) -> Survey:
        """The survey as the method samples it."""
        return self.method.sampled(survey, grid, progress)

    def for_folds(self, surface: Surface) -> Recipe:
        """The steps and the method as each is taken with part of the data held out."""
        steps = [step.for_folds() for step in self.steps]
        kept = [step for step in steps if step is not None]
        return Recipe(kept, self.method.for_folds(surface), self.tiles)

    def require_able(self, constraints: Constraints) -> None:
        """Refuse constraints that a step would break, or that neither a step nor the method honours."""
        for step in self.steps:
            step.require_able(constraints)
            constraints = constraints.without(step.HONOURS)
        self.method.require_able(constraints)

    def require_room(self, grid: Grid) -> None:
        """Refuse a grid that is too large for the method, or its tiles, or a step."""
        if self.tiles is None or self.method.NEEDS_WHOLE_GRID:
            self.method.require_room(grid)
        if self.tiles is not None:
            self.tiles.require_room(grid)
        for step in self.steps:
            if self.tiles is None or step.NEEDS_WHOLE_GRID:
                step.require_room(grid)

    @property
    def needs_whole_grid(self) -> bool:
        """Whether the method or a step holds every pixel in memory, with tiles or without."""
        return self.method.NEEDS_WHOLE_GRID or any(step.NEEDS_WHOLE_GRID for step in self.steps)

    @property
    def keeps_closed_form(self) -> bool:
        """Whether validation may leave out each point by the method's formula, and need not take the steps again."""
        return all(step.IS_POINTWISE for step in self.steps)

    @property
    def name(self) -> str:
        """The id of the tool that runs it."""
        tools = [step.TOOL for step in self.steps if step.TOOL]
        return tools[0] if tools else self.method.name

    def options(self) -> dict[str, Any]:
        """Those of the method, the tiles and the steps, from the inside out."""
        options = dict(self.method.options())
        if self.tiles is not None:
            options |= self.tiles.options()
        for step in reversed(self.steps):
            options |= step.options()
        return options

    def __repr__(self) -> str:
        tiles = "" if self.tiles is None else f", {self.tiles!r}"
        return f"Recipe({list(self.steps)!r}, {self.method!r}{tiles})"


def _tidy(task: Task) -> None:
    """Each thread keeps the memory that it has freed, so the peaks of a large job's stages would add up."""
    if len(task.survey.along or ()) > _WORTH_TIDYING:
        memory.give_back()


def with_steps(steps: Sequence[Step], method: Method, tiles: Tiler | None = None) -> Method:
    """A recipe, or the method as it is if there is nothing to put round it."""
    if not steps and tiles is None:
        return method
    return Recipe(steps, method, tiles)


@dataclass(frozen=True, repr=False)
class Shorthand(Method):
    """A short way to write a recipe round `method`, such as `Logarithmic(method)`. It does what its `recipe` does."""

    method: Method

    @property
    @abstractmethod
    def recipe(self) -> Recipe:
        """The same in full."""

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        return self.recipe.fit(survey, grid, constraints, progress)

    def sampled(self, survey: Survey, grid: Grid, progress: Progress) -> Survey:
        """As its recipe's."""
        return self.recipe.sampled(survey, grid, progress)

    def for_folds(self, surface: Surface) -> Method:
        """As its recipe's."""
        return self.recipe.for_folds(surface)

    def require_able(self, constraints: Constraints) -> None:
        """As its recipe's."""
        self.recipe.require_able(constraints)

    def require_room(self, grid: Grid) -> None:
        """As its recipe's."""
        self.recipe.require_room(grid)

    @property
    def name(self) -> str:
        """As its recipe's."""
        return self.recipe.name

    def options(self) -> dict[str, Any]:
        """As its recipe's."""
        return self.recipe.options()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.method!r})"
