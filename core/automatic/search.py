"""The choice of a method for each kind of survey."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Integers
from ..assessment.folds import Layout
from ..assessment.validation import validate
from ..curves import Curves
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.survey import Survey
from ..greenspline import GreenSpline
from ..methods.constraints import UNCONSTRAINED, Constraints
from ..methods.method import Method
from ..methods.wrappers import BetweenContours, Logarithmic, in_logarithms
from ..options import require_choice
from ..radial.charts import FLAT_ENOUGH, cap_around
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import with_large_stack
from ..surfaces.surface import Surface
from ..tension import Tension
from .choice import Candidate, Choice
from .splines import choose_spline

_MOST_ON_THE_SPHERE = 6000
# In each list the safest comes first.
_GREEN = [GreenSpline(tension=pull, smoothing=smoothing) for smoothing in (0.01, 0.3) for pull in (0.5, 0.05, 0.95)]
_PLATES = [Tension(pull) for pull in (0.25, 0.0, 0.75)]


@dataclass(frozen=True, repr=False)
class Automatic(Method):
    """Whichever method best predicts held-out data, among those that honour the constraints.

    With `transform` "log", the search is among fits to the logarithm.
    """

    transform: str = "none"

    def __post_init__(self) -> None:
        require_choice(self.transform, ("none", "log"), "transform")

    def require_able(self, constraints: Constraints) -> None:
        (_PLATES if constraints.gradients is None else _GREEN)[0].require_able(constraints)

    @with_large_stack
    def choose(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Choice:
        survey = self.sampled(survey, grid, progress.muted()) if survey.along is None else survey
        if self.transform == "log":
            survey, constraints, _ = in_logarithms(survey, constraints, progress.muted())
        survey.samples.require_two_positions()
        choice = _Search(survey, grid, constraints, Layout.of(survey.samples)).run(progress)
        if self.transform == "log":
            choice = choice.wrapped(_with_logarithm)
        progress.info(f"Chosen: {choice.best}. {choice.reason}")
        return choice

    def _fit(self, survey: Survey, grid: Grid, constraints: Constraints, progress: Progress) -> Surface:
        method = self.choose(survey, grid, constraints, progress.part(0, 0.5)).best.ready
        return method.fit(replace(survey, along=None), grid, constraints, progress.part(0.5, 1))


def choose(survey: Survey, samples: Samples, grid: Grid, progress: Progress = QUIET) -> Choice:
    """What `Automatic` chooses. `samples` are the survey's points, and then samples along its lines."""
    along = samples[len(survey.points) :]
    return Automatic().choose(Survey(samples[: len(survey.points)], survey.lines, along), grid, UNCONSTRAINED, progress)


def _with_logarithm(method: Method) -> Method:
    """Contours are evenly spaced in the data's own units, so their bands are made before the logarithm is taken."""
    return BetweenContours(Logarithmic(method.method)) if isinstance(method, BetweenContours) else Logarithmic(method)


@dataclass(frozen=True)
class _Search:
    survey: Survey
    grid: Grid
    constraints: Constraints
    layout: Layout

    def run(self, progress: Progress) -> Choice:
        layout, samples = self.layout, self.layout.samples
        progress.info(f"The data are {layout.kind}, about {layout.spacing:.3g} apart.")
        is_global = samples.ellipsoid is not None and cap_around(samples.x, samples.y)[1] > FLAT_ENOUGH
        are_contours = (
            layout.kind == "contours" and self.survey.with_points_joined(progress.muted()).lines.level().any()
        )
        if self.constraints.given:
            choice = self._safest_unless_beaten(_GREEN if self.constraints.gradients else _PLATES, progress)
            choice = replace(choice, reason=f"Only this method honours the constraints, and {choice.reason}")
            return (
                choice.wrapped(BetweenContours)
                if are_contours and self.constraints.given <= {"lower", "upper"}
                else choice
            )
        if is_global and len(samples) <= _MOST_ON_THE_SPHERE:
            choice = self._safest_unless_beaten(_GREEN, progress)
            return replace(choice, reason=f"The data span too much of the globe for a flat method, and {choice.reason}")
        return self._for_contours(progress) if are_contours else choose_spline(layout, self.grid, progress)

    def _compare(
        self, methods: Sequence[Method], grids: Sequence[Grid], folds: int, progress: Progress
    ) -> tuple[list[Candidate], Integers]:
        """Each method's errors, where they all have one, and the group of each error."""
        errors = np.full((len(methods), len(self.layout.samples)), np.nan)
        for row, (method, grid) in enumerate(zip(methods, grids)):
            inner = progress.part(row / len(methods), (row + 1) / len(methods)).muted()
            found = validate(method, self.survey, grid, self.constraints, inner, layout=self.layout, most_folds=folds)
            errors[row] = np.nan if found is None else found.error
        known = ~np.isnan(errors).any(axis=0)
        return [Candidate(each, error[known] ** 2) for each, error in zip(methods, errors)], self.layout.group[known]

    def _safest_unless_beaten(self, methods: Sequence[Method], progress: Progress) -> Choice:
        count, reason = len(self.layout.samples), "no other tension is clearly better."
        if count < 20:
            found = [Candidate(methods[0], np.zeros(0))]
            return Choice(found[0], reason, found)
        found, group = self._compare(methods, [self.grid] * len(methods), 5 if count < 1500 else 1, progress)
        best = min(found, key=lambda candidate: candidate.rmse)
        return Choice(best if len(group) and best.beats(found[0], group, 1) else found[0], reason, found)

    def _for_contours(self, progress: Progress) -> Choice:
        BetweenContours(Curves()).require_room(self.grid)
        curves = Curves().for_folds(Curves().fit(self.survey, self.grid, progress=progress.part(0, 0.5).muted()))
        assert curves.element_size is not None and curves.margin is not None
        # The trials are coarser than the surface will be, to be quick.
        coarse = Grid.covering(self.layout.samples.extent, max(curves.element_size / 2, self.grid.pixel_height))
        trials: list[Method] = [replace(curves, element_size=2 * curves.element_size, margin=curves.margin // 2)]
        trials += [Tension(pull, tolerance=1e-3) for pull in (0.0, 0.25)]
        found, group = self._compare(trials, [self.grid, coarse, coarse], 10, progress.part(0.5, 1))
        found = [replace(each, ready=method) for each, method in zip(found, (curves, Tension(0.0), Tension(0.25)))]
        best = min(found[1:], key=lambda candidate: candidate.rmse)
        reason = "It predicts held-out contours clearly better than the finite elements do."
        if not (len(group) and best.rmse < 0.9 * found[0].rmse and best.beats(found[0], group, 2)):
            best = found[0]
            reason = "It follows contours along their whole length, and no other predicts held-out ones clearly better."
        return Choice(best, reason, found).wrapped(BetweenContours)
