"""The further basic functions of Billings et al. (2002), with a length scale of 1 and in the form of `kernels`."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats
from .kernels import Kernel


@dataclass(frozen=True)
class Triharmonic(Kernel):
    """The Duchon spline after the thin plate (eq. 8 with m = 2): −r⁴·ln(r/`unit`). It needs a quadratic trend."""

    unit: float = 1.0
    is_smooth = True

    def terms(self, s: Floats) -> Floats:
        level = np.log(s) / 2 - math.log(self.unit)
        return -np.array([s * s * level, s * (2 * level + 0.5), 2 * level + 1.5])


@dataclass(frozen=True)
class Multiquadric(Kernel):
    """The multiquadric, 1 − √(1 + r²)."""

    is_smooth = True

    def terms(self, s: Floats) -> Floats:
        root = np.sqrt(1 + s)
        return np.array([-s / (1 + root), -0.5 / root, 0.25 / root**3])


@dataclass(frozen=True)
class EquivalentSource(Kernel):
    """The potential of a point at unit depth (eq. 17): 1/√(1 + r²) − 1."""

    is_smooth = True

    def terms(self, s: Floats) -> Floats:
        root = np.sqrt(1 + s)
        return np.array([-s / (root * (1 + root)), -0.5 / root**3, 0.75 / root**5])


@dataclass(frozen=True)
class Gaussian(Kernel):
    """The Gaussian, exp(−r²) − 1."""

    is_smooth = True

    def terms(self, s: Floats) -> Floats:
        return np.array([np.expm1(-s), -np.exp(-s), np.exp(-s)])
