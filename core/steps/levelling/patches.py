"""Neighbouring lines compared in small patches, in each of which the field is a Gaussian process of its own variance.

So quiet ground says most about the lines, and an anomaly says little. Lengths are in line spacings.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...runtime.arrays import TINY, Floats, Integers
from ...runtime.lapack import log_root_determinant
from ...runtime.progress import Progress
from .courses import Stretches

# A patch has so many stretches, which is about eight lines wide. Each stretch lies in about so many patches.
_SIZE = 128
_OVERLAP = 2
# More patches than this would take too long, and add little.
_MOST_PATCHES = 6000
# The field's kind is chosen on so many of them.
_PATCHES_FOR_THE_FIELD = 12
# The variance of the noise, as a share of the field's.
_NUGGETS = (1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0)
# The precision of what is left free in a patch, its plane and its offsets, as a share of the field's.
_FREE = 1e-6


def _rough(r: Floats) -> Floats:
    return np.exp(-r)


def _medium(r: Floats) -> Floats:
    return (1 + r) * np.exp(-r)


def _smooth(r: Floats) -> Floats:
    """That of a potential field above its sources."""
    inverse = 1 / (1 + r * r)
    return inverse * np.sqrt(inverse)


_SHAPES = ((_rough, 8.0), (_medium, 1.0), (_medium, 4.0), (_smooth, 1.5), (_smooth, 3.0), (_smooth, 8.0))


class Field(NamedTuple):
    """A covariance: its `shape` as a function of the distance in `length`s, and its `nugget`."""

    shape: Callable[[Floats], Floats]
    length: float
    nugget: float


@dataclass(frozen=True)
class Patch:
    """Some stretches, with their `places` about the `middle`. `on_line` (n, lines) says which of `lines` each is on."""

    middle: Floats
    places: Floats
    headings: Floats
    value: Floats
    lines: Integers
    on_line: Floats

    @property
    def freedom(self) -> int:
        """The degrees of freedom that its offsets and its slope along the lines leave."""
        return len(self.value) - len(self.lines) - 1

    def products(self, field: Field, columns: Floats, lag: float = 0.0) -> tuple[Floats, float]:
        """The products of these `columns` and the values, under the field's precision with a plane left free.

        Also returns the logarithm of the determinant of the covariance, with that plane in it.
        """
        places = self.places - lag * self.headings
        covariance = field.shape(cdist(places, places) / field.length)
        covariance[np.diag_indices(len(places))] += field.nugget
        factor = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        design = np.column_stack([np.ones(len(places)), places, columns, self.value])
        white = solve_triangular(factor, design, lower=True, check_finite=False)
        products, of_plane = left_free(white.T @ white, 3)
        return products, 2 * log_root_determinant(factor) + of_plane

    def deviance(self, field: Field, lag: float = 0.0) -> float:
        """Twice the negative log likelihood, whatever the lines' offsets and the field's variance may be."""
        products, of_field = self.products(field, self.on_line, lag)
        squares, of_offsets = left_free(products, len(self.lines))
        return of_field + of_offsets + self.freedom * math.log(max(squares.item(), TINY))


def left_free(products: Floats, count: int) -> tuple[Floats, float]:
    """The products of the other columns once the first `count` are fitted, and the log determinant of those."""
    own = products[:count, :count]
    # The share of the largest keeps columns that depend on each other apart, whatever rounding has done.
    free = _FREE + np.finfo(float).eps * len(own) * _SIZE * float(own.diagonal().max())
    factor = cholesky(own + free * np.eye(count), lower=True, check_finite=False)
    fitted = solve_triangular(factor, products[:count, count:], lower=True, check_finite=False)
    return products[count:, count:] - fitted.T @ fitted, 2 * log_root_determinant(factor)


@dataclass(frozen=True)
class Patches:
    """`each` patch that holds several lines. A stretch lies in `overlap` of them, on average, or in none."""

    each: list[Patch]
    overlap: float

    @classmethod
    def of(cls, stretches: Stretches, spacing: float, progress: Progress) -> Patches:
        """Round places that are spread evenly among the stretches."""
        places = stretches.places / spacing
        size = min(_SIZE, len(places))
        if size < _SIZE / 4:
            return cls([], 1.0)
        # A tree lists near points together.
        tree = cKDTree(places, leafsize=_SIZE // _OVERLAP // 4)
        count = min(math.ceil(_OVERLAP * len(places) / _SIZE), _MOST_PATCHES)
        groups = np.array_split(tree.indices, count)
        _, members = tree.query([np.median(places[group], axis=0) for group in groups], size)

        found = []
        for own in members:
            progress.check()
            lines, line = np.unique(stretches.line[own], return_inverse=True)
            value = stretches.value[own]
            if 1 < len(lines) < size / 2 and np.ptp(value):
                middle = places[own].mean(axis=0)
                on_line = np.eye(len(lines))[line]
                found.append(
                    Patch(middle, places[own] - middle, stretches.headings[own], value - value.mean(), lines, on_line)
                )
        return cls(found, members.size / len(np.unique(members)))

    def some(self, most: int) -> Patches:
        """At most so many, from all over the survey."""
        every = max(math.ceil(len(self.each) / most), 1)
        return Patches(self.each[::every], max(self.overlap / every, 1.0))

    def likeliest_field(self, progress: Progress) -> Field:
        """That of a few kinds which best explains the patches."""
        patches = self.some(_PATCHES_FOR_THE_FIELD).each

        def deviance(field: Field) -> float:
            progress.check()
            return sum(patch.deviance(field) for patch in patches)

        return min((Field(*shape, nugget) for shape, nugget in itertools.product(_SHAPES, _NUGGETS)), key=deviance)
