"""The dense solver: one matrix of kernels between all the data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree

from ...runtime import lapack, memory
from ...runtime.arrays import Floats
from ...runtime.errors import InputError, TooLargeError, UnstableError
from ...runtime.options import require_smoothing
from ...runtime.progress import QUIET, Progress
from ...runtime.threads import interruptibly, with_large_stack
from .kernels import Kernel
from .sites import Sites
from .sums import KernelSum, kernel_matrix
from .table import SLOPE, VALUE, tabulate
from .trend import Trend, orthonormal

# As a share of the data's range. A solution that misses its own equations by more is noise (Mitášová & Mitáš).
STABLE = 1e-4
UNSTABLE = (
    "The equations are numerically unstable: the spline is too stiff for data this close together, and the surface "
    "would be rounding noise."
)
REMEDY = "Raise the tension or the smoothing, or merge close samples with MERGE_DISTANCE."
ERRORS_UNUSED = "With no smoothing the surface passes through every sample, so standard errors hardly matter."
# As a share of the distance between neighbours: where infinite second derivatives are capped.
_CORE = 0.02
# The 32-bit LAPACK that SciPy ships cannot index a larger matrix.
_MOST_ROWS = 46_000
_MOST_SVD_ROWS = 23_000
# The memory for each entry of the matrix: its 8 bytes with a margin, and with the SVD's vectors and workspace too.
_BYTES_AN_ENTRY = 8.4
_SVD_BYTES_AN_ENTRY = 36.0
# Fewer equations than this are factorised on the caller's thread, as that is too quick to need cancelling.
_QUICK = 1000
# The shares of the work that are shown as done when the matrix is filled, and when it is factorised.
_FILLED = 0.2
_FACTORISED = 0.9
# This share of the data's level is added to their range, so that rounding in nearly constant data is not called noise.
_LEVEL_SHARE = 1e-9
# The relative rounding error that is assumed for each term of a sum of kernels.
_ROUNDING = 1e-15
# The trend's eigenvalue, in mean eigenvalues. It is odd so as to be as well conditioned as the rest, and equal to none.
_ODD_MULTIPLE = 0.7071
# The most singular values that the log shows.
_RANKS_SHOWN = 8


@dataclass(frozen=True)
class Slopes:
    """Derivatives `value`, shape (n,), along the unit vectors `directions` at `points`, both (n, 3).

    Each adds a basis function: a kernel at each of its two `poles`, shape (2, n, 3), with opposite signs. That stands
    for the kernel's derivative, and is finite even where the thin plate's is not.
    """

    points: Floats
    directions: Floats
    value: Floats
    poles: Floats


@dataclass(frozen=True)
class DenseFit:
    """A fitted `field`. With a cut-off, `spectrum` has the singular values in falling order, and `kept` were used."""

    field: KernelSum
    spectrum: Floats | None = None
    kept: int = 0


class _Solved(NamedTuple):
    """The `weights` that solve a projected system, and the `pull` that `_project` gave. The rest is as in a fit."""

    weights: Floats
    pull: Floats
    spectrum: Floats | None = None
    kept: int = 0


def table_for(kernel: Kernel, sites: Sites) -> Floats:
    """The kernel's table, with any infinite second derivatives capped at a distance that suits the `sites`."""
    core = 0.0 if kernel.is_smooth else _CORE * sites.neighbour_distance()
    return tabulate(kernel, core)


def has_room(count: int) -> bool:
    """Whether a dense system of `count` equations fits in memory, without the SVD."""
    return memory.fits(_BYTES_AN_ENTRY * count**2)


def require_room(count: int, with_svd: bool, instead: str) -> None:
    """Refuse a system of `count` equations if it cannot be held. The sentence `instead` says what can do the job."""
    each = _SVD_BYTES_AN_ENTRY if with_svd else _BYTES_AN_ENTRY
    most = _MOST_SVD_ROWS if with_svd else _MOST_ROWS

    def advice(free: float) -> str:
        fitting = min(int((free / each) ** 0.5), most)
        return f"At most {fitting:,} points fit. {instead}"

    memory.require(each * count**2, f"As one dense system, {count:,} points", advice)
    if count > most:
        raise TooLargeError(f"One dense system takes at most {most:,} points, and there are {count:,}. {instead}")


