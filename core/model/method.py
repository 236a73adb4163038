"""The base of every gridding method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

from ..data.frame import Frame
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..runtime.arrays import Floats
from ..runtime.errors import InputError
from ..runtime.options import require_length
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from .constraints import UNCONSTRAINED, Constraints
from .surface import Surface

MOST_LINE_SAMPLES = 1_000_000
# These say the most about a surface, so they are shown even when they have their default values.
_MAIN_OPTIONS = ("kernel", "tension", "smoothing")


@dataclass(frozen=True, repr=False)
class Method(ABC):
    """A way to make a surface, with its options as fields. It holds no data, so it can be compared and pickled.

    A subclass is a frozen dataclass with `repr=False`. It writes `_fit`, and names the constraints that it `HONOURS`.
    If it has a field `line_step`, that is the distance between its samples along lines.
    """

    HONOURS: ClassVar[frozenset[str]] = frozenset()

    @with_large_stack
    def fit(
        self,
        data: Survey | Samples,
        grid: Grid | None = None,
        constraints: Constraints = UNCONSTRAINED,
        progress: Progress = QUIET,
    ) -> Surface:
        """The surface through `data`, defined at least on `grid`, which by default covers them."""
        survey = data if isinstance(data, Survey) else Survey.of_points(data)
        self.require_able(constraints)
        if grid is None:
            survey, frame = Frame.around(survey, progress=progress)
            grid = frame.grid
        if survey.along is None:
            survey = self.sampled(survey.around_longitude(grid.extent.centre[0]), grid, progress)
        return self._fit(survey, grid, constraints, progress)

    @abstractmethod
    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        """`survey` is sampled, and `constraints` holds only those that are honoured."""

    def sampled(self, survey: Survey, grid: Grid, progress: Progress) -> Survey:
        """The survey, with the samples that stand for its lines. By default they do not depend on the pixel size."""
        return sampled_by_spacing(survey, grid, vars(self).get("line_step"), MOST_LINE_SAMPLES, progress)

    def for_folds(self, surface: Surface) -> Method:
        """The method that validation fits to parts of the data, once this one has made `surface` from them all."""
        return self

    def for_tiles(self, survey: Survey, grid: Grid, progress: Progress) -> Method:
        """With whatever it would work out from the data fixed for the whole survey, so that all tiles agree."""
        return self

    def on_larger_cells(self, factor: float) -> Method:
        """The same surface, for a grid that is so many times coarser."""
        return self

    def within_its_grid(self) -> Method:
        """For a tile, whose rim stands for everything beyond it."""
        return self

    def domain(self, samples: Samples, grid: Grid) -> Grid:
        """The pixels that must be tiled to give `grid`: those, and some towards any data outside."""
        return grid.grown(
            *(max(min(count, 256), 2 * (min(grid.shape) < 4)) for count in grid.shortfall(samples.extent))
        )

    def cells(self, grid: Grid) -> Grid:
        """The grid on which it asks for its limits."""
        return grid

    def require_able(self, constraints: Constraints) -> None:
        if ignored := constraints.given - self.HONOURS:
            raise InputError(
                f"{type(self).__name__} cannot honour {' or '.join(sorted(ignored))}. Leave that out, or use "
                "Tension for limits, barriers and break lines, Tension or Curves for bands, GreenSpline for "
                "gradients, Dem for streams and lakes, and Lake for a shore."
            )

    def require_room(self, grid: Grid) -> None:  # noqa: B027
        """Refuse a grid that is too large, before any work is spent on it."""

    @property
    def name(self) -> str:
        """The id of the tool that runs it, which is also its module in the core."""
        return type(self).__name__.lower()

    def options(self) -> dict[str, Any]:
        """The main options, and the others that differ from their defaults. In upper case they are the tool's."""
        defaults = {each.name: None if each.name in _MAIN_OPTIONS else each.default for each in fields(self)}
        return {name: value for name, value in vars(self).items() if value != defaults[name]}

    def _as_keywords(self) -> dict[str, Any]:
        """For the `fit` function of the method's module, which is given lines that are already sampled."""
        return {name: value for name, value in vars(self).items() if name != "line_step"}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.options().items())})"


@dataclass(frozen=True, repr=False)
class Search(Method):
    """A method that looks at the data, and chooses another."""

    @abstractmethod
    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Any:
        """A `Choice`, whose `best.ready` is the method."""

    def for_all_of(self, values: Floats, whole: bool = True) -> Search:
        """So that what is chosen on a part suits all these values. Unless they are the `whole`, more are stored."""
        return self

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        method: Method = self.choose(survey, grid, constraints, progress.part(0, 0.5)).best.ready
        return method.fit(replace(survey, along=None), grid, constraints, progress.part(0.5, 1))


def sampled_by_spacing(survey: Survey, grid: Grid, step: float | None, most: int, progress: Progress) -> Survey:
    """Every `step`. With none: six times in the spacing of the lines and at every sounding, up to `most` samples."""
    require_length(step, "step along lines (LINE_STEP)")
    sampled = survey.sampled(grid, step or survey.natural_step(most), 0 if step else most)
    if sampled.along:
        progress.info(f"The lines are sampled at {len(sampled.along):,} points.")
    return sampled
