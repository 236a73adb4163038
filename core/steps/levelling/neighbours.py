"""The lines' offsets from the lines beside them, and from any crossings.

Each line has a random offset, whose variance the likelihood gives, and one that goes with its heading. Geology that
runs along the lines would look the same, but for being smooth across them. So it is fitted too, as a spline across the
lines, and is left in the data.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...runtime import sparse
from ...runtime.arrays import TINY, Floats, Integers
from ...runtime.progress import Progress
from ...runtime.seed import seeded_random
from .courses import Stretches
from .patches import Field, Patch, Patches, left_free
from .variances import Equations, Variances, likeliest_variances

# In line spacings: the distance between the spline's knots, unless there would be more than so many.
_KNOT_STEP = 0.7
_MOST_KNOTS = 5000
# No patch counts as quieter than this share of the median one's variance.
_QUIETEST = 0.02
# Patches and crossings are weighted again so many times, by how well they agree with the rest.
_ROUNDS = 2
# At first the spline's bends have this share of the values' variance, which makes it all but straight.
_STIFF = 1e-8
# In standard deviations: a crossing that misses by this much counts half.
_WILD = 3
_FOLDS = 5


class Ties(NamedTuple):
    """Crossings: their two `lines` (2, n), the first's value less the second's, and the `variance` of that."""

    lines: Integers
    difference: Floats
    variance: Floats

    def left_by(self, errors: Floats) -> Floats:
        """The differences once these errors of the lines are taken out."""
        return self.difference - errors[self.lines[0]] + errors[self.lines[1]]


class Offsets(NamedTuple):
    """The error of `each` line, the RMS error that is expected to be `left`, and what is left at `held_out` ties."""

    each: Floats
    left: float
    held_out: Floats


@dataclass(frozen=True)
class _Strike:
    """The spline's `count` knots, which lie `step` apart from `first` on, in the direction `across` the lines."""

    across: Floats
    first: float
    step: float
    count: int

    @classmethod
    def of(cls, places: Floats, headings: Floats) -> _Strike:
        """For places in line spacings."""
        angle = np.angle(np.sum((headings @ [1, 1j]) ** 2)) / 2
        across = np.array([-np.sin(angle), np.cos(angle)])
        position = places @ across
        step = max(_KNOT_STEP, float(np.ptp(position)) / _MOST_KNOTS)
        return cls(across, float(position.min()) - step, step, int(np.ptp(position) / step) + 4)

    def knot_at(self, places: Floats) -> Floats:
        """The fractional number of the knot at each place."""
        return (places @ self.across - self.first) / self.step

    def columns(self, places: Floats) -> tuple[Integers, Floats]:
        """The knots that these places lie among, and each one's weight at each place."""
        at = self.knot_at(places)
        knots = np.unique(np.floor([at, at + 1])).astype(np.int64)
        return knots, np.maximum(1 - np.abs(at[:, None] - knots), 0)


@dataclass(frozen=True)
class _Evidence:
    """What a patch says of some `unknowns`: the `products` of their columns and its values, which come last.

    `squares` is what is left with its own best offsets, which has so many degrees of `freedom`.
    """

    unknowns: Integers
    products: Floats
    squares: float
    freedom: int
    lines: int

    @classmethod
    def of(cls, patch: Patch, field: Field, strike: _Strike, line_count: int) -> _Evidence:
        knots, weights = strike.columns(patch.middle + patch.places)
        products, _ = patch.products(field, np.hstack([patch.on_line, weights]))
        squares = left_free(products, len(patch.lines))[0][-1, -1]
        return cls(np.append(patch.lines, line_count + knots), products, squares, patch.freedom, len(patch.lines))

    def squares_at(self, solution: Floats) -> float:
        """What is left with these values of all the unknowns."""
        weights = np.append(-solution[self.unknowns], 1)
        return float(weights @ self.products @ weights)


