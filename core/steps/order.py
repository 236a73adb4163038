"""The steps that the tools put round a method, always in one order, so that their parameters can name any of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..model.method import Method
from ..model.recipe import with_steps
from ..model.step import Step
from .between import StayBetweenContours
from .ranges import ClipAtZero, LevelOff
from .transform import TransformValues

if TYPE_CHECKING:
    from .covariates import Covariate


@dataclass(frozen=True)
class UsualSteps:
    """Which of them to take. Each field is a parameter of the gridding tools, in lower case."""

    never_negative: bool = False
    stay_between_contours: bool = False
    transform: str = "none"
    level_lines: bool = False
    covariates: Sequence[Covariate] = ()
    classes: Sequence[Covariate] = ()
    level_off: bool = False
    relief: str = "none"
    match_lines: bool = False

    def in_order(self) -> list[Step]:
        """The steps that are asked for. The larger ones are imported here, as that takes longer than a small job."""
        steps: list[Step] = []
        if self.match_lines:
            from .levelling import MatchLines

            steps.append(MatchLines())
        if self.never_negative:
            steps.append(ClipAtZero())
        # Contours are evenly spaced in the data's own units, so these two come before any transform.
        if self.stay_between_contours:
            steps.append(StayBetweenContours())
        if self.relief != "none":
            from .relief.step import LearnedRelief

            steps.append(LearnedRelief(self.relief))
        if self.transform != "none":
            steps.append(TransformValues(self.transform))
        if self.level_lines:
            from .levelling import LevelLines

            steps.append(LevelLines())
        if self.covariates or self.classes:
            from .covariates import RemoveDrift

            steps.append(RemoveDrift(self.covariates, self.classes))
        # Covariates may rightly take a surface beyond the data's range, so only what they leave is levelled off.
        if self.level_off:
            steps.append(LevelOff())
        return steps

    def around(self, method: Method) -> Method:
        """The recipe of these steps and this method."""
        return with_steps(self.in_order(), method)
