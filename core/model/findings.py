"""What the steps of a recipe learn while a surface is made. It travels out with the surface, to the `Result`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ..data.polygons import Polygons
from ..data.rounding import spelled
from ..data.samples import Samples
from ..runtime.arrays import Floats


class Effect(NamedTuple):
    """A covariate's effect in words, and the leave-one-out RMS error with it and without it."""

    name: str
    description: str
    with_it: float
    without_it: float

    def __str__(self) -> str:
        errors = f"{spelled(self.with_it, 4)} with it and {spelled(self.without_it, 4)} without"
        return f"The effect of '{self.name}' is {self.description}. The held-out error is {errors}."


class ShareBeyond(NamedTuple):
    """The `share` of some positions at which a covariate's effect is capped, and the range that the samples saw."""

    name: str
    share: float
    least: float
    most: float


class HasEffects(Protocol):
    """A regression on covariates. Its effects take further fits, so they are worked out only when asked for."""

    def effects(self) -> list[Effect]:
        """One for each covariate."""

    def shares_beyond(self, x: Floats, y: Floats) -> list[ShareBeyond]:
        """One for each covariate of numbers, at flat arrays of positions."""


@dataclass(frozen=True)
class Sinks:
    """The `pits` that remain in a DEM, with their heights as values, and the height at which each `spills`."""

    pits: Samples
    spills: Floats

    @property
    def depths(self) -> Floats:
        """How far each pit lies below its rim."""
        return self.spills - self.pits.value


@dataclass(frozen=True)
class Waterline:
    """Where a bed meets the air: along the `shore`, at the value `zero`.

    `down` is 1 if values grow downwards, as depths do, or else −1. `is_fixed` says that the bed is held to the shore.
    """

    shore: Polygons
    zero: float
    down: int
    is_fixed: bool

    def depths(self, values: Floats) -> Floats:
        """How far these values of the bed lie below the water."""
        return self.down * (values - self.zero)


class Backdrop(NamedTuple):
    """A background: the median `offset` of the survey above it, its range, and the survey's `share` at flat x and y."""

    offset: float
    least: float
    most: float
    share: Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Findings:
    """The `regressions` on covariates, a DEM's `sinks` and the `lake_levels` in it, and a bed's `waterline`.

    If a step has a model of the errors, `standard_errors` gives them at flat x and y, with NaN where it has none.
    If the map gives way to a background, that is its `backdrop`.
    """

    regressions: tuple[HasEffects, ...] = ()
    sinks: Sinks | None = None
    lake_levels: tuple[float, ...] = ()
    waterline: Waterline | None = None
    standard_errors: Callable[[Floats, Floats], Floats] | None = None
    backdrop: Backdrop | None = None

    def converted(self, convert: Callable[[Floats], Floats]) -> Findings:
        """The same, for a surface whose values are a rising function of those that these were found in."""
        lake_levels = convert(np.array(self.lake_levels, float))
        findings = replace(self, lake_levels=tuple(lake_levels.tolist()), standard_errors=None)
        if self.sinks is not None:
            pits = self.sinks.pits.replace(value=convert(self.sinks.pits.value))
            findings = replace(findings, sinks=Sinks(pits, convert(self.sinks.spills)))
        if self.waterline is not None:
            zero = convert(np.array([self.waterline.zero])).item()
            findings = replace(findings, waterline=replace(self.waterline, zero=zero))
        return findings
