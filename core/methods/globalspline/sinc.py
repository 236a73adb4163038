"""The band-limited surface: sinc functions on a lattice, fitted by damped least squares (eq. 18 to 20).

Coordinates are in spacings of the lattice. The damping is on the curvature of the lattice's values, which fills gaps
as a thin plate would, and takes them smoothly to the trend at its edge.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.sparse.linalg import SuperLU, splu

from ...data.rounding import spelled
from ...runtime import sparse
from ...runtime.arrays import Floats
from ...runtime.blas import product
from ...runtime.errors import ConvergenceError, TooLargeError
from ...runtime.progress import QUIET, Progress
from ...solvers.radial.sites import Sites
from ...solvers.radial.sums import Field
from ...solvers.radial.trend import Trend, orthonormal

# A larger lattice is refused.
MOST_NODES = 100_000
# The lattice reaches so many nodes past the sites, over which the surface goes smoothly to the trend.
_MARGIN = 8
# In nodes. A width that is a whole number of them, but for rounding, does not get one more.
_SLACK = 1e-9

# By default the lattice's spacing is so many times the distance between neighbours, within these multiples of the
# sites' typical spacing. It then grows by this factor at a time until the lattice is small enough.
_NEIGHBOUR_DISTANCES = 2
_FINEST = 0.6
_COARSEST = 1.5
_GROWTH = 1.05
# The spacing that an error advises is raised by this factor, so that it is still enough when rounded to three digits.
_FOR_ROUNDING = 1.01

# Without any damping, nodes that are far from the sites would not be determined.
_LEAST_DAMPING = 1e-6
# Cross-validation tries these in turn, until its score has risen to `_RISEN` times the least.
_DAMPINGS = np.geomspace(1e-3, 10, 9)
_RISEN = 1.2
# It estimates a trace from so many vectors of random signs. Any seed would do, and a fixed one repeats the choice.
_PROBES = 16
_SEED = 2002
# That estimate can leave the misfit no degrees of freedom, and the score is divided by them.
_LEAST_FREEDOM = 1e-9

# In the iteration, values at the sites are interpolated from a finer lattice. That is good to 2e-5 at the cut-off.
_FINER = 8
_TAPS = 6
_MOST_ITERATIONS = 5000
# The preconditioner interpolates by cubics, and has at least this damping.
_CUBIC_TAPS = 4
_LEAST_PRECONDITIONER_DAMPING = 1e-3
# The error is taken to be so many times its correction, if it has the same damping as the equations.
_SAFETY = 4

# So many points are evaluated at once, which bounds the memory for their sincs.
_BATCH = 10_000
# If their distinct x and y make fewer than so many pairs for each point, all the pairs are found in one product.
_MOST_PAIRS_A_POINT = 4
# For each entry of a jet that is not 0: how often it is differentiated along x and y.
_ORDERS = {0: (0, 0), 1: (1, 0), 2: (0, 1), 4: (2, 0), 5: (1, 1), 7: (0, 2)}


@dataclass(frozen=True)
class SincSum(Field):
    """A `trend` plus a sinc at each node. `values` has a row for each of `x`, and a column for each of `y`."""

    x: Floats
    y: Floats
    values: Floats
    trend: Trend
    coefficients: Floats

    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        jets = self.trend.jets(points, self.coefficients, derivatives)
        for start in range(0, len(points), _BATCH):
            progress.check()
            rows = slice(start, start + _BATCH)
            self._add_sincs(jets[rows], points[rows], derivatives)
        return jets

    def _add_sincs(self, jets: Floats, points: Floats, derivatives: bool) -> None:
        # Pixels share their x and y.
        x, by_x = np.unique(points[:, 0], return_inverse=True)
        y, by_y = np.unique(points[:, 1], return_inverse=True)
        is_like_a_grid = len(x) * len(y) < _MOST_PAIRS_A_POINT * len(points)
        along_x = [product(matrix, self.values) for matrix in _sincs(x, self.x, derivatives)]
        along_y = _sincs(y, self.y, derivatives)

        orders = _ORDERS if derivatives else {0: (0, 0)}
        for entry, (in_x, in_y) in orders.items():
            if is_like_a_grid:
                jets[:, entry] += product(along_x[in_x], along_y[in_y].T)[by_x, by_y]
            else:
                jets[:, entry] += np.einsum("ij,ij->i", along_x[in_x][by_x], along_y[in_y][by_y])


def _sincs(at: Floats, nodes: Floats, derivatives: bool) -> list[Floats]:
    """Each node's sinc at each position, shape (positions, nodes), then if asked its first and second derivative."""
    offsets = at[:, None] - nodes
    value = np.sinc(offsets)
    if not derivatives:
        return [value]

    # The sinc is the spherical Bessel function j₀, whose derivatives follow from j₁ and j₂ with no division by 0.
    angle = math.pi * np.abs(offsets)
    first = -math.pi * np.sign(offsets) * special.spherical_jn(1, angle)
    second = math.pi**2 * (2 * special.spherical_jn(2, angle) - value) / 3
    return [value, first, second]