def solve(
    table: Floats,
    sites: Sites,
    smoothing: float,
    trend: Trend,
    progress: Progress,
    *,
    side_conditions: bool = True,
    slopes: Slopes | None = None,
    cutoff: float | None = None,
    tolerance: float = STABLE,
    remedy: str = REMEDY,
) -> DenseFit:
    """Solve (G + smoothing·variance)·weights + trend = value, where G holds the kernel of `table` between the `sites`.

    With `side_conditions` the weights are orthogonal to the trend, which is fitted with them. Otherwise the trend is
    the least-squares one, removed beforehand. `cutoff` drops singular values below that share of the largest.

    A misfit above `tolerance`, a share of the data's range, gives a warning, or an error if it is above `STABLE` too.
    Both end with the advice `remedy`.
    """
    require_smoothing(smoothing)
    if cutoff is not None and not 0 <= cutoff < 1:
        raise InputError(
            f"The SVD cut-off is {cutoff:g}. Give a share of the largest singular value, from 0 to below 1."
        )
    system = _System(table, sites, smoothing, trend, slopes, progress.without_bar())

    # Truncation leaves a misfit, so there the equations are weighted, and good samples keep the less of it.
    scale = np.ones(len(system.data))
    if cutoff is not None:
        scale[: len(sites)] = sites.root_weight

    basis, inverse = orthonormal(scale[:, None] * system.design)
    removed = inverse @ (basis.T @ (scale * system.data))
    data = scale * (system.data - system.design @ removed)
    if not side_conditions:
        basis = basis[:, :0]

    # Cholesky's method is twice as fast, but rounding can defeat it on a system that pivoting still solves.
    may_be_definite = slopes is None and cutoff is None
    attempts = (True, False) if may_be_definite else (False,)
    for definite in attempts:
        if cutoff is None:
            solved = _solve_by_factors(system, data, basis, definite, side_conditions, progress)
        else:
            solved = _solve_by_spectrum(system, data, basis, scale, cutoff, progress)
        progress.advance(_FACTORISED)

        weights, pull, spectrum, kept = solved
        weights -= basis @ (basis.T @ weights)
        coefficients = removed - inverse @ (pull.T @ weights) if side_conditions else removed
        field = system.field(scale * weights, coefficients)

        is_truncated = spectrum is not None and kept < len(spectrum)
        noise = system.noise(field, scale * weights, is_truncated)
        if noise <= max(STABLE, tolerance):
            if noise > tolerance:
                progress.warn(
                    f"Rounding leaves a misfit of {noise:.2g} of the data's range, above the tolerance. {remedy}"
                )
            if spectrum is not None:
                _report_spectrum(spectrum, kept, progress)
            return DenseFit(field, spectrum, kept)
    raise UnstableError(f"{UNSTABLE} {remedy}")


def _solve_by_factors(
    system: _System, data: Floats, basis: Floats, definite: bool, side_conditions: bool, progress: Progress
) -> _Solved:
    """Solve for weights orthogonal to `basis`: by Cholesky's method if `definite`, and otherwise with pivoting."""
    matrix = system.matrix()
    progress.advance(_FILLED)
    pull = _project(matrix, basis)

    if definite and not side_conditions:
        points = system.sites.points
        planes, _ = orthonormal(Trend.spanning(points, 1).design(points))
        factorise = partial(_factorised_apart_from, planes, matrix, data)
    else:
        factorise = partial(_factorised, matrix, data, definite)
    weights = factorise() if len(data) < _QUICK else interruptibly(factorise, progress)
    return _Solved(weights, pull)


def _solve_by_spectrum(
    system: _System, data: Floats, basis: Floats, scale: Floats, cutoff: float, progress: Progress
) -> _Solved:
    """Solve for weights orthogonal to `basis` by a truncated SVD, with the rows and columns multiplied by `scale`."""
    matrix = system.matrix()
    matrix *= scale
    matrix *= scale[:, None]
    progress.advance(_FILLED)
    pull = _project(matrix, basis)

    truncate = partial(_truncated, matrix, data, basis, cutoff, symmetric=system.slopes is None)
    weights, spectrum, kept = interruptibly(truncate, progress)
    return _Solved(weights, pull, spectrum, kept)


