"""The least change to a grid that makes it fall along every stream."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...data.cuts import CORNERS
from ...runtime import sparse
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import Progress

# There are at most so many rounds, each of so many iterations.
_ROUNDS = 12
_ITERATIONS = 150
# In multiples of the wanted fall: a step with less than this to spare is worked on from then on.
_NEARLY_PRESSED = 10
# A step is left out unless the pixels that may move have more than this weight in it.
_LEAST_FREE_WEIGHT = 1e-3


class Descent:
    """Makes streams fall, both in the pixels that they cross and as they are read bilinearly between them.

    `places` are fractional (row, column), and `flows` are pairs of their indices, the upper first. Both have shape
    (n, 2). `fixed` flags the pixels that must stay, and `pixels` those that take part; both have the grid's shape.
    """

    def __init__(self, places: Floats, flows: Integers, fixed: Flags) -> None:
        nearest = np.floor(places + 0.5)
        between = reader_at(places, fixed.shape)
        at_pixels = reader_at(nearest, fixed.shape)
        upper, lower = flows.T
        # Each pixel on a bank drains into the stream where that comes closest. It would else be left as a pit.
        banks, closest = _banks(between, nearest, flows, fixed)

        # Each row gives the fall of one step from the flattened heights.
        steps = [
            between[upper] - between[lower],
            at_pixels[upper] - at_pixels[lower],
            sparse.identity(fixed.size, format="csr")[banks] - at_pixels[closest],
        ]
        falls = sparse.vstack(steps, "csr")
        falls.eliminate_zeros()

        self._nodes = np.unique(falls.indices)
        self.pixels = np.bincount(self._nodes, minlength=fixed.size).reshape(fixed.shape) > 0
        falls = falls[:, self._nodes]
        is_free = ~fixed.ravel()[self._nodes]
        self._falls = falls[abs(falls) @ is_free > _LEAST_FREE_WEIGHT]
        self._movable = self._falls @ sparse.diags(is_free.astype(float))
        self._lengths = abs(self._falls) @ np.ones(len(self._nodes)) / 2

    def enforce(self, heights: Floats, least_fall: float, progress: Progress) -> None:
        """Change the `heights` in place, so that the streams fall by about `least_fall` a pixel or more.

        This is a projection onto linear inequalities, by accelerated ascent of its dual. Each round works only on the
        steps that are pressed on, or nearly so, in the reaches that do not yet fall.
        """
        start = np.nan_to_num(heights.ravel()[self._nodes])
        now = start
        wanted = least_fall * self._lengths
        forces = np.zeros(len(wanted))
        is_tight = np.zeros(len(wanted), bool)
        for done in range(_ROUNDS):
            progress.advance(done / _ROUNDS)
            slack = self._falls @ now - wanted
            # Half of the wanted fall is enough.
            if (slack > -wanted / 2).all():
                break

            is_tight |= slack < _NEARLY_PRESSED * wanted
            own = self._tied_to(np.flatnonzero(is_tight), slack <= -wanted / 2)
            forces[own] = _ascended(forces[own], self._movable[own], wanted[own] - self._falls[own] @ start)
            now = start + self._movable.T @ forces
        heights.ravel()[self._nodes] += now - start

    def _tied_to(self, steps: Integers, is_short: Flags) -> Integers:
        """Those of some `steps` that share pixels, directly or through others, with one that `is_short`."""
        pixels = self._movable[steps]
        graph = sparse.bmat([[None, pixels], [pixels.T, None]])
        group = connected_components(graph, directed=False)[1][: len(steps)]
        return steps[np.isin(group, group[is_short[steps]])]


def _banks(between: sparse.Csr, nearest: Floats, flows: Integers, fixed: Flags) -> tuple[Integers, Integers]:
    """The free pixels that the streams read but do not cross, and for each the place that gives it most weight.

    `between` reads the grid at the places, and `nearest` holds their own pixels as (row, column).
    """
    _, columns = fixed.shape
    bed = nearest.clip(0, np.array(fixed.shape) - 1) @ [columns, 1]
    mouths = np.setdiff1d(flows[:, 1], flows[:, 0])
    is_at_mouth = np.isin(bed, bed[mouths])

    weights = between.tocoo()
    place = weights.row
    pixel = weights.col
    is_bank = ~(np.isin(pixel, bed) | fixed.ravel()[pixel] | is_at_mouth[place])
    heaviest_first = np.flatnonzero(is_bank)[np.argsort(-weights.data[is_bank], kind="stable")]
    banks, first = np.unique(pixel[heaviest_first], return_index=True)
    return banks, place[heaviest_first[first]]


def _ascended(force: Floats, falls: sparse.Csr, lacking: Floats) -> Floats:
    """The force on each step after one round of Nesterov's method. `lacking` is the fall that it lacks with none.

    The heights change by the transpose of `falls` times the forces.
    """
    falls = falls[:, np.unique(falls.indices)]
    pushes = falls.T.tocsr()
    # A bound on each row of the dual's matrix, so that no step overshoots.
    stride = 1 / (abs(falls) @ (abs(pushes) @ np.ones(len(force))))
    ahead = force
    for iteration in range(_ITERATIONS):
        before = force
        shortfall = lacking - falls @ (pushes @ ahead)
        force = np.maximum(ahead + stride * shortfall, 0)
        momentum = iteration / (iteration + 3)
        ahead = force + momentum * (force - before)
    return force


def reader_at(places: Floats, shape: tuple[int, ...]) -> sparse.Csr:
    """The matrix that reads a flattened grid of this `shape` bilinearly, at fractional (row, column) `places`."""
    rows, columns = shape
    last = np.array(shape) - 1
    places = places.clip(0, last)
    corners = np.floor(places).astype(np.int64)[:, None] + CORNERS
    weights = (1 - np.abs(corners - places[:, None])).prod(axis=2)

    nodes = np.minimum(corners, last) @ np.array([columns, 1])
    owners = np.repeat(np.arange(len(places)), len(CORNERS))
    return sparse.Csr((weights.ravel(), (owners, nodes.ravel())), (len(places), rows * columns))