def offsets_from_neighbours(
    stretches: Stretches, spacing: float, patches: Patches, field: Field, ties: Ties, progress: Progress
) -> Offsets | None:
    """The error of each line, or None if the lines are as likely to be level. They are numbered from 0."""
    count = int(stretches.line.max()) + 1
    places = stretches.places / spacing
    strike = _Strike.of(places, stretches.headings)
    evidence = []
    for done, patch in enumerate(patches.each):
        progress.advance(0.7 * done / len(patches.each))
        evidence.append(_Evidence.of(patch, field, strike, count))
    knot = np.bincount(stretches.line, strike.knot_at(places)) / np.bincount(stretches.line)
    along = stretches.headings @ [strike.across[1], -strike.across[0]]
    heading = np.bincount(stretches.line, along) / np.bincount(stretches.line)

    variances = np.array([each.squares / each.freedom for each in evidence])
    variances = _above_floor(variances, stretches.value)
    tie_variances = ties.variance

    def combined(of_ties: Floats) -> Equations:
        weighed = ties._replace(variance=of_ties)
        return Equations(*_combined(evidence, patches.overlap * variances, weighed, count + strike.count), heading)

    # At first the offsets are all but free, so that each patch can be judged by the others.
    scale = float(np.var(stretches.value))
    stiff = np.full(strike.count - 2, _STIFF * scale)
    for _ in range(_ROUNDS + 1):
        equations = combined(tie_variances)
        raw, _ = equations.solve(Variances(np.full(count, scale), scale, stiff))
        variances = _above_floor(_variances_at(raw, evidence, count), stretches.value)
        tie_variances = ties.variance + (ties.left_by(raw) / _WILD) ** 2
    likeliest = likeliest_variances(equations, raw[:count], knot, progress)
    if likeliest is None:
        return None

    held_out = np.empty(len(tie_variances))
    fold = seeded_random().permutation(len(held_out)) % _FOLDS
    for number in np.unique(fold):
        without, _ = combined(np.where(fold == number, np.inf, tie_variances)).solve(likeliest)
        held_out[fold == number] = ties.left_by(without)[fold == number]
    return Offsets(equations.solve(likeliest)[0][:count], equations.doubt(likeliest), held_out)


def _above_floor(variances: Floats, value: Floats) -> Floats:
    return np.maximum(variances, max(_QUIETEST * np.median(variances), np.finfo(np.float32).eps ** 2 * np.var(value)))


def _variances_at(solution: Floats, evidence: list[_Evidence], count: int) -> Floats:
    """Each patch's variance. It is more as the patch disagrees with the rest, and as they all do with each other."""
    own = np.array([each.squares / each.freedom for each in evidence]) + TINY
    excess = np.array([max(each.squares_at(solution) - each.squares, 0) for each in evidence])
    freedom = np.array([each.lines - 1 for each in evidence])
    spare = max(1 - count / freedom.sum(), 1 / len(evidence))
    disagreement = excess / (freedom * spare)
    usual = max(float(np.median(disagreement / own)), 1)
    return (usual * own + np.maximum(disagreement, usual * own)) / 2


def _combined(evidence: list[_Evidence], variances: Floats, ties: Ties, size: int) -> tuple[sparse.Csr, Floats]:
    """The normal equations of so many unknowns."""
    entries = np.concatenate([each.products[:-1, :-1].ravel() / own for each, own in zip(evidence, variances)])
    rows = np.concatenate([np.repeat(each.unknowns, len(each.unknowns)) for each in evidence])
    columns = np.concatenate([np.tile(each.unknowns, len(each.unknowns)) for each in evidence])
    loads = np.concatenate([each.products[:-1, -1] / own for each, own in zip(evidence, variances)])
    matrix = sparse.Csr((entries, (rows, columns)), (size, size))
    load = np.bincount(np.concatenate([each.unknowns for each in evidence]), loads, size)

    crossings = len(ties.difference)
    signs = np.repeat([1.0, -1.0], crossings)
    design = sparse.Csr((signs, (np.tile(np.arange(crossings), 2), ties.lines.ravel())), (crossings, size))
    weighted = design.T.multiply(1 / ties.variance) if crossings else design.T
    return sparse.Csr(matrix + weighted @ design), load + weighted @ ties.difference