@with_large_stack
def leave_one_out(table: Floats, sites: Sites, smoothing: float, trend: Trend, points: Floats) -> Floats:
    """For each of `points`, shape (n, 3), the value at its nearest site of the spline through all the other sites.

    By Rippa's formula, a site's error is its weight over its diagonal entry in the inverse of the system's matrix.
    """
    system = _System(table, sites, smoothing, trend, None, QUIET)
    basis, _ = orthonormal(system.design)
    matrix = system.matrix()

    # The side conditions border the matrix, and are brought to the size of its entries.
    border = basis * np.abs(matrix).max()
    terms = border.shape[1]
    bordered = np.block([[matrix, border], [border.T, np.zeros((terms, terms))]])
    inverse = linalg.inv(bordered)[: len(sites), : len(sites)]
    held_out = sites.value - inverse @ system.data / inverse.diagonal()

    _, nearest = cKDTree(sites.points).query(points)
    return held_out[nearest]


class _System:
    """A spline's equations. Heights come first, then slopes, in both the equations and the unknowns.

    `design` has the trend's terms in each equation, and `data` has the right-hand sides.
    """

    def __init__(
        self, table: Floats, sites: Sites, smoothing: float, trend: Trend, slopes: Slopes | None, progress: Progress
    ) -> None:
        self.sites = sites
        self.slopes = slopes
        self._table = table
        self._trend = trend
        self._progress = progress
        self._nugget = smoothing * sites.variance
        # The data are taken about a level, so that a large common part costs no digits.
        self._level = float(np.median(sites.value))

        self.design = trend.design(sites.points)
        self.data = sites.value - self._level
        self._centres = sites.points
        if slopes is not None:
            ahead, behind = slopes.poles
            self._lengths = np.linalg.norm(ahead - behind, axis=1)
            self.design = np.vstack([self.design, trend.slopes(slopes.points, slopes.directions)])
            self.data = np.append(self.data, slopes.value)
            self._centres = np.vstack([sites.points, ahead, behind])

    def matrix(self) -> Floats:
        """A new square matrix of each basis function in each equation, with the smoothing on its diagonal."""
        count = len(self.sites)
        points = self.sites.points
        matrix = np.empty((len(self.data), len(self.data)))
        kernel_matrix(self._table, VALUE, points, points, matrix, self._progress)
        matrix[np.diag_indices(count)] += self._nugget

        slopes = self.slopes
        if slopes is not None:
            ahead, behind = slopes.poles
            pair_heights = self._between(VALUE, points, ahead) - self._between(VALUE, points, behind)
            matrix[:count, count:] = pair_heights / self._lengths
            matrix[count:, :count] = self._slope_rows(slopes, points)
            pair_slopes = self._slope_rows(slopes, ahead) - self._slope_rows(slopes, behind)
            matrix[count:, count:] = pair_slopes / self._lengths
        return matrix

    def field(self, weights: Floats, coefficients: Floats) -> KernelSum:
        """The spline with these `weights` of the basis functions and `coefficients` of the trend, level included."""
        if self.slopes is not None:
            heights, dipoles = np.split(weights, [len(self.sites)])
            weights = np.concatenate([heights, dipoles / self._lengths, -dipoles / self._lengths])
        constant = self._level * self._trend.constant
        return KernelSum(self._table, self._centres, weights, self._trend, coefficients + constant)

    def noise(self, field: KernelSum, weights: Floats, is_truncated: bool) -> float:
        """How far a solution misses its heights, as a share of the data's range.

        One that `is_truncated` is meant to miss them, so for that it is an estimate of the rounding error.
        """
        sites = self.sites
        if not np.isfinite(weights).all():
            return np.inf

        if is_truncated:
            largest = np.abs(self._between(VALUE, sites.points[:1], self._centres)).max()
            return float(_ROUNDING * largest * np.linalg.norm(field.weights) / self._span())
        heights = field.jets(sites.points, False, self._progress)[:, 0]
        fitted = heights + self._nugget * weights[: len(sites)]
        return float(np.abs(fitted - sites.value).max() / self._span())

    def _span(self) -> float:
        """The range of the heights or, if that is more, the rise of the steepest slope across the data."""
        span = float(np.ptp(self.sites.value))
        if self.slopes is not None:
            size = float(np.ptp(self._centres, axis=0).max())
            span = max(span, size * np.abs(self.slopes.value).max())
        return (span + _LEVEL_SHARE * abs(self._level)) or 1.0

    def _between(self, row: int, points: Floats, centres: Floats) -> Floats:
        out = np.empty((len(points), len(centres)))
        return kernel_matrix(self._table, row, points, centres, out, self._progress)

    def _slope_rows(self, slopes: Slopes, centres: Floats) -> Floats:
        """The derivative of a kernel at each centre, along each slope's direction. The shape is (slopes, centres)."""
        ahead = sum(slopes.directions[:, [k]] * (slopes.points[:, [k]] - centres[:, k]) for k in range(3))
        return 2 * self._between(SLOPE, slopes.points, centres) * ahead


