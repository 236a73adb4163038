"""The base of every gridding method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

from ..data.frame import Frame
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..runtime.errors import InputError
from ..runtime.options import require_length
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from .constraints import UNCONSTRAINED, Constraints
from .surface import Surface
from .tiling import Tiling

# The splines fit so many points in about a minute. Longer lines are sampled more sparsely.
MOST_LINE_SAMPLES = 1_000_000
# These say the most about a surface, so they are shown even when they have their default values.
_MAIN_OPTIONS = ("kernel", "tension", "smoothing")


@dataclass(frozen=True, repr=False)
class Method(ABC):
    """A way to make a surface, with its options as fields. It holds no data, so it can be compared and pickled.

    A subclass is a frozen dataclass with `repr=False` that writes `_fit`. If it has a field `line_step`, that is the
    distance between its samples along lines. Its class attributes say what it is:

    - `HONOURS` names the constraints that it obeys. It refuses the others.
    - `REJECTS_OUTLIERS` says that `grid` leaves out outliers for it, unless told otherwise.
    - `CHECKS_LABELS` says that `grid` leaves out mislabelled contours for it, even if it keeps other outliers.
    - `REFINES_PIXELS` says that a search which chooses it may then read it on finer pixels, with no new fit.
    - `NEEDS_WHOLE_GRID` says that it holds every pixel in memory, so that tiles would not let a larger job fit.
    - `TAKES_INEQUALITIES` says that it may use the samples' limits, so that text such as <2 is to be read as one.
    - `SHARE_OF_FIT` is about how much of the time to fit and validate it goes on the fit, for the progress bar.
    """

    HONOURS: ClassVar[frozenset[str]] = frozenset()
    REJECTS_OUTLIERS: ClassVar[bool] = False
    CHECKS_LABELS: ClassVar[bool] = False
    REFINES_PIXELS: ClassVar[bool] = False
    NEEDS_WHOLE_GRID: ClassVar[bool] = False
    TAKES_INEQUALITIES: ClassVar[bool] = False
    SHARE_OF_FIT: ClassVar[float] = 0.2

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
        return self._fit(ready_for(self, survey, grid, progress), grid, constraints, progress)

    @abstractmethod
    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        """`survey` is sampled, and `constraints` holds only those that are honoured."""

    def sampled(self, survey: Survey, grid: Grid, progress: Progress) -> Survey:
        """The survey, with the samples that stand for its lines. By default they do not depend on the pixel size."""
        step = getattr(self, "line_step", None)
        return sampled_by_spacing(survey, grid, step, MOST_LINE_SAMPLES, progress)

    def for_folds(self, surface: Surface) -> Method:
        """The method that validation fits to parts of the data, once this one has made `surface` from them all."""
        return self

    def is_light_on(self, grid: Grid) -> bool:
        """Whether several fits on this grid may run at once, on as many threads, and gain by that."""
        return False

    def tiling(self, survey: Survey, grid: Grid, progress: Progress) -> Tiling:
        """How it fits this sampled survey in tiles. Override it to fix what it would work out from each tile's data."""
        return Tiling(self)

    def require_able(self, constraints: Constraints) -> None:
        """Refuse constraints that it does not honour, and name the methods that do."""
        ignored = constraints.given - self.HONOURS
        if ignored:
            raise InputError(
                f"{type(self).__name__} cannot honour {' or '.join(sorted(ignored))}. Leave that out, or use "
                "Tension for limits, barriers and break lines, Tension or Curves for bands, GreenSpline for "
                "gradients, Dem for streams and lakes, and Lake for a shore."
            )

    def require_room(self, grid: Grid) -> None:  # noqa: B027
        """Refuse a grid that is too large, before any work is spent on it."""

    @property
    def trusts_values(self) -> bool:
        """Whether, of all outliers, only codes for 'no data' may be left out for it."""
        return False

    @property
    def name(self) -> str:
        """The id of the tool that runs it, which is also its module in the core."""
        return type(self).__name__.lower()

    def options(self) -> dict[str, Any]:
        """The main options, and the others that differ from their defaults. In upper case they are the tool's."""
        shown = {}
        for option in fields(self):
            value = getattr(self, option.name)
            usual = None if option.name in _MAIN_OPTIONS else option.default
            if option.repr and value != usual:
                shown[option.name] = value
        return shown

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.options().items())
        return f"{type(self).__name__}({arguments})"


def ready_for(method: Method, survey: Survey, grid: Grid, progress: Progress) -> Survey:
    """The survey at the grid's longitudes and with the method's samples along its lines, unless it has some."""
    if survey.along is not None:
        return survey
    return method.sampled(survey.around_longitude(grid.extent.centre[0]), grid, progress)


def sampled_by_spacing(survey: Survey, grid: Grid, step: float | None, most: int, progress: Progress) -> Survey:
    """The survey with its lines sampled every `step`, in map units.

    With no step, they are sampled six times in their spacing and at every sounding, up to `most` samples in all.
    """
    require_length(step, "step along lines (LINE_STEP)")
    if step:
        sampled = survey.sampled(grid, step, most=0)
    else:
        sampled = survey.sampled(grid, survey.natural_step(most), most)
    if sampled.along:
        progress.info(f"The lines are sampled at {len(sampled.along):,} points.")
    return sampled
