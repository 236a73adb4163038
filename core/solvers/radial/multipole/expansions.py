"""Chebyshev expansions in a box, and the matrices that carry them from one box to another.

A source box keeps the moments Σ weight·T(position), and a target box the coefficients of T, for every product T of
Chebyshev polynomials whose degrees sum to less than the order. Low moments are then carried exactly, which matters
because a spline's weights are large and nearly cancel.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ....runtime.arrays import Floats, Integers
from ....runtime.blas import product
from ....runtime.lanes import LANES
from ....runtime.progress import Progress
from ....runtime.threads import in_parallel
from ..kernels import Kernel

# The numbers of the matrices in `Transfers`: to a parent, to a child, and the first of those between far boxes.
UP = 0
DOWN = 1
FIRST_FAR = 2
# On the levels before this one, every box touches every other.
FIRST_FAR_LEVEL = 2
# The children of neighbouring boxes are at most this many steps apart along an axis.
_FARTHEST_STEP = 3

# An entry below this share of the largest of the highest degree is dropped, as the terms left out matter more.
_NEGLIGIBLE = 0.1
# For values alone, so is an entry below this share of what the levels of larger boxes drop.
_SHARE_OF_LARGEST = 0.01
# About the relative precision of a float64.
_ROUNDING = 2e-16
# A kernel is sampled at one and a half times as many nodes as the order, and at this many more.
_SPARE_NODES = 2


@cache
def degrees(dimensions: int, order: int) -> Integers:
    """Each term's degree along x, y and z, shape (terms, 3), lowest sum first."""
    rows = [row for row in itertools.product(range(order), repeat=dimensions) if sum(row) < order]
    terms = np.array(sorted(rows, key=sum), np.int64)
    return np.pad(terms, ((0, 0), (0, 3 - dimensions)))


@cache
def term_numbers(dimensions: int, order: int) -> Integers:
    """Each term's row in `degrees`, in an array that is indexed by its degrees along x, y and z."""
    terms = degrees(dimensions, order)
    numbers = np.zeros(terms.max(axis=0) + 1, np.int64)
    numbers[tuple(terms.T)] = np.arange(len(terms))
    return numbers


@cache
def far_offsets(dimensions: int) -> list[tuple[int, ...]]:
    """The steps from a source to a target that does not touch it, up to reflections and swaps of the axes."""
    sorted_steps = itertools.combinations_with_replacement(range(_FARTHEST_STEP + 1), dimensions)
    return [step for step in sorted_steps if max(step) > 1]


def symmetry_of(step: Integers) -> int:
    """The number of the symmetry that takes one of the `far_offsets` to `step`.

    Its low bits say which axes are reflected, and the rest is the number of the swap of the axes.
    """
    dimensions = len(step)
    swaps = list(itertools.permutations(range(dimensions)))
    swap = swaps.index(tuple(np.argsort(np.abs(step), kind="stable")))
    flips = int((step < 0) @ (1 << np.arange(dimensions)))
    return (swap << dimensions) | flips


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
            reflected = (flips >> np.arange(dimensions)) & 1
            places.append(number[tuple(actual.T)])
            # A reflection changes the sign of the polynomials of odd degree.
            signs.append((-1.0) ** (actual @ reflected))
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
        """A kernel's coefficients to this order, on levels whose boxes have the half-widths in `halves`."""
        terms = degrees(dimensions, order)[:, :dimensions]
        offsets = np.array(far_offsets(dimensions))
        nodes, pairs = _difference_rule(order)
        wanted, signs = _entries_among_pairs(terms, pairs.shape[1])

        # r² at the nodes for each offset, in squared half-widths. A step is two half-widths long.
        squares_by_axis = (offsets[:, :, None] + nodes) ** 2
        s = 4 * np.array([sum(np.ix_(*along)) for along in squares_by_axis])
        sampled = in_parallel([partial(kernel.terms, half**2 * s.ravel()) for half in halves])
        samples = [values.reshape(s.shape) for values, _slopes, _bends in sampled]

        matrices = np.empty((len(halves), len(offsets), len(terms), len(terms)))
        for level, level_samples in zip(matrices, samples):
            progress.check()
            for matrix, values in zip(level, level_samples):
                # A constant is carried apart, so that it costs the other terms no digits.
                constant = values.flat[0]
                values = values - constant
                for _ in range(dimensions):
                    values = product(values.reshape(len(pairs), -1).T, pairs)
                values.take(wanted, out=matrix, mode="clip")
                matrix *= signs
                matrix[0, 0] += constant

        rounding = np.array([_ROUNDING * np.abs(values).max() for values in samples])
        return cls(dimensions, order, matrices, rounding)


def _entries_among_pairs(terms: Integers, pair_count: int) -> tuple[Integers, Floats]:
    """For each entry of a matrix: its flat index once `_difference_rule` is applied along every axis, and its sign.

    The rule gives each pair of degrees only once, the higher first, in the order of a lower triangle.
    """
    high = np.maximum(terms[:, None], terms)
    low = np.minimum(terms[:, None], terms)
    pair = high * (high + 1) // 2 + low
    indices = np.ravel_multi_index(tuple(pair.T), (pair_count,) * terms.shape[1])

    # Swapping the degrees along an axis changes the sign if their sum is odd.
    parity = (terms - low).sum(axis=2) % 2
    return indices, 1.0 - 2 * parity


