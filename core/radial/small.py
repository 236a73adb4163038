"""Compiled helpers for small dense algebra, in loops that do it thousands of times on every core.

LAPACK would start threads of its own for each, and fight the pool for the cores.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Integers
from ..runtime.compiled import helper
from ..runtime.vectors import dot, fill, subtract

MOST_POINTS = 1024
# Four rows in one buffer at a fixed distance: the compiler can then see that they do not overlap.
STRIDE = MOST_POINTS + 8
ROWS_SCRATCH = 4 * STRIDE


@helper()
def padded(count: int) -> int:
    """Whole vectors, so that no loop has a scalar tail."""
    return (count + 7) // 8 * 8


@helper()
def add_four_by_four(f: Floats, column: int, matrix: Floats, k: int, first: int, width: int, rows: Floats) -> None:
    """To each of four rows a, add Σ f[k + b, column + a]·matrix[k + b, first:] over b < 4."""
    p, q, r, s = matrix[k, first:], matrix[k + 1, first:], matrix[k + 2, first:], matrix[k + 3, first:]
    fp, fq, fr, fs = f[k, column:], f[k + 1, column:], f[k + 2, column:], f[k + 3, column:]
    p0, p1, p2, p3, q0, q1, q2, q3 = fp[0], fp[1], fp[2], fp[3], fq[0], fq[1], fq[2], fq[3]
    r0, r1, r2, r3, s0, s1, s2, s3 = fr[0], fr[1], fr[2], fr[3], fs[0], fs[1], fs[2], fs[3]
    for j in range(width):
        pj, qj, rj, sj = p[j], q[j], r[j], s[j]
        rows[j] = rows[j] + p0 * pj + q0 * qj + r0 * rj + s0 * sj
        rows[j + STRIDE] = rows[j + STRIDE] + p1 * pj + q1 * qj + r1 * rj + s1 * sj
        rows[j + 2 * STRIDE] = rows[j + 2 * STRIDE] + p2 * pj + q2 * qj + r2 * rj + s2 * sj
        rows[j + 3 * STRIDE] = rows[j + 3 * STRIDE] + p3 * pj + q3 * qj + r3 * rj + s3 * sj


@helper()
def cholesky(u: Floats, rows: Floats) -> bool:
    """UᵀU in place, from the upper triangle. False if the matrix is not positive definite."""
    size = len(u)
    for row in range(0, size, 4):
        first = row // 8 * 8
        for a in range(4):
            fill(rows[a * STRIDE :], 0.0, size - first)
        for k in range(0, row, 4):
            add_four_by_four(u, row, u, k, first, size - first, rows)
        for a in range(4):
            own = u[row + a, first:]
            subtract(own, 1.0, rows[a * STRIDE :], size - first)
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
def choose_anchors(design: Floats, count: int, favour: Floats, eligible: int, anchors: Integers) -> None:
    """Turn the first rows of `design`, polynomials at the points, into Lagrange polynomials on well-spread anchors.

    The anchors are among the first `eligible` points, and those with more `favour` are preferred.
    """
    for a in range(len(anchors)):
        row, best, largest = a, 0, 0.0
        for b in range(a, len(design)):
            for i in range(eligible):
                if abs(design[b, i]) * favour[i] > largest:
                    row, best, largest = b, i, abs(design[b, i]) * favour[i]
        anchors[a], pivot = best, design[row, best]
        for i in range(count):
            design[row, i], design[a, i] = design[a, i], design[row, i] / pivot
        design[a, best] = 1.0
        for b in range(len(design)):
            if b != a:
                subtract(design[b], design[b, best], design[a], count)


@helper()
def eliminate_trend(u: Floats, count: int, lagrange: Floats, anchors: Integers, half: Floats) -> None:
    """Restrict the upper triangle to weights that meet the side conditions, which fix those at the anchors.

    The anchors and the padding become rows of the identity. `half` is scratch.
    """
    terms = len(anchors)
    for a in range(terms):
        for i in range(count):
            half[a, i] = u[min(i, anchors[a]), max(i, anchors[a])]
        for b in range(terms):
            subtract(half[a], u[min(anchors[a], anchors[b]), max(anchors[a], anchors[b])] / 2, lagrange[b], count)
    for i in range(count):
        first = i // 8 * 8
        for a in range(terms):
            _subtract_two(u[i, first:], lagrange[a, i], half[a, first:], half[a, i], lagrange[a, first:])
    for k in range(len(u) - count + terms):
        i = anchors[k] if k < terms else count + k - terms
        for j in range(len(u)):
            u[i, j] = u[j, i] = 0.0
        u[i, i] = 1.0


@helper()
def _subtract_two(target: Floats, p: float, a: Floats, q: float, b: Floats) -> None:
    for i in range(len(target)):
        target[i] -= p * a[i] + q * b[i]
