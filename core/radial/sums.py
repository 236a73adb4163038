"""Functions of position in space, and the plainest of them: a weighted sum of kernels plus a polynomial."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Integers
from ..runtime.availability import numba_is_available
from ..runtime.compiled import load_loops
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import in_ranges
from . import loops
from .loops import JET
from .table import BEND, SLOPE, TWIST, VALUE, look_up
from .tiles import FAR, PAIRS_A_CENTRE, Lattice, Place
from .trend import Trend

# NumPy sums this many pairs in the time that it takes to load the compiled loops.
_WORTH_COMPILING = 4e7
_PAIRS_A_BLOCK = 32_000
# Tiles are checked against the plain sum at so many pixels, to this share of the range there.
_PROBES, _TILE_ERROR = 61, 2e-8
_pairs_so_far = 0.0
HESSIAN = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))


class Field(ABC):
    @abstractmethod
    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        """For points (n, 3): shape (n, 1), or (n, 10) with the derivatives x, y, z, xx, xy, xz, yy, yz, zz."""

    def jets_on(self, shape: tuple[int, int], place: Place, derivatives: bool, progress: Progress = QUIET) -> Floats:
        """The same for a lattice, row by row. Override it where that allows something faster."""
        return self.jets(_lattice_points(shape, place), derivatives, progress)

    def prepare(self, pixels: int, lattices: int, progress: Progress) -> None:  # noqa: B027
        """Get ready for so many lattices of this size."""


@dataclass(frozen=True)
class KernelSum(Field):
    """`table` is a tabulated kernel, `centres` has shape (n, 3), and `coefficients` belong to `trend`.

    A kernel that `has_break` is not smooth at some distance from its centre.
    """

    table: Floats
    centres: Floats
    weights: Floats
    trend: Trend
    coefficients: Floats
    has_break: bool = False

    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        jets = self.trend.jets(points, self.coefficients, derivatives)
        pairs = len(points) * len(self.centres) * (4 if derivatives else 1)
        is_compiled = use_loops(pairs, progress)
        arrays = (np.ascontiguousarray(points), packed(self.centres, self.weights), self.table, jets)
        loop = loops.sum_kernels if is_compiled else _sum_with_numpy
        in_ranges(loop, len(points), *arrays, work=pairs * (1 if is_compiled else 10), progress=progress)
        return jets

    def jets_on(self, shape: tuple[int, int], place: Place, derivatives: bool, progress: Progress = QUIET) -> Floats:
        points = _lattice_points(shape, place)
        if self.has_break:
            return self.jets(points, derivatives, progress)
        pairs = len(self.centres) * min(len(points), PAIRS_A_CENTRE) * (4 if derivatives else 1)
        is_compiled, centres = use_loops(pairs, progress), packed(self.centres, self.weights)
        loop = loops.sum_kernels if is_compiled else _sum_with_numpy

        def add(targets: Floats, chosen: Integers, sums: Floats) -> None:
            if len(chosen):
                loop(0, len(targets), np.ascontiguousarray(targets), centres.take(chosen, axis=1), self.table, sums)

        probes = np.linspace(0, len(points) - 1, _PROBES).astype(int)
        plain = self.jets(points[probes], False)[:, 0]
        for far in FAR:
            jets = self.trend.jets(points, self.coefficients, derivatives)
            on_lattice = points.reshape(*shape, 3), place, self.centres, add, jets.reshape(*shape, -1)
            Lattice(*on_lattice, far, is_compiled).fill(progress)
            if not np.abs(jets[probes, 0] - plain).max() > _TILE_ERROR * np.ptp(plain) + 1e-12 * np.abs(plain).max():
                return jets
        return self.jets(points, derivatives, progress)

    def prepare(self, pixels: int, lattices: int, progress: Progress) -> None:
        use_loops(lattices * len(self.centres) * min(pixels, PAIRS_A_CENTRE), progress)


def _lattice_points(shape: tuple[int, int], place: Place) -> Floats:
    rows, columns = (np.arange(float(count)) for count in shape)
    return place(np.tile(columns, len(rows)), np.repeat(rows, len(columns)))


def _sum_with_numpy(start: int, stop: int, points: Floats, centres: Floats, table: Floats, jets: Floats) -> None:
    places, weights = np.ascontiguousarray(centres[:3].T), centres[3]
    for rows in _blocks(start, stop, len(weights)):
        s = cdist(points[rows], places, "sqeuclidean")
        jets[rows, 0] += np.einsum("ij,j", look_up(table[VALUE], s), weights)
        if jets.shape[1] == JET:
            d = [points[rows, axis, None] - centres[axis] for axis in range(3)]
            slope, bend, twist = (look_up(table[row], s) * weights for row in (SLOPE, BEND, TWIST))
            even = 2 * bend.sum(axis=1)
            for axis in range(3):
                jets[rows, 1 + axis] += 2 * np.einsum("ij,ij->i", slope, d[axis])
            for k, (a, b) in enumerate(HESSIAN):
                jets[rows, 4 + k] += 4 * np.einsum("ij,ij,ij->i", twist, d[a], d[b]) + (a == b) * even


def kernel_matrix(table: Floats, row: int, points: Floats, centres: Floats, out: Floats, progress: Progress) -> Floats:
    """One row of `table` for every pair, into the first columns of `out`."""
    pairs = len(points) * len(centres)
    if use_loops(pairs, progress):
        given = (np.ascontiguousarray(points), packed(centres), table, row, out)
        in_ranges(loops.fill_matrix, len(points), *given, work=pairs, progress=progress.without_bar())
    else:

        def fill(start: int, stop: int) -> None:
            for rows in _blocks(start, stop, len(centres)):
                out[rows, : len(centres)] = look_up(table[row], cdist(points[rows], centres, "sqeuclidean"))

        in_ranges(fill, len(points), work=pairs, progress=progress.without_bar())
    return out


def use_loops(pairs: float, progress: Progress) -> bool:
    """Whether a job of this size runs compiled, counting those before it. If so the loops are ready on return."""
    global _pairs_so_far
    _pairs_so_far += pairs
    if _pairs_so_far < _WORTH_COMPILING or not numba_is_available():
        return False
    load_loops((loops,), progress)
    return True


def packed(centres: Floats, weights: Floats | float = 0.0) -> Floats:
    """Centres in the layout of the compiled loops."""
    rows = np.zeros((4, len(centres)))
    rows[:3], rows[3] = centres.T, weights
    return rows


def _blocks(start: int, stop: int, width: int) -> list[slice]:
    height = max(1, _PAIRS_A_BLOCK // max(width, 1))
    return [slice(first, min(first + height, stop)) for first in range(start, stop, height)]