@dataclass(frozen=True)
class Transfers:
    """The sparse matrices that carry an expansion: `UP`, `DOWN`, and then those between far boxes, level by level.

    `rows` says where each matrix's rows begin in `factors`, `starts` is each factor's column times `LANES`, and
    `shapes` counts the rows and columns up to the last that is used. For each symmetry, `places` has the term of a box
    that each row or column stands for, and `signs` has its sign.
    """

    factors: Floats
    starts: Integers
    rows: Integers
    shapes: Integers
    places: Integers
    signs: Floats

    @classmethod
    def of(cls, far: FarField, order: int, for_values: bool) -> Transfers:
        """The matrices of this order, without their negligible entries.

        More are dropped if they are only `for_values`, and not for derivatives.
        """
        terms = degrees(far.dimensions, order)[:, : far.dimensions]
        halving = _halving(order)
        down = np.prod([halving[np.ix_(axis, axis)] for axis in terms.T], axis=0)
        up_and_down = np.stack([down.T, down])

        between = far.matrices[..., : len(terms), : len(terms)]
        first_of_highest_degree = len(degrees(far.dimensions, order - 1))
        largest = np.abs(between[..., first_of_highest_degree:]).max(axis=(1, 2, 3), initial=0)
        noise = np.maximum(_NEGLIGIBLE * largest, far.rounding)
        if for_values:
            # Where a kernel grows with distance, small boxes then need far fewer terms than the largest.
            noise = np.maximum(noise, _SHARE_OF_LARGEST * np.maximum.accumulate(noise))

        calls = [partial(_entries_above, up_and_down, 0.0)]
        calls += [partial(_entries_above, matrices, floor) for matrices, floor in zip(between, noise)]
        parts = in_parallel(calls)

        # A 0 before each matrix's lengths makes the running total begin with the start of its first row.
        lengths = np.concatenate([part.row_lengths for part in parts])
        lengths = np.pad(lengths, ((0, 0), (1, 0)))
        places, signs = _symmetries(far.dimensions, order)
        return cls(
            factors=np.concatenate([part.factors for part in parts]),
            starts=np.concatenate([part.starts for part in parts]),
            rows=np.cumsum(lengths, dtype=np.int64).reshape(lengths.shape),
            shapes=np.concatenate([part.shapes for part in parts]).astype(np.int64),
            places=places,
            signs=signs,
        )


class _Entries(NamedTuple):
    """Some matrices' part of `Transfers`. `row_lengths` has shape (matrices, terms)."""

    factors: Floats
    starts: Integers
    row_lengths: Integers
    shapes: Integers


def _entries_above(matrices: Floats, noise: float) -> _Entries:
    """The entries of a stack of square matrices that are larger than `noise`."""
    is_used = np.abs(matrices) > noise
    indices = np.arange(matrices.shape[2], dtype=np.int32)
    heights = (is_used.any(axis=2) * (indices + 1)).max(axis=1)
    widths = (is_used.any(axis=1) * (indices + 1)).max(axis=1)
    starts = np.broadcast_to(LANES * indices, is_used.shape)
    return _Entries(
        factors=matrices[is_used],
        starts=starts[is_used],
        row_lengths=np.count_nonzero(is_used, axis=2),
        shapes=np.column_stack([heights, widths]),
    )


def _halving(order: int) -> Floats:
    """The matrix from the coefficients of a series on −1 to 1, to those of the same polynomial on the upper half."""
    nodes_in_half = (chebyshev.chebpts1(order) + 1) / 2
    values = chebyshev.chebvander(nodes_in_half, order - 1)
    # No term gives rise to one of higher degree, so what lies below the diagonal is only rounding.
    return np.triu(_coefficients(order, order) @ values)


def _coefficients(nodes: int, order: int) -> Floats:
    """The matrix from the values at so many Chebyshev nodes to the first `order` coefficients."""
    matrix = chebyshev.chebvander(chebyshev.chebpts1(nodes), order - 1).T * (2 / nodes)
    matrix[0] /= 2
    return matrix


@cache
def _difference_rule(order: int) -> tuple[Floats, Floats]:
    """Nodes u, and the map from f(u) to the coefficients of T_a(x)·T_b(y) in f((x − y)/2), for every b ≤ a."""
    count = order + order // 2 + _SPARE_NODES
    nodes = chebyshev.chebpts1(count)
    rule = _coefficients(count, order)

    half_differences = (nodes[:, None] - nodes) / 2
    cardinal = chebyshev.chebvander(half_differences, count - 1) @ _coefficients(count, count)
    every_pair = np.einsum("ax,by,xyk->abk", rule, rule, cardinal, optimize=True)
    return nodes, every_pair[np.tril_indices(order)].T
