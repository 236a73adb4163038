"""What every method returns, and all that slope, masks and residuals need to know about it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..data.grid import Grid
from ..data.samples import Samples
from ..runtime.arrays import Floats
from ..runtime.threads import with_large_stack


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


class Surface(ABC):
    """A fitted surface, which gives values and derivatives at any map position. It is NaN where it is not defined."""

    inner: Surface | None = None
    # It may reach these, however far they are from the data.
    water_levels: tuple[float, ...] = ()
    # Whether larger values lie lower, as depths do.
    grows_down = False

    def at(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Values at points, in the shape that x and y broadcast to."""
        return self._at(x, y, False)[0]

    @with_large_stack
    def on(self, grid: Grid) -> Floats:
        """Values at pixel centres, shape (rows, columns)."""
        return self.evaluate_grid(grid, False)[0]

    def at_samples(self, samples: Samples) -> Floats:
        """What the samples' values are to be compared with. A potential field is read at their own heights."""
        return self.at(samples.x, samples.y)

    def derivatives_at(self, x: ArrayLike, y: ArrayLike) -> Derivatives:
        return Derivatives(*self._at(x, y, True))

    @with_large_stack
    def derivatives_on(self, grid: Grid) -> Derivatives:
        return Derivatives(*self.evaluate_grid(grid, True))

    def leave_one_out(self, x: Floats, y: Floats) -> Floats | None:
        """For each sample that it was fitted to, the value there of a fit without it. None if that takes refitting."""
        return None

    def nested(self) -> list[Surface]:
        """This surface, and each that a wrapper has put within it."""
        return [self] if self.inner is None else [self, *self.inner.nested()]

    def unwrapped(self) -> Surface:
        """The surface that the innermost method fitted."""
        return self.nested()[-1]

    @abstractmethod
    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        """For flat x and y: shape (1, n), or (6, n) in the order of `Derivatives`."""

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        """Shape (1 or 6, rows, columns). Override it where a lattice allows something faster."""
        return self.evaluate(*grid.centres(), derivatives).reshape(-1, *grid.shape)

    @with_large_stack
    def _at(self, x: ArrayLike, y: ArrayLike, derivatives: bool) -> Floats:
        east, north = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        layers = self.evaluate(east.flatten(), north.flatten(), derivatives)
        return layers.reshape(len(layers), *east.shape)
