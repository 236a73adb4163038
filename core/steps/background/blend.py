"""A surface that gives way to a background."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.grid import Grid
from ...data.samples import Samples
from ...model.findings import Backdrop, Findings
from ...model.surface import Surface
from ...runtime.arrays import Floats
from ..drift import layers_of


class JoinedSurface(Surface):
    """A survey's surface `inner`, joined to a background."""

    inner: Surface

    @abstractmethod
    def _joined(self, own: Floats, x: Floats, y: Floats) -> Floats:
        """The map's layers at flat arrays of positions, from the survey's `own` there."""

    def evaluate(self, x: Floats, y: Floats, derivatives: bool) -> Floats:
        return self._joined(self.inner.evaluate(x, y, derivatives), x, y)

    def evaluate_grid(self, grid: Grid, derivatives: bool) -> Floats:
        own = self.inner.evaluate_grid(grid, derivatives)
        return self._joined(own.reshape(len(own), -1), *grid.centres()).reshape(own.shape)


class BlendedSurface(JoinedSurface):
    """`inner` by the `backdrop`'s share, and for the rest what `read` gives. It is never below `floor`.

    Where one of the two has no value, the other is taken, unless its share is 0.
    """

    def __init__(
        self,
        inner: Surface,
        read: Callable[[Floats, Floats], Floats],
        backdrop: Backdrop,
        grid: Grid,
        floor: float = -math.inf,
    ) -> None:
        self.inner = inner
        self._read = read
        self._backdrop = backdrop
        self._grid = grid
        self._floor = floor

    def at_samples(self, samples: Samples) -> Floats:
        """The survey's own surface, so that samples which are held out at its edge do not meet another datum."""
        return np.maximum(self.inner.at_samples(samples), self._floor)

    @property
    def findings(self) -> Findings:
        return replace(self.inner.findings, backdrop=self._backdrop)

    def _joined(self, own: Floats, x: Floats, y: Floats) -> Floats:
        derivatives = len(own) > 1
        share = layers_of(self._backdrop.share, x, y, self._grid, derivatives)
        layers = own.copy()
        outside = np.flatnonzero(share[0] < 1)
        if len(outside):
            share = share[:, outside]
            other = layers_of(self._read, x[outside], y[outside], self._grid, derivatives)
            blend = other + _product(share, np.nan_to_num(own[:, outside] - other))
            layers[:, outside] = np.where(np.isnan(other[0]) & (share[0] > 0), own[:, outside], blend)
        is_below = layers[0] < self._floor
        layers[:, is_below] = 0
        layers[0, is_below] = self._floor
        return layers


def _product(one: Floats, other: Floats) -> Floats:
    """The layers of a product, from those of its factors, in the order of `Derivatives`."""
    if len(one) == 1:
        return one * other
    a, a_x, a_y, a_xx, a_xy, a_yy = one
    b, b_x, b_y, b_xx, b_xy, b_yy = other
    return np.array(
        [
            a * b,
            a_x * b + a * b_x,
            a_y * b + a * b_y,
            a_xx * b + 2 * a_x * b_x + a * b_xx,
            a_xy * b + a_x * b_y + a_y * b_x + a * b_xy,
            a_yy * b + 2 * a_y * b_y + a * b_yy,
        ]
    )
