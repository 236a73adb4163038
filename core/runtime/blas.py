"""Living with the BLAS that QGIS brings: products that are fast, and small factorisations side by side."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from typing import Any, TypeVar

from scipy.linalg import blas, cython_lapack

from ..arrays import Floats
from .threads import in_parallel

_Result = TypeVar("_Result")
_lock = threading.Lock()
# The number of threads to go back to, once for each job that holds BLAS to one.
_held: list[int] = []


def product(*matrices: Floats) -> Floats:
    """Inside QGIS NumPy's `@` may bind to the slow BLAS that GSL brings, where SciPy's still finds the tuned one."""
    return reduce(_of_two, matrices)


def side_by_side(calls: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """Calls that use LAPACK, one to a thread. If BLAS cannot be kept from starting threads of its own, in turn."""
    if _thread_controls() is None:
        return [call() for call in calls]
    with one_thread():
        return in_parallel(calls)


@contextmanager
def one_thread() -> Iterator[None]:
    """On small matrices OpenBLAS gains nothing from threads, and they spin on the cores that others need."""
    get, put = _thread_controls() or (int, int)
    with _lock:
        _held.append(_held[0] if _held else get())
        put(1)
    try:
        yield
    finally:
        with _lock:
            before = _held.pop()
            put(1 if _held else before)


@cache
def _thread_controls() -> tuple[Any, Any] | None:
    for prefix in ("openblas", "scipy_openblas"):
        try:
            library = ctypes.CDLL(cython_lapack.__file__)
            return library[f"{prefix}_get_num_threads"], library[f"{prefix}_set_num_threads"]
        except (AttributeError, OSError):
            continue
    return None


def _of_two(left: Floats, right: Floats) -> Floats:
    if not (left.size and right.size):
        return left @ right
    # BLAS wants columns, so it is given whichever of a matrix and its transpose needs no copy.
    (a, flip_a), (b, flip_b) = ((m, True) if m.flags.f_contiguous else (m.T, False) for m in (right, left))
    return blas.dgemm(1.0, a, b, trans_a=flip_a, trans_b=flip_b).T
