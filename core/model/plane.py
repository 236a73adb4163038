"""The least-squares plane through a set of values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats

ON_ONE_LINE = (
    "The data lie along one straight line, so they say nothing about the slope across it; the trend is taken "
    "to be level in that direction. Add data off the line, or limit the distance from the data."
)
# A cross slope that would be extrapolated to a hundred times the data's width is noise.
NARROW = 0.01
# A width below this share of the data's length is rounding, however narrow the map.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Plane:
    """The plane that has this `height` at (`x0`, `y0`), and these slopes per unit of x and of y.

    It `is_determined` unless the data said nothing of its slope in some direction.
    """

    x0: float
    y0: float
    height: float
    slope_x: float
    slope_y: float
    is_determined: bool = True

    @classmethod
    def fit(cls, x: Floats, y: Floats, value: Floats, reach: Floats | None = None, aspect: float = 1.0) -> Plane:
        """The least-squares plane. Data along one line give one that is level across it, and not `is_determined`.

        `reach` is the width and height of the area where the plane will be used: a narrow strip of data does
        determine a plane for an equally narrow map. `aspect` is the ground length of a unit of x over one of y.
        """
        x0 = float(x.mean())
        y0 = float(y.mean())
        height = float(value.mean())
        ground = np.array([aspect, 1.0])
        offsets = np.column_stack([x - x0, y - y0]) * ground

        # The narrow axis comes first.
        variances, axes = np.linalg.eigh(offsets.T @ offsets / len(x))
        across, along = np.sqrt(np.maximum(variances, 0))
        needed = along
        if reach is not None:
            map_width = float(np.abs(axes[:, 0]) @ (reach * ground))
            needed = min(along, map_width / 2)
        is_known_across = across > max(NARROW * needed, _ROUNDING * along)
        known = np.array([is_known_across, along > 0])

        # Twice, because the normal equations lose digits on a narrow strip.
        slope = np.zeros(2)
        for _ in range(2):
            residual = value - height - offsets @ slope
            moments = residual @ offsets @ axes[:, known] / len(x)
            slope += axes[:, known] @ (moments / variances[known])
        return cls(x0, y0, height, float(slope[0] * aspect), float(slope[1]), bool(known.all()))

    def at(self, x: Floats, y: Floats) -> Floats:
        """The plane's height at these positions, whose arrays are broadcast together."""
        return (self.height + self.slope_x * (x - self.x0)) + self.slope_y * (y - self.y0)
