"""The variograms of kriging as kernels: −γ(r), with a sill of 1 and a range of 1 (Billings et al. 2002, eq. 15).

Where γ only approaches its sill, the range is where it reaches 95% of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ...runtime.arrays import Floats
from .kernels import Cone, Kernel, from_radial, joined, power_series

# The powers of x in the Matérn kernel's series. Its terms fall like k/k!, so for x < 1 the last is below rounding.
_POWERS = np.arange(2, 27)
# The x at which (1 + x)·exp(−x) is 0.05, so that γ has 95% of its sill at r = 1.
_MATERN_RANGE = 4.744
# The same for (1 + x + x²/3)·exp(−x).
_SMOOTH_MATERN_RANGE = 5.919


@dataclass(frozen=True)
class Exponential(Kernel):
    """The exponential variogram, as exp(−3r) − 1."""

    def terms(self, s: Floats) -> Floats:
        r = np.sqrt(s)
        decay = np.exp(-3 * r)
        return from_radial(r, np.expm1(-3 * r), -3 * decay, 9 * decay)


@dataclass(frozen=True)
class Spherical(Kernel):
    """The spherical variogram, as (r³ − 3r)/2 up to the range, and −1 beyond."""

    break_radius = 1.0

    def terms(self, s: Floats) -> Floats:
        within = power_series(s, np.array([0.5, 1.5]), np.array([-1.5, 0.5]))
        beyond = np.array([[-1.0], [0], [0]])
        return np.where(s <= 1, within, beyond)


@dataclass(frozen=True)
class Matern(Kernel):
    """Matérn's variogram of order 3/2, as (1 + x)·exp(−x) − 1, with x = 4.744·r."""

    is_smooth = True

    def terms(self, s: Floats) -> Floats:
        def closed(q: Floats) -> Floats:
            x = np.sqrt(q)
            decay = np.exp(-x)
            return np.array([(1 + x) * decay - 1, -decay / 2, decay / (4 * x)])

        plain = (-1.0) ** _POWERS * (1 - _POWERS) / special.factorial(_POWERS)
        series = partial(power_series, powers=_POWERS / 2, plain=plain)
        return joined(s, _MATERN_RANGE**2, series, closed)


VARIOGRAMS: dict[str, Kernel] = {
    "linear": Cone(),
    "exponential": Exponential(),
    "spherical": Spherical(),
    "matern": Matern(),
}


def _exponential(r: Floats) -> Floats:
    return np.exp(-3 * r)


def _rough(r: Floats) -> Floats:
    return np.exp(-3 * np.sqrt(r))


def _rounded(r: Floats) -> Floats:
    return np.exp(-3 * r * np.sqrt(r))


def _gaussian(r: Floats) -> Floats:
    return np.exp(-3 * r * r)


def _spherical(r: Floats) -> Floats:
    within = np.minimum(r, 1)
    return 1 - within * (1.5 - 0.5 * within * within)


def _matern(r: Floats) -> Floats:
    x = _MATERN_RANGE * r
    return (1 + x) * np.exp(-x)


def _smooth_matern(r: Floats) -> Floats:
    x = _SMOOTH_MATERN_RANGE * r
    return (1 + x * (1 + x / 3)) * np.exp(-x)


# 1 − γ(r), with no derivatives, which takes a fraction of a kernel's time. "rough" and "rounded" are the stable
# variograms with the powers 1/2 and 3/2, and "smooth-matern" is Matérn's of order 5/2.
CORRELATIONS: dict[str, Callable[[Floats], Floats]] = {
    "exponential": _exponential,
    "spherical": _spherical,
    "matern": _matern,
    "gaussian": _gaussian,
    "rough": _rough,
    "rounded": _rounded,
    "smooth-matern": _smooth_matern,
}
