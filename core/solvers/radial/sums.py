"""Functions of position in space, and the plainest of them: a weighted sum of kernels plus a polynomial."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats, Integers
from ...runtime.compiled import load_loops
from ...runtime.progress import QUIET, Progress
from ...runtime.threads import in_ranges
from . import loops
from .tiles import FAR, PAIRS_A_CENTRE, Lattice, Place
from .trend import Trend

# NumPy sums this many pairs in the time that it takes to load the compiled loops.
_WORTH_COMPILING = 4e7
# Tiles are checked against the plain sum at so many pixels, to this share of the range there.
_PROBES = 61
_TILE_ERROR = 2e-8
_pairs_so_far = 0.0


class Field(ABC):
    @abstractmethod
    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        """For points (n, 3): their values (n, 1), or (n, 10) with the derivatives x, y, z, xx, xy, xz, yy, yz, zz."""

    def jets_on(self, shape: tuple[int, int], place: Place, derivatives: bool, progress: Progress = QUIET) -> Floats:
        """The same for a lattice, row by row. Override it where that allows something faster."""
        return self.jets(_lattice_points(shape, place), derivatives, progress)

    def prepare(self, pixels: int, lattices: int, progress: Progress) -> None:  # noqa: B027
        """Load the compiled loops now, if so many `lattices` of this many `pixels` will be worth it."""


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
        use_loops(pairs, progress)
        arrays = (np.ascontiguousarray(points), packed(self.centres, self.weights), self.table, jets)
        in_ranges(loops.sum_kernels, len(points), *arrays, work=pairs, progress=progress)
        return jets

    def jets_on(self, shape: tuple[int, int], place: Place, derivatives: bool, progress: Progress = QUIET) -> Floats:
        points = _lattice_points(shape, place)
        if self.has_break:
            return self.jets(points, derivatives, progress)
        pairs = len(self.centres) * min(len(points), PAIRS_A_CENTRE) * (4 if derivatives else 1)
        use_loops(pairs, progress)
        centres = packed(self.centres, self.weights)
        loop = loops.sum_kernels

        def add(targets: Floats, chosen: Integers, sums: Floats) -> None:
            if len(chosen):
                loop(0, len(targets), np.ascontiguousarray(targets), centres.take(chosen, axis=1), self.table, sums)

        probes = np.linspace(0, len(points) - 1, _PROBES).astype(int)
        plain = self.jets(points[probes], False)[:, 0]
        for far in FAR:
            jets = self.trend.jets(points, self.coefficients, derivatives)
            on_lattice = points.reshape(*shape, 3), place, self.centres, add, jets.reshape(*shape, -1)
            Lattice(*on_lattice, far, loop.is_compiled).fill(progress)
            if not np.abs(jets[probes, 0] - plain).max() > _TILE_ERROR * np.ptp(plain) + 1e-12 * np.abs(plain).max():
                return jets
        return self.jets(points, derivatives, progress)

    def prepare(self, pixels: int, lattices: int, progress: Progress) -> None:
        use_loops(lattices * len(self.centres) * min(pixels, PAIRS_A_CENTRE), progress)


def _lattice_points(shape: tuple[int, int], place: Place) -> Floats:
    rows, columns = (np.arange(float(count)) for count in shape)
    return place(np.tile(columns, len(rows)), np.repeat(rows, len(columns)))


def kernel_matrix(table: Floats, row: int, points: Floats, centres: Floats, out: Floats, progress: Progress) -> Floats:
    """One row of `table` for every pair, into the first columns of `out`."""
    pairs = len(points) * len(centres)
    use_loops(pairs, progress)
    given = (np.ascontiguousarray(points), packed(centres), table, row, out)
    in_ranges(loops.fill_matrix, len(points), *given, work=pairs, progress=progress.without_bar())
    return out


def use_loops(pairs: float, progress: Progress) -> None:
    """Load the compiled loops once this many pairs, with all those before, make that worth the wait."""
    global _pairs_so_far
    _pairs_so_far += pairs
    if _pairs_so_far >= _WORTH_COMPILING:
        load_loops((loops,), progress)


def packed(centres: Floats, weights: Floats | float = 0.0) -> Floats:
    """Centres in the layout of the loops."""
    rows = np.zeros((4, len(centres)))
    rows[:3], rows[3] = centres.T, weights
    return rows
