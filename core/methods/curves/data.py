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

# The lines are sampled at about so many points at most, to find the trend and the range of the values.
_MOST_SAMPLES = 200_000
# Standard errors are kept within these multiples of their median, so that no weight is infinite or 0.
_LEAST_RELATIVE_ERROR = 1e-2
_MOST_RELATIVE_ERROR = 1e6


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
        """The smoothing ε if lengths are measured in elements of this `size`."""
        return self.smoothing / size ** (2 * self.order - 1)

    def terms(self, mesh: Mesh, is_held: bool) -> Terms:
        """The energy's terms on `mesh`. Unless the trend `is_held` by the data, a faint tension holds it."""
        # In elements: the distance beyond which the membrane prevails.
        reach = (self.tension_length or math.inf) / mesh.height
        if not is_held:
            reach = min(max(mesh.down.elements, mesh.across.elements), reach)

        terms = seminorm_terms(self.order)
        if reach < math.inf and self.order > 1:
            tension = reach ** (2.0 - 2 * self.order)
            terms += [(tension, down, across) for _, down, across in seminorm_terms(1)]

        smoothing = self.in_elements(mesh.height)
        return [(smoothing * factor, down, across) for factor, down, across in terms]


@dataclass(frozen=True)
class Data:
    """A `survey` and its trend, in coordinates about the mesh's corner, with x scaled to be as long as y.

    `samples` stand for it wherever a sum will do for an integral. A point counts as `spacing` of line.
    The `trend` with its `coefficients` is the best polynomial that an energy of this `order` does not penalise.
    It `is_determined` if the data fix all its terms, which data along one line do not.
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
        """Fit the trend, of degree `order` − 1. Lines that have no length are taken as points."""
        samples = survey.points.joined(survey.lines.sampled(survey.natural_step(_MOST_SAMPLES)))
        samples.require_two_positions()
        if not survey.lines.segment_lengths().any():
            survey = Survey.of_points(samples)

        places = _in_space(samples.x, samples.y)
        trend = Trend.spanning(places, order - 1)
        basis, inverse = orthonormal(trend.design(places))
        # About a level, so that a large common part costs no digits.
        level = float(np.median(samples.value))
        coefficients = inverse @ ((samples.value - level) @ basis) + level * trend.constant

        term_count = order * (order + 1) // 2
        is_determined = basis.shape[1] == term_count
        return cls(survey, samples, survey.spacing(), order, trend, coefficients, is_determined)

    def detrended(self, x: Floats, y: Floats, value: Floats) -> Floats:
        """Each value less the trend at its position. The arrays share one shape, which may be any."""
        trend = self.trend.jets(_in_space(x.ravel(), y.ravel()), self.coefficients, False)
        return value - trend.reshape(x.shape)

    def weight(self, sigma: Floats) -> Floats:
        """The weights for these standard errors: 1 for the survey's median, and 1 for all if it has none."""
        known = self.samples.sigma
        if known is None or not known.any():
            return np.ones(sigma.shape)
        relative = sigma / np.median(known[known > 0])
        return np.clip(relative, _LEAST_RELATIVE_ERROR, _MOST_RELATIVE_ERROR) ** -2.0

    def fidelity(self, mesh: Mesh, lines: Lines, points: Samples, progress: Progress) -> Fidelity:
        """The weighted misfit on `mesh` of some or all of the survey's lines and points, less the trend."""

        def prepare(x: Floats, y: Floats, value: Floats, sigma: Floats) -> tuple[Floats, Floats]:
            return self.detrended(x, y, value), self.weight(sigma)

        return Fidelity.of(mesh, lines, points, self.spacing / mesh.height, prepare, progress)

    def trend_on(self, mesh: Mesh) -> Floats:
        """The trend as the mesh's matrix of unknowns: its value and its derivatives, per element, at each node."""
        x, y = np.meshgrid(mesh.west + mesh.width * mesh.across.knots, mesh.north - mesh.height * mesh.down.knots)
        places = _in_space(x.ravel(), y.ravel())

        count = mesh.down.unknowns
        unknowns = np.zeros((mesh.down.size, mesh.across.size))
        for down, across in itertools.product(range(count), repeat=2):
            if down + across < self.order:
                derivative = self.trend.design(places, np.array([across, down, 0])) @ self.coefficients
                per_element = derivative * mesh.width**across * (-mesh.height) ** down
                unknowns[down::count, across::count] = per_element.reshape(x.shape)
        return unknowns


def _in_space(x: Floats, y: Floats) -> Floats:
    return np.column_stack([x, y, np.zeros(len(x))])
