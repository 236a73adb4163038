"""The loops that solve each segment's small spline, and apply the solutions.

A row of `chosen` lists the points of a segment's system, with its own last. A row of `sizes` is the size of that
system, the number of its own points, and where their ζ start in `weights`. Each ζ is as long as the system.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import pdist, squareform

from ....runtime import lapack, sparse
from ....runtime.arrays import TINY, Floats, Integers, batches_of, ends_of, slices_of
from ....runtime.compiled import compiled, helper
from ....runtime.lanes import LANES
from ....runtime.vectors import dot, fill, subtract
from ..loops import INDEXES, MATRIX, PAIRS_AT_ONCE, TABLE, separations
from ..small import MOST_POINTS, cholesky, choose_anchors, eliminate_trend, invert_columns, whole_lanes
from ..table import highest_s, values_at, values_of
from .neighbours import POINTS

# A system that rounding has made indefinite is damped until it is not. That only slows the iteration.
_DAMPINGS = (0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5)
# How many segments NumPy solves at a time, and about how many of their weights it applies at a time.
_SEGMENTS_AT_ONCE = 200
_WEIGHTS_AT_ONCE = 8 * PAIRS_AT_ONCE


@helper()
def _local_monomials(
    own: Integers, earlier: int, coordinates: Floats, powers: Integers, design: Floats, favour: Floats
) -> None:
    """Fill `design` (terms, points) with monomials about a system's last point, and `favour` with each point's merit.

    The nearer a point is, the more it is favoured as an anchor. The unit of length is the distance to the farthest of
    the segment's own points, which follow the `earlier` ones, or to the first point if that is farther.
    """
    last = own[-1]
    radius = TINY
    # Until the radius is known, `favour` holds the distances.
    for i in range(len(own)):
        favour[i] = 0.0
        for axis in range(coordinates.shape[1]):
            favour[i] = max(favour[i], abs(coordinates[own[i], axis] - coordinates[last, axis]))
        if i >= earlier or i == 0:
            radius = max(radius, favour[i])

    degree = powers[-1, 0] if powers.shape[1] else 0
    for i in range(len(own)):
        # The favour falls faster with distance than any monomial grows.
        shrink = radius / (radius + favour[i])
        favour[i] = 1.0
        for _ in range(degree + 1):
            favour[i] *= shrink

        for term in range(len(powers)):
            design[term, i] = 1.0
            for axis in range(coordinates.shape[1]):
                for _ in range(powers[term, axis]):
                    design[term, i] *= (coordinates[own[i], axis] - coordinates[last, axis]) / radius


def _solving_scratch(
    chosen: Integers, sizes: Integers, points: Floats, nugget: Floats, table: Floats, coordinates: Floats,
    powers: Integers, rank: int, *_: Any,
) -> tuple[np.ndarray, ...]:  # fmt: skip
    most = whole_lanes(chosen.shape[1])
    store = np.zeros(most * most)
    inverse = np.empty(LANES * most)
    # Its rows are x, y and z, and then the loop's `s` and `favour`.
    centres = np.zeros((5, most))
    lagrange = np.zeros((len(powers), most))
    half = np.zeros((rank, most))
    anchors = np.empty(rank, np.int64)
    starts = np.empty(most, np.int32)
    return store, inverse, centres, lagrange, half, anchors, starts


@compiled(
    f"void(i8, i8, {POINTS}, {INDEXES}, {MATRIX}, f8[::1], {TABLE}, {MATRIX}, {INDEXES}, i8, f8[::1], i8[::1], "
    f"f8[::1], f8[::1], {MATRIX}, {MATRIX}, {MATRIX}, i8[::1], i4[::1])",
    scratch=_solving_scratch,
)
def solve_segments(
    start: int, stop: int, chosen: Integers, sizes: Integers, points: Floats, nugget: Floats, table: Floats,
    coordinates: Floats, powers: Integers, rank: int, weights: Floats, failed: Integers, store: Floats,
    inverse: Floats, centres: Floats, lagrange: Floats, half: Floats, anchors: Integers, starts: Integers,
) -> None:  # fmt: skip
    """Write the ζ of each segment's own points to `weights`, or set its entry in `failed` if there are none to be had.

    `coordinates` are the trend's at every point, `powers` are its terms, and `rank` is the number of anchors.
    """
    s = centres[3]
    favour = centres[4]
    top = highest_s(table)
    for segment in range(start, stop):
        count = sizes[segment, 0]
        taken = sizes[segment, 1]
        at = sizes[segment, 2]
        if not taken:
            continue

        own = chosen[segment, :count]
        for i in range(count):
            point = own[i]
            centres[0, i] = points[point, 0]
            centres[1, i] = points[point, 1]
            centres[2, i] = points[point, 2]

        earlier = count - taken
        _local_monomials(own, earlier, coordinates, powers, lagrange, favour)
        choose_anchors(lagrange, count, favour, earlier, anchors)

        # The upper triangle of the system's matrix, which then becomes its Cholesky factor.
        width = whole_lanes(count)
        u = store[: count * width].reshape(count, width)
        for damping in _DAMPINGS:
            fill(store, 0.0, u.size)
            for i in range(count):
                separations(centres[0, i], centres[1, i], centres[2, i], centres, i, top, s[: count - i])
                values_of(table, s, count - i, u[i, i:])
                u[i, i] += nugget[own[i]] + damping * (abs(u[0, i]) + abs(u[i, count - 1]))
            eliminate_trend(u, count, lagrange, anchors, half)
            failed[segment] = not cholesky(u, count, starts, s, favour)
            if not failed[segment]:
                break

        # Each ζ is a column of U⁻¹, and the side conditions then give its weights at the anchors.
        for k in range(taken):
            zeta = weights[at + k * count : at + (k + 1) * count]
            last = earlier + k
            lane = k % LANES
            if lane == 0:
                invert_columns(u, last, min(last + LANES, count), starts, inverse)
            for i in range(count):
                zeta[i] = inverse[i * LANES + lane] if i <= last else 0.0
            for a in range(rank):
                zeta[anchors[a]] = -dot(lagrange[a], zeta, count)


@solve_segments.in_numpy
def _solve_segments(
    start: int, stop: int, chosen: Integers, sizes: Integers, points: Floats, nugget: Floats, table: Floats,
    coordinates: Floats, powers: Integers, rank: int, weights: Floats, failed: Integers,
) -> None:  # fmt: skip
    for batch in slices_of(start, stop, _SEGMENTS_AT_ONCE):
        segments = batch.start + np.flatnonzero(sizes[batch, 1])
        counts = sizes[segments, :1]
        taken = sizes[segments, 1:2]
        # Shorter systems repeat their last point.
        members = chosen[segments[:, None], np.minimum(np.arange(chosen.shape[1]), counts - 1)]
        design, favour = _local_monomials_in_numpy(coordinates[members], counts - taken, powers)
        polynomials, all_anchors = _choose_anchors_in_numpy(design, favour, rank)

        for segment, row, lagrange, anchors in zip(segments, members, polynomials, all_anchors):
            count, own_count, at = sizes[segment].tolist()
            own = row[:count]
            zeta = _solve_one(points.take(own, axis=0), nugget[own], table, lagrange[:, :count], anchors, own_count)
            failed[segment] = zeta is None
            if zeta is not None:
                weights[at : at + zeta.size] = zeta.ravel()


def _local_monomials_in_numpy(places: Floats, earlier: Integers, powers: Integers) -> tuple[Floats, Floats]:
    """What `_local_monomials` gives, for `places` (systems, points, axes). Only the `earlier` points have favour."""
    offsets = places - places[:, -1:]
    distance = np.abs(offsets).max(axis=2, initial=0)
    is_earlier = np.arange(places.shape[1]) < earlier

    to_farthest_own = (distance * ~is_earlier).max(axis=1, keepdims=True)
    to_first = distance[:, :1]
    radius = np.maximum(to_farthest_own, np.maximum(to_first, TINY))

    degree = powers[-1, 0] if powers.shape[1] else 0
    favour = is_earlier * (radius / (radius + distance)) ** (degree + 1)

    scaled = offsets / radius[..., None]
    monomials = [np.repeat(scaled, term, axis=2).prod(axis=2) for term in powers]
    return np.stack(monomials, axis=1), favour


def _choose_anchors_in_numpy(design: Floats, favour: Floats, rank: int) -> tuple[Floats, Integers]:
    """What `choose_anchors` gives, for a `design` (systems, terms, points): Lagrange polynomials and anchors."""
    system_count, term_count, point_count = design.shape
    systems = np.arange(system_count)
    anchors = np.empty((system_count, rank), np.int64)
    for a in range(rank):
        scores = np.abs(design[:, a:]) * favour[:, None]
        flat_scores = scores.reshape(system_count, (term_count - a) * point_count)
        rows_down, best = np.divmod(flat_scores.argmax(axis=1), point_count)
        row = a + rows_down
        anchors[:, a] = best

        # One step of Gauss–Jordan elimination, in which the pivot's row changes places with row a.
        pivot = design[systems, row] / design[systems, row, best, None]
        design[systems, row] = design[:, a]
        design -= design[systems, :, best, None] * pivot[:, None]
        design[:, a] = pivot
    return design[:, :rank], anchors


def _solve_one(
    points: Floats, nugget: Floats, table: Floats, lagrange: Floats, anchors: Integers, own_count: int
) -> Floats | None:
    """ζ for a system's last `own_count` points, a row each, with the least damping that works. None if none does."""
    # The first value is the kernel's at its own centre.
    values = values_at(table, np.append(0, pdist(points, "sqeuclidean")))
    for damping in _DAMPINGS:
        matrix = squareform(values[1:])
        diagonal = matrix.reshape(-1)[:: len(points) + 1]
        diagonal[:] = values[0]
        diagonal += nugget + damping * (np.abs(matrix[0]) + np.abs(matrix[-1]))
        try:
            return _last_cardinal_splines(matrix, lagrange, anchors, own_count)
        except linalg.LinAlgError:
            continue
    return None


