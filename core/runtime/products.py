"""Matrix products that are fast inside QGIS.

There NumPy's `@` may bind to the slow BLAS that GSL brings, where SciPy's still finds the tuned one.
"""

from __future__ import annotations

from functools import reduce

from scipy.linalg import blas

from ..arrays import Floats


def product(*matrices: Floats) -> Floats:
    return reduce(_of_two, matrices)


def _of_two(left: Floats, right: Floats) -> Floats:
    if not (left.size and right.size):
        return left @ right
    # BLAS wants columns, so it is given whichever of a matrix and its transpose needs no copy.
    (a, flip_a), (b, flip_b) = ((m, True) if m.flags.f_contiguous else (m.T, False) for m in (right, left))
    return blas.dgemm(1.0, a, b, trans_a=flip_a, trans_b=flip_b).T
