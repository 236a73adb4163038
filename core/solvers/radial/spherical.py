"""The Green's functions of splines on the unit sphere (Wessel 2009, Table 1, numbers 9 and 10).

Here r is the chord between two points, so s/4 = sin²(θ/2), written u. Both kernels are shifted to be 0 at θ = 0,
where the paper's have the value `at_centre`.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import special

from ...runtime.arrays import Floats
from .kernels import Kernel, power_series

_PER_S = np.array([[1], [1 / 4], [1 / 16]])
_NEAR = 0.25
# Beyond this many decay lengths, the part of kernel 10 that decays is below rounding.
_DECAYED = 45.0


@dataclass(frozen=True)
class SphereMinimumCurvature(Kernel):
    """Number 9: dilog(u) − π²/6."""

    largest = 4.0
    at_centre = math.pi**2 / 6

    def terms(self, s: Floats) -> Floats:
        u = np.minimum(s / 4, 1)
        k = np.arange(1, 161)
        terms = np.empty((3, len(s)))
        terms[:, u < _NEAR] = power_series(u[u < _NEAR], k[:30], -1.0 / k[:30] ** 2, 1.0 / k[:30])
        terms[:, u >= _NEAR] = _about_antipode(u[u >= _NEAR], np.append(-(math.pi**2) / 6, 1.0 / k**2))
        return terms * _PER_S


@dataclass(frozen=True)
class SphereTension(Kernel):
    """Number 10: Σ (2l + 1)·p²·P_l(cos θ) / (l(l + 1)(l(l + 1) + p²)), less its value at θ = 0.

    That is a constant less ln u less G, where G = −π·P_ν(−cos θ)/sin νπ is the hypergeometric function that solves
    u(1 − u)G″ + (1 − 2u)G′ = p²G. No one expansion of G serves every p and θ, so three are joined.
    """

    p: float
    largest = 4.0

    def terms(self, s: Floats) -> Floats:
        u = np.minimum(s / 4, 1)
        terms = np.empty((3, len(s)))
        near = u < min(_NEAR, 2 / self.p**2)
        terms[:, near] = self._near(u[near])
        terms[:, ~near] = self._far(u[~near])
        return terms * _PER_S

    @property
    def at_centre(self) -> float:
        return 2 * np.euler_gamma + float(self._digamma_pair(np.zeros(1))[0]) - math.log(2)

    def _near(self, u: Floats) -> Floats:
        k = np.arange(1, 61)
        scale = max(self.p**2, 1.0)
        weights = np.cumprod((k * (k - 1) + self.p**2) / (scale * k**2))
        digammas = 2 * special.digamma(k + 1) - self._digamma_pair(k)
        terms = power_series(scale * u, k, -weights * (digammas + math.log(scale)), weights)
        return terms * np.array([[1], [scale], [scale**2]])

    def _far(self, u: Floats) -> Floats:
        # The constant comes from meeting `_near`: its closed form would cancel against G at a small p.
        u = np.append(u, min(_NEAR, 2 / self.p**2))
        decaying = np.zeros((3, len(u)))
        alive = 2 * self.p * np.arcsin(np.sqrt(u)) < _DECAYED
        if self.p < 4 * _DECAYED / math.pi:
            k = np.arange(1, 401)
            weights = np.cumprod((k * (k - 1) + self.p**2) / k**2)
            factor = (math.pi / cmath.cosh(math.pi * self._tau)).real if self.p > 0.1 else self._small_p_factor()
            decaying[:, u >= _NEAR] = _about_antipode(u[u >= _NEAR], factor * np.append(float(self.p > 2), weights))
        decaying[:, alive & (u < _NEAR)] = self._by_quadrature(u[alive & (u < _NEAR)])
        terms = np.array([-np.log(u), -1 / u, 1 / u**2]) - decaying
        terms[0] += self._near(u[-1:])[0] - terms[0, -1]
        return terms[:, :-1]

    @property
    def _tau(self) -> complex:
        return cmath.sqrt(self.p**2 - 0.25)

    def _small_p_factor(self) -> float:
        return math.pi / math.sin(math.pi * self.p**2 / (0.5 + abs(self._tau)))

    def _digamma_pair(self, k: np.ndarray) -> Floats:
        return (special.digamma(k + 0.5 + 1j * self._tau) + special.digamma(k + 0.5 - 1j * self._tau)).real

    def _by_quadrature(self, u: Floats) -> Floats:
        """Mehler's integral, as G = 2∫ h(u + (1 − u)·sin²β) dβ from 0 to π/2. Only used when p > 2."""
        tau = self._tau.real or 1.0
        (nodes, weights) = legendre.leggauss(64)
        u = u[:, None]
        end = np.sin(np.minimum(np.arcsin(np.sqrt(u)) + _DECAYED / (2 * tau), math.pi / 2)) ** 2
        span = np.arcsin(np.sqrt(np.minimum((end - u) / (1 - u), 1)))
        beta = span * (nodes + 1) / 2
        sine = np.sqrt(u + (1 - u) * np.sin(beta) ** 2)
        cosine = np.sqrt(1 - u) * np.cos(beta)
        angle = 2 * np.arctan2(sine, cosine)
        direct, echo = (np.exp(-tau * t) / (1 + math.exp(-2 * math.pi * tau)) for t in (angle, 2 * math.pi - angle))
        h = (direct + echo) / sine
        slope = -(tau * (direct - echo) / cosine + h / 2) / sine**2
        value = (span * h) @ weights
        first = (span * slope * np.cos(beta) ** 2) @ weights
        u = u[:, 0]
        return np.array([value, first, (self.p**2 * value - (1 - 2 * u) * first) / (u * (1 - u))])


def _about_antipode(u: Floats, coefficients: Floats) -> Floats:
    """A power series in 1 − u, and its derivatives in u."""
    return np.array([polynomial.polyval(1 - u, polynomial.polyder(coefficients, order, -1)) for order in range(3)])
