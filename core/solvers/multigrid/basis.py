"""GMRES's orthogonal vectors, in single precision: a restart corrects what their rounding leaves."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...runtime.arrays import Floats, slices_of
from ...runtime.compiled import compiled, helper
from ...runtime.threads import in_ranges
from ...runtime.vectors import dot

# Vectors are taken this much at a time, so that a pass reads each of them from memory once.
_CHUNK = 2048
_CHUNKS_IN_NUMPY = 32


class Basis:
    """The vectors are stored as they come, and `lengths` makes them orthonormal."""

    def __init__(self, size: int, most: int) -> None:
        self._vectors = np.empty((most, size), np.float32)
        self._chunks = -(-size // _CHUNK)
        self.lengths = np.zeros(0)

    def extend(self, vector: Floats, scale: float) -> Floats:
        """Append what is new in `scale` times `vector`, which becomes that. Returns its coordinates in the basis."""
        count = len(self.lengths)
        flat = vector.ravel()
        products = np.empty((self._chunks, count))
        squares = np.empty(self._chunks)
        in_ranges(project, self._chunks, self._vectors[:count], flat, products, work=flat.size * count)
        along = scale * products.sum(axis=0) / self.lengths
        in_ranges(append, self._chunks, self._vectors, -along / self.lengths, scale, flat, squares, work=flat.size)
        length = math.sqrt(squares.sum())
        self.lengths = np.append(self.lengths, length or 1.0)
        return np.append(along, length)

    def sum(self, weights: Floats, out: Floats) -> float:
        """A weighted sum of the vectors, written to `out` unless that is empty. Returns its largest magnitude."""
        largest = np.empty(self._chunks)
        given = (self._vectors, weights / self.lengths, out.ravel())
        in_ranges(combine, self._chunks, *given, largest, work=self._vectors[0].size)
        return float(largest.max())


@helper()
def _add(part: Floats, keep: float, weight: float, direction: Floats) -> None:
    for i in range(len(part)):
        part[i] = keep * part[i] + weight * direction[i]


@helper()
def _store(part: Floats, scale: float, stored: Floats) -> None:
    for i in range(len(part)):
        single = np.float32(scale * part[i])
        stored[i], part[i] = single, single


@helper()
def _largest(part: Floats) -> float:
    """Magnitudes sort as their bits do, and whole numbers have a vector maximum."""
    most = 0
    for i in range(len(part)):
        most = max(most, int(np.float64(part[i]).view(np.int64)) & 0x7FFFFFFFFFFFFFFF)
    return float(np.int64(most).view(np.float64))


@compiled("void(i8, i8, f4[:, ::1], f8[::1], f8[:, ::1])", scratch=lambda *_: ())
def project(start: int, stop: int, basis: Floats, vector: Floats, products: Floats) -> None:
    """Each chunk's share of the dot products of `vector` with the basis."""
    for chunk in range(start, stop):
        part = vector[chunk * _CHUNK : (chunk + 1) * _CHUNK]
        for k in range(len(basis)):
            products[chunk, k] = dot(part, basis[k, chunk * _CHUNK :], len(part))


@project.in_numpy
def _project(start: int, stop: int, basis: Floats, vector: Floats, products: Floats) -> None:
    for chunks, part, firsts in _stretches(start, stop):
        for k, direction in enumerate(basis):
            products[chunks, k] = np.add.reduceat(direction[part] * vector[part], firsts)


@compiled("void(i8, i8, f4[:, ::1], f8[::1], f8, f8[::1], f8[::1])", scratch=lambda *_: ())
def append(
    start: int, stop: int, basis: Floats, weights: Floats, scale: float, vector: Floats, squares: Floats
) -> None:
    for chunk in range(start, stop):
        part = vector[chunk * _CHUNK : (chunk + 1) * _CHUNK]
        for k in range(len(weights)):
            _add(part, 1.0 if k else scale, weights[k], basis[k, chunk * _CHUNK :])
        _store(part, 1.0 if len(weights) else scale, basis[len(weights), chunk * _CHUNK :])
        squares[chunk] = dot(part, part, len(part))


@append.in_numpy
def _append(
    start: int, stop: int, basis: Floats, weights: Floats, scale: float, vector: Floats, squares: Floats
) -> None:
    for chunks, part, firsts in _stretches(start, stop):
        basis[len(weights), part] = scale * vector[part] + np.einsum("k,ki", weights, basis[: len(weights), part])
        vector[part] = basis[len(weights), part]
        squares[chunks] = np.add.reduceat(vector[part] ** 2, firsts)


@compiled("void(i8, i8, f4[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1])", scratch=lambda *_: (np.zeros(_CHUNK),))
def combine(
    start: int, stop: int, basis: Floats, weights: Floats, vector: Floats, largest: Floats, scratch: Floats
) -> None:
    for chunk in range(start, stop):
        part = vector[chunk * _CHUNK :] if len(vector) else scratch
        part = part[: min(_CHUNK, basis.shape[1] - chunk * _CHUNK)]
        for k in range(len(weights)):
            _add(part, 1.0 if k else 0.0, weights[k], basis[k, chunk * _CHUNK :])
        largest[chunk] = _largest(part)


@combine.in_numpy
def _combine(start: int, stop: int, basis: Floats, weights: Floats, vector: Floats, largest: Floats) -> None:
    for chunks, part, firsts in _stretches(start, stop):
        total = np.einsum("k,ki", weights, basis[: len(weights), part])
        largest[chunks] = np.maximum.reduceat(np.abs(total), firsts)
        if len(vector):
            vector[part] = total


def _stretches(start: int, stop: int) -> Iterator[tuple[slice, slice, range]]:
    """A few chunks at a time, their entries, and where each chunk starts among those."""
    for chunks in slices_of(start, stop, _CHUNKS_IN_NUMPY):
        first = chunks.start * _CHUNK
        last = chunks.stop * _CHUNK
        yield chunks, slice(first, last), range(0, last - first, _CHUNK)
