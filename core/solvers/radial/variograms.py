"""The variograms of kriging as kernels: −γ(r), with a sill of 1 and a range of 1 (Billings et al. 2002, eq. 15).

Where γ only approaches its sill, the range is where it reaches 95% of it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...runtime.arrays import Floats
from .kernels import Cone, Kernel, from_radial, joined, power_series

_POWERS = np.arange(2, 27)


@dataclass(frozen=True)
class Exponential(Kernel):
    """exp(−3r) − 1."""

    def terms(self, s: Floats) -> Floats:
        r = np.sqrt(s)
        return from_radial(r, np.expm1(-3 * r), -3 * np.exp(-3 * r), 9 * np.exp(-3 * r))


@dataclass(frozen=True)
class Spherical(Kernel):
    """(r³ − 3r)/2 up to the range, and −1 beyond."""

    break_radius = 1.0

    def terms(self, s: Floats) -> Floats:
        within = power_series(s, np.array([0.5, 1.5]), np.array([-1.5, 0.5]))
        return np.where(s <= 1, within, np.array([[-1.0], [0], [0]]))


@dataclass(frozen=True)
class Matern(Kernel):
    """Of order 3/2: (1 + x)·exp(−x) − 1, with x = 4.744·r."""

    is_smooth = True

    def terms(self, s: Floats) -> Floats:
        def closed(q: Floats) -> Floats:
            x = np.sqrt(q)
            return np.array([(1 + x) * np.exp(-x) - 1, -np.exp(-x) / 2, np.exp(-x) / (4 * x)])

        series = _POWERS / 2, (-1.0) ** _POWERS * (1 - _POWERS) / special.factorial(_POWERS)
        return joined(s, 4.744**2, lambda q: power_series(q, *series), closed)


VARIOGRAMS: dict[str, Kernel] = {
    "linear": Cone(),
    "exponential": Exponential(),
    "spherical": Spherical(),
    "matern": Matern(),
}
