"""Living with the BLAS that QGIS brings: products that are fast, and small factorisations side by side."""

from __future__ import annotations

import ctypes
import itertools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, reduce
from typing import Any, TypeVar

from scipy.linalg import blas, cython_lapack

from .arrays import Floats
from .threads import in_parallel

_Result = TypeVar("_Result")

# Room for the handles of the libraries that a process has loaded on Windows.
_MOST_LIBRARIES = 4096
# Builds of OpenBLAS differ in what they put before and after the names of their functions.
_PREFIXES = ("openblas", "scipy_openblas")
_SUFFIXES = ("", "64_")

_lock = threading.Lock()
# The numbers of threads to go back to, once for each job that holds BLAS to one.
_held: list[list[int]] = []


def product(*matrices: Floats) -> Floats:
    """The product of two or more matrices, taken from left to right.

    Inside QGIS NumPy's `@` may bind to the slow BLAS that GSL brings, where SciPy's still finds the tuned one.
    """
    return reduce(_of_two, matrices)


def side_by_side(calls: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """The results of some calls that use LAPACK, each made on a thread of the pool.

    If BLAS cannot be kept from starting threads of its own, the calls are made in turn.
    """
    if not _thread_controls():
        return [call() for call in calls]
    with one_thread():
        return in_parallel(calls)


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold OpenBLAS to one thread, in the whole process, until the last such block has ended.

    On small matrices it gains nothing from threads, and they spin on the cores that others need.
    """
    controls = _thread_controls()
    with _lock:
        if _held:
            original = _held[0]
        else:
            original = [get() for get, _ in controls]
        _held.append(original)
        for _, put in controls:
            put(1)
    try:
        yield
    finally:
        with _lock:
            for (_, put), before in zip(controls, _held.pop()):
                put(1 if _held else before)


@cache
def _thread_controls() -> list[tuple[Any, Any]]:
    """The functions that get and set the number of threads. NumPy and SciPy may each bring their own OpenBLAS."""
    found = {}
    for library, prefix, suffix in itertools.product(_libraries(), _PREFIXES, _SUFFIXES):
        with suppress(AttributeError):
            get = library[f"{prefix}_get_num_threads{suffix}"]
            put = library[f"{prefix}_set_num_threads{suffix}"]
            # Several libraries may lead to the same OpenBLAS.
            address = ctypes.cast(get, ctypes.c_void_p).value
            found[address] = (get, put)
    return list(found.values())


def _libraries() -> list[ctypes.CDLL]:
    """The loaded libraries through which OpenBLAS may be reached."""
    if sys.platform != "win32":
        users = (cython_lapack, sys.modules.get("numpy.linalg._umath_linalg"))
        return [ctypes.CDLL(module.__file__) for module in users if module]

    # Windows does not look for a name in the libraries that a library uses, so all that are loaded are asked.
    handles = (ctypes.c_void_p * _MOST_LIBRARIES)()
    used = ctypes.c_ulong()
    this_process = ctypes.c_void_p(-1)
    ctypes.WinDLL("psapi").EnumProcessModules(this_process, handles, ctypes.sizeof(handles), ctypes.byref(used))
    return [ctypes.CDLL("loaded", handle=handle) for handle in handles if handle]


def _of_two(left: Floats, right: Floats) -> Floats:
    if not (left.size and right.size):
        return left @ right

    # BLAS gives its result by columns, so it is asked for rightᵀ·leftᵀ, whose transpose is the product by rows.
    a, flip_a = _transpose_for_blas(right)
    b, flip_b = _transpose_for_blas(left)
    return blas.dgemm(1.0, a, b, trans_a=flip_a, trans_b=flip_b).T


def _transpose_for_blas(matrix: Floats) -> tuple[Floats, bool]:
    """An array, and whether BLAS must flip it to get the matrix's transpose. It is whichever needs no copy."""
    if matrix.flags.f_contiguous:
        return matrix, True
    return matrix.T, False
