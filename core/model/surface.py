"""What every method returns, and all that slope, masks and residuals need to know about it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..data.grid import Grid
from ..data.samples import Samples
from ..runtime.arrays import Floats
from ..runtime.threads import with_large_stack
from .findings import Findings


class Derivatives(NamedTuple):
    """A value and its partial derivatives, per unit of the map's x and y."""

    value: Floats
    x: Floats
    y: Floats
    xx: Floats
    xy: Floats
    yy: Floats


# How often each of those is differentiated in x and in y.
DERIVATIVE_ORDERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))


def layer_count(derivatives: bool) -> int:
    """How many layers `Surface.evaluate` gives: the value alone, or all of `Derivatives`."""
    return len(DERIVATIVE_ORDERS) if derivatives else 1


class Surface(ABC):
    """A fitted surface, which gives values and derivatives at any map position. It is NaN where it is not defined.

    A subclass writes `evaluate`. If it is made from another surface, it keeps that as `inner`.
    """

    # Whether it is kriging's own, and gives intervals and simulations. One that a step has changed does not.
    MODELS_ITS_ERRORS: ClassVar[bool] = False

    inner: Surface | None = None

    def at(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Values at points, in the shape that x and y broadcast to."""
        return self._at(x, y, derivatives=False)[0]

    @with_large_stack
    def on(self, grid: Grid) -> Floats:
        """Values at pixel centres, shape (rows, columns)."""
        return self.evaluate_grid(grid, False)[0]

    def at_samples(self, samples: Samples) -> Floats:
        """What the samples' values are to be compared with. A potential field is read at their own heights."""
        return self.at(samples.x, samples.y)

    def derivatives_at(self, x: ArrayLike, y: ArrayLike) -> Derivatives:
        """Values and derivatives at points, each in the shape that x and y broadcast to."""
        return Derivatives(*self._at(x, y, derivatives=True))

    @with_large_stack
    def derivatives_on(self, grid: Grid) -> Derivatives:
        """Values and derivatives at pixel centres, each of shape (rows, columns)."""
        return Derivatives(*self.evaluate_grid(grid, True))

    def leave_one_out(self, x: Floats, y: Floats) -> Floats | None:
        """For each sample that it was fitted to, the value there of a fit without it. None if that takes refitting."""
        return None

    def extrapolation_error(self, x: Floats, y: Floats) -> Floats:
        """The standard error that no held-out sample can show, in the values' unit, at flat arrays of positions.

        It is 0 except where the surface rests on more than the samples saw, as on a peak far above every station.
        """
        return np.zeros(len(x)) if self.inner is None else self.inner.extrapolation_error(x, y)

    def nested(self) -> list[Surface]:
        """This surface, and each that a step has put within it."""
        if self.inner is None:
            return [self]
        return [self, *self.inner.nested()]

    def unwrapped(self) -> Surface:
        """The surface that the method fitted, before any step finished it."""
        return self.nested()[-1]

    @property
    def findings(self) -> Findings:
        """What the steps learnt while it was made. A `Result` gives each finding by name."""
        return Findings() if self.inner is None else self.inner.findings

    # These three only read the findings. They are cached properties so that a subclass can still assign to them.

    @cached_property
    def water_levels(self) -> tuple[float, ...]:
        """The levels of any lakes. The surface may reach these, however far they are from the data."""
        findings = self.findings
        if findings.waterline is None:
            return findings.lake_levels
        return (*findings.lake_levels, findings.waterline.zero)

    @cached_property
    def grows_down(self) -> bool:
        """Whether larger values lie lower, as depths do."""
        waterline = self.findings.waterline
        return waterline is not None and waterline.down > 0

    @cached_property
    def sinks(self) -> Samples | None:
        """The pits that remain in a `Dem`, with their heights as values. None for any other surface."""
        sinks = self.findings.sinks
        return None if sinks is None else sinks.pits

    @abstractmethod
    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        """For flat x and y: shape (1, n), or (6, n) in the order of `Derivatives`."""

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        """Shape (1 or 6, rows, columns). Override it where a lattice allows something faster."""
        x, y = grid.centres()
        return self.evaluate(x, y, derivatives).reshape(-1, *grid.shape)

    @with_large_stack
    def _at(self, x: ArrayLike, y: ArrayLike, derivatives: bool) -> Floats:
        east, north = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        layers = self.evaluate(east.flatten(), north.flatten(), derivatives)
        return layers.reshape(len(layers), *east.shape)