def _project(matrix: Floats, basis: Floats) -> Floats:
    """Turn the `matrix` M into (I − QQᵀ)·M·(I − QQᵀ) + c·QQᵀ, in place, and return MᵀQ. Q is the `basis`.

    The result is positive definite if M is so for weights that are orthogonal to Q.
    """
    if not basis.shape[1]:
        return basis
    gemm = linalg.blas.dgemm
    pull = gemm(1.0, matrix.T, basis)
    push = gemm(1.0, matrix.T, basis, trans_a=True)
    inner = basis.T @ push

    if len(inner) == len(matrix):
        # The trend leaves nothing, so the mean of the other eigenvalues would be rounding noise.
        scale = float(np.abs(inner).max()) or 1.0
    else:
        scale = _ODD_MULTIPLE * abs(np.trace(matrix) - np.trace(inner)) / len(matrix) or 1.0

    left = push - basis @ (inner + scale * np.eye(len(inner)))
    gemm(-1.0, np.hstack([basis, pull]), np.hstack([left, basis]), 1.0, matrix.T, trans_b=True, overwrite_c=True)
    return pull


def _factorised(matrix: Floats, data: Floats, definite: bool) -> Floats:
    """The solution for `data`, or NaN if the `matrix` cannot be factorised. The matrix is overwritten.

    Its transpose is in LAPACK's order, and so is factorised with no copy.
    """
    try:
        if definite:
            return linalg.cho_solve((lapack.cholesky(matrix), True), data, check_finite=False)
        factors, pivots, singular = linalg.lapack.dgetrf(matrix.T, overwrite_a=True)
        if singular:
            return np.full(len(data), np.nan)
        solution, _ = linalg.lapack.dgetrs(factors, pivots, data, trans=1)
        return solution
    except linalg.LinAlgError:
        return np.full(len(data), np.nan)


def _factorised_apart_from(planes: Floats, matrix: Floats, data: Floats) -> Floats:
    """The same by Cholesky's method, for a system that has no side conditions.

    Kernels are definite for weights that are orthogonal to the `planes`, and the rest is a small Schur complement.
    """
    pull = _project(matrix, planes)
    given = np.column_stack([data, pull])
    solved = _factorised(matrix, given - planes @ (planes.T @ given), definite=True)
    if not np.isfinite(solved).all():
        return np.full(len(data), np.nan)

    complement = planes.T @ given - pull.T @ solved
    along, *_ = np.linalg.lstsq(complement[:, 1:], complement[:, 0], rcond=None)
    return solved[:, 0] + (planes - solved[:, 1:]) @ along


def _truncated(
    matrix: Floats, data: Floats, basis: Floats, cutoff: float, symmetric: bool
) -> tuple[Floats, Floats, int]:
    """The least-squares solution on the largest singular vectors, the spectrum, and how many were used."""
    if symmetric:
        signed, right = lapack.eigenvectors(matrix)
        left = right
    else:
        left, signed, right = lapack.singular_vectors(matrix)

    # The projection added one value for each term of the trend; they are no part of the kernels' spectrum.
    in_trend = np.linalg.norm(basis.T @ right, axis=0)
    own = np.argsort(in_trend)[: len(data) - basis.shape[1]]
    own = own[np.argsort(-np.abs(signed[own]))]
    spectrum = np.abs(signed[own])

    used = own[spectrum > cutoff * spectrum.max(initial=0)]
    along = np.zeros(len(data))
    along[used] = (data @ left)[used] / signed[used]
    return right @ along, spectrum, len(used)


def _report_spectrum(spectrum: Floats, kept: int, progress: Progress) -> None:
    if not len(spectrum):
        return
    ranks = np.unique(np.geomspace(1, len(spectrum), _RANKS_SHOWN).round().astype(int))
    shown = ", ".join(f"{rank}: {spectrum[rank - 1] / spectrum[0]:.2g}" for rank in ranks)
    progress.info(
        f"Kept {kept:,} of {len(spectrum):,} singular values. The spectrum, by rank, over the largest: {shown}."
    )
