"""The band-limited surface: sinc functions on a lattice, fitted by damped least squares (eq. 18 to 20).

Coordinates are in spacings of the lattice. The damping is on the curvature of the lattice's values, which fills gaps
as a thin plate would, and takes them smoothly to the trend at its edge.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import SuperLU, splu

from ...runtime.arrays import Floats
from ...runtime.blas import product
from ...runtime.errors import ConvergenceError, TooLargeError
from ...runtime.progress import QUIET, Progress
from ...solvers.radial.sites import Sites
from ...solvers.radial.sums import Field
from ...solvers.radial.trend import Trend, orthonormal

MOST_NODES = 100_000
_MARGIN = 8
_LEAST_DAMPING = 1e-6
_DAMPINGS = np.geomspace(1e-3, 10, 9)
_PROBES = 16
# In the iteration, values at the sites are interpolated from a finer lattice. That is good to 2e-5 at the cut-off.
_FINER = 8
_TAPS = 6
_MOST_ITERATIONS = 5000
# For each entry of a jet that is not 0: how often it is differentiated along x and y.
_ORDERS = {0: (0, 0), 1: (1, 0), 2: (0, 1), 4: (2, 0), 5: (1, 1), 7: (0, 2)}


@dataclass(frozen=True)
class SincSum(Field):
    """`values` has a row for each of `x`, and a column for each of `y`."""

    x: Floats
    y: Floats
    values: Floats
    trend: Trend
    coefficients: Floats

    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        jets = self.trend.jets(points, self.coefficients, derivatives)
        for start in range(0, len(points), 10_000):
            progress.check()
            rows = slice(start, start + 10_000)
            # Pixels share their x and y.
            (x, by_x), (y, by_y) = (np.unique(points[rows, axis], return_inverse=True) for axis in (0, 1))
            along_x = [product(matrix, self.values) for matrix in _sincs(x, self.x, derivatives)]
            along_y = _sincs(y, self.y, derivatives)
            for entry, (a, b) in _ORDERS.items() if derivatives else [(0, (0, 0))]:
                if len(x) * len(y) < 4 * len(by_x):
                    jets[rows, entry] += product(along_x[a], along_y[b].T)[by_x, by_y]
                else:
                    jets[rows, entry] += np.einsum("ij,ij->i", along_x[a][by_x], along_y[b][by_y])
        return jets


def _sincs(at: Floats, nodes: Floats, derivatives: bool) -> list[Floats]:
    offsets = at[:, None] - nodes
    value = np.sinc(offsets)
    if not derivatives:
        return [value]
    first, second = (special.spherical_jn(n, math.pi * np.abs(offsets)) for n in (1, 2))
    return [value, -math.pi * np.sign(offsets) * first, math.pi**2 * (2 * second - value) / 3]


def default_spacing(sites: Sites) -> float:
    """About one site a node where they are crowded, unless the lattice would then exceed its limit."""
    usual = sites.typical_spacing()
    spacing = float(np.clip(2 * sites.neighbour_distance(), 0.6 * usual, 1.5 * usual))
    while _node_count(sites, spacing) > MOST_NODES:
        spacing *= 1.05
    return spacing


def _node_count(sites: Sites, spacing: float) -> float:
    return float(np.prod(np.ceil(np.ptp(sites.points[:, :2], axis=0) / spacing - 1e-9) + 1 + 2 * _MARGIN))


def fit(
    sites: Sites, trend: Trend, damping: float | None, tolerance: float, length: float, progress: Progress
) -> tuple[SincSum, float, int]:
    """The surface, its damping and the iterations taken. `length` is the lattice's spacing in the user's units."""
    if _node_count(sites, 1) > MOST_NODES:
        raise TooLargeError(
            f"The sinc kernel's lattice would have {_node_count(sites, 1):,.0f} nodes, and its limit is "
            f"{MOST_NODES:,}. Give a length scale of {1.01 * length * default_spacing(sites):.3g} or more, or choose "
            "another kernel."
        )
    root = sites.root_weight
    design = trend.design(sites.points)
    basis, inverse = orthonormal(root[:, None] * design)
    coefficients = inverse @ (basis.T @ (root * sites.value))
    problem = _Problem(sites.points, root, sites.value - design @ coefficients)
    if damping is None:
        damping = problem.damping_by_gcv(progress)
        progress.info(f"The damping is {damping:.3g}.")
    damping = max(damping, _LEAST_DAMPING)
    values, iterations = problem.solve(damping, tolerance, progress)
    return SincSum(*problem.nodes, values, trend, coefficients), damping, iterations


class _Problem:
    """The normal equations, solved by conjugate gradients with those of cubic interpolation as the preconditioner."""

    def __init__(self, points: Floats, root: Floats, data: Floats) -> None:
        low = points[:, :2].min(axis=0) - _MARGIN
        places = points[:, :2] - low
        self.shape = tuple(np.ceil(places.max(axis=0) - 1e-9).astype(int) + 1 + _MARGIN)
        self.nodes = low[0] + np.arange(self.shape[0]), low[1] + np.arange(self.shape[1])
        self._data = root * data
        self._span = float(np.ptp(data))
        self._refine = [np.sinc(np.arange(_FINER * size)[:, None] / _FINER - np.arange(size)) for size in self.shape]
        self._sample = _interpolation(_FINER * places, _FINER * np.array(self.shape), _TAPS, root)
        self._cubic = _interpolation(places, np.array(self.shape), 4, root)
        self._ranks = np.argsort(np.lexsort(points.T))
        along = [sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (size, size)) for size in self.shape]
        laplacian = sparse.kronsum(along[1], along[0], "csr")
        self._bending = laplacian @ laplacian

    def damping_by_gcv(self, progress: Progress) -> float:
        """Generalised cross-validation of cubic interpolation, which is all but the same and is solved directly."""
        count = len(self._data)
        scores = []
        # Random signs give the trace (Hutchinson). They are dealt in an order that does not depend on the rows'.
        signs = np.random.default_rng(2002).choice([-1.0, 1.0], (count, _PROBES))[self._ranks]
        pulls = self._cubic.T @ np.column_stack([self._data, signs])
        for damping in _DAMPINGS:
            progress.check()
            fitted = self._cubic @ self._factors(damping).solve(pulls)
            left = max(count - np.sum(signs * fitted[:, 1:]) / _PROBES, 1e-9)
            scores.append(np.sum((fitted[:, 0] - self._data) ** 2) / left**2)
            if scores[-1] > 1.2 * min(scores):
                break
        return float(_DAMPINGS[np.argmin(scores)])

    def _factors(self, damping: float) -> SuperLU:
        matrix = (self._cubic.T @ self._cubic + damping * self._bending).tocsc()
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def solve(self, damping: float, tolerance: float, progress: Progress) -> tuple[Floats, int]:
        def bent(lattice: Floats) -> Floats:
            return damping * (self._bending @ lattice.ravel()).reshape(self.shape)

        factors = self._factors(max(damping, 1e-3))
        residual = self._to_nodes(self._data)
        values = np.zeros(self.shape)
        direction = np.zeros(self.shape)
        energy = 1.0
        # The preconditioner is stiffer than the equations by at most this, so its correction is too small by it.
        understatement = 4 * max(1e-3 / damping, 1)
        for iteration in range(_MOST_ITERATIONS):
            guess = factors.solve(residual.ravel()).reshape(self.shape)
            error = understatement * np.abs(guess).max() / (self._span or math.inf)
            if error <= tolerance:
                return values, iteration
            progress.advance(math.log(min(error, 1)) / math.log(tolerance))
            previous = energy
            energy = float(np.vdot(guess, residual))
            direction = guess + energy / previous * direction
            image = self._to_nodes(self._at_sites(direction)) + bent(direction)
            step = energy / np.vdot(direction, image)
            values = values + step * direction
            residual = residual - step * image
        raise ConvergenceError(
            f"After {_MOST_ITERATIONS:,} iterations the sinc surface is still {error:.2g} of the data's range from its "
            "solution. Raise the smoothing or the length scale."
        )

    def _at_sites(self, values: Floats) -> Floats:
        return self._sample @ product(self._refine[0], values, self._refine[1].T).ravel()

    def _to_nodes(self, misfits: Floats) -> Floats:
        fine = (self._sample.T @ misfits).reshape(len(self._refine[0]), -1)
        return product(self._refine[0].T, fine, self._refine[1])


def _interpolation(places: Floats, shape: np.ndarray, taps: int, factors: Floats) -> sparse.csr_matrix:
    """Lagrange interpolation from a lattice to `places`, with each row times its factor."""
    first = np.floor(places).astype(np.int32) - (taps // 2 - 1)
    weights = np.ones((len(places), 2, taps))
    tap = np.arange(taps, dtype=np.int32)
    for other in range(taps):
        weights[..., tap != other] *= (places - first - other)[..., None] / (tap[tap != other] - other)
    entries = (factors[:, None] * weights[:, 0])[:, :, None] * weights[:, 1, None]
    columns = (first[:, :1] + tap)[:, :, None] * int(shape[1]) + (first[:, 1:] + tap)[:, None]
    ends = taps**2 * np.arange(len(places) + 1, dtype=np.int64)
    return sparse.csr_matrix((entries.ravel(), columns.ravel(), ends), (len(places), math.prod(shape.tolist())))
