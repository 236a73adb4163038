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
# NumPy takes so many chunks in one operation. Fewer cost more calls, and more need larger temporary arrays.
_CHUNKS_IN_NUMPY = 32
_ALL_BUT_THE_SIGN = 0x7FFFFFFFFFFFFFFF


class Basis:
    """Up to `most` orthogonal vectors of `size` entries each.

    The vectors are stored as they come. Dividing them by `lengths` makes them orthonormal.
    """

    def __init__(self, size: int, most: int) -> None:
        self._vectors = np.empty((most, size), np.float32)
        self._chunks = math.ceil(size / _CHUNK)
        self.lengths = np.zeros(0)

    def extend(self, vector: Floats, scale: float) -> Floats:
        """Append the part of `scale`·`vector` that is orthogonal to the basis, and overwrite `vector` with that part.

        Returns the coordinates of `scale`·`vector` in the enlarged orthonormal basis.
        """
        count = len(self.lengths)
        flat = vector.ravel()
        products = np.empty((self._chunks, count))
        in_ranges(project, self._chunks, self._vectors[:count], flat, products, work=flat.size * count)
        along = scale * products.sum(axis=0) / self.lengths

        weights = -along / self.lengths
        squares = np.empty(self._chunks)
        in_ranges(append, self._chunks, self._vectors, weights, scale, flat, squares, work=flat.size)
        length = math.sqrt(squares.sum())
        self.lengths = np.append(self.lengths, length or 1.0)
        return np.append(along, length)

    def sum(self, weights: Floats, out: Floats) -> float:
        """The largest magnitude in a weighted sum of the orthonormal vectors. The sum goes to `out`, unless empty."""
        size = self._vectors.shape[1]
        largest = np.empty(self._chunks)
        in_ranges(combine, self._chunks, self._vectors, weights / self.lengths, out.ravel(), largest, work=size)
        return float(largest.max())


@helper()
def _add(part: Floats, keep: float, weight: float, direction: Floats) -> None:
    for i in range(len(part)):
        part[i] = keep * part[i] + weight * direction[i]


@helper()
def _store(part: Floats, scale: float, stored: Floats) -> None:
    """Store `scale`·`part` in single precision, and leave the same rounded values in `part`."""
    for i in range(len(part)):
        single = np.float32(scale * part[i])
        stored[i] = single
        part[i] = single


@helper()
def _largest(part: Floats) -> float:
    """The largest magnitude. Magnitudes sort as their bits do, and the maximum of integers can be vectorised."""
    most = 0
    for i in range(len(part)):
        bits = int(np.float64(part[i]).view(np.int64))
        most = max(most, bits & _ALL_BUT_THE_SIGN)
    return float(np.int64(most).view(np.float64))


@compiled("void(i8, i8, f4[:, ::1], f8[::1], f8[:, ::1])", scratch=lambda *_: ())
def project(start: int, stop: int, basis: Floats, vector: Floats, products: Floats) -> None:
    """Write each chunk's share of the dot products of `vector` with the basis to `products` (chunks, vectors)."""
    for chunk in range(start, stop):
        part = vector[chunk * _CHUNK : (chunk + 1) * _CHUNK]
        for k in range(len(basis)):
            products[chunk, k] = dot(part, basis[k, chunk * _CHUNK :], len(part))


@project.in_numpy_on_threads
def _project(start: int, stop: int, basis: Floats, vector: Floats, products: Floats) -> None:
    for chunks, part, firsts in _stretches(start, stop):
        for k, direction in enumerate(basis):
            products[chunks, k] = np.add.reduceat(direction[part] * vector[part], firsts)


@compiled("void(i8, i8, f4[:, ::1], f8[::1], f8, f8[::1], f8[::1])", scratch=lambda *_: ())
def append(
    start: int, stop: int, basis: Floats, weights: Floats, scale: float, vector: Floats, squares: Floats
) -> None:
    """Make `scale`·`vector` + `weights`·`basis` the next row of `basis`, and copy it back to `vector`.

    `squares` gets each chunk's sum of squares.
    """
    count = len(weights)
    for chunk in range(start, stop):
        first = chunk * _CHUNK
        part = vector[first : first + _CHUNK]
        # The scale is applied by whichever pass comes first, so it needs none of its own.
        for k in range(count):
            keep = scale if k == 0 else 1.0
            _add(part, keep, weights[k], basis[k, first:])
        keep = scale if count == 0 else 1.0
        _store(part, keep, basis[count, first:])
        squares[chunk] = dot(part, part, len(part))


@append.in_numpy_on_threads
def _append(
    start: int, stop: int, basis: Floats, weights: Floats, scale: float, vector: Floats, squares: Floats
) -> None:
    count = len(weights)
    for chunks, part, firsts in _stretches(start, stop):
        basis[count, part] = scale * vector[part] + np.einsum("k,ki", weights, basis[:count, part])
        vector[part] = basis[count, part]
        squares[chunks] = np.add.reduceat(vector[part] ** 2, firsts)


@compiled("void(i8, i8, f4[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1])", scratch=lambda *_: (np.zeros(_CHUNK),))
def combine(
    start: int, stop: int, basis: Floats, weights: Floats, vector: Floats, largest: Floats, scratch: Floats
) -> None:
    """Write `weights`·`basis` to `vector`, unless that is empty, and each chunk's largest magnitude to `largest`."""
    for chunk in range(start, stop):
        first = chunk * _CHUNK
        length = min(_CHUNK, basis.shape[1] - first)
        part = vector[first:] if len(vector) else scratch
        part = part[:length]
        for k in range(len(weights)):
            keep = 0.0 if k == 0 else 1.0
            _add(part, keep, weights[k], basis[k, first:])
        largest[chunk] = _largest(part)


@combine.in_numpy_on_threads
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
