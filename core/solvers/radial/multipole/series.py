"""The loops between points and their boxes: the points' moments, and the sum at any point of a leaf."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ....runtime.arrays import Floats, Integers, batches_of, ends_of, joined_ranges, slices_of
from ....runtime.compiled import compiled, helper
from ....runtime.lanes import LANES, combine
from ....runtime.vectors import fill
from ..loops import INDEXES, JET_ORDERS, MATRIX, RUN, TABLE, add_sum, sum_kernels_in_numpy
from ..small import padded
from ..table import highest_s
from .pairs import gather

# How many points a compiled loop takes at a time, and how many NumPy does.
_AT_ONCE = 64
_AT_ONCE_IN_NUMPY = 4000
_TABLES = "f8[:, :, :, ::1]"


@helper()
def _recur(new: Floats, old: Floats, older: Floats, x: Floats, lower: Floats, share: float, count: int) -> None:
    for i in range(count):
        new[i] = 2 * x[i] * old[i] - older[i] + share * lower[i]


@helper()
def _chebyshev(points: Floats, first: int, count: int, place: Floats, terms: Integers, t: Floats) -> None:
    """t[derivative, axis, degree, point], for points in a box. Derivatives are per unit of the points."""
    for axis in range(2 + terms[1, 2]):
        x = t[0, axis, 1]
        for i in range(count):
            x[i] = (points[first + i, axis] - place[axis]) / place[3]
        for times in range(len(t)):
            own = t[times, axis]
            lower = t[max(times - 1, 0), axis]
            if times == 1:
                fill(own[1], 1 / place[3], count)
            for k in range(2, t.shape[2]):
                _recur(own[k], own[k - 1], own[k - 2], x, lower[k - 1], 2 * times / place[3], padded(count))


def _tables(derivatives: int, terms: Integers) -> Floats:
    t = np.zeros((derivatives + 1, 3, terms.max() + 1, _AT_ONCE))
    t[0, :, 0] = 1
    return t


@helper(reorder=True)
def _moment(weights: Floats, a: Floats, b: Floats, c: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += weights[i] * a[i] * b[i] * c[i]
    return total


@helper()
def _add_product(total: Floats, a: Floats, b: Floats, c: Floats, count: int) -> None:
    for i in range(count):
        total[i] += a[i] * b[i] * c[i]


@helper()
def _expand(
    expansion: Floats, numbers: Integers, t: Floats, orders: Integers, count: int, starts: Integers, rows: Floats
) -> None:
    """One derivative of an expansion at the points of `t`, into `rows[0]`. The sums along y come first."""
    x = t[orders[0], 0]
    y = t[orders[1], 1].reshape(-1)
    z = t[orders[2], 2]
    total = rows[0]
    along_y = rows[1]
    factors = rows[2]
    order = len(numbers)
    fill(total, 0.0, _AT_ONCE)
    for c in range(numbers.shape[2] - 1, orders[2] - 1, -1):
        for a in range(order - c - 1, orders[0] - 1, -1):
            for b in range(order - c - a):
                factors[b] = expansion[numbers[a, b, c]]
            for first in range(0, count, LANES):
                combine(order - c - a, factors, starts, y[first:], along_y[first:])
            _add_product(total, x[a], along_y, z[c], padded(count))


def _chebyshev_in_numpy(points: Floats, places: Floats, terms: Integers, derivatives: int) -> list[list[Floats]]:
    """[axis][derivative][degree, point], for points that each have their own row of `places`."""
    tables = []
    for axis, degree in enumerate(terms.max(axis=0)):
        t = np.zeros((derivatives + 1, degree + 1, len(points)))
        t[0, 0], twice = 1, 2 * (points[:, axis] - places[:, axis]) / places[:, 3]
        t[0, 1:2], t[1:2, 1:2] = twice / 2, 1 / places[:, 3]
        for k in range(2, degree + 1):
            t[:, k] = twice * t[:, k - 1] - t[:, k - 2]
            for times in range(1, derivatives + 1):
                t[times, k] += 2 * times / places[:, 3] * t[times - 1, k - 1]
        tables.append(list(t))
    return tables


def _by_box(y: Floats, box: Integers, boxes: int) -> sparse.csr_matrix:
    """A row for each point, with its polynomials in y among the columns of its own box."""
    columns = (len(y) * box[:, None] + np.arange(len(y))).astype(np.int32)
    starts = len(y) * np.arange(len(box) + 1, dtype=np.int32)
    return sparse.csr_matrix((y.T.ravel(), columns.ravel(), starts), (len(box), boxes * len(y)))


@compiled(
    f"void(i8, i8, i8[::1], {MATRIX}, {INDEXES}, {MATRIX}, f8[::1], {INDEXES}, {MATRIX}, {_TABLES}, f8[::1])",
    scratch=lambda *given: (_tables(0, given[-2]), np.empty(_AT_ONCE)),
)
def take_moments(
    start: int, stop: int, leaves: Integers, places: Floats, spans: Integers, points: Floats, weights: Floats,
    terms: Integers, moments: Floats, t: Floats, own: Floats,
) -> None:  # fmt: skip
    x = t[0, 0]
    y = t[0, 1]
    z = t[0, 2]
    for box in leaves[start:stop]:
        for first in range(spans[box, 0], spans[box, 1], _AT_ONCE):
            count = min(_AT_ONCE, spans[box, 1] - first)
            for i in range(padded(count)):
                own[i] = weights[first + i] if i < count else 0.0
            _chebyshev(points, first, count, places[box], terms, t)
            for k in range(len(terms)):
                moments[box, k] += _moment(own, x[terms[k, 0]], y[terms[k, 1]], z[terms[k, 2]], padded(count))


@take_moments.in_numpy
def _take_moments(
    start: int, stop: int, leaves: Integers, places: Floats, spans: Integers, points: Floats, weights: Floats,
    terms: Integers, moments: Floats,
) -> None:  # fmt: skip
    counts = spans[leaves, 1] - spans[leaves, 0]
    for batch in batches_of(ends_of(counts), start, stop, _AT_ONCE_IN_NUMPY):
        boxes = leaves[batch]
        own = joined_ranges(spans[boxes, 0], counts[batch])
        box = np.repeat(np.arange(len(boxes)), counts[batch])
        (x,), (y,), (z,) = _chebyshev_in_numpy(points.take(own, axis=0), places.take(boxes[box], axis=0), terms, 0)
        sums = _by_box(y, box, len(boxes)).T @ (x[:, None] * (weights[own] * z)).reshape(-1, len(own)).T
        moments[boxes] += sums.reshape(len(boxes), len(y), len(x), len(z))[:, terms[:, 1], terms[:, 0], terms[:, 2]]


@compiled(f"void(i8, i8, {MATRIX}, {MATRIX}, i8[::1], i8[::1])", scratch=lambda *_: ())
def find_leaves(start: int, stop: int, points: Floats, places: Floats, first_child: Integers, leaves: Integers) -> None:
    for i in range(start, stop):
        box = 0
        while first_child[box]:
            child = first_child[box]
            for axis in range(3):
                child += (points[i, axis] > places[box, axis]) << axis
            box = child
        leaves[i] = box


@find_leaves.in_numpy
def _find_leaves(
    start: int, stop: int, points: Floats, places: Floats, first_child: Integers, leaves: Integers
) -> None:
    for batch in slices_of(start, stop, 8 * _AT_ONCE_IN_NUMPY):
        leaves[batch], going = 0, np.r_[batch]
        while len(going := going[first_child[leaves[going]] > 0]):
            box = leaves[going]
            is_beyond = points.take(going, axis=0) > places.take(box, axis=0)[:, :3]
            leaves[going] = first_child[box] + is_beyond[:, 0] + 2 * is_beyond[:, 1] + 4 * is_beyond[:, 2]


def _sum_scratch(*given: Any) -> tuple[np.ndarray, ...]:
    most_near = given[5]
    terms = given[-4]
    jets = given[-1]
    tables = _tables(2 * (jets.shape[1] > 1), terms)
    starts = _AT_ONCE * np.arange(terms.max() + 1, dtype=np.int32)
    return np.empty((4, most_near)), np.empty((5, RUN)), np.empty((3, _AT_ONCE)), tables, starts


@compiled(
    f"void(i8, i8, {MATRIX}, i8[::1], {MATRIX}, {INDEXES}, {INDEXES}, i8, {MATRIX}, f8[::1], {TABLE}, {INDEXES}, "
    f"i8[:, :, ::1], {MATRIX}, {MATRIX}, {MATRIX}, {MATRIX}, {MATRIX}, {_TABLES}, i4[::1])",
    scratch=_sum_scratch,
)
def sum_at(
    start: int, stop: int, targets: Floats, leaves: Integers, places: Floats, near: Integers, spans: Integers,
    most_near: int, points: Floats, weights: Floats, table: Floats, terms: Integers, numbers: Integers,
    expansions: Floats, jets: Floats, centres: Floats, scratch: Floats, rows: Floats, t: Floats, starts: Integers,
) -> None:  # fmt: skip
    """Add the near sums and the expansions to `jets`. It is quickest if targets in one leaf are together."""
    top = highest_s(table)
    first = start
    box = -1
    sources = 0
    while first < stop:
        if leaves[first] != box:
            box = leaves[first]
            sources = 0
            for source in near[box]:
                sources = gather(spans[source], points, weights, centres, sources)
        count = 1
        while count < _AT_ONCE and first + count < stop and leaves[first + count] == box:
            count += 1
        _chebyshev(targets, first, count, places[box], terms, t)
        for entry in range(jets.shape[1]):
            _expand(expansions[box], numbers, t, JET_ORDERS[entry], count, starts, rows)
            for i in range(count):
                jets[first + i, entry] += rows[0, i]
        for i in range(first, first + count if sources else 0):
            add_sum(targets[i, 0], targets[i, 1], targets[i, 2], centres, sources, table, top, scratch, jets[i])
        first += count


@sum_at.in_numpy_on_threads
def _sum_at(
    start: int, stop: int, targets: Floats, leaves: Integers, places: Floats, near: Integers, spans: Integers,
    most_near: int, points: Floats, weights: Floats, table: Floats, terms: Integers, numbers: Integers,
    expansions: Floats, jets: Floats,
) -> None:  # fmt: skip
    for batch in slices_of(start, stop, _AT_ONCE_IN_NUMPY):
        is_first = np.diff(leaves[batch], prepend=-1) != 0
        boxes = leaves[batch][is_first]
        box = np.cumsum(is_first) - 1
        x, y, z = _chebyshev_in_numpy(
            targets[batch], places.take(leaves[batch], axis=0), terms, 2 * (jets.shape[1] > 1)
        )
        coefficients = np.zeros((len(boxes), len(y[0]), len(x[0]), len(z[0])))
        coefficients[:, terms[:, 1], terms[:, 0], terms[:, 2]] = expansions[boxes]
        along_y = [_by_box(each, box, len(boxes)) @ coefficients.reshape(len(boxes) * len(each), -1) for each in y]
        for entry, (in_x, in_y, in_z) in enumerate(JET_ORDERS[: jets.shape[1]]):
            along_x = np.einsum("nac,an->cn", along_y[in_y].reshape(len(box), len(x[0]), -1), x[in_x])
            jets[batch, entry] += (along_x * z[in_z]).sum(axis=0)

        runs = spans[near[boxes]]
        counts = runs[..., 1] - runs[..., 0]
        sources = joined_ranges(runs[..., 0].ravel(), counts.ravel())
        ends = ends_of(counts.sum(axis=1))
        centres = np.vstack([points.take(sources, axis=0).T, weights[sources]])
        firsts = np.append(batch.start + np.flatnonzero(is_first), batch.stop)
        for k in np.flatnonzero(np.diff(ends)):
            sum_kernels_in_numpy(firsts[k], firsts[k + 1], targets, centres[:, ends[k] : ends[k + 1]], table, jets)
