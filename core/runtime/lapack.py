"""Dense factorisations that leave other threads free to run.

`scipy.linalg` holds the GIL through these, which would freeze QGIS and its Cancel button for minutes. So
they are called through the table of LAPACK routines that SciPy publishes for Cython.
"""

from __future__ import annotations

import ctypes
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cython_blas, cython_lapack

from .arrays import Flags, Floats

# SciPy keeps each routine in a capsule, whose name is the routine's signature in C.
_NameGetter = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
_AddressGetter = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
_name_of = _NameGetter(("PyCapsule_GetName", ctypes.pythonapi))
_address_of = _AddressGetter(("PyCapsule_GetPointer", ctypes.pythonapi))

# SciPy may be built with integers of 32 bits or of 64. The low half of a number comes first on every processor that
# QGIS runs on, and none that is passed is negative, so the wider kind serves both.
_Integer = ctypes.c_int64

# The linear terms of the workspaces, in numbers for each row. They are more than the least that LAPACK accepts.
_EIGEN_WORK_A_ROW = 70
_SINGULAR_WORK_A_ROW = 140


def cholesky(matrix: Floats) -> Floats:
    """Factorise a symmetric matrix (n, n) as LLᵀ in its own memory, and return a view whose lower triangle is L.

    It raises `LinAlgError` if the matrix is not positive definite.
    """
    n = len(matrix)
    _call("dpotrf", b"L", n, matrix, n)
    return matrix.T


def log_root_determinant(factor: Floats) -> float:
    """Half the logarithm of a matrix's determinant, from its Cholesky factor."""
    # For a strided view NumPy picks its routine by where the result lies in memory, so runs would round differently.
    diagonal = factor.diagonal().copy()
    return float(np.log(diagonal).sum())


def banded_cholesky(band: Floats) -> Floats:
    """Factorise a symmetric banded matrix in its own memory, and return the lower factor for `cho_solve_banded`.

    Row j of `band` holds column j of the matrix, from the diagonal down.
    """
    n, width = band.shape
    _call("dpbtrf", b"L", n, width - 1, band, width)
    return band.T


def substitute_back(factored: Floats, rows: Floats) -> None:
    """Multiply `rows` (m, n) on the right by L⁻¹, in place. `factored` is the matrix that `cholesky` was given."""
    n = len(factored)
    _call("dtrtrs", b"L", b"T", b"N", n, len(rows), factored, n, rows, n)


def substitute_forward(factored: Floats, rows: Floats) -> None:
    """Replace each of the `rows` (m, n) by L⁻¹ times it. `factored` is the matrix that `cholesky` was given."""
    n = len(factored)
    _call("dtrtrs", b"L", b"N", b"N", n, len(rows), factored, n, rows, n)


def invert_factor(factored: Floats) -> Floats:
    """L⁻¹, as a view of the matrix that `cholesky` was given, which it overwrites."""
    n = len(factored)
    _call("dtrtri", b"L", b"N", n, factored, n)
    factored[_lower_triangle(n)] = 0
    return factored.T


def multiply_by_triangle(triangle: Floats, rows: Floats) -> None:
    """Replace each of the `rows` (m, n) by the `triangle` times it. That is one which `invert_factor` returned."""
    n = len(triangle)
    arguments: tuple[Any, ...] = (b"L", b"L", b"N", b"N", n, len(rows), np.ones(1), triangle.T, n, rows, n)
    _routine("dtrmm")(*map(_pointer_to, arguments))


def add_single_product(total: Floats, left: Floats, right: Floats) -> None:
    """Add `left` (m, k) times `right` (k, n) to `total`, in place. All are contiguous, and in single precision."""
    m, k = left.shape
    n = right.shape[1]
    one = np.ones(1, np.float32)
    # BLAS sees the transposes, so the factors change places.
    arguments: tuple[Any, ...] = (b"N", b"N", n, m, k, one, right, n, left, k, one, total, n)
    _routine("sgemm")(*map(_pointer_to, arguments))


@lru_cache(maxsize=8)
def _lower_triangle(n: int) -> Flags:
    return np.tri(n, k=-1, dtype=bool)


def eigenvectors(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of a symmetric matrix in rising order, and its eigenvectors as columns, which overwrite it."""
    n = len(matrix)
    values = np.empty(n)
    work = np.empty(1 + _EIGEN_WORK_A_ROW * n + 2 * n * n)
    indexes = np.empty(3 + 5 * n, np.int64)
    _call("dsyevd", b"V", b"L", n, matrix, n, values, work, len(work), indexes, len(indexes))
    return values, matrix.T


def singular_vectors(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """The left vectors as columns, the values, and the right vectors as columns. The square matrix is destroyed."""
    n = len(matrix)
    values = np.empty(n)
    left = np.empty_like(matrix)
    right = np.empty_like(matrix)
    work = np.empty(_SINGULAR_WORK_A_ROW * n + 4 * n * n)
    indexes = np.empty(8 * n, np.int64)

    # LAPACK sees the transpose, so the two sides change places.
    _call("dgesdd", b"S", n, n, matrix, n, values, right, n, left, n, work, len(work), indexes)
    return left, values, right.T


def _call(name: str, *arguments: bytes | int | np.ndarray) -> None:
    """Call a routine with all its arguments but the last, the status, which is checked here."""
    status = _Integer()
    _routine(name)(*map(_pointer_to, arguments), ctypes.byref(status))
    if status.value:
        raise LinAlgError(f"{name} failed with status {status.value}.")


def _pointer_to(argument: bytes | int | np.ndarray) -> Any:
    if isinstance(argument, bytes):
        return argument
    if not isinstance(argument, np.ndarray):
        return ctypes.byref(_Integer(argument))
    if not argument.size:
        return None
    # This refuses an array that is not contiguous.
    return ctypes.byref(ctypes.c_char.from_buffer(argument.data))


@cache
def _routine(name: str) -> Any:
    capsule = cython_lapack.__pyx_capi__.get(name) or cython_blas.__pyx_capi__[name]
    signature = _name_of(capsule)

    # Fortran takes every argument by its address.
    argument_count = signature.count(b",") + 1
    argument_types = [ctypes.c_void_p] * argument_count
    prototype = ctypes.CFUNCTYPE(None, *argument_types)
    return prototype(_address_of(capsule, signature))
