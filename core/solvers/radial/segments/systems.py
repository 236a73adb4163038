"""The loops that solve each segment's small spline, and apply the solutions."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import pdist, squareform

from ....runtime import lapack
from ....runtime.arrays import Floats, Integers, batches_of, ends_of, slices_of
from ....runtime.compiled import compiled, helper
from ....runtime.lanes import LANES
from ....runtime.vectors import dot, fill, subtract
from ..loops import INDEXES, MATRIX, PAIRS_AT_ONCE, TABLE, separations
from ..small import MOST_POINTS, cholesky, choose_anchors, eliminate_trend, invert_columns, whole_lanes
from ..table import highest_s, values_at, values_of
from .neighbours import POINTS

# A system that rounding has made indefinite is damped until it is not. That only slows the iteration.
_DAMPINGS = (0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5)
_SEGMENTS_AT_ONCE = 200


@helper()
def _local_monomials(
    own: Integers, earlier: int, coordinates: Floats, powers: Integers, design: Floats, favour: Floats
) -> None:
    """Monomials about a segment's last point, and each point's favour as an anchor: the nearer the more."""
    radius = 1e-300
    for i in range(len(own)):
        favour[i] = 0.0
        for axis in range(coordinates.shape[1]):
            favour[i] = max(favour[i], abs(coordinates[own[i], axis] - coordinates[own[-1], axis]))
        radius = max(radius, favour[i]) if i >= earlier or i == 0 else radius
    for i in range(len(own)):
        shrink = radius / (radius + favour[i])
        favour[i] = 1.0
        for _ in range(powers[-1, 0] + 1 if powers.shape[1] else 1):
            favour[i] *= shrink
        for term in range(len(powers)):
            design[term, i] = 1.0
            for axis in range(coordinates.shape[1]):
                for _ in range(powers[term, axis]):
                    design[term, i] *= (coordinates[own[i], axis] - coordinates[own[-1], axis]) / radius


def _solving_scratch(chosen: Integers, *given: Any) -> tuple[np.ndarray, ...]:
    most = whole_lanes(chosen.shape[1])
    terms = len(given[5])
    rank = given[6]
    rows = np.zeros((5, most)), np.zeros((terms, most)), np.zeros((rank, most))
    return np.zeros(most * most), np.empty(LANES * most), *rows, np.empty(rank, np.int64), np.empty(most, np.int32)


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
    """A row of `sizes` is the size of a system, the number of its own points, and where their ζ start in `weights`."""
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
        u = store[: count * whole_lanes(count)].reshape(count, whole_lanes(count))
        for i in range(count):
            centres[0, i], centres[1, i], centres[2, i] = points[own[i], 0], points[own[i], 1], points[own[i], 2]
        _local_monomials(own, count - taken, coordinates, powers, lagrange, favour)
        choose_anchors(lagrange, count, favour, count - taken, anchors)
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
        for k in range(taken):
            zeta = weights[at + k * count : at + (k + 1) * count]
            last = count - taken + k
            if k % LANES == 0:
                invert_columns(u, last, min(last + LANES, count), starts, inverse)
            for i in range(count):
                zeta[i] = inverse[i * LANES + k % LANES] if i <= last else 0.0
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
        polynomials = _lagrange_in_numpy(coordinates[members], counts - taken, powers, rank)
        for segment, own, lagrange, anchors in zip(segments, members, *polynomials):
            count, own_count, at = sizes[segment].tolist()
            own = own[:count]
            lagrange = lagrange[:, :count]
            failed[segment] = 1
            values = values_at(table, np.append(0, pdist(points.take(own, axis=0), "sqeuclidean")))
            for damping in _DAMPINGS:
                matrix = squareform(values[1:])
                diagonal = matrix.reshape(-1)[:: count + 1]
                diagonal[:] = values[0]
                diagonal += nugget[own] + damping * (np.abs(matrix[0]) + np.abs(matrix[-1]))
                try:
                    zeta = _last_cardinal_splines(matrix, lagrange, anchors, own_count)
                except linalg.LinAlgError:
                    continue
                weights[at : at + zeta.size] = zeta.ravel()
                failed[segment] = 0
                break


def _lagrange_in_numpy(places: Floats, earlier: Integers, powers: Integers, rank: int) -> tuple[Floats, Integers]:
    """What `_local_monomials` and `choose_anchors` give, for many segments."""
    offsets = places - places[:, -1:]
    systems = np.arange(len(places))
    distance = np.abs(offsets).max(axis=2, initial=0)
    is_earlier = np.arange(places.shape[1]) < earlier
    radius = np.maximum((distance * ~is_earlier).max(axis=1, keepdims=True), np.maximum(distance[:, :1], 1e-300))
    favour = is_earlier * (radius / (radius + distance)) ** (powers[-1, 0] + 1 if powers.shape[1] else 1)
    design = np.stack([np.repeat(offsets / radius[..., None], row, axis=2).prod(axis=2) for row in powers], axis=1)
    anchors = np.empty((len(places), rank), np.int64)
    for a in range(rank):
        scores = np.abs(design[:, a:]) * favour[:, None]
        row, best = np.divmod(
            scores.reshape(len(places), scores.shape[1] * scores.shape[2]).argmax(axis=1), scores.shape[2]
        )
        pivot = design[systems, a + row] / design[systems, a + row, best, None]
        design[systems, a + row], anchors[:, a] = design[:, a], best
        design -= design[systems, :, best, None] * pivot[:, None]
        design[:, a] = pivot
    return design[:, :rank], anchors


def _last_cardinal_splines(matrix: Floats, lagrange: Floats, anchors: Integers, count: int) -> Floats:
    """What `eliminate_trend`, `cholesky` and `invert_columns` give: ζ for the last `count` points, a row each."""
    half = matrix[anchors] - matrix[anchors[:, None], anchors] @ lagrange / 2
    matrix -= np.vstack([lagrange, half]).T @ np.vstack([half, lagrange])
    matrix[anchors] = matrix[:, anchors] = 0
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
    given = scratch[0]
    made = scratch[1]
    for segment in range(start, stop):
        count = sizes[segment, 0]
        own = chosen[segment]
        for i in range(count):
            given[i] = residual[own[i]]
            made[i] = 0.0
        for k in range(sizes[segment, 1]):
            zeta = weights[sizes[segment, 2] + k * count :]
            subtract(made, -dot(zeta, given, count), zeta, count)
        for i in range(count):
            result[own[i]] += made[i]


@apply_segments.in_numpy
def _apply_segments(
    start: int, stop: int, chosen: Integers, sizes: Integers, weights: Floats, residual: Floats, result: Floats
) -> None:
    ends = np.append(sizes[:, 2], len(weights))
    for batch in batches_of(ends, start, stop, 8 * PAIRS_AT_ONCE):
        counts = sizes[batch, 0]
        taken = sizes[batch, 1]
        lengths = np.repeat(counts, taken)
        columns = np.repeat(chosen[batch], taken, axis=0)[np.arange(chosen.shape[1]) < lengths[:, None]]
        parts = weights[ends[batch.start] : ends[batch.stop]], columns, ends_of(lengths).astype(np.int32)
        zeta = sparse.csr_matrix(parts, (len(lengths), len(residual)))
        result += zeta.T @ (zeta @ residual)
