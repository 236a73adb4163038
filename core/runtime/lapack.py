"""Dense factorisations that leave other threads free to run.

`scipy.linalg` holds the GIL through these, which would freeze QGIS and its Cancel button for minutes. So
they are called through the table of LAPACK routines that SciPy publishes for Cython.
"""

from __future__ import annotations

import ctypes

import numpy as np
from scipy.linalg import LinAlgError, cython_lapack

from ..arrays import Floats

_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def cholesky(matrix: Floats) -> Floats:
    """The lower factor in LAPACK's order, in the memory of a symmetric matrix."""
    _call("dpotrf", b"L", len(matrix), matrix, len(matrix))
    return matrix.T


def banded_cholesky(band: Floats) -> Floats:
    """The same for `cho_solve_banded`. Row j of `band` holds column j of the matrix, from the diagonal down."""
    _call("dpbtrf", b"L", len(band), band.shape[1] - 1, band, band.shape[1])
    return band.T


def eigenvectors(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues, and the eigenvectors as columns, in the memory of a symmetric matrix."""
    n, values = len(matrix), np.empty(len(matrix))
    work, indexes = np.empty(1 + 70 * n + 2 * n * n), np.empty(3 + 5 * n, np.int32)
    _call("dsyevd", b"V", b"L", n, matrix, n, values, work, len(work), indexes, len(indexes))
    return values, matrix.T


def singular_vectors(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """The left vectors as columns, the values, and the right vectors as columns. The square matrix is destroyed."""
    n, values, left, right = len(matrix), np.empty(len(matrix)), np.empty_like(matrix), np.empty_like(matrix)
    work = np.empty(140 * n + 4 * n * n)
    # LAPACK sees the transpose, so the two sides change places.
    _call("dgesdd", b"S", n, n, matrix, n, values, right, n, left, n, work, len(work), np.empty(8 * n, np.int32))
    return left, values, right.T


def _call(name: str, *arguments: bytes | int | np.ndarray) -> None:
    status = np.zeros(1, np.int32)
    arrays = [
        np.array([each], "S1" if isinstance(each, bytes) else np.int32) if np.isscalar(each) else each
        for each in arguments
    ]
    assert all(isinstance(array, np.ndarray) and array.flags.c_contiguous for array in arrays)
    capsule = cython_lapack.__pyx_capi__[name]
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (len(arrays) + 1))(_address_of(capsule, _name_of(capsule)))
    routine(*(np.asarray(array).ctypes.data for array in (*arrays, status)))
    if status[0]:
        raise LinAlgError(f"{name} failed with status {status[0]}.")
