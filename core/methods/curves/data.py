"""A survey made ready for the elements: less its polynomial trend, and weighted."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...data.lines import Lines
from ...data.samples import Samples
from ...data.survey import Survey
from ...runtime.arrays import Floats
from ...runtime.progress import Progress
from ...solvers.radial.trend import Trend, orthonormal
from .elements import seminorm_terms
from .equations import Terms
from .fidelity import Fidelity
from .mesh import Mesh

_MOST_SAMPLES = 200_000


@dataclass(frozen=True)
class Energy:
    """The roughness that is penalised: `smoothing` times the squared derivatives of this `order`.

    With a `tension_length`, a membrane's energy is added, which prevails beyond that distance from the data.
    """

    smoothing: float
    order: int
    tension_length: float | None = None

    @classmethod
    def over(cls, length: float, order: int, tension_length: float | None = None) -> Energy:
        """The energy that smooths a line over about `length`."""
        return cls(length ** (2 * order - 1), order, tension_length)

    def in_elements(self, size: float) -> float:
        return self.smoothing / size ** (2 * self.order - 1)

    def terms(self, mesh: Mesh, is_held: bool) -> Terms:
        """The energy's terms on `mesh`. Unless the trend `is_held` by the data, a faint tension holds it."""
        reach = math.inf if is_held else max(mesh.down.elements, mesh.across.elements)
        reach = min(reach, (self.tension_length or math.inf) / mesh.height)
        terms = seminorm_terms(self.order)
        if reach < math.inf and self.order > 1:
            terms += [(reach ** (2.0 - 2 * self.order), down, across) for _, down, across in seminorm_terms(1)]
        return [(self.in_elements(mesh.height) * factor, down, across) for factor, down, across in terms]


@dataclass(frozen=True)
class Data:
    """The survey is in coordinates about the mesh's corner, with x scaled to be as long as y.

    `samples` stand for it wherever a sum will do for an integral. A point counts as `spacing` of line.
    """

    survey: Survey
    samples: Samples
    spacing: float
    order: int
    trend: Trend
    coefficients: Floats
    is_determined: bool

    @classmethod
    def of(cls, survey: Survey, order: int) -> Data:
        samples = survey.points.joined(survey.lines.sampled(survey.natural_step(_MOST_SAMPLES)))
        samples.require_two_positions()
        if not survey.lines.segment_lengths().any():
            survey = Survey.of_points(samples)
        places = _in_space(samples.x, samples.y)
        trend = Trend.spanning(places, order - 1)
        basis, inverse = orthonormal(trend.design(places))
        level = float(np.median(samples.value))
        coefficients = inverse @ ((samples.value - level) @ basis) + level * trend.constant
        return cls(
            survey, samples, survey.spacing(), order, trend, coefficients, basis.shape[1] == order * (order + 1) // 2
        )

    def detrended(self, x: Floats, y: Floats, value: Floats) -> Floats:
        return value - self.trend.jets(_in_space(x.ravel(), y.ravel()), self.coefficients, False).reshape(x.shape)

    def weight(self, sigma: Floats) -> Floats:
        """1 for a typical standard error."""
        known = self.samples.sigma
        if known is None or not known.any():
            return np.ones(sigma.shape)
        return np.clip(sigma / np.median(known[known > 0]), 1e-2, 1e6) ** -2.0

    def fidelity(self, mesh: Mesh, lines: Lines, points: Samples, progress: Progress) -> Fidelity:
        def prepare(x: Floats, y: Floats, value: Floats, sigma: Floats) -> tuple[Floats, Floats]:
            return self.detrended(x, y, value), self.weight(sigma)

        return Fidelity.of(mesh, lines, points, self.spacing / mesh.height, prepare, progress)

    def trend_on(self, mesh: Mesh) -> Floats:
        """The trend as unknowns of the mesh."""
        count = mesh.down.unknowns
        x, y = np.meshgrid(mesh.west + mesh.width * mesh.across.knots, mesh.north - mesh.height * mesh.down.knots)
        unknowns = np.zeros((mesh.down.size, mesh.across.size))
        places = _in_space(x.ravel(), y.ravel())
        for down, across in itertools.product(range(count), repeat=2):
            if down + across < self.order:
                slopes = self.trend.design(places, np.array([across, down, 0])) @ self.coefficients
                unknowns[down::count, across::count] = (
                    slopes.reshape(x.shape) * mesh.width**across * (-mesh.height) ** down
                )
        return unknowns


def _in_space(x: Floats, y: Floats) -> Floats:
    return np.column_stack([x, y, np.zeros(len(x))])
