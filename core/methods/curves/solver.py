"""Solves eq. 20: directly on a small mesh, and otherwise by conjugate gradients with a multigrid V-cycle."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy import sparse

from ...runtime import memory
from ...runtime.arrays import Floats
from ...runtime.blas import side_by_side
from ...runtime.compiled import load_loops
from ...runtime.errors import ConvergenceError
from ...runtime.progress import Progress
from ...runtime.threads import in_ranges
from . import loops
from .direct import DirectSolver
from .elements import Axis
from .equations import Equations, Terms
from .fidelity import Fidelity

# Sizes are in unknowns.
DIRECT_SIZE = 30_000
_COARSEST_SIZE = 3000
_MOST_ITERATIONS = 600
# The error is taken to be at most this many times the last step.
_SAFETY = 5
# The interpolation from the next coarser mesh, down and across.
_Transfer = tuple[sparse.csr_matrix, sparse.csr_matrix]


def memory_needed(rows: int, columns: int, continuity: int, line_length: float) -> float:
    """`line_length` is in elements, with one for each point."""
    block = (continuity + 1) ** 2
    nodes = (rows + 1) * (columns + 1)
    if block * nodes <= DIRECT_SIZE:
        return (300 + 8.0 * (min(rows, columns) + 3)) * block**2 * nodes
    return 8.0 * block * (14 * nodes + 50 * block * min(nodes, 2 * line_length))


def require_room(rows: int, columns: int, continuity: int, line_length: float) -> None:
    needed = memory_needed(rows, columns, continuity, line_length)
    advice = "Give a larger ELEMENT_SIZE or a lower continuity, or leave them empty."
    memory.require(needed, f"A mesh of {columns:,} × {rows:,} elements would", advice)


class Problem:
    """The data on a mesh and on the coarser ones below it, to be solved with any smoothing."""

    def __init__(self, down: Axis, across: Axis, fidelity: Fidelity, order: int, progress: Progress) -> None:
        self._levels = [(down, across, fidelity)]
        self._transfers: list[_Transfer] = []
        if down.size * across.size > DIRECT_SIZE:
            load_loops((loops,), progress)
            while down.size * across.size > _COARSEST_SIZE:
                progress.check()
                # Coarse elements are always smooth enough for the energy.
                coarse = [axis.coarser(max(axis.unknowns, order)) for axis in (down, across)]
                fidelity = fidelity.coarsened((down, coarse[0]), (across, coarse[1]))
                self._transfers.append((down.prolongation_from(coarse[0]), across.prolongation_from(coarse[1])))
                down, across = coarse
                self._levels.append((down, across, fidelity))

    def solve(self, terms: Terms, tolerance: float, progress: Progress, start: Floats | None = None) -> Floats:
        """The unknowns, to within about `tolerance` in value. `start` is a guess at them."""
        cycle, *coarser = side_by_side(
            [partial(self._level, depth, terms, progress) for depth in range(len(self._levels))]
        )
        for fine, coarse in zip([cycle, *coarser], coarser):
            fine.coarse = coarse
        equations = cycle.equations
        load = equations.load(self._levels[0][2])
        if len(self._levels) == 1:
            return equations.to_matrix(cycle.apply(load))
        x = equations.zeros() if start is None else equations.to_vector(start)
        direction = equations.zeros()
        energy = 1.0
        residual = cycle.residual(load, x)
        none = equations.zeros()
        first = 0.0
        for iteration in range(1, _MOST_ITERATIONS):
            guess = cycle.apply(residual)
            previous = energy
            energy = _dot(guess, residual)
            if energy == 0:
                return equations.to_matrix(x)
            direction = guess + energy / previous * direction
            image = cycle.residual(none, direction)
            step = -energy / _dot(direction, image)
            x += step * direction
            residual += step * image
            error = _SAFETY * abs(step) * float(np.abs(direction[..., 0]).max())
            if error <= tolerance:
                progress.debug(f"Converged in {iteration} multigrid cycles.")
                return equations.to_matrix(x)
            if not (step > 0 and math.isfinite(error)):
                break
            first = max(first, error)
            progress.advance(math.log(first / error) / math.log(first / tolerance))
        raise ConvergenceError(
            f"The finite elements could not be solved: after {iteration} cycles the surface was still uncertain by "
            f"{error:.2g}. Raise the smoothing or the element size, or lower the order."
        )

    def _level(self, depth: int, terms: Terms, progress: Progress) -> _Cycle:
        progress.check()
        down, across, fidelity = self._levels[depth]
        transfer = self._transfers[depth] if depth < len(self._transfers) else None
        return _Cycle(Equations.of(down, across, terms, fidelity), transfer, progress)


class _Cycle:
    """A symmetric approximation to the inverse of one level's equations. It is exact on the coarsest."""

    def __init__(self, equations: Equations, transfer: _Transfer | None, progress: Progress) -> None:
        self.equations = equations
        self._progress = progress
        self.coarse: _Cycle | None = None
        table = equations.table
        self._arrays = equations.slot, table.reshape(len(table), table.shape[1], -1), table.shape[2]
        if transfer is None:
            self._exact = DirectSolver(equations, progress)
        else:
            self._inverses = np.linalg.inv(table[:, :, table.shape[2] // 2, table.shape[2] // 2])
            self._down, self._across = transfer

    def apply(self, load: Floats) -> Floats:
        if self.coarse is None:
            return self._exact.solve(load)
        equations = self.equations
        coarse = self.coarse.equations
        x = self.equations.zeros()
        self._relax(load, x, backward=0)
        left = self._down.T @ equations.to_matrix(self.residual(load, x))
        change = coarse.to_matrix(self.coarse.apply(coarse.to_vector((self._across.T @ left.T).T)))
        x += equations.to_vector(self._down @ (self._across @ change.T).T)
        self._relax(load, x, backward=1)
        return x

    def residual(self, load: Floats, x: Floats) -> Floats:
        out = self.equations.zeros()
        in_ranges(
            loops.residual, len(self.equations.slot), *self._arrays, *map(_rows, (load, x, out)), work=10 * x.size
        )
        return out

    def _relax(self, load: Floats, x: Floats, backward: int) -> None:
        rows = len(self.equations.slot)
        stride = self.equations.table.shape[2] // 2 + 1
        # Coarse levels cost little, and the data are stiffest there.
        sweeps = min(2 * int(max(self.equations.down.unit, self.equations.across.unit)), 8)
        for first_row in [*range(stride)[:: -1 if backward else 1]] * sweeps:
            self._progress.check()
            given = (*self._arrays, self._inverses, first_row, backward, _rows(load), _rows(x))
            in_ranges(loops.relax, len(range(first_row, rows, stride)), *given, work=5 * x.size)


def _rows(vector: Floats) -> Floats:
    return vector.reshape(len(vector), -1)


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("ijk,ijk", a, b))
