"""How much of what sets the lines apart is error, and how much is geology that runs along them."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize
from scipy.sparse.linalg import SuperLU, splu

from ...runtime import sparse
from ...runtime.arrays import DEVIATION_A_MEDIAN, TINY, Floats
from ...runtime.progress import Progress
from ...runtime.seed import seeded_random

# Each kind of error must lower the deviance by this much. Chance would do so in one level survey of a thousand.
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
# So many random vectors give a standard error to within a tenth.
_PROBES = 32


class Variances(NamedTuple):
    """Those of each line's offset, of the error that goes with the heading, and of the bend at each inner knot."""

    of_offsets: Floats
    of_heading: float
    of_bends: Floats


class Equations:
    """The normal equations, `matrix` and `load`, of the lines' errors and then of a spline's knots.

    A line's error is its own offset, plus one that all share times its `heading`, which is 1 or −1 along the strike.
    """

    def __init__(self, matrix: sparse.Csr, load: Floats, heading: Floats) -> None:
        self.heading = heading - heading.mean()
        lines = len(heading)
        self.inner_knots = len(load) - lines - 2
        # The patches see no plane, so the first knot and the last are held at 0.
        to_errors = sparse.hstack([sparse.identity(lines), self.heading[:, None]])
        to_knots = sparse.eye(self.inner_knots + 2, self.inner_knots, k=-1)
        self._to_all = sparse.block_diag([to_errors, to_knots], "csr")
        self._matrix = self._to_all.T @ matrix @ self._to_all
        self._load = self._to_all.T @ load
        self._bends = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (self.inner_knots, self.inner_knots))

    def solve(self, variances: Variances) -> tuple[Floats, float]:
        """The lines' errors and then the knots' values, and the deviance."""
        factors = self._factors(variances)
        solution = factors.solve(self._load)
        volume = np.log(np.abs(factors.U.diagonal())).sum() + np.log(np.hstack(variances)).sum()
        return self._to_all @ solution, float(volume - self._load @ solution)

    def doubt(self, variances: Variances) -> float:
        """The RMS standard error of the lines' errors. It comes from the trace of a matrix, by random probes."""
        count = len(self.heading)
        probes = self._to_all[:count].T @ seeded_random().choice([-1.0, 1.0], (count, _PROBES))
        return float(np.sqrt(np.sum(probes * self._factors(variances).solve(probes)) / count / _PROBES))

    def _factors(self, variances: Variances) -> SuperLU:
        stiffness = self._bends @ sparse.diags(1 / variances.of_bends) @ self._bends
        prior = sparse.block_diag([sparse.diags(1 / np.append(variances.of_offsets, variances.of_heading)), stiffness])
        return splu(sparse.Csc(self._matrix + prior), "MMD_AT_PLUS_A", diag_pivot_thresh=0)


def likeliest_variances(equations: Equations, raw: Floats, knot: Floats, progress: Progress) -> Variances | None:
    """With only the kinds of error that are clearly there, or None if there is no such kind.

    `raw` are the lines' offsets if there were no such geology, and `knot` is where each line lies among the knots.
    """
    scale = float(np.var(raw)) + TINY
    with_heading = equations.heading * (equations.heading @ raw) / (equations.heading @ equations.heading + TINY)
    of_far_out, of_ridges = _what_stands_out(raw - with_heading, knot, equations.inner_knots)

    least = scale * np.exp(_LIMITS[0])

    def likeliest(has_heading: bool, has_offsets: bool) -> Variances:
        def variances(powers: Floats) -> Variances:
            of_offsets, of_bends = scale * np.exp(np.clip(powers, *_LIMITS))
            return Variances(
                of_offsets + has_offsets * of_far_out, scale if has_heading else least, of_bends + of_ridges
            )

        def deviance(powers: Floats) -> float:
            progress.check()
            return equations.solve(variances(powers))[1]

        start = min(map(np.array, itertools.product(_TRIED if has_offsets else _LIMITS[:1], _TRIED)), key=deviance)
        moves = np.eye(2)[[has_offsets, True]]
        simplex = np.vstack([np.zeros(len(moves)), _FIRST_MOVE * np.eye(len(moves))])
        options = {"initial_simplex": simplex, "xatol": _NEAR_ENOUGH, "fatol": _NEAR_ENOUGH}
        found = minimize(lambda by: deviance(start + by @ moves), simplex[0], method="Nelder-Mead", options=options)
        return variances(start + found.x @ moves)

    kinds = list(itertools.product((False, True), repeat=2))
    models = [likeliest(*kind) for kind in kinds]
    best = int(np.argmin([equations.solve(model)[1] + _CLEAR * sum(kind) for model, kind in zip(models, kinds)]))
    return models[best] if any(kinds[best]) else None


def _what_stands_out(raw: Floats, knot: Floats, inner_knots: int) -> tuple[Floats, Floats]:
    """More variance for the offset of each line that is far out, and for the bend at each inner knot on a ridge."""
    of_far_out = np.zeros(len(raw))
    of_ridges = np.zeros(inner_knots + 2)
    order = np.argsort(knot, kind="stable")
    profile = raw[order]
    if len(profile) < 3:
        return of_far_out, of_ridges[1:-1]

    # A second difference of independent offsets has six times their variance.
    deviation = DEVIATION_A_MEDIAN * np.median(np.abs(np.diff(profile, 2))) / np.sqrt(6)
    shared = ndimage.median_filter(profile, 3, mode="mirror")
    height = shared - ndimage.median_filter(profile, _ROUND_A_RIDGE, mode="nearest")
    own = profile - shared
    is_alone = np.abs(own) > _ALONE * np.abs(height)
    is_ridge = ndimage.binary_dilation((np.abs(height) > _RIDGE * deviation) & ~is_alone, iterations=_FLANK)
    of_far_out[order] = np.where((np.abs(own) > _FAR_OUT * deviation) & is_alone, own**2, 0)

    bends = ndimage.maximum_filter1d(np.abs(ndimage.laplace(shared, mode="nearest")), 3)
    of_ridges = np.interp(np.arange(len(of_ridges)), knot[order], (_LEEWAY * bends * is_ridge) ** 2)
    return of_far_out, of_ridges[1:-1]