def default_spacing(sites: Sites) -> float:
    """The lattice's spacing, in the sites' units.

    It gives about one site a node where they are crowded, unless the lattice would then exceed its limit.
    """
    usual = sites.typical_spacing()
    spacing = float(np.clip(_NEIGHBOUR_DISTANCES * sites.neighbour_distance(), _FINEST * usual, _COARSEST * usual))
    while _node_count(sites, spacing) > MOST_NODES:
        spacing *= _GROWTH
    return spacing


def _node_count(sites: Sites, spacing: float) -> float:
    steps = np.ceil(np.ptp(sites.points[:, :2], axis=0) / spacing - _SLACK)
    return float(np.prod(steps + 1 + 2 * _MARGIN))


def fit(
    sites: Sites, trend: Trend, damping: float | None, tolerance: float, length: float, progress: Progress
) -> tuple[SincSum, float, int]:
    """The surface, its damping and the iterations taken, for `sites` that are in spacings of the lattice.

    `length` is that spacing in the user's units, and `tolerance` is a share of the range that the trend leaves.
    A `damping` of None is chosen by generalised cross-validation.
    """
    node_count = _node_count(sites, 1)
    if node_count > MOST_NODES:
        advised = _FOR_ROUNDING * length * default_spacing(sites)
        raise TooLargeError(
            f"The sinc kernel's lattice would have {node_count:,.0f} nodes, and its limit is {MOST_NODES:,}. "
            f"Give a length scale of {spelled(advised)} or more, or choose another kernel."
        )

    root_weight = sites.root_weight
    design = trend.design(sites.points)
    basis, inverse = orthonormal(root_weight[:, None] * design)
    coefficients = inverse @ (basis.T @ (root_weight * sites.value))
    problem = _Problem(sites.points, root_weight, sites.value - design @ coefficients)

    if damping is None:
        damping = problem.damping_by_gcv(progress)
        progress.info(f"The damping is {spelled(damping)}.")
    damping = max(damping, _LEAST_DAMPING)
    values, iterations = problem.solve(damping, tolerance, progress)
    return SincSum(problem.x, problem.y, values, trend, coefficients), damping, iterations


