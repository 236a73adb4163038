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
    """One of the `KERNELS`, a `tension` t from 0 to below 1, and one of the `TRENDS`. It gives each space's kernel.

    Distances are in units of the length scale, where p = √(t/(1 − t)).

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
        """Whether the trend is fitted together with the weights, and not removed beforehand."""
        return self.trend == "fitted"

    @property
    def degree(self) -> int:
        """The degree of the trend: 0 for a mean and 1 for a plane."""
        return 0 if self.trend == "mean-removed" else 1

    @property
    def has_no_tension(self) -> bool:
        """Whether the kernel is that of minimum curvature, by name or because the tension is 0."""
        return self.kernel == "minimum-curvature" or self.tension == 0

    @property
    def p(self) -> float:
        """The kernels' parameter √(t/(1 − t)), per length scale."""
        return math.sqrt(self.tension / (1 - self.tension))

    def on_line(self) -> Kernel:
        """The kernel in one dimension."""
        if self.kernel == "regularized":
            raise InputError("There is no regularized kernel in one dimension. Choose tension or minimum-curvature.")
        if self.has_no_tension:
            return kernels.Cubic()
        return Scaled(kernels.LineTension(self.p), 6 / (self.tension * self.p))

    def on_plane(self, length: float, unit: float) -> Kernel:
        """The kernel in two dimensions, for a length scale of `length` map units.

        `unit` is the thin plate's unit of distance under side conditions, where it affects only rounding errors.
        """
        if self.has_no_tension:
            # Without side conditions the thin plate depends on the unit of length, and GMT's is the map's.
            return kernels.ThinPlate(unit if self.side_conditions else 1 / length)
        if self.kernel == "regularized":
            return kernels.PlaneRegularized(self.p)
        return Scaled(kernels.PlaneTension(self.p), 4 / self.tension)

    def in_space(self) -> Kernel:
        """The kernel in three dimensions."""
        if self.has_no_tension:
            return kernels.Cone()
        if self.kernel == "regularized":
            return kernels.SpaceRegularized(self.p)
        return Scaled(kernels.SpaceTension(self.p), 2 * self.p / self.tension)

    def on_sphere(self, length: float) -> Kernel:
        """The kernel between unit vectors, for a length scale of `length` radians.

        The regularized kernel is the plane's, applied to the chord.
        """
        if self.kernel == "regularized":
            return kernels.PlaneRegularized(self.p / length)

        kernel: SphereMinimumCurvature | SphereTension
        if self.has_no_tension:
            kernel = SphereMinimumCurvature()
            factor = 2 / length**2
        else:
            kernel = SphereTension(self.p / length)
            factor = 2 / self.tension

        # Without side conditions a constant matters, so it is the paper's, as in GMT.
        constant = 0.0 if self.side_conditions else kernel.at_centre
        return Scaled(kernel, factor, constant)
