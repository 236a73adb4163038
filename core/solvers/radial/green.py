"""Wessel's choice of a Green's function by name, tension and length, and of what to do with the trend."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...runtime.errors import InputError
from ...runtime.options import require_choice
from . import kernels
from .kernels import Kernel, Scaled
from .spherical import SphereMinimumCurvature, SphereTension

KERNELS = ("tension", "minimum-curvature", "regularized")
TRENDS = ("fitted", "plane-removed", "mean-removed")


@dataclass(frozen=True)
class Green:
    """Distances are in units of the length scale, where p = √(t/(1 − t)).

    A kernel in tension is scaled to be the Green's function of (1 − t)∇⁴ − t∇², on the scale of its minimum-curvature
    limit. The same smoothing then has a like effect at any tension.
    """

    kernel: str
    tension: float
    trend: str

    def __post_init__(self) -> None:
        require_choice(self.kernel, KERNELS, "kernel")
        require_choice(self.trend, TRENDS, "trend")
        if not 0 <= self.tension < 1 and self.kernel != "minimum-curvature":
            raise InputError(f"The tension is {self.tension:g}. Give a value from 0 to below 1, such as 0.99.")
        if self.kernel == "regularized" and self.tension == 0:
            raise InputError("The regularized kernel needs a tension above 0. For none, choose minimum-curvature.")

    @property
    def side_conditions(self) -> bool:
        return self.trend == "fitted"

    @property
    def degree(self) -> int:
        return 0 if self.trend == "mean-removed" else 1

    @property
    def has_no_tension(self) -> bool:
        return self.kernel == "minimum-curvature" or self.tension == 0

    @property
    def p(self) -> float:
        return math.sqrt(self.tension / (1 - self.tension))

    def on_line(self) -> Kernel:
        if self.kernel == "regularized":
            raise InputError("There is no regularized kernel in one dimension. Choose tension or minimum-curvature.")
        return (
            kernels.Cubic() if self.has_no_tension else Scaled(kernels.LineTension(self.p), 6 / (self.tension * self.p))
        )

    def on_plane(self, length: float, unit: float) -> Kernel:
        if self.has_no_tension:
            # Without side conditions the thin plate depends on the unit of length, and GMT's is the map's.
            return kernels.ThinPlate(unit if self.side_conditions else 1 / length)
        if self.kernel == "regularized":
            return kernels.PlaneRegularized(self.p)
        return Scaled(kernels.PlaneTension(self.p), 4 / self.tension)

    def in_space(self) -> Kernel:
        if self.has_no_tension:
            return kernels.Cone()
        if self.kernel == "regularized":
            return kernels.SpaceRegularized(self.p)
        return Scaled(kernels.SpaceTension(self.p), 2 * self.p / self.tension)

    def on_sphere(self, length: float) -> Kernel:
        """For unit vectors, with `length` in radians. The regularized kernel is the plane's, of the chord."""
        if self.kernel == "regularized":
            return kernels.PlaneRegularized(self.p / length)
        kernel: SphereMinimumCurvature | SphereTension
        kernel = SphereMinimumCurvature() if self.has_no_tension else SphereTension(self.p / length)
        factor = 2 / length**2 if self.has_no_tension else 2 / self.tension
        # Without side conditions a constant matters, so it is the paper's, as in GMT.
        return Scaled(kernel, factor, 0.0 if self.side_conditions else kernel.at_centre)
