"""The loops between points and their boxes: the points' moments, and the sum at any point of a leaf.

A box's place is its centre's x, y and z, and its half-width. `terms` has each term's degrees along x, y and z, and
`numbers` has each term's number by its degrees. `t` holds Chebyshev polynomials at some points of a box.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ....runtime import sparse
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
# NumPy finds the leaves of more points at a time, as it holds only a few numbers for each.
_LEAVES_AT_ONCE = 8 * _AT_ONCE_IN_NUMPY
_TABLES = "f8[:, :, :, ::1]"


@helper()
def _recur(new: Floats, old: Floats, older: Floats, x: Floats, lower: Floats, share: float, count: int) -> None:
    """One step of Chebyshev's recurrence. For a derivative it takes a `share` of the next `lower` derivative too."""
    for i in range(count):
        new[i] = 2 * x[i] * old[i] - older[i] + share * lower[i]


@helper()
def _chebyshev(points: Floats, first: int, count: int, place: Floats, terms: Integers, t: Floats) -> None:
    """Fill t[derivative, axis, degree, point] for `count` points of a box. Derivatives are per unit of the points."""
    half_width = place[3]
    # The second term is z itself in space, and y in the plane.
    dimensions = 2 + terms[1, 2]
    for axis in range(dimensions):
        x = t[0, axis, 1]
        for i in range(count):
            x[i] = (points[first + i, axis] - place[axis]) / half_width

        for times in range(len(t)):
            own = t[times, axis]
            lower = t[max(times - 1, 0), axis]
            share = 2 * times / half_width
            if times == 1:
                fill(own[1], 1 / half_width, count)
            for k in range(2, t.shape[2]):
                _recur(own[k], own[k - 1], own[k - 2], x, lower[k - 1], share, padded(count))


def _tables(derivatives: int, terms: Integers) -> Floats:
    """An array for `_chebyshev` to fill, with the polynomials of degree 0 already in it."""
    t = np.zeros((derivatives + 1, 3, terms.max() + 1, _AT_ONCE))
    t[0, :, 0] = 1
    return t


def _highest_derivative(jets: Floats) -> int:
    """A jet is either a value alone, or has the first and second derivatives too."""
    return 2 if jets.shape[1] > 1 else 0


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
    """Write to `rows[0]` an expansion at the points of `t`, differentiated `orders` times along x, y and z.

    The sums along y come first. The other two rows are scratch, and `starts` says where each degree begins in flat y.
    """
    x = t[orders[0], 0]
    y = t[orders[1], 1].reshape(-1)
    z = t[orders[2], 2]
    total = rows[0]
    along_y = rows[1]
    factors = rows[2]
    order = len(numbers)

    # a, b and c are the degrees along x, y and z. Those below the order of the derivative give nothing.
    fill(total, 0.0, _AT_ONCE)
    for c in range(numbers.shape[2] - 1, orders[2] - 1, -1):
        for a in range(order - c - 1, orders[0] - 1, -1):
            terms_in_y = order - c - a
            for b in range(terms_in_y):
                factors[b] = expansion[numbers[a, b, c]]
            for first in range(0, count, LANES):
                combine(terms_in_y, factors, starts, y[first:], along_y[first:])
            _add_product(total, x[a], along_y, z[c], padded(count))


def _chebyshev_in_numpy(points: Floats, places: Floats, terms: Integers, derivatives: int) -> list[Floats]:
    """For each axis, t[derivative, degree, point], for points that each have their own row of `places`."""
    half_widths = places[:, 3]
    tables = []
    for axis, degree in enumerate(terms.max(axis=0)):
        twice_x = 2 * (points[:, axis] - places[:, axis]) / half_widths
        t = np.zeros((derivatives + 1, degree + 1, len(points)))
        t[0, 0] = 1
        # These slices are empty where there is no first degree, or no first derivative.
        t[0, 1:2] = twice_x / 2
        t[1:2, 1:2] = 1 / half_widths

        for k in range(2, degree + 1):
            t[:, k] = twice_x * t[:, k - 1] - t[:, k - 2]
            for times in range(1, derivatives + 1):
                t[times, k] += 2 * times / half_widths * t[times - 1, k - 1]
        tables.append(t)
    return tables


def _by_box(y: Floats, box: Integers, boxes: int) -> sparse.Csr:
    """A row for each point, with its polynomials `y` (degrees, points) among the columns of its own `box`."""
    columns = (len(y) * box[:, None] + np.arange(len(y))).astype(np.int32)
    starts = len(y) * np.arange(len(box) + 1, dtype=np.int32)
    return sparse.Csr((y.T.ravel(), columns.ravel(), starts), (len(box), boxes * len(y)))


def _moments_scratch(*arguments: Any) -> tuple[Floats, Floats]:
    *_, terms, _moments = arguments
    return _tables(0, terms), np.empty(_AT_ONCE)


