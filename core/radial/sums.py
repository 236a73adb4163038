"""Functions of position in space, and the plainest of them: a weighted sum of kernels plus a polynomial."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats
from ..compiled import load_loops, numba_is_available
from ..progress import QUIET, Progress
from ..threads import in_ranges, in_steps
from . import loops
from .loops import JET
from .table import BEND, SLOPE, TWIST, VALUE, look_up
from .trend import Trend

# Below this many pairs NumPy has finished before the compiled loops would have loaded.
_WORTH_COMPILING = 3e6
_PAIRS_A_BLOCK = 60_000
HESSIAN = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))


class Field(ABC):
    @abstractmethod
    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        """For points (n, 3): shape (n, 1), or (n, 10) with the derivatives x, y, z, xx, xy, xz, yy, yz, zz."""


@dataclass(frozen=True)
class KernelSum(Field):
    """`table` is a tabulated kernel, `centres` has shape (n, 3), and `coefficients` belong to `trend`."""

    table: Floats
    centres: Floats
    weights: Floats
    trend: Trend
    coefficients: Floats

    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        jets = self.trend.jets(points, self.coefficients, derivatives)
        pairs = len(points) * len(self.centres)
        if use_loops(pairs * (4 if derivatives else 1), progress):
            arrays = (np.ascontiguousarray(points), packed(self.centres, self.weights), self.table, jets)
            in_steps(loops.sum_kernels, len(points), *arrays, work=pairs, progress=progress)
        else:
            in_steps(self._add_with_numpy, len(points), points, jets, work=15 * pairs, progress=progress)
        return jets

    def _add_with_numpy(self, start: int, stop: int, points: Floats, jets: Floats) -> None:
        for rows in _blocks(start, stop, len(self.centres)):
            s = cdist(points[rows], self.centres, "sqeuclidean")
            jets[rows, 0] += np.einsum("ij,j", look_up(self.table[VALUE], s), self.weights)
            if jets.shape[1] == JET:
                d = [points[rows, axis, None] - self.centres[:, axis] for axis in range(3)]
                slope, bend, twist = (look_up(self.table[row], s) * self.weights for row in (SLOPE, BEND, TWIST))
                even = 2 * bend.sum(axis=1)
                for axis in range(3):
                    jets[rows, 1 + axis] += 2 * np.einsum("ij,ij->i", slope, d[axis])
                for k, (a, b) in enumerate(HESSIAN):
                    jets[rows, 4 + k] += 4 * np.einsum("ij,ij,ij->i", twist, d[a], d[b]) + (a == b) * even


def kernel_matrix(table: Floats, row: int, points: Floats, centres: Floats, out: Floats, progress: Progress) -> Floats:
    """One row of `table` for every pair, into the first columns of `out`."""
    pairs = len(points) * len(centres)
    if use_loops(pairs, progress):
        in_ranges(
            loops.fill_matrix, len(points), np.ascontiguousarray(points), packed(centres), table, row, out, work=pairs
        )
    else:
        for rows in _blocks(0, len(points), len(centres)):
            progress.check()
            out[rows, : len(centres)] = look_up(table[row], cdist(points[rows], centres, "sqeuclidean"))
    return out


def use_loops(pairs: float, progress: Progress) -> bool:
    """Whether a job of this size runs compiled. If so the loops are ready on return."""
    if pairs < _WORTH_COMPILING or not numba_is_available():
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
