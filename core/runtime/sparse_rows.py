"""SciPy's compiled product of sparse rows, which serves as a Gauss-Seidel sweep where there is no Numba.

It finishes each row before it starts the next. So if it writes into the vector that it reads, each row sees the new
values of those before it. SciPy does not promise that, so it is tried first, and public routines serve if it fails.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from . import sparse
from .arrays import Floats, Integers


class Rows(NamedTuple):
    """A matrix in compressed rows. `starts` and `columns` are 32-bit, and all three are flat and contiguous."""

    starts: Integers
    columns: Integers
    values: Floats

    @classmethod
    def of(cls, matrix: sparse.Csr) -> Rows:
        """Those of SciPy's matrix, whose indices have 32 bits."""
        return cls(matrix.indptr, matrix.indices, matrix.data)

    def matrix(self, width: int) -> sparse.Csr:
        """The same rows as SciPy's matrix, with so many columns."""
        count = self.starts[-1]
        return sparse.Csr((self.values[:count], self.columns[:count], self.starts), (len(self.starts) - 1, width))


def sweep(rows: Rows, vector: Floats, first: int) -> None:
    """For each row i in turn, add its product with `vector` to that vector's entry `first` + i."""
    own = slice(first, first + len(rows.starts) - 1)
    product = _compiled_product()
    if product is not None:
        product(own.stop - first, len(vector), *rows, vector, vector[own])
        return
    matrix = rows.matrix(len(vector))
    before = sparse.identity(own.stop - first) - sparse.tril(matrix[:, own], -1)
    vector[own] += splu(before.tocsc(), "NATURAL", diag_pivot_thresh=0).solve(matrix @ vector)


def has_quick_sweeps() -> bool:
    """Whether `sweep` can use SciPy's compiled product."""
    return _compiled_product() is not None


@cache
def _compiled_product() -> Callable[..., None] | None:
    """SciPy's routine, if it is there and turns a row of ones into their running sum."""
    try:
        from scipy.sparse._sparsetools import csr_matvec

        ones = np.ones(65)
        steps = np.arange(len(ones), dtype=np.int32)
        csr_matvec(len(ones) - 1, len(ones), steps, steps, np.ones(len(ones)), ones, ones[1:])
    except (ImportError, TypeError, ValueError):
        return None
    return csr_matvec if (ones == steps + 1).all() else None
