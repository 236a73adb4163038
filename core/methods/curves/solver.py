"""Solves eq. 20: directly on a small mesh, and otherwise by conjugate gradients with a multigrid V-cycle."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...runtime import memory, sparse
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

# In unknowns: a mesh up to the first size is factorised. A larger one is coarsened until it is within the second.
DIRECT_SIZE = 30_000
_COARSEST_SIZE = 3000
_MOST_ITERATIONS = 600
# The error is taken to be at most this many times the last step.
_SAFETY = 5
# The finest mesh gets so many sweeps each way. Each coarser one gets twice as many, up to `_MOST_SWEEPS`, because
# coarse levels cost little and the data are stiffest there.
_FINEST_SWEEPS = 2
_MOST_SWEEPS = 8
# The rough number of operations for each unknown, which decides how many threads share a loop.
_RESIDUAL_WORK = 10
_RELAXING_WORK = 5

# What the estimate of memory allows for. Beside its band, a direct solve has so many bytes for each entry of a
# node's own block. An iterative one holds so many vectors, and so many blocks for each node that is near data.
_BYTES_BESIDE_BAND = 300
_VECTORS = 14
_BLOCKS_NEAR_DATA = 50

# The interpolation from the next coarser mesh, down and across.
_Transfer = tuple[sparse.Csr, sparse.Csr]


def memory_needed(rows: int, columns: int, continuity: int, line_length: float) -> float:
    """About how many bytes it takes to solve a mesh of so many elements.

    `line_length` is the length of the data in elements, with one for each point.
    """
    block = (continuity + 1) ** 2
    nodes = (rows + 1) * (columns + 1)
    if block * nodes <= DIRECT_SIZE:
        nodes_across_band = min(rows, columns) + 3
        return (_BYTES_BESIDE_BAND + 8.0 * nodes_across_band) * block**2 * nodes
    nodes_near_data = min(nodes, 2 * line_length)
    return 8.0 * block * (_VECTORS * nodes + _BLOCKS_NEAR_DATA * block * nodes_near_data)


def require_room(rows: int, columns: int, continuity: int, line_length: float) -> None:
    """Refuse a mesh that would not fit in memory. The arguments are those of `memory_needed`."""
    needed = memory_needed(rows, columns, continuity, line_length)
    advice = "Give a larger ELEMENT_SIZE or a lower continuity, or leave them empty."
    memory.require(needed, f"A mesh of {columns:,} × {rows:,} elements would", advice)


class _Level(NamedTuple):
    """One mesh of the multigrid, with the data on it."""

    down: Axis
    across: Axis
    fidelity: Fidelity


class Problem:
    """The data on a mesh and on the coarser ones below it, to be solved with any smoothing of this `order`."""

    def __init__(self, down: Axis, across: Axis, fidelity: Fidelity, order: int, progress: Progress) -> None:
        self._levels = [_Level(down, across, fidelity)]
        self._transfers: list[_Transfer] = []
        if down.size * across.size <= DIRECT_SIZE:
            return

        load_loops((loops,), progress)
        while down.size * across.size > _COARSEST_SIZE:
            progress.check()
            # Coarse elements are always smooth enough for the energy.
            coarse_down = down.coarser(max(down.unknowns, order))
            coarse_across = across.coarser(max(across.unknowns, order))
            fidelity = fidelity.coarsened((down, coarse_down), (across, coarse_across))
            self._transfers.append((down.prolongation_from(coarse_down), across.prolongation_from(coarse_across)))
            self._levels.append(_Level(coarse_down, coarse_across, fidelity))
            down = coarse_down
            across = coarse_across

    def solve(self, terms: Terms, tolerance: float, progress: Progress, start: Floats | None = None) -> Floats:
        """The mesh's matrix of unknowns for an energy with these `terms`, to within about `tolerance` in value.

        `start` is a guess at them.
        """
        cycles = side_by_side([partial(self._cycle, depth, terms, progress) for depth in range(len(self._levels))])
        for fine, coarse in zip(cycles, cycles[1:]):
            fine.coarse = coarse
        finest = cycles[0]

        equations = finest.equations
        load = equations.load(self._levels[0].fidelity)
        if finest.coarse is None:
            return equations.to_matrix(finest.apply(load))
        x = equations.zeros() if start is None else equations.to_vector(start)
        _conjugate_gradients(finest, load, x, tolerance, progress)
        return equations.to_matrix(x)

    def _cycle(self, depth: int, terms: Terms, progress: Progress) -> _Cycle:
        progress.check()
        down, across, fidelity = self._levels[depth]
        transfer = self._transfers[depth] if depth < len(self._transfers) else None
        return _Cycle(Equations.of(down, across, terms, fidelity), transfer, progress)


def _conjugate_gradients(cycle: _Cycle, load: Floats, x: Floats, tolerance: float, progress: Progress) -> None:
    """Improve `x` in place until its values are within about `tolerance`, with the `cycle` as the preconditioner."""
    residual = cycle.residual(load, x)
    no_load = cycle.equations.zeros()
    direction = cycle.equations.zeros()
    energy = 1.0
    largest_error = 0.0
    for iteration in range(1, _MOST_ITERATIONS):
        guess = cycle.apply(residual)
        previous = energy
        energy = _dot(guess, residual)
        if energy == 0:
            return

        direction = guess + energy / previous * direction
        # With no load, the residual is minus the product of the equations and the direction.
        minus_image = cycle.residual(no_load, direction)
        step = -energy / _dot(direction, minus_image)
        x += step * direction
        residual += step * minus_image

        # A node's first unknown is its value.
        error = _SAFETY * abs(step) * float(np.abs(direction[..., 0]).max())
        if error <= tolerance:
            progress.debug(f"Converged in {iteration} multigrid cycles.")
            return
        if not (step > 0 and math.isfinite(error)):
            break
        largest_error = max(largest_error, error)
        progress.advance(math.log(largest_error / error) / math.log(largest_error / tolerance))
    raise ConvergenceError(
        f"The finite elements could not be solved: after {iteration} cycles the surface was still uncertain by "
        f"{error:.2g}. Raise the smoothing or the element size, or lower the order."
    )


class _Cycle:
    """A symmetric approximation to the inverse of one level's equations. It is exact on the coarsest."""

    def __init__(self, equations: Equations, transfer: _Transfer | None, progress: Progress) -> None:
        self.equations = equations
        self._progress = progress
        self.coarse: _Cycle | None = None

        table = equations.table
        slots, block, width = table.shape[:3]
        self._for_loops = (equations.slot, table.reshape(slots, block, -1), width)
        if transfer is None:
            self._exact = DirectSolver(equations, progress)
        else:
            own_blocks = table[:, :, width // 2, width // 2]
            self._inverses = np.linalg.inv(own_blocks)
            self._down, self._across = transfer

    def apply(self, load: Floats) -> Floats:
        """The unknowns that one V-cycle gives for this `load`. Both are vectors."""
        if self.coarse is None:
            return self._exact.solve(load)
        fine = self.equations
        coarse = self.coarse.equations

        x = fine.zeros()
        self._relax(load, x, backward=0)

        left = self._down.T @ fine.to_matrix(self.residual(load, x))
        coarse_load = coarse.to_vector((self._across.T @ left.T).T)
        change = coarse.to_matrix(self.coarse.apply(coarse_load))
        x += fine.to_vector(self._down @ (self._across @ change.T).T)

        self._relax(load, x, backward=1)
        return x

    def residual(self, load: Floats, x: Floats) -> Floats:
        """The `load` less the product of the equations and `x`, as a new vector."""
        out = self.equations.zeros()
        given = (*self._for_loops, _rows(load), _rows(x), _rows(out))
        in_ranges(loops.residual, len(self.equations.slot), *given, work=_RESIDUAL_WORK * x.size)
        return out

    def _relax(self, load: Floats, x: Floats, backward: int) -> None:
        """Sweep `x` in place. Sweeping `backward` on the way up keeps the cycle symmetric."""
        equations = self.equations
        stride = equations.table.shape[2] // 2 + 1
        first_rows = range(stride - 1, -1, -1) if backward else range(stride)
        coarseness = int(max(equations.down.unit, equations.across.unit))

        for _ in range(min(_FINEST_SWEEPS * coarseness, _MOST_SWEEPS)):
            for first_row in first_rows:
                self._progress.check()
                count = len(range(first_row, len(equations.slot), stride))
                given = (*self._for_loops, self._inverses, first_row, backward, _rows(load), _rows(x))
                in_ranges(loops.relax, count, *given, work=_RELAXING_WORK * x.size)


def _rows(vector: Floats) -> Floats:
    """A view of the vector with flat rows, as the loops take it."""
    return vector.reshape(len(vector), -1)


def _dot(a: Floats, b: Floats) -> float:
    """The dot product, without BLAS, whose idle threads would spin on the cores that the loops need."""
    return float(np.einsum("ijk,ijk", a, b))
