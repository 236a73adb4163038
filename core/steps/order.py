"""The steps that may go round a method, always in one order, so that a tool's parameters can name any of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..model.method import Method
from .wrappers import BetweenContours, LevelledOff, Logarithmic, NeverNegative, SquareRoot

if TYPE_CHECKING:
    from .covariates import Covariate

TRANSFORMS = ("none", "log", "root")


@dataclass(frozen=True)
class Steps:
    """Each field is a parameter of the gridding tools, in lower case."""

    level_off: bool = False
    covariates: Sequence[Covariate] = ()
    classes: Sequence[Covariate] = ()
    transform: str = "none"
    stay_between_contours: bool = False
    never_negative: bool = False
    level_lines: bool = False

    def around(self, method: Method) -> Method:
        """Covariates may take a surface beyond the data's range, and contours are even in the data's own units."""
        method = LevelledOff(method) if self.level_off else method
        if self.covariates or self.classes:
            from .covariates import WithCovariates

            method = WithCovariates(method, self.covariates, self.classes)
        if self.level_lines:
            from .levelling import WithLinesLevelled

            method = WithLinesLevelled(method)
        if self.transform != "none":
            method = {"log": Logarithmic, "root": SquareRoot}[self.transform](method)
        method = BetweenContours(method) if self.stay_between_contours else method
        return NeverNegative(method) if self.never_negative else method
