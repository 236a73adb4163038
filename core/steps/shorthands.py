"""Recipes of one step, written as a call round a method: `Logarithmic(Tension())`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..model.recipe import Recipe, Shorthand
from .between import StayBetweenContours
from .covariates import Covariate, RemoveDrift
from .levelling import LevelLines
from .ranges import ClipAtZero, LevelOff
from .tiling import Tiles
from .transform import TransformValues


@dataclass(frozen=True, repr=False)
class Logarithmic(Shorthand):
    """Fits the logarithm and converts back, for amounts that are never negative. Limits are in the data's units."""

    @property
    def recipe(self) -> Recipe:
        return Recipe([TransformValues("log")], self.method)


@dataclass(frozen=True, repr=False)
class SquareRoot(Shorthand):
    """Fits the square root and converts back. It is milder than the logarithm, and suits amounts with many zeros."""

    @property
    def recipe(self) -> Recipe:
        return Recipe([TransformValues("root")], self.method)


@dataclass(frozen=True, repr=False)
class NeverNegative(Shorthand):
    """Gives 0 wherever the surface would be below it, as rainfall is where it is dry."""

    @property
    def recipe(self) -> Recipe:
        return Recipe([ClipAtZero()], self.method)


@dataclass(frozen=True, repr=False)
class LevelledOff(Shorthand):
    """Beyond the data's range the surface levels off, within a tenth of that range."""

    @property
    def recipe(self) -> Recipe:
        return Recipe([LevelOff()], self.method)


@dataclass(frozen=True, repr=False)
class BetweenContours(Shorthand):
    """Keeps the ground between the levels of the contours around it. `method` must honour bands."""

    @property
    def recipe(self) -> Recipe:
        return Recipe([StayBetweenContours()], self.method)


@dataclass(frozen=True, repr=False)
class WithLinesLevelled(Shorthand):
    """Levels the lines first, if that helps at their crossings. Tracks among points with no line numbers are found."""

    @property
    def recipe(self) -> Recipe:
        return Recipe([LevelLines()], self.method)


@dataclass(frozen=True, repr=False)
class WithCovariates(Shorthand):
    """Adds the effects of rasters of numbers, the `covariates`, and of `classes`. It is NaN where one has no value."""

    covariates: Sequence[Covariate] = ()
    classes: Sequence[Covariate] = ()

    def __post_init__(self) -> None:
        # As tuples, they can be hashed and compared.
        object.__setattr__(self, "covariates", tuple(self.covariates))
        object.__setattr__(self, "classes", tuple(self.classes))

    @property
    def recipe(self) -> Recipe:
        return Recipe([RemoveDrift(self.covariates, self.classes)], self.method)

    def __repr__(self) -> str:
        rasters = RemoveDrift(self.covariates, self.classes).options()
        shown = "".join(f", {name}={list(given)}" for name, given in rasters.items())
        return f"WithCovariates({self.method!r}{shown})"


@dataclass(frozen=True, repr=False)
class Tiled(Shorthand):
    """Fits `method` on `Tiles` with these options. Steps act on the whole survey, whether inside it or outside."""

    tile_size: int | None = None
    executor: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        # This refuses a bad size at once.
        Tiles(self.tile_size)

    @property
    def recipe(self) -> Recipe:
        return Recipe([], self.method, Tiles(self.tile_size, self.executor))

    def __getstate__(self) -> dict[str, Any]:
        # An executor belongs to one process.
        return {"method": self.method, "tile_size": self.tile_size, "executor": None}
