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

# Turns derivatives in u into derivatives in s.
_PER_S = np.array([[1], [1 / 4], [1 / 16]])
# The u at which the series about the centre gives way to the series about the antipode.
_NEAR = 0.25
# Beyond this many decay lengths, the part of kernel 10 that decays is below rounding.
_DECAYED = 45.0
# The terms of each series. Those about the antipode need more, as they are summed up to 1 − u = 0.75.
_CURVATURE_CENTRE_TERMS = 30
_CURVATURE_ANTIPODE_TERMS = 160
_TENSION_CENTRE_TERMS = 60
_TENSION_ANTIPODE_TERMS = 400
# Kernel 10's series about the centre is used only while p²·u is below this. Its terms grow with p²·u, and cancel.
_SERIES_REACH = 2
# Up to this p, G is taken without the constant term of its series about the antipode, which grows like 1/p².
_LOW_P = 2
# Up to this p, cosh πτ is near 0 and would lose digits, so another form of it is used.
_TINY_P = 0.1
# The nodes of the Gauss–Legendre rule for Mehler's integral.
_QUADRATURE_NODES = 64


@dataclass(frozen=True)
class SphereMinimumCurvature(Kernel):
    """Number 9, minimum curvature on the sphere: dilog(u) − π²/6."""

    largest = 4.0
    at_centre = math.pi**2 / 6

    def terms(self, s: Floats) -> Floats:
        u = np.minimum(s / 4, 1)
        terms = np.empty((3, len(s)))

        k = np.arange(1, _CURVATURE_CENTRE_TERMS + 1)
        terms[:, u < _NEAR] = power_series(u[u < _NEAR], k, -1.0 / k**2, 1.0 / k)

        k = np.arange(1, _CURVATURE_ANTIPODE_TERMS + 1)
        coefficients = np.append(-(math.pi**2) / 6, 1.0 / k**2)
        terms[:, u >= _NEAR] = _about_antipode(u[u >= _NEAR], coefficients)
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
        near = u < self._joint
        terms[:, near] = self._near(u[near])
        terms[:, ~near] = self._far(u[~near])
        return terms * _PER_S

    @property
    def at_centre(self) -> float:
        """The value of the paper's kernel at θ = 0."""
        return 2 * np.euler_gamma + float(self._digamma_pair(np.zeros(1))[0]) - math.log(2)

    @property
    def _joint(self) -> float:
        """The u at which `_near` gives way to `_far`."""
        return min(_NEAR, _SERIES_REACH / self.p**2)

    @property
    def _tau(self) -> complex:
        """The τ in the degree ν = −1/2 + iτ. It is imaginary for p < 1/2."""
        return cmath.sqrt(self.p**2 - 0.25)

    def _near(self, u: Floats) -> Floats:
        """The kernel's terms in u, by its series about the centre."""
        k = np.arange(1, _TENSION_CENTRE_TERMS + 1)
        scale = max(self.p**2, 1.0)
        weights = np.cumprod((k * (k - 1) + self.p**2) / (scale * k**2))
        digammas = 2 * special.digamma(k + 1) - self._digamma_pair(k)
        terms = power_series(scale * u, k, -weights * (digammas + math.log(scale)), weights)
        return terms * np.array([[1], [scale], [scale**2]])

    def _far(self, u: Floats) -> Floats:
        """The kernel's terms in u, as a constant less ln u less G."""
        # The constant comes from meeting `_near`: its closed form would cancel against G at a small p.
        u = np.append(u, self._joint)
        terms = np.array([-np.log(u), -1 / u, 1 / u**2]) - self._decaying(u)
        at_joint, _, _ = self._near(u[-1:])
        terms[0] += at_joint - terms[0, -1]
        return terms[:, :-1]

    def _decaying(self, u: Floats) -> Floats:
        """The terms of G in u. They are left at 0 where G has decayed to below rounding."""
        decaying = np.zeros((3, len(u)))
        # The antipode's series starts at θ = π/3. At a larger p, G has decayed even by θ = π/4.
        if self.p < 4 * _DECAYED / math.pi:
            decaying[:, u >= _NEAR] = _about_antipode(u[u >= _NEAR], self._antipode_coefficients())

        decay_lengths = 2 * self.p * np.arcsin(np.sqrt(u))
        is_between = (decay_lengths < _DECAYED) & (u < _NEAR)
        decaying[:, is_between] = self._by_quadrature(u[is_between])
        return decaying

    def _antipode_coefficients(self) -> Floats:
        """The coefficients of G as a power series in 1 − u."""
        if self.p > _TINY_P:
            factor = (math.pi / cmath.cosh(math.pi * self._tau)).real
        else:
            factor = math.pi / math.sin(math.pi * self.p**2 / (0.5 + abs(self._tau)))

        k = np.arange(1, _TENSION_ANTIPODE_TERMS + 1)
        weights = np.cumprod((k * (k - 1) + self.p**2) / k**2)
        constant = 1.0 if self.p > _LOW_P else 0.0
        return factor * np.append(constant, weights)

    def _digamma_pair(self, k: np.ndarray) -> Floats:
        return (special.digamma(k + 0.5 + 1j * self._tau) + special.digamma(k + 0.5 - 1j * self._tau)).real

    def _by_quadrature(self, u: Floats) -> Floats:
        """The terms of G in u by Mehler's integral, G = 2∫ h(u + (1 − u)·sin²β) dβ from 0 to π/2.

        It fills the gap between the two series, and there is one only when p > `_LOW_P`.
        """
        tau = self._tau.real or 1.0
        nodes, weights = legendre.leggauss(_QUADRATURE_NODES)

        # The nodes span only the angles β at which the integrand has not decayed.
        u = u[:, None]
        last_half_angle = np.minimum(np.arcsin(np.sqrt(u)) + _DECAYED / (2 * tau), math.pi / 2)
        end = np.sin(last_half_angle) ** 2
        span = np.arcsin(np.sqrt(np.minimum((end - u) / (1 - u), 1)))
        beta = span * (nodes + 1) / 2

        sine = np.sqrt(u + (1 - u) * np.sin(beta) ** 2)
        cosine = np.sqrt(1 - u) * np.cos(beta)
        angle = 2 * np.arctan2(sine, cosine)
        divisor = 1 + math.exp(-2 * math.pi * tau)
        direct = np.exp(-tau * angle) / divisor
        echo = np.exp(-tau * (2 * math.pi - angle)) / divisor
        h = (direct + echo) / sine
        slope = -(tau * (direct - echo) / cosine + h / 2) / sine**2

        value = (span * h) @ weights
        first = (span * slope * np.cos(beta) ** 2) @ weights
        # The differential equation gives the second derivative from the other two.
        u = u[:, 0]
        second = (self.p**2 * value - (1 - 2 * u) * first) / (u * (1 - u))
        return np.array([value, first, second])


def _about_antipode(u: Floats, coefficients: Floats) -> Floats:
    """A power series in 1 − u, and its first two derivatives in u, shape (3, n)."""
    derivatives = [polynomial.polyder(coefficients, order, scl=-1) for order in range(3)]
    return np.array([polynomial.polyval(1 - u, derivative) for derivative in derivatives])
