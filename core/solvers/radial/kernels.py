"""The Green's functions of splines in one, two and three dimensions (Wessel 2009, Table 1, numbers 1 to 8).

A kernel is written as a function of s = r², in which smooth kernels are smooth at 0 and no square root is needed.
Its gradient is 2·g′(s)·d, for a separation d. Each has the sign that makes it conditionally positive definite,
which smoothing relies on.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike
from scipy import special

from ...runtime.arrays import Floats

# Stands for s = 0, where derivatives may be infinite but are always multiplied by a separation of 0.
TINY = 2.0**-100
# Numbers the terms of a series. They fall like 1/k! or faster, so for q < 1 the last is below rounding.
_TERMS = np.arange(1, 26)


class Kernel(ABC):
    """A function g of the distance r between two points, defined by its `terms` in s = r².

    Subclasses are frozen dataclasses, so that equal kernels share a table.
    """

    #: Whether a sum of kernels has finite second derivatives at its centres.
    is_smooth = False
    #: The largest s that can occur. It must be a power of two.
    largest = 2.0**100
    #: The distance at which a kernel is not smooth, and beyond which it is constant; 0 if there is none.
    break_radius = 0.0

    @abstractmethod
    def terms(self, s: Floats) -> Floats:
        """The rows g, dg/ds and d²g/ds², shape (3, n), at squared distances `s` > 0, shape (n,)."""

    def value(self, r: ArrayLike) -> Floats:
        """The kernel g at the distances `r`, in the same shape."""
        return self._at(r)[0]

    def gradient(self, r: ArrayLike) -> Floats:
        """The derivative dg/dr at the distances `r`, in the same shape."""
        return 2 * np.asarray(r) * self._at(r)[1]

    def _at(self, r: ArrayLike) -> Floats:
        s = np.square(np.ravel(r), dtype=float)
        return self.terms(np.maximum(s, TINY)).reshape(3, *np.shape(r))


@dataclass(frozen=True)
class Scaled(Kernel):
    """Another kernel, shifted and scaled: `factor`·(`kernel` + `constant`)."""

    kernel: Kernel
    factor: float
    constant: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "is_smooth", self.kernel.is_smooth)
        object.__setattr__(self, "largest", self.kernel.largest)

    def terms(self, s: Floats) -> Floats:
        shift = np.array([[self.constant], [0], [0]])
        return self.factor * (self.kernel.terms(s) + shift)


@dataclass(frozen=True)
class Cubic(Kernel):
    """Number 1, minimum curvature on a line: r³."""

    is_smooth = True

    def terms(self, s: Floats) -> Floats:
        return power_series(s, np.array([1.5]), np.ones(1))


@dataclass(frozen=True)
class LineTension(Kernel):
    """Number 2, tension on a line: −(exp(−pr) + pr − 1)."""

    p: float
    is_smooth = True

    def terms(self, s: Floats) -> Floats:
        def closed(q: Floats) -> Floats:
            x = np.sqrt(q)
            return from_radial(x, -np.expm1(-x) - x, np.expm1(-x), -np.exp(-x))

        powers = (_TERMS + 1) / 2
        plain = (-1.0) ** _TERMS / special.factorial(_TERMS + 1)
        series = partial(power_series, powers=powers, plain=plain)
        return joined(s, self.p**2, series, closed)


@dataclass(frozen=True)
class ThinPlate(Kernel):
    """Number 3, minimum curvature on a plane: r²(ln(r/`unit`) − 1). Side conditions make `unit` irrelevant."""

    unit: float = 1.0

    def terms(self, s: Floats) -> Floats:
        level = np.log(s) / 2 - math.log(self.unit) - 1
        return np.array([s * level, level + 0.5, 0.5 / s])


@dataclass(frozen=True)
class PlaneTension(Kernel):
    """Number 4, tension on a plane: −(K₀(pr) + ln(pr/2) + γ), which is 0 at r = 0."""

    p: float

    def terms(self, s: Floats) -> Floats:
        def closed(q: Floats) -> Floats:
            x = 2 * np.sqrt(q)
            k0 = special.k0(x)
            k1 = special.k1(x)
            value = -(k0 + np.log(x / 2) + np.euler_gamma)
            first = 2 * (k1 - 1 / x)
            second = 4 * (1 / x**2 - k0 - k1 / x)
            return from_radial(x / 2, value, first, second)

        weights = 1 / special.factorial(_TERMS) ** 2
        plain = -weights * special.digamma(_TERMS + 1)
        series = partial(power_series, powers=_TERMS, plain=plain, logarithmic=weights / 2)
        return joined(s, self.p**2 / 4, series, closed)


@dataclass(frozen=True)
class PlaneRegularized(Kernel):
    """Number 5, the regularized spline on a plane (Mitášová & Mitáš 1993, eq. 10): −Ein((pr/2)²)."""

    p: float
    is_smooth = True

    def terms(self, s: Floats) -> Floats:
        def closed(q: Floats) -> Floats:
            value = -(special.exp1(q) + np.log(q) + np.euler_gamma)
            first = np.expm1(-q) / q
            second = (1 - (1 + q) * np.exp(-q)) / q**2
            return np.array([value, first, second])

        plain = (-1.0) ** _TERMS / (_TERMS * special.factorial(_TERMS))
        series = partial(power_series, powers=_TERMS, plain=plain)
        return joined(s, self.p**2 / 4, series, closed)


@dataclass(frozen=True)
class Cone(Kernel):
    """Number 6, minimum curvature in space: −r."""

    def terms(self, s: Floats) -> Floats:
        return power_series(s, np.array([0.5]), -np.ones(1))


@dataclass(frozen=True)
class SpaceTension(Kernel):
    """Number 7, tension in space: −((exp(−pr) − 1)/(pr) + 1)."""

    p: float

    def terms(self, s: Floats) -> Floats:
        def closed(q: Floats) -> Floats:
            x = np.sqrt(q)
            decay = np.exp(-x)
            mean = -np.expm1(-x) / x
            first = (decay - mean) / x
            second = -decay / x - 2 * (decay - mean) / q
            return from_radial(x, mean - 1, first, second)

        powers = _TERMS / 2
        plain = (-1.0) ** _TERMS / special.factorial(_TERMS + 1)
        series = partial(power_series, powers=powers, plain=plain)
        return joined(s, self.p**2, series, closed)


@dataclass(frozen=True)
class SpaceRegularized(Kernel):
    """Number 8, the regularized spline in space (Mitášová & Mitáš 1993, eq. 11): erf(pr/2)/(pr) − 1/√π."""

    p: float
    is_smooth = True

    def terms(self, s: Floats) -> Floats:
        def closed(q: Floats) -> Floats:
            bell = np.exp(-q) / math.sqrt(math.pi)
            mean = special.erf(np.sqrt(q)) / (2 * np.sqrt(q))
            first = (bell - mean) / (2 * q)
            second = -(bell + 3 * first) / (2 * q)
            return np.array([mean - 1 / math.sqrt(math.pi), first, second])

        plain = (-1.0) ** _TERMS / (math.sqrt(math.pi) * (2 * _TERMS + 1) * special.factorial(_TERMS))
        series = partial(power_series, powers=_TERMS, plain=plain)
        return joined(s, self.p**2 / 4, series, closed)


def power_series(q: Floats, powers: np.ndarray, plain: Floats, logarithmic: Floats | None = None) -> Floats:
    """Σ qᵏ·(plain + logarithmic·ln q) and its first two derivatives in q, shape (3, n).

    The `powers` k must be evenly spaced. `plain` and `logarithmic` have one coefficient for each.
    """
    logs = np.zeros(len(powers)) if logarithmic is None else logarithmic
    step = q ** (powers[1] - powers[0]) if len(powers) > 1 else q

    terms = []
    for _ in range(3):
        total = polynomial.polyval(step, plain)
        if logarithmic is not None:
            total = total + np.log(q) * polynomial.polyval(step, logs)
        terms.append(total * q ** float(powers[0]))

        # The derivative is a series of the same form.
        plain = plain * powers + logs
        logs = logs * powers
        powers = powers - 1
    return np.array(terms)


def from_radial(r: Floats, value: Floats, first: Floats, second: Floats) -> Floats:
    """A function's terms in r², shape (3, n), from its `value` and its `first` and `second` derivatives in `r`."""
    return np.array([value, first / (2 * r), (second - first / r) / (4 * r**2)])


def joined(s: Floats, scale: float, near: Callable[[Floats], Floats], far: Callable[[Floats], Floats]) -> Floats:
    """The terms in `s`, shape (3, n), of a function of q = `scale`·s.

    Its terms in q come from `near` below q = 1, where closed forms lose digits by cancelling, and otherwise from `far`.
    """
    q = scale * s
    terms = np.empty((3, len(s)))
    terms[:, q < 1] = near(q[q < 1])
    terms[:, q >= 1] = far(q[q >= 1])
    return terms * np.array([[1], [scale], [scale**2]])
