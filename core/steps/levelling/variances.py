"""How much of what sets the lines apart is error, and how much is geology that runs along them."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import SuperLU, splu

from ...runtime.arrays import TINY, Floats
from ...runtime.progress import Progress
from ...runtime.seed import seeded_random

# Offsets must lower the deviance by this much. Chance would do so in one level survey of a thousand.
_CLEAR = 10
# As powers of e times the variance of the lines' raw offsets: the variances that are tried first, and their limits.
_TRIED = (-12.0, -7.0, -3.0, 0.0)
_LIMITS = (-20.0, 6.0)
# The search for them starts with moves of so many powers, and ends when those and the deviance change by so little.
_FIRST_MOVE = 2
_NEAR_ENOUGH = 0.2
# A ridge is where two of three lines in a row stand out by so many standard deviations from so many lines round them.
_RIDGE = 2.5
_ROUND_A_RIDGE = 11
# In lines: how far beyond those its flanks may reach.
_FLANK = 2
# The spline may bend there by so many times as much as the ridge seems to.
_LEEWAY = 4
# A single line is far out if it stands out by so many standard deviations from those on both sides, and by so
# many times as much as they stand out themselves.
_FAR_OUT = 5
_ALONE = 2
# A normal variable's standard deviation over its median size.
_DEVIATION_A_MEDIAN = 1.4826
# So many random vectors give a standard error to within a tenth.
_PROBES = 32


class Equations:
    """The normal equations, `matrix` and `load`, of so many `lines`' offsets and then of a spline's knots."""

    def __init__(self, matrix: sparse.csr_matrix, load: Floats, lines: int) -> None:
        # The patches see no plane, so the first knot and the last are held at 0.
        self._free = np.r_[:lines, lines + 1 : len(load) - 1]
        self._matrix = matrix[self._free][:, self._free]
        self._load = load[self._free]
        self.inner_knots = len(load) - lines - 2
        self._bends = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (self.inner_knots, self.inner_knots))

    def solve(self, of_offsets: Floats, of_bends: Floats) -> tuple[Floats, float]:
        """The unknowns and the deviance, for these variances of each offset and of the bend at each inner knot."""
        factors = self._factors(of_offsets, of_bends)
        solution = np.zeros(len(self._free) + 2)
        solution[self._free] = factors.solve(self._load)
        volume = np.log(np.abs(factors.U.diagonal())).sum() + np.log(of_offsets).sum() + np.log(of_bends).sum()
        return solution, float(volume - self._load @ solution[self._free])

    def doubt(self, of_offsets: Floats, of_bends: Floats) -> float:
        """The RMS standard error of the offsets, at these variances. It is the trace of a matrix, by random probes."""
        count = len(of_offsets)
        probes = np.zeros((len(self._free), _PROBES))
        probes[:count] = seeded_random().choice([-1.0, 1.0], (count, _PROBES))
        return float(np.sqrt(np.sum(probes * self._factors(of_offsets, of_bends).solve(probes)) / count / _PROBES))

    def _factors(self, of_offsets: Floats, of_bends: Floats) -> SuperLU:
        stiffness = self._bends @ sparse.diags(1 / of_bends) @ self._bends
        prior = sparse.block_diag([sparse.diags(1 / of_offsets), stiffness])
        return splu(sparse.csc_matrix(self._matrix + prior), "MMD_AT_PLUS_A", diag_pivot_thresh=0)


class Offsets(NamedTuple):
    """The error of `each` line, and the RMS error that is expected to be `left` once those are taken out."""

    each: Floats
    left: float


def likeliest_offsets(equations: Equations, raw: Floats, knot: Floats, progress: Progress) -> Offsets | None:
    """At the likeliest variances, or None if no offsets at all are about as likely.

    `raw` are the lines' offsets if there were no such geology, and `knot` is where each line lies among the knots.
    """
    scale = float(np.var(raw)) + TINY
    of_far_out, of_ridges = _what_stands_out(raw, knot, equations.inner_knots)

    def variances(powers: Floats, of_single_lines: Floats) -> tuple[Floats, Floats]:
        of_offsets, of_bends = scale * np.exp(np.clip(powers, *_LIMITS))
        return of_offsets + of_single_lines, of_bends + of_ridges

    def likeliest(offsets: tuple[float, ...], of_single_lines: Floats) -> tuple[Floats, Floats]:
        def deviance(powers: Floats) -> float:
            progress.check()
            return equations.solve(*variances(powers, of_single_lines))[1]

        start = min(map(np.array, itertools.product(offsets, _TRIED)), key=deviance)
        moves = np.eye(2)[[len(offsets) > 1, True]]
        simplex = np.vstack([np.zeros(len(moves)), _FIRST_MOVE * np.eye(len(moves))])
        options = {"initial_simplex": simplex, "xatol": _NEAR_ENOUGH, "fatol": _NEAR_ENOUGH}
        found = minimize(lambda by: deviance(start + by @ moves), simplex[0], method="Nelder-Mead", options=options)
        return variances(start + found.x @ moves, of_single_lines)

    with_offsets = likeliest(_TRIED, of_far_out)
    solution, with_them = equations.solve(*with_offsets)
    _, with_none = equations.solve(*likeliest(_LIMITS[:1], np.zeros(len(raw))))
    return Offsets(solution[: len(raw)], equations.doubt(*with_offsets)) if with_none - with_them > _CLEAR else None


def _what_stands_out(raw: Floats, knot: Floats, inner_knots: int) -> tuple[Floats, Floats]:
    """More variance for the offset of each line that is far out, and for the bend at each inner knot on a ridge."""
    of_far_out = np.zeros(len(raw))
    of_ridges = np.zeros(inner_knots + 2)
    order = np.argsort(knot, kind="stable")
    profile = raw[order]
    if len(profile) < 3:
        return of_far_out, of_ridges[1:-1]

    # A second difference of independent offsets has six times their variance.
    deviation = _DEVIATION_A_MEDIAN * np.median(np.abs(np.diff(profile, 2))) / np.sqrt(6)
    shared = ndimage.median_filter(profile, 3, mode="mirror")
    height = shared - ndimage.median_filter(profile, _ROUND_A_RIDGE, mode="nearest")
    own = profile - shared
    is_alone = np.abs(own) > _ALONE * np.abs(height)
    is_ridge = ndimage.binary_dilation((np.abs(height) > _RIDGE * deviation) & ~is_alone, iterations=_FLANK)
    of_far_out[order] = np.where((np.abs(own) > _FAR_OUT * deviation) & is_alone, own**2, 0)

    bends = ndimage.maximum_filter1d(np.abs(ndimage.laplace(shared, mode="nearest")), 3)
    of_ridges = np.interp(np.arange(len(of_ridges)), knot[order], (_LEEWAY * bends * is_ridge) ** 2)
    return of_far_out, of_ridges[1:-1]
