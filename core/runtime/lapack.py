"""Dense factorisations that leave other threads free to run.

`scipy.linalg` holds the GIL through these, which would freeze QGIS and its Cancel button for minutes. So
they are called through the table of LAPACK routines that SciPy publishes for Cython.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cython_lapack

from .arrays import Floats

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


def substitute_back(factored: Floats, rows: Floats) -> None:
    """Multiply `rows` on the right by L⁻¹, in place. `factored` is the matrix that `cholesky` was given."""
    _call("dtrtrs", b"L", b"T", b"N", len(factored), len(rows), factored, len(factored), rows, len(factored))


def substitute_in_band(band: Floats, x: Floats) -> None:
    """Solve a lower triangular system in place. Row i of `band` holds row i of the matrix, up to its diagonal."""
    _call("dtbtrs", b"U", b"T", b"N", len(band), band.shape[1] - 1, 1, band, band.shape[1], x, len(band))


def eigenvectors(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues, and the eigenvectors as columns, in the memory of a symmetric matrix."""
    n = len(matrix)
    values = np.empty(len(matrix))
    work = np.empty(1 + 70 * n + 2 * n * n)
    indexes = np.empty(3 + 5 * n, np.int32)
    _call("dsyevd", b"V", b"L", n, matrix, n, values, work, len(work), indexes, len(indexes))
    return values, matrix.T


def singular_vectors(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """The left vectors as columns, the values, and the right vectors as columns. The square matrix is destroyed."""
    n = len(matrix)
    values = np.empty(len(matrix))
    left = np.empty_like(matrix)
    right = np.empty_like(matrix)
    work = np.empty(140 * n + 4 * n * n)
    # LAPACK sees the transpose, so the two sides change places.
    _call("dgesdd", b"S", n, n, matrix, n, values, right, n, left, n, work, len(work), np.empty(8 * n, np.int32))
    return left, values, right.T


def _call(name: str, *arguments: bytes | int | np.ndarray) -> None:
    status = ctypes.c_int()
    _routine(name)(*map(_pointer_to, arguments), ctypes.byref(status))
    if status.value:
        raise LinAlgError(f"{name} failed with status {status.value}.")


def _pointer_to(argument: bytes | int | np.ndarray) -> Any:
    if isinstance(argument, bytes):
        return argument
    if not isinstance(argument, np.ndarray):
        return ctypes.byref(ctypes.c_int(argument))
    # This refuses an array that is not contiguous.
    return ctypes.byref(ctypes.c_char.from_buffer(argument.data)) if argument.size else None


@cache
def _routine(name: str) -> Any:
    capsule = cython_lapack.__pyx_capi__[name]
    signature = _name_of(capsule)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * signature.count(b","), ctypes.c_void_p)(
        _address_of(capsule, signature)
    )
