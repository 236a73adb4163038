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
# This share of the largest value there is allowed too, so that rounding does not fail a level surface.
_ROUNDING = 1e-12
# A pair with its derivatives counts as this many without, as it reads four rows of the table and not one.
_DERIVATIVES_COST = 4
_pairs_so_far = 0.0


class Field(ABC):
    """A function of position in space, which can also give its first and second derivatives."""

    @abstractmethod
    def jets(self, points: Floats, derivatives: bool, progress: Progress = QUIET) -> Floats:
        """The values at `points`, (n, 3), in shape (n, 1).

        With `derivatives` the shape is (n, 10), and each value is followed by x, y, z, xx, xy, xz, yy, yz and zz.
        """

    def jets_on(self, shape: tuple[int, int], place: Place, derivatives: bool, progress: Progress = QUIET) -> Floats:
        """The `jets` of a lattice of this `shape`, row by row, where `place` takes its columns and rows to points.

        Override it where a lattice allows something faster.
        """
        return self.jets(_lattice_points(shape, place), derivatives, progress)

    def prepare(self, pixels: int, lattices: int, progress: Progress) -> None:  # noqa: B027
        """Load the compiled loops now, if so many `lattices` of this many `pixels` will be worth it."""


@dataclass(frozen=True)
class KernelSum(Field):
    """The kernel of `table` at each of the `centres`, (n, 3), times its weight, plus `trend` with its `coefficients`.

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
        pairs = _work(len(points) * len(self.centres), derivatives)
        use_loops(pairs, progress)

        targets = np.ascontiguousarray(points)
        centres = packed(self.centres, self.weights)
        in_ranges(loops.sum_kernels, len(points), targets, centres, self.table, jets, work=pairs, progress=progress)
        return jets

    def jets_on(self, shape: tuple[int, int], place: Place, derivatives: bool, progress: Progress = QUIET) -> Floats:
        """The `jets` of a lattice, summed by tiles unless that proves inaccurate at a few probes."""
        points = _lattice_points(shape, place)
        # Tiles interpolate the far kernels, which must be smooth for that.
        if self.has_break:
            return self.jets(points, derivatives, progress)

        pairs = len(self.centres) * min(len(points), PAIRS_A_CENTRE)
        use_loops(_work(pairs, derivatives), progress)
        centres = packed(self.centres, self.weights)
        loop = loops.sum_kernels

        def add(targets: Floats, chosen: Integers, sums: Floats) -> None:
            if len(chosen):
                loop(0, len(targets), np.ascontiguousarray(targets), centres.take(chosen, axis=1), self.table, sums)

        probes = np.linspace(0, len(points) - 1, _PROBES).astype(int)
        plain = self.jets(points[probes], False)[:, 0]
        allowed = _TILE_ERROR * np.ptp(plain) + _ROUNDING * np.abs(plain).max()

        lattice_points = points.reshape(*shape, 3)
        for far in FAR:
            jets = self.trend.jets(points, self.coefficients, derivatives)
            lattice = Lattice(lattice_points, place, self.centres, add, jets.reshape(*shape, -1), far, loop.is_compiled)
            lattice.fill(progress)
            error = np.abs(jets[probes, 0] - plain).max()
            if not error > allowed:
                return jets
        return self.jets(points, derivatives, progress)

    def prepare(self, pixels: int, lattices: int, progress: Progress) -> None:
        use_loops(lattices * len(self.centres) * min(pixels, PAIRS_A_CENTRE), progress)


def _work(pairs: int, derivatives: bool) -> int:
    return pairs * _DERIVATIVES_COST if derivatives else pairs


def _lattice_points(shape: tuple[int, int], place: Place) -> Floats:
    rows, columns = shape
    column = np.tile(np.arange(float(columns)), rows)
    row = np.repeat(np.arange(float(rows)), columns)
    return place(column, row)


def kernel_matrix(table: Floats, row: int, points: Floats, centres: Floats, out: Floats, progress: Progress) -> Floats:
    """Write one `row` of `table`, between each of `points`, (n, 3), and each of `centres`, (m, 3), and return `out`.

    The entries go to the first n rows and m columns of `out`, which may be larger.
    """
    pairs = len(points) * len(centres)
    use_loops(pairs, progress)

    arguments = (np.ascontiguousarray(points), packed(centres), table, row, out)
    in_ranges(loops.fill_matrix, len(points), *arguments, work=pairs, progress=progress.without_bar())
    return out


def use_loops(pairs: float, progress: Progress) -> None:
    """Load the compiled loops once this many pairs, with all those before, make that worth the wait."""
    global _pairs_so_far
    _pairs_so_far += pairs
    if _pairs_so_far >= _WORTH_COMPILING:
        load_loops((loops,), progress)


def packed(centres: Floats, weights: Floats | float = 0.0) -> Floats:
    """The `centres`, shape (n, 3), as the loops take them: shape (4, n), with rows x, y, z and the `weights`."""
    rows = np.zeros((4, len(centres)))
    rows[:3] = centres.T
    rows[3] = weights
    return rows