class _Problem:
    """The normal equations, solved by conjugate gradients with those of cubic interpolation as the preconditioner."""

    def __init__(self, points: Floats, root_weight: Floats, data: Floats) -> None:
        low = points[:, :2].min(axis=0) - _MARGIN
        places = points[:, :2] - low
        sizes = np.ceil(places.max(axis=0) - _SLACK).astype(np.int64) + 1 + _MARGIN
        self.shape = tuple(sizes)
        self.x = low[0] + np.arange(sizes[0])
        self.y = low[1] + np.arange(sizes[1])

        self._data = root_weight * data
        self._span = float(np.ptp(data))
        self._ranks = np.argsort(np.lexsort(points.T))

        self._refine_x = _refinement(sizes[0])
        self._refine_y = _refinement(sizes[1])
        self._sample = _interpolation(_FINER * places, _FINER * sizes, _TAPS, root_weight)
        self._cubic = _interpolation(places, sizes, _CUBIC_TAPS, root_weight)

        laplacian = sparse.kronsum(_second_difference(sizes[1]), _second_difference(sizes[0]), "csr")
        self._bending = laplacian @ laplacian

    def damping_by_gcv(self, progress: Progress) -> float:
        """Generalised cross-validation of cubic interpolation, which is all but the same and is solved directly."""
        count = len(self._data)
        # Random signs give the trace (Hutchinson). They are dealt in an order that does not depend on the rows'.
        signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (count, _PROBES))[self._ranks]
        pulls = self._cubic.T @ np.column_stack([self._data, signs])

        scores = []
        for damping in _DAMPINGS:
            progress.check()
            fitted = self._cubic @ self._factors(damping).solve(pulls)
            squared_misfit = np.sum((fitted[:, 0] - self._data) ** 2)
            trace = np.sum(signs * fitted[:, 1:]) / _PROBES
            freedom = max(count - trace, _LEAST_FREEDOM)
            scores.append(squared_misfit / freedom**2)
            if scores[-1] > _RISEN * min(scores):
                break
        return float(_DAMPINGS[np.argmin(scores)])

    def solve(self, damping: float, tolerance: float, progress: Progress) -> tuple[Floats, int]:
        """The values at the nodes, in the lattice's shape, and the number of iterations that they took."""
        factors = self._factors(max(damping, _LEAST_PRECONDITIONER_DAMPING))
        # The preconditioner is stiffer than the equations by at most this, so its correction is too small by it.
        understatement = _SAFETY * max(_LEAST_PRECONDITIONER_DAMPING / damping, 1)

        residual = self._to_nodes(self._data)
        values = np.zeros(self.shape)
        direction = np.zeros(self.shape)
        energy = 1.0
        for iteration in range(_MOST_ITERATIONS):
            guess = factors.solve(residual.ravel()).reshape(self.shape)
            error = understatement * np.abs(guess).max() / (self._span or math.inf)
            if error <= tolerance:
                return values, iteration
            progress.advance(math.log(min(error, 1)) / math.log(tolerance))

            previous = energy
            energy = float(np.vdot(guess, residual))
            direction = guess + energy / previous * direction
            image = self._to_nodes(self._at_sites(direction)) + damping * self._bent(direction)
            step = energy / np.vdot(direction, image)
            values = values + step * direction
            residual = residual - step * image
        raise ConvergenceError(
            f"After {_MOST_ITERATIONS:,} iterations the sinc surface is still {error:.2g} of the data's range from its "
            "solution. Raise the smoothing or the length scale."
        )

    def _factors(self, damping: float) -> SuperLU:
        """The factors of the normal equations of cubic interpolation."""
        matrix = (self._cubic.T @ self._cubic + damping * self._bending).tocsc()
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def _bent(self, values: Floats) -> Floats:
        """The Laplacian, taken twice, of values at the nodes."""
        return (self._bending @ values.ravel()).reshape(self.shape)

    def _at_sites(self, values: Floats) -> Floats:
        """The surface with these values at the nodes, at each site and times the root of its weight."""
        return self._sample @ product(self._refine_x, values, self._refine_y.T).ravel()

    def _to_nodes(self, misfits: Floats) -> Floats:
        """The transpose of `_at_sites`."""
        fine = (self._sample.T @ misfits).reshape(len(self._refine_x), -1)
        return product(self._refine_x.T, fine, self._refine_y)


def _refinement(size: int) -> Floats:
    """The map from so many nodes in a row to `_FINER` times as many, by their sincs."""
    return np.sinc(np.arange(_FINER * size)[:, None] / _FINER - np.arange(size))


def _second_difference(size: int) -> sparse.Matrix:
    """With its sign reversed, on so many nodes in a row that have zeros beyond both ends."""
    return sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (size, size))


def _interpolation(places: Floats, shape: np.ndarray, taps: int, factors: Floats) -> sparse.Csr:
    """Lagrange interpolation from a lattice of this `shape` to `places`, shape (n, 2), on `taps` nodes each way.

    Each row of the matrix is multiplied by its factor.
    """
    first = np.floor(places).astype(np.int32) - (taps // 2 - 1)
    tap = np.arange(taps, dtype=np.int32)
    weights = np.ones((len(places), 2, taps))
    for other in range(taps):
        weights[..., tap != other] *= (places - first - other)[..., None] / (tap[tap != other] - other)

    along_x = factors[:, None] * weights[:, 0]
    along_y = weights[:, 1]
    entries = along_x[:, :, None] * along_y[:, None]
    node_x = first[:, :1] + tap
    node_y = first[:, 1:] + tap
    columns = node_x[:, :, None] * int(shape[1]) + node_y[:, None]
    row_starts = taps**2 * np.arange(len(places) + 1, dtype=np.int64)
    return sparse.Csr((entries.ravel(), columns.ravel(), row_starts), (len(places), math.prod(shape.tolist())))