@compiled(
    f"void(i8, i8, i8[::1], {MATRIX}, {INDEXES}, {MATRIX}, f8[::1], {INDEXES}, {MATRIX}, {_TABLES}, f8[::1])",
    scratch=_moments_scratch,
)
def take_moments(
    start: int, stop: int, leaves: Integers, places: Floats, spans: Integers, points: Floats, weights: Floats,
    terms: Integers, moments: Floats, t: Floats, own: Floats,
) -> None:  # fmt: skip
    """For each source in `leaves[start:stop]`, add Σ weight·T(position) over its points to its row of `moments`."""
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
        own_places = places.take(boxes[box], axis=0)
        x_table, y_table, z_table = _chebyshev_in_numpy(points.take(own, axis=0), own_places, terms, 0)
        x = x_table[0]
        y = y_table[0]
        z = z_table[0]

        weighted_xz = (x[:, None] * (weights[own] * z)).reshape(-1, len(own))
        sums = _by_box(y, box, len(boxes)).T @ weighted_xz.T
        by_degrees = sums.reshape(len(boxes), len(y), len(x), len(z))
        moments[boxes] += by_degrees[:, terms[:, 1], terms[:, 0], terms[:, 2]]


@compiled(f"void(i8, i8, {MATRIX}, {MATRIX}, i8[::1], i8[::1])", scratch=lambda *_: ())
def find_leaves(start: int, stop: int, points: Floats, places: Floats, first_child: Integers, leaves: Integers) -> None:
    """Write to `leaves` the target that each point reaches by descending from the root."""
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
    for batch in slices_of(start, stop, _LEAVES_AT_ONCE):
        leaves[batch] = 0
        going = np.arange(batch.start, batch.stop)
        while True:
            has_children = first_child[leaves[going]] > 0
            going = going[has_children]
            if not len(going):
                break

            box = leaves[going]
            centres = places.take(box, axis=0)[:, :3]
            is_beyond = points.take(going, axis=0) > centres
            leaves[going] = first_child[box] + is_beyond[:, 0] + 2 * is_beyond[:, 1] + 4 * is_beyond[:, 2]


def _sum_scratch(
    targets: Floats, leaves: Integers, places: Floats, near: Integers, spans: Integers, most_near: int, points: Floats,
    weights: Floats, table: Floats, terms: Integers, numbers: Integers, expansions: Floats, jets: Floats,
) -> tuple[np.ndarray, ...]:  # fmt: skip
    centres = np.empty((4, most_near))
    scratch = np.empty((5, RUN))
    rows = np.empty((3, _AT_ONCE))
    t = _tables(_highest_derivative(jets), terms)
    starts = _AT_ONCE * np.arange(terms.max() + 1, dtype=np.int32)
    return centres, scratch, rows, t, starts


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
    """Add to `jets` the expansion of each target's leaf, and the kernels of the points in the sources `near` it.

    Here `targets` are positions, shape (m, 3). It is quickest if those in one leaf are together. No leaf may have over
    `most_near` points near it.
    """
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

        if sources:
            for i in range(first, first + count):
                add_sum(targets[i, 0], targets[i, 1], targets[i, 2], centres, sources, table, top, scratch, jets[i])
        first += count


@sum_at.in_numpy_on_threads
def _sum_at(
    start: int, stop: int, targets: Floats, leaves: Integers, places: Floats, near: Integers, spans: Integers,
    most_near: int, points: Floats, weights: Floats, table: Floats, terms: Integers, numbers: Integers,
    expansions: Floats, jets: Floats,
) -> None:  # fmt: skip
    for batch in slices_of(start, stop, _AT_ONCE_IN_NUMPY):
        # Targets that follow each other in one leaf are a group, and `boxes` has each group's leaf.
        is_first = np.diff(leaves[batch], prepend=-1) != 0
        boxes = leaves[batch][is_first]
        group = np.cumsum(is_first) - 1
        own_places = places.take(leaves[batch], axis=0)
        tables = _chebyshev_in_numpy(targets[batch], own_places, terms, _highest_derivative(jets))
        _add_expansions(expansions[boxes], group, terms, tables, jets[batch])

        runs = spans[near[boxes]]
        counts = runs[..., 1] - runs[..., 0]
        sources = joined_ranges(runs[..., 0].ravel(), counts.ravel())
        centres = np.vstack([points.take(sources, axis=0).T, weights[sources]])

        source_ends = ends_of(counts.sum(axis=1))
        target_ends = np.append(batch.start + np.flatnonzero(is_first), batch.stop)
        for k in np.flatnonzero(np.diff(source_ends)):
            own_centres = centres[:, source_ends[k] : source_ends[k + 1]]
            sum_kernels_in_numpy(target_ends[k], target_ends[k + 1], targets, own_centres, table, jets)


def _add_expansions(expansions: Floats, box: Integers, terms: Integers, tables: list[Floats], jets: Floats) -> None:
    """Add to each point's jet the row of `expansions` for its `box`. `tables` are from `_chebyshev_in_numpy`."""
    x, y, z = tables
    box_count = len(expansions)
    coefficients = np.zeros((box_count, y.shape[1], x.shape[1], z.shape[1]))
    coefficients[:, terms[:, 1], terms[:, 0], terms[:, 2]] = expansions
    coefficients_by_y = coefficients.reshape(box_count * y.shape[1], -1)

    along_y = []
    for derivative in y:
        sums = _by_box(derivative, box, box_count) @ coefficients_by_y
        along_y.append(sums.reshape(len(box), x.shape[1], -1))

    for entry, (in_x, in_y, in_z) in enumerate(JET_ORDERS[: jets.shape[1]]):
        along_x = np.einsum("nac,an->cn", along_y[in_y], x[in_x])
        jets[:, entry] += (along_x * z[in_z]).sum(axis=0)
