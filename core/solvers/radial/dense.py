"""The dense solver: one matrix of kernels between all the data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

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
_QUICK = 1000


@dataclass(frozen=True)
class Slopes:
    """Derivatives along `directions` at `points`. Each adds a basis function: a kernel at each of its two `poles`,
    shape (2, n, 3), with opposite signs. That is the kernel's derivative made finite, as the thin plate's is not."""

    points: Floats
    directions: Floats
    value: Floats
    poles: Floats


@dataclass(frozen=True)
class DenseFit:
    """With a cut-off, `spectrum` holds the singular values in falling order, and `kept` of them were used."""

    field: KernelSum
    spectrum: Floats | None = None
    kept: int = 0


def table_for(kernel: Kernel, sites: Sites) -> Floats:
    return tabulate(kernel, 0.0 if kernel.is_smooth else _CORE * sites.neighbour_distance())


def has_room(count: int) -> bool:
    return memory.fits(8.4 * count**2)


def require_room(count: int, with_svd: bool, instead: str) -> None:
    """Refuse a system that cannot be held. `instead` is the sentence that says what can do the job."""
    each, most = (36.0, _MOST_SVD_ROWS) if with_svd else (8.4, _MOST_ROWS)
    memory.require(
        each * count**2,
        f"As one dense system, {count:,} points",
        lambda free: f"At most {min(int((free / each) ** 0.5), most):,} points fit. {instead}",
    )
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
    """Solve (G + smoothing·variance)·weights + trend = value.

    With `side_conditions` the weights are orthogonal to the trend, which is fitted with them. Otherwise the trend is
    the least-squares one, removed beforehand. `cutoff` drops singular values below that share of the largest.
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
    spectrum = None
    kept = 0
    # Cholesky's method is twice as fast, but rounding can defeat it on a system that pivoting still solves.
    for definite in (True, False) if slopes is None and cutoff is None else (False,):
        matrix = system.matrix()
        if cutoff is not None:
            matrix *= scale
            matrix *= scale[:, None]
        progress.advance(0.2)
        pull = _project(matrix, basis)
        if cutoff is not None:
            weights, spectrum, kept = interruptibly(
                partial(_truncated, matrix, data, basis, cutoff, slopes is None), progress
            )
        else:
            factorise = partial(_factorised, matrix, data, definite)
            if definite and not side_conditions:
                planes = orthonormal(Trend.spanning(sites.points, 1).design(sites.points))[0]
                factorise = partial(_factorised_apart_from, planes, matrix, data)
            weights = factorise() if len(data) < _QUICK else interruptibly(factorise, progress)
            del factorise
        del matrix
        progress.advance(0.9)
        weights -= basis @ (basis.T @ weights)
        field = system.field(scale * weights, removed - inverse @ (pull.T @ weights) if side_conditions else removed)
        noise = system.noise(field, scale * weights, is_truncated=spectrum is not None and kept < len(spectrum))
        if noise <= max(STABLE, tolerance):
            if noise > tolerance:
                progress.warn(
                    f"Rounding leaves a misfit of {noise:.2g} of the data's range, above the tolerance. {remedy}"
                )
            if spectrum is not None:
                _report_spectrum(spectrum, kept, progress)
            return DenseFit(field, spectrum, kept)
    raise UnstableError(f"{UNSTABLE} {remedy}")


@with_large_stack
def leave_one_out(table: Floats, sites: Sites, smoothing: float, trend: Trend, points: Floats) -> Floats:
    """For each point, the value at its nearest site of the spline through all the other sites (Rippa's formula)."""
    system = _System(table, sites, smoothing, trend, None, QUIET)
    border = orthonormal(system.design)[0]
    matrix = system.matrix()
    border = border * np.abs(matrix).max()
    bordered = np.block([[matrix, border], [border.T, np.zeros((border.shape[1],) * 2)]])
    inverse = linalg.inv(bordered)[: len(sites), : len(sites)]
    return (sites.value - inverse @ system.data / inverse.diagonal())[cKDTree(sites.points).query(points)[1]]