def _last_cardinal_splines(matrix: Floats, lagrange: Floats, anchors: Integers, count: int) -> Floats:
    """What `eliminate_trend`, `cholesky` and `invert_columns` give: ζ for the last `count` points, a row each."""
    half = matrix[anchors] - matrix[anchors[:, None], anchors] @ lagrange / 2
    matrix -= np.vstack([lagrange, half]).T @ np.vstack([half, lagrange])
    matrix[anchors] = 0
    matrix[:, anchors] = 0
    matrix[anchors, anchors] = 1

    lapack.cholesky(matrix)
    zeta = np.eye(count, len(matrix), len(matrix) - count)
    lapack.substitute_back(matrix, zeta)
    zeta[:, anchors] = -zeta @ lagrange.T
    return zeta


@compiled(
    f"void(i8, i8, {POINTS}, {INDEXES}, f8[::1], f8[::1], f8[::1], {MATRIX})",
    scratch=lambda *_: (np.empty((2, MOST_POINTS)),),
)
def apply_segments(
    start: int,
    stop: int,
    chosen: Integers,
    sizes: Integers,
    weights: Floats,
    residual: Floats,
    result: Floats,
    scratch: Floats,
) -> None:
    """Add ζ·(ζᵀ `residual`) to `result`, for every ζ of the segments from `start` to `stop`."""
    given = scratch[0]
    made = scratch[1]
    for segment in range(start, stop):
        count = sizes[segment, 0]
        taken = sizes[segment, 1]
        at = sizes[segment, 2]
        own = chosen[segment]
        for i in range(count):
            given[i] = residual[own[i]]
            made[i] = 0.0

        for k in range(taken):
            zeta = weights[at + k * count :]
            subtract(made, -dot(zeta, given, count), zeta, count)

        for i in range(count):
            result[own[i]] += made[i]


@apply_segments.in_numpy
def _apply_segments(
    start: int, stop: int, chosen: Integers, sizes: Integers, weights: Floats, residual: Floats, result: Floats
) -> None:
    ends = np.append(sizes[:, 2], len(weights))
    for batch in batches_of(ends, start, stop, _WEIGHTS_AT_ONCE):
        counts = sizes[batch, 0]
        taken = sizes[batch, 1]

        # A sparse matrix with a row for each ζ.
        lengths = np.repeat(counts, taken)
        is_in_system = np.arange(chosen.shape[1]) < lengths[:, None]
        columns = np.repeat(chosen[batch], taken, axis=0)[is_in_system]
        values = weights[ends[batch.start] : ends[batch.stop]]
        row_ends = ends_of(lengths).astype(np.int32)
        zeta = sparse.Csr((values, columns, row_ends), (len(lengths), len(residual)))
        result += zeta.T @ (zeta @ residual)
