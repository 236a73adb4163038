"""The compiled loops of a multipole sum."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...runtime.compiled import compiled, helper
from ...runtime.lanes import LANES, combine
from ...runtime.vectors import dot, fill, subtract
from ..loops import INDEXES, JET_ORDERS, MATRIX, RUN, TABLE, add_sum, separations
from ..small import padded
from ..table import highest_s, values_of

_AT_ONCE = 64
_TABLES = "f8[:, :, :, ::1]"
_RUNS = "i8[:, :, ::1]"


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
            own, lower = t[times, axis], t[max(times - 1, 0), axis]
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
    x, y, z = t[orders[0], 0], t[orders[1], 1].reshape(-1), t[orders[2], 2]
    total, along_y, factors, order = rows[0], rows[1], rows[2], len(numbers)
    fill(total, 0.0, _AT_ONCE)
    for c in range(numbers.shape[2] - 1, orders[2] - 1, -1):
        for a in range(order - c - 1, orders[0] - 1, -1):
            for b in range(order - c - a):
                factors[b] = expansion[numbers[a, b, c]]
            for first in range(0, count, LANES):
                combine(order - c - a, factors, starts, y[first:], along_y[first:])
            _add_product(total, x[a], along_y, z[c], padded(count))


@compiled(
    f"void(i8, i8, i8[::1], {MATRIX}, {INDEXES}, {MATRIX}, f8[::1], {INDEXES}, {MATRIX}, {_TABLES}, f8[::1])",
    scratch=lambda *given: (_tables(0, given[-2]), np.empty(_AT_ONCE)),
)
def take_moments(
    start: int, stop: int, leaves: Integers, places: Floats, spans: Integers, points: Floats, weights: Floats,
    terms: Integers, moments: Floats, t: Floats, own: Floats,
) -> None:  # fmt: skip
    x, y, z = t[0, 0], t[0, 1], t[0, 2]
    for box in leaves[start:stop]:
        for first in range(spans[box, 0], spans[box, 1], _AT_ONCE):
            count = min(_AT_ONCE, spans[box, 1] - first)
            for i in range(padded(count)):
                own[i] = weights[first + i] if i < count else 0.0
            _chebyshev(points, first, count, places[box], terms, t)
            for k in range(len(terms)):
                moments[box, k] += _moment(own, x[terms[k, 0]], y[terms[k, 1]], z[terms[k, 2]], padded(count))


@compiled(
    f"void(i8, i8, i4[:, ::1], i8[::1], f8[::1], i4[::1], {INDEXES}, {INDEXES}, {INDEXES}, "
    f"{MATRIX}, {MATRIX}, {MATRIX}, f8[::1], f8[::1])",
    scratch=lambda *given: tuple(np.zeros((2, LANES * given[-1].shape[1]))),
)
def transfer(
    start: int, stop: int, links: Integers, ends: Integers, factors: Floats, starts: Integers, rows: Integers,
    shapes: Integers, places: Integers, signs: Floats, given: Floats, received: Floats, inward: Floats, outward: Floats,
) -> None:  # fmt: skip
    """Links that share a matrix go through it together, one in each lane."""
    at = ends[start]
    while at < ends[stop]:
        number, count = links[at, 2], 1
        while count < LANES and at + count < ends[stop] and links[at + count, 2] == number:
            count += 1
        for lane in range(count):
            own, place, sign = given[links[at + lane, 1]], places[links[at + lane, 3]], signs[links[at + lane, 3]]
            for k in range(shapes[number, 1]):
                inward[np.uint64(k * LANES + lane)] = sign[k] * own[np.uint64(place[k])]
        for k in range(shapes[number, 0]):
            first = rows[number, k]
            combine(rows[number, k + 1] - first, factors[first:], starts[first:], inward, outward[k * LANES :])
        for lane in range(count):
            own, place, sign = received[links[at + lane, 0]], places[links[at + lane, 3]], signs[links[at + lane, 3]]
            for k in range(shapes[number, 0]):
                own[np.uint64(place[k])] += sign[k] * outward[np.uint64(k * LANES + lane)]
        at += count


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


@helper()
def _gather(run: Integers, points: Floats, weights: Floats, centres: Floats, count: int) -> int:
    """Append a run of the curve to the first `count` centres, and return their new number."""
    for i in range(run[0], run[1]):
        centres[0, count], centres[1, count], centres[2, count] = points[i, 0], points[i, 1], points[i, 2]
        centres[3, count] = weights[i]
        count += 1
    return count


@compiled(
    f"void(i8, i8, {_RUNS}, i8[::1], i8, {MATRIX}, f8[::1], {TABLE}, f8[::1], i8[::1], b1, f8[::1], "
    f"{MATRIX}, f8[::1], f8[::1])",
    scratch=lambda _, __, longest, *___: (np.empty((4, longest)), np.empty(RUN), np.empty(RUN)),
)
def sum_pairs(
    start: int, stop: int, runs: Integers, ends: Integers, longest: int, points: Floats, weights: Floats,
    table: Floats, kept: Floats, first_pairs: Integers, are_known: bool, shares: Floats,
    centres: Floats, s: Floats, passing: Floats,
) -> None:  # fmt: skip
    """For each piece, what its first run gives to itself and the other runs, and takes from them.

    The kernels are written to `kept`, unless that is empty, or read from it if they `are_known`.
    """
    top = highest_s(table)
    for piece in range(start, stop):
        size, share, at = 0, shares[ends[piece] :], first_pairs[piece]
        for k in range(runs.shape[1]):
            size = _gather(runs[piece, k], points, weights, centres, size)
        fill(share, 0.0, size)
        for i in range(runs[piece, 0, 1] - runs[piece, 0, 0]):
            for first in range(i, size, RUN):
                count = min(RUN, size - first)
                values, at = kept[at:] if len(kept) else passing, at + count
                if not are_known:
                    separations(centres[0, i], centres[1, i], centres[2, i], centres, first, top, s[:count])
                    values_of(table, s, count, values)
                    if first == i:  # a point is both ends of its pair with itself
                        values[0] /= 2
                subtract(share[first:], -centres[3, i], values, count)
                share[i] += dot(values, centres[3, first:], count)


@compiled(f"void({_RUNS}, f8[::1], f8[::1])", scratch=lambda *_: ())
def collect_shares(runs: Integers, shares: Floats, sums: Floats) -> None:
    at = 0
    for piece in range(len(runs)):
        for k in range(runs.shape[1]):
            count = runs[piece, k, 1] - runs[piece, k, 0]
            subtract(sums[runs[piece, k, 0] :], -1.0, shares[at:], count)
            at += count


def _sum_scratch(*given: Any) -> tuple[np.ndarray, ...]:
    most_near, terms, jets = given[5], given[-4], given[-1]
    tables, starts = _tables(2 * (jets.shape[1] > 1), terms), _AT_ONCE * np.arange(terms.max() + 1, dtype=np.int32)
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
    first, box, sources = start, -1, 0
    while first < stop:
        if leaves[first] != box:
            box, sources = leaves[first], 0
            for source in near[box]:
                sources = _gather(spans[source], points, weights, centres, sources)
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
