"""The sweeps of a `StencilMatrix` without Numba: each band of rows is laid out as a sparse matrix when it is needed."""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Floats, Integers
from ...runtime.sparse_rows import Rows, sweep
from .relaxation import BAND

# A cycle only approximates, and the solve that it serves is in double precision. Single saves a fifth of a sweep.
_PRECISION = np.float32


class SparseForm:
    """From a matrix's `slot`, `table` and `steps`.

    A band's rows act on one vector: the band's nodes with those that they reach on either side, and then its load.
    Each gives the change that solves its node's equation. All bands have the same columns, and differ only in values.
    """

    def __init__(self, slot: Integers, table: Floats, steps: Integers) -> None:
        self._slot = slot
        centre = len(steps) // 2
        diagonal = np.where(table[:, centre] == 0, 1, table[:, centre])
        # A node's own term comes first, so that it cancels exactly. Those of the two nodes before it come last, so
        # that the processor can start on a row before it has finished the last.
        order = np.r_[centre : len(steps), :centre]
        # The second column is for the load. The last row is for nodes that do not change.
        self._changes = np.zeros((len(table) + 1, len(steps) + 1), _PRECISION)
        self._changes[:-1, 0] = -table[:, centre] / diagonal
        self._changes[:-1, 1] = 1 / diagonal
        np.divide(table.take(order[1:], axis=1), -diagonal[:, None], out=self._changes[:-1, 2:])

        nodes = BAND * slot.shape[1]
        self._reach = int(np.abs(steps).max())
        self._load_start = nodes + 2 * self._reach
        from_node = np.insert(self._reach + steps[order], 1, self._load_start).astype(np.int32)
        self._columns = (np.arange(nodes, dtype=np.int32)[:, None] + from_node).ravel()
        self._starts = len(from_node) * np.arange(nodes + 1, dtype=np.int32)

    def relax(
        self, start: int, stop: int, parity: int, sweeps: int, top: int, left: int, load: Floats, z: Floats
    ) -> None:
        """As `relaxation.relax`."""
        for band in range(start, stop):
            first = top + (2 * band + parity) * BAND
            rows = slice(first, min(first + BAND, len(z) - top))
            slot = self._slot[rows].copy()
            slot[:, :left] = slot[:, -left:] = len(self._changes) - 1
            changes = self._rows(slot)
            vector = self._vector(rows, load, z)
            for _ in range(sweeps):
                sweep(changes, vector, self._reach)
            z[rows] = vector[self._reach : self._reach + slot.size].reshape(slot.shape)

    def _rows(self, slot: Integers) -> Rows:
        return Rows(self._starts[: slot.size + 1], self._columns, self._changes.take(slot.ravel(), axis=0).ravel())

    def _vector(self, rows: slice, load: Floats, z: Floats) -> Floats:
        first = rows.start * z.shape[1] - self._reach
        last = rows.stop * z.shape[1] + self._reach
        reached = z.reshape(-1)[max(first, 0) : last]
        vector = np.zeros(self._load_start + load[rows].size, _PRECISION)
        vector[max(-first, 0) :][: len(reached)] = reached
        vector[self._load_start :] = load[rows].ravel()
        return vector
