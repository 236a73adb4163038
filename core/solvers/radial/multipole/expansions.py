"""Chebyshev expansions in a box, and the matrices that carry them from one box to another.

A source box keeps the moments Σ weight·T(position), and a target box the coefficients of T, for every product T of
Chebyshev polynomials whose degrees sum to less than the order. Low moments are then carried exactly, which matters
because a spline's weights are large and nearly cancel.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.polynomial import chebyshev

from ....runtime.arrays import Floats, Integers
from ....runtime.blas import product
from ....runtime.lanes import LANES
from ....runtime.progress import Progress
from ....runtime.threads import in_parallel
from ..kernels import Kernel

UP = 0
DOWN = 1
FIRST_FAR = 2
_NEGLIGIBLE = 0.1
_SHARE_OF_LARGEST = 0.01


@cache
def degrees(dimensions: int, order: int) -> Integers:
    """Each term's degree along x, y and z, lowest sum first."""
    rows = [row for row in itertools.product(range(order), repeat=dimensions) if sum(row) < order]
    return np.pad(np.array(sorted(rows, key=sum), np.int64), ((0, 0), (0, 3 - dimensions)))


@cache
def term_numbers(dimensions: int, order: int) -> Integers:
    """The reverse: each term's place among those, by its degrees."""
    terms = degrees(dimensions, order)
    numbers = np.zeros(terms.max(axis=0) + 1, np.int64)
    numbers[tuple(terms.T)] = np.arange(len(terms))
    return numbers


@cache
def far_offsets(dimensions: int) -> list[tuple[int, ...]]:
    """The steps from a source to a target that does not touch it, up to reflections and swaps of the axes."""
    return [step for step in itertools.combinations_with_replacement(range(4), dimensions) if step[-1] > 1]


def symmetry_of(step: Integers) -> int:
    """The number of the reflections and swap that take sorted, positive steps to `step`."""
    swaps = list(itertools.permutations(range(len(step))))
    swap = swaps.index(tuple(np.argsort(np.abs(step), kind="stable")))
    return swap << len(step) | int((step < 0) @ (1 << np.arange(len(step))))


@cache
def _symmetries(dimensions: int, order: int) -> tuple[Integers, Floats]:
    """For each symmetry and each term of a matrix: the term of the box that it stands for, and with what sign."""
    terms = degrees(dimensions, order)[:, :dimensions]
    number = term_numbers(dimensions, order).reshape((order,) * dimensions)
    places = []
    signs = []
    for swap in itertools.permutations(range(dimensions)):
        actual = terms[:, np.argsort(swap)]
        for flips in range(1 << dimensions):
            places.append(number[tuple(actual.T)])
            signs.append((-1.0) ** (actual @ (flips >> np.arange(dimensions) & 1)))
    return np.array(places, np.int64), np.array(signs)


