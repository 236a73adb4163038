"""Compiled helpers that solve one small spline system, for loops that solve thousands on every core.

LAPACK would start threads of its own for each, and fight the pool for the cores.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import helper
from .loops import dot

MOST_POINTS = 1024
# Four rows in one buffer at a fixed distance: the compiler can then see that they do not overlap.
_STRIDE = MOST_POINTS + 8
ROWS_SCRATCH = 4 * _STRIDE


@helper()
def padded(count: int) -> int:
    """Whole vectors, so that no loop has a scalar tail."""
    return (count + 7) // 8 * 8


@helper()
def subtract(target: Floats, factor: float, source: Floats, count: int) -> None:
    for i in range(count):
        target[i] -= factor * source[i]


@helper()
def _gather_four_rows(u: Floats, row: int, first: int, rows: Floats) -> None:
    """The sums over k < `row` of u[k, row + a]·u[k, j], for a < 4 and j from `first` on."""
    width = u.shape[1] - first
    for a in range(4):
        rows[a * _STRIDE : a * _STRIDE + width] = 0.0
    for k in range(0, row, 4):
        p, q, r, s = u[k, first:], u[k + 1, first:], u[k + 2, first:], u[k + 3, first:]
        at = row - first
        p0, p1, p2, p3, q0, q1, q2, q3 = p[at], p[at + 1], p[at + 2], p[at + 3], q[at], q[at + 1], q[at + 2], q[at + 3]
        r0, r1, r2, r3, s0, s1, s2, s3 = r[at], r[at + 1], r[at + 2], r[at + 3], s[at], s[at + 1], s[at + 2], s[at + 3]
        j = 0
        while j < width:
            pj, qj, rj, sj = p[j], q[j], r[j], s[j]
            rows[j] = rows[j] + p0 * pj + q0 * qj + r0 * rj + s0 * sj
            rows[j + _STRIDE] = rows[j + _STRIDE] + p1 * pj + q1 * qj + r1 * rj + s1 * sj
            rows[j + 2 * _STRIDE] = rows[j + 2 * _STRIDE] + p2 * pj + q2 * qj + r2 * rj + s2 * sj
            rows[j + 3 * _STRIDE] = rows[j + 3 * _STRIDE] + p3 * pj + q3 * qj + r3 * rj + s3 * sj
            j += 1


@helper()
def cholesky(u: Floats, rows: Floats) -> bool:
    """UᵀU in place, from the upper triangle. False if the matrix is not positive definite."""
    size = len(u)
    for row in range(0, size, 4):
        first = row // 8 * 8
        _gather_four_rows(u, row, first, rows)
        for a in range(4):
            own = u[row + a, first:]
            subtract(own, 1.0, rows[a * _STRIDE :], size - first)
            for b in range(a):
                subtract(own, u[row + b, row + a], u[row + b, first:], size - first)
            pivot = u[row + a, row + a]
            if not pivot > 0:
                return False
            _scale(own, 1 / np.sqrt(pivot))
    return True


@helper()
def _scale(row: Floats, factor: float) -> None:
    for i in range(len(row)):
        row[i] *= factor


@helper()
def back_substitute(u: Floats, x: Floats, count: int) -> None:
    """U⁻¹x in place, on the first `count` unknowns."""
    for i in range(count - 1, -1, -1):
        x[i] = (x[i] - dot(u[i, i + 1 :], x[i + 1 :], count - i - 1)) / u[i, i]


@helper()
def forward_substitute(u: Floats, x: Floats, count: int) -> None:
    """U⁻ᵀx in place."""
    for i in range(count):
        x[i] /= u[i, i]
        subtract(x[i + 1 :], x[i], u[i, i + 1 :], count - i - 1)


@helper()
def choose_anchors(design: Floats, count: int, mix: Floats, anchors: Integers) -> None:
    """Turn the rows of `design`, polynomials at the points, into Lagrange polynomials on well-spread anchors.

    `mix` records the combinations. A polynomial that the points cannot tell from the others becomes 0, with anchor −1.
    """
    terms = len(design)
    mix[:] = 0.0
    for a in range(terms):
        mix[a, a] = 1.0
    for a in range(terms):
        best = 0
        for i in range(count):
            if abs(design[a, i]) > abs(design[a, best]):
                best = i
        known = abs(design[a, best]) > 1e-7
        anchors[a] = best if known else -1
        factor = 1 / design[a, best] if known else 0.0
        _scale(design[a], factor)
        _scale(mix[a], factor)
        for b in range(terms):
            if b != a:
                share = design[b, best]
                subtract(design[b], share, design[a], count)
                subtract(mix[b], share, mix[a], terms)


@helper()
def eliminate_trend(u: Floats, count: int, lagrange: Floats, anchors: Integers, columns: Floats, half: Floats) -> None:
    """Restrict the upper triangle to weights that meet the side conditions, which fix those at the anchors.

    `columns` receives the anchors' original rows. The anchors and the padding become rows of the identity.
    """
    terms = len(anchors)
    for a in range(terms):
        for i in range(count):
            columns[a, i] = half[a, i] = u[min(i, anchors[a]), max(i, anchors[a])] if anchors[a] >= 0 else 0.0
        for b in range(terms):
            subtract(half[a], columns[a, max(anchors[b], 0)] / 2, lagrange[b], count)
    for i in range(count):
        for a in range(terms):
            subtract(u[i, i:], lagrange[a, i], half[a, i:], count - i)
            subtract(u[i, i:], half[a, i], lagrange[a, i:], count - i)
    for k in range(len(u) - count + terms):
        i = anchors[k] if k < terms else count + k - terms
        if i >= 0:
            for j in range(len(u)):
                u[i, j] = u[j, i] = 0.0
            u[i, i] = 1.0