class _System:
    """Heights come first, then slopes, in both equations and unknowns."""

    def __init__(
        self, table: Floats, sites: Sites, smoothing: float, trend: Trend, slopes: Slopes | None, progress: Progress
    ) -> None:
        self._table = table
        self._sites = sites
        self._trend = trend
        self._slopes = slopes
        self._progress = progress
        self._nugget = smoothing * sites.variance
        # About a level, so that a large common part costs no digits.
        self._level = float(np.median(sites.value))
        self.design, self.data, self._centres = trend.design(sites.points), sites.value - self._level, sites.points
        if slopes is not None:
            self._lengths = np.linalg.norm(slopes.poles[0] - slopes.poles[1], axis=1)
            self.design = np.vstack([self.design, trend.slopes(slopes.points, slopes.directions)])
            self.data = np.append(self.data, slopes.value)
            self._centres = np.vstack([sites.points, *slopes.poles])

    def matrix(self) -> Floats:
        count = len(self._sites)
        points = self._sites.points
        slopes = self._slopes
        matrix = np.empty((len(self.data), len(self.data)))
        kernel_matrix(self._table, VALUE, points, points, matrix, self._progress)
        matrix[np.diag_indices(count)] += self._nugget
        if slopes is not None:
            plus, minus = (self._between(VALUE, points, pole) for pole in slopes.poles)
            matrix[:count, count:] = (plus - minus) / self._lengths
            heights, plus, minus = (self._slope_rows(slopes, centres) for centres in (points, *slopes.poles))
            matrix[count:] = np.hstack([heights, (plus - minus) / self._lengths])
        return matrix

    def field(self, weights: Floats, coefficients: Floats) -> KernelSum:
        if self._slopes is not None:
            heights, dipoles = np.split(weights, [len(self._sites)])
            weights = np.concatenate([heights, dipoles / self._lengths, -dipoles / self._lengths])
        constant = self._level * self._trend.constant
        return KernelSum(self._table, self._centres, weights, self._trend, coefficients + constant)

    def noise(self, field: KernelSum, weights: Floats, is_truncated: bool) -> float:
        """As a share of the range: how far the solution misses its equations or, if it is meant to, its rounding."""
        sites = self._sites
        slopes = self._slopes
        if not np.isfinite(weights).all():
            return np.inf
        size = float(np.ptp(self._centres, axis=0).max())
        span = max(np.ptp(sites.value), 0 if slopes is None else size * np.abs(slopes.value).max())
        span = span + 1e-9 * abs(self._level) or 1.0
        if is_truncated:
            largest = np.abs(self._between(VALUE, sites.points[:1], self._centres)).max()
            return float(1e-15 * largest * np.linalg.norm(field.weights) / span)
        fitted = field.jets(sites.points, False, self._progress)[:, 0] + self._nugget * weights[: len(sites)]
        return float(np.abs(fitted - sites.value).max() / span)

    def _between(self, row: int, points: Floats, centres: Floats) -> Floats:
        return kernel_matrix(self._table, row, points, centres, np.empty((len(points), len(centres))), self._progress)

    def _slope_rows(self, slopes: Slopes, centres: Floats) -> Floats:
        ahead = sum(slopes.directions[:, [k]] * (slopes.points[:, [k]] - centres[:, k]) for k in range(3))
        return 2 * self._between(SLOPE, slopes.points, centres) * ahead


def _project(matrix: Floats, basis: Floats) -> Floats:
    """In place, (I − QQᵀ)·M·(I − QQᵀ) + c·QQᵀ, which is definite if M is so conditionally. Returns MᵀQ."""
    if not basis.shape[1]:
        return basis
    gemm = linalg.blas.dgemm
    pull = gemm(1.0, matrix.T, basis)
    push = gemm(1.0, matrix.T, basis, trans_a=True)
    inner = basis.T @ push
    # An odd multiple of the mean eigenvalue: as well conditioned as the rest, and equal to none of them.
    scale = 0.7071 * abs(np.trace(matrix) - np.trace(inner)) / len(matrix) or 1.0
    if len(inner) == len(matrix):
        # The trend leaves nothing, so that mean is rounding noise.
        scale = float(np.abs(inner).max()) or 1.0
    left = push - basis @ (inner + scale * np.eye(len(inner)))
    gemm(-1.0, np.hstack([basis, pull]), np.hstack([left, basis]), 1.0, matrix.T, trans_b=True, overwrite_c=True)
    return pull


def _factorised(matrix: Floats, data: Floats, definite: bool) -> Floats:
    """NaN if the matrix is singular. Its transpose is in LAPACK's order, and is factorised with no copy."""
    try:
        if definite:
            return linalg.cho_solve((lapack.cholesky(matrix), True), data, check_finite=False)
        factors, pivots, singular = linalg.lapack.dgetrf(matrix.T, overwrite_a=True)
        return np.full(len(data), np.nan) if singular else linalg.lapack.dgetrs(factors, pivots, data, trans=1)[0]
    except linalg.LinAlgError:
        return np.full(len(data), np.nan)


def _factorised_apart_from(planes: Floats, matrix: Floats, data: Floats) -> Floats:
    """Kernels are definite for weights orthogonal to the `planes`, and the rest is a small Schur complement."""
    pull = _project(matrix, planes)
    given = np.column_stack([data, pull])
    solved = _factorised(matrix, given - planes @ (planes.T @ given), True)
    if not np.isfinite(solved).all():
        return np.full(len(data), np.nan)
    complement = planes.T @ given - pull.T @ solved
    along = np.linalg.lstsq(complement[:, 1:], complement[:, 0], rcond=None)[0]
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
    own = np.argsort(np.linalg.norm(basis.T @ right, axis=0))[: len(data) - basis.shape[1]]
    own = own[np.argsort(-np.abs(signed[own]))]
    spectrum = np.abs(signed[own])
    used = own[spectrum > cutoff * spectrum.max(initial=0)]
    along = np.zeros(len(data))
    along[used] = (data @ left)[used] / signed[used]
    return right @ along, spectrum, len(used)


def _report_spectrum(spectrum: Floats, kept: int, progress: Progress) -> None:
    if len(spectrum):
        ranks = np.unique(np.geomspace(1, len(spectrum), 8).round().astype(int))
        shown = ", ".join(f"{rank}: {spectrum[rank - 1] / spectrum[0]:.2g}" for rank in ranks)
        progress.info(
            f"Kept {kept:,} of {len(spectrum):,} singular values. The spectrum, by rank, over the largest: {shown}."
        )