@dataclass(frozen=True)
class FarField:
    """A kernel's coefficients between far boxes, shape (levels, offsets, target's terms, source's terms).

    Terms are listed by degree, so these hold every lower order too. `rounding` is each level's noise.
    """

    dimensions: int
    order: int
    matrices: Floats
    rounding: Floats

    @classmethod
    def of(cls, kernel: Kernel, dimensions: int, order: int, halves: Floats, progress: Progress) -> FarField:
        """`halves` holds the half-width of the boxes on each level."""
        terms = degrees(dimensions, order)[:, :dimensions]
        offsets = np.array(far_offsets(dimensions))
        nodes, pairs = _difference_rule(order)
        high = np.maximum(terms[:, None], terms)
        low = np.minimum(terms[:, None], terms)
        wanted = np.ravel_multi_index(tuple((high * (high + 1) // 2 + low).T), (pairs.shape[1],) * dimensions)
        # Swapping the degrees along an axis changes the sign if their sum is odd.
        signs = 1.0 - 2 * ((terms - low).sum(axis=2) % 2)
        s = 4 * np.array([sum(np.ix_(*along)) for along in (offsets[:, :, None] + nodes) ** 2])
        samples = in_parallel([partial(kernel.terms, half**2 * s.ravel()) for half in halves])
        matrices = np.empty((len(halves), len(offsets), len(terms), len(terms)))
        for level, sampled in zip(matrices, samples):
            progress.check()
            for matrix, values in zip(level, sampled[0].reshape(s.shape)):
                # A constant is carried apart, so that it costs the other terms no digits.
                constant = values.flat[0]
                values = values - constant
                for _ in range(dimensions):
                    values = product(values.reshape(len(pairs), -1).T, pairs)
                values.take(wanted, out=matrix, mode="clip")
                matrix *= signs
                matrix[0, 0] += constant
        return cls(dimensions, order, matrices, np.array([2e-16 * np.abs(each[0]).max() for each in samples]))


@dataclass(frozen=True)
class Transfers:
    """Sparse matrices from a source's terms to a target's: `UP` to a parent, `DOWN` to a child, then those between
    far boxes, level by level.

    `rows` says where each matrix's rows begin in `factors`, `starts` is each factor's column times `LANES`, and
    `shapes` counts the rows and columns up to the last that is used.
    """

    factors: Floats
    starts: Integers
    rows: Integers
    shapes: Integers
    places: Integers
    signs: Floats

    @classmethod
    def of(cls, far: FarField, order: int, for_values: bool) -> Transfers:
        terms = degrees(far.dimensions, order)[:, : far.dimensions]
        halving = np.triu(
            _coefficients(order, order) @ chebyshev.chebvander((chebyshev.chebpts1(order) + 1) / 2, order - 1)
        )
        down = np.prod([halving[np.ix_(axis, axis)] for axis in terms.T], axis=0)
        full = far.matrices[..., : len(terms), : len(terms)]
        edge = len(degrees(far.dimensions, order - 1))
        # Whatever is well below the first terms left out is not worth carrying either.
        noise = np.maximum(_NEGLIGIBLE * np.abs(full[..., edge:]).max(axis=(1, 2, 3), initial=0), far.rounding)
        # Where a kernel grows with distance, small boxes then need far fewer terms than the largest.
        # Their derivatives still need them all.
        noise = np.maximum(noise, _SHARE_OF_LARGEST * np.maximum.accumulate(noise) * for_values)
        levels = [(np.stack([down.T, down]), 0.0), *zip(full, noise)]
        parts = in_parallel([partial(_entries_above, *level) for level in levels])
        factors, starts, lengths, shapes = map(np.concatenate, zip(*parts))
        rows = np.cumsum(np.pad(lengths, ((0, 0), (1, 0))), dtype=np.int64).reshape(len(lengths), -1)
        return cls(factors, starts, rows, shapes.astype(np.int64), *_symmetries(far.dimensions, order))


def _entries_above(matrices: Floats, noise: float) -> tuple[Floats, Integers, Integers, Integers]:
    """Their values, their columns times `LANES`, how many each row has, and each matrix's shape."""
    used = np.abs(matrices) > noise
    columns = np.arange(matrices.shape[2], dtype=np.int32)
    shapes = np.column_stack([(used.any(axis=axis) * (columns + 1)).max(axis=1) for axis in (2, 1)])
    return matrices[used], np.broadcast_to(LANES * columns, used.shape)[used], np.count_nonzero(used, axis=2), shapes


def _coefficients(nodes: int, order: int) -> Floats:
    """From values at Chebyshev nodes to the first coefficients."""
    matrix = chebyshev.chebvander(chebyshev.chebpts1(nodes), order - 1).T * (2 / nodes)
    matrix[0] /= 2
    return matrix


@cache
def _difference_rule(order: int) -> tuple[Floats, Floats]:
    """Nodes u, and the map from f(u) to the coefficients of T_a(x)·T_b(y) in f((x − y)/2), for every b ≤ a."""
    count = order + order // 2 + 2
    nodes = chebyshev.chebpts1(count)
    rule = _coefficients(count, order)
    cardinal = chebyshev.chebvander((nodes[:, None] - nodes) / 2, count - 1) @ _coefficients(count, count)
    return nodes, np.einsum("ax,by,xyk->abk", rule, rule, cardinal, optimize=True)[np.tril_indices(order)].T
