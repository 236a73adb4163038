"""What a surface must obey, besides following the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import Floats
from ..data.grid import Grid
from ..data.lines import Lines
from ..data.samples import Samples
from ..surfaces.bounds import Bounds, Limit


@dataclass(frozen=True)
class Gradients:
    """Measured slopes. `slopes.value` is the rise over the run, towards `azimuth` in degrees clockwise from north."""

    slopes: Samples
    azimuth: Floats


@dataclass(frozen=True)
class Constraints:
    """A method that cannot honour one of these refuses it.

    `lower` and `upper` are limits: numbers, or functions that give them on a grid, with NaN for no limit.
    `bands` gives further limits on a grid, such as those between contours. Nothing passes across `barriers`, whose
    values are ignored. The surface has the slopes in `gradients`.
    """

    lower: Limit = None
    upper: Limit = None
    bands: Callable[[Grid], Bounds] | None = None
    barriers: Lines | None = None
    gradients: Gradients | None = None

    @property
    def given(self) -> frozenset[str]:
        return frozenset(name for name, value in vars(self).items() if value is not None)


UNCONSTRAINED = Constraints()
