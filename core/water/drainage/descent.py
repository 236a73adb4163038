"""The least change to a grid that makes it fall along every stream."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import Progress

_ROUNDS = 12
_STEPS = 150


class Descent:
    """A stream must fall both in the pixels that it crosses and as it is read bilinearly between them.

    `places` are fractional (row, column), and `flows` are pairs of them, the upper first. `fixed` pixels stay.
    """

    def __init__(self, places: Floats, flows: Integers, fixed: Flags) -> None:
        readers = [reader_at(each, fixed.shape) for each in (places, np.floor(places + 0.5))]
        steps = [each[flows[:, 0]] - each[flows[:, 1]] for each in readers]
        # Each pixel on a bank drains into the stream where that comes closest. It would else be left as a pit.
        near = readers[0].tocoo()
        bed = np.floor(places + 0.5).clip(0, np.array(fixed.shape) - 1) @ [fixed.shape[1], 1]
        mouths = np.setdiff1d(flows[:, 1], flows[:, 0])
        is_bank = ~(np.isin(near.col, bed) | fixed.ravel()[near.col] | np.isin(bed, bed[mouths])[near.row])
        order = np.flatnonzero(is_bank)[np.argsort(-near.data[is_bank], kind="stable")]
        banks, closest = np.unique(near.col[order], return_index=True)
        steps.append(sparse.identity(fixed.size, format="csr")[banks] - readers[1][near.row[order[closest]]])
        falls = sparse.vstack(steps, "csr")
        falls.eliminate_zeros()
        self._nodes = np.unique(falls.indices)
        self.pixels = np.bincount(self._nodes, minlength=fixed.size).reshape(fixed.shape) > 0
        falls = falls[:, self._nodes]
        self._is_free = ~fixed.ravel()[self._nodes]
        self._falls = falls[abs(falls) @ self._is_free > 1e-3]
        self._lengths = abs(self._falls) @ np.ones(len(self._nodes)) / 2

    def enforce(self, heights: Floats, least_fall: float, progress: Progress) -> None:
        """In place, with about `least_fall` a pixel.

        This is a projection onto linear inequalities, by accelerated ascent of its dual. Each round works only on the
        steps that are pressed on, or nearly so.
        """
        start = now = np.nan_to_num(heights.ravel()[self._nodes])
        forces = np.zeros(len(self._lengths))
        wanted = least_fall * self._lengths
        is_tight = np.zeros(len(forces), bool)
        for done in range(_ROUNDS):
            progress.advance(done / _ROUNDS)
            slack = self._falls @ now - wanted
            if (slack > -wanted / 2).all():
                break
            is_tight |= slack < 10 * wanted
            falls = self._falls[is_tight]
            force = forces[is_tight]
            needed = wanted[is_tight]
            pushes = (falls @ sparse.diags(self._is_free * 1.0)).T.tocsr()
            # A bound on each row of the dual's matrix, so that no step overshoots.
            stride = 1 / (abs(falls) @ (abs(pushes) @ np.ones(len(force))))
            ahead = force
            for step in range(_STEPS):
                before = force
                force = np.maximum(ahead + stride * (needed - falls @ (start + pushes @ ahead)), 0)
                ahead = force + step / (step + 3) * (force - before)
            forces[is_tight], now = force, start + pushes @ force
        heights.ravel()[self._nodes] += now - start


def reader_at(places: Floats, shape: tuple[int, ...]) -> sparse.csr_matrix:
    """The matrix that reads a flattened grid bilinearly at fractional (row, column)."""
    places = places.clip(0, np.array(shape) - 1)
    first = np.floor(places).astype(np.int64)
    corners = first[:, None] + np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
    weights = (1 - np.abs(corners - places[:, None])).prod(axis=2)
    nodes = np.minimum(corners, np.array(shape) - 1) @ np.array([shape[1], 1])
    rows = np.repeat(np.arange(len(places)), 4)
    return sparse.csr_matrix((weights.ravel(), (rows, nodes.ravel())), (len(places), shape[0] * shape[1]))
