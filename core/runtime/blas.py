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
_lock = threading.Lock()
# The numbers of threads to go back to, once for each job that holds BLAS to one.
_held: list[list[int]] = []
_MOST_LIBRARIES = 4096


def product(*matrices: Floats) -> Floats:
    """Inside QGIS NumPy's `@` may bind to the slow BLAS that GSL brings, where SciPy's still finds the tuned one."""
    return reduce(_of_two, matrices)


def side_by_side(calls: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """Calls that use LAPACK, one to a thread. If BLAS cannot be kept from starting threads of its own, in turn."""
    if not _thread_controls():
        return [call() for call in calls]
    with one_thread():
        return in_parallel(calls)


@contextmanager
def one_thread() -> Iterator[None]:
    """On small matrices OpenBLAS gains nothing from threads, and they spin on the cores that others need."""
    controls = _thread_controls()
    with _lock:
        _held.append(_held[0] if _held else [get() for get, _ in controls])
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
    for library, prefix, suffix in itertools.product(_libraries(), ("openblas", "scipy_openblas"), ("", "64_")):
        with suppress(AttributeError):
            get, put = (library[f"{prefix}_{verb}_num_threads{suffix}"] for verb in ("get", "set"))
            found[ctypes.cast(get, ctypes.c_void_p).value] = get, put
    return list(found.values())


def _libraries() -> list[ctypes.CDLL]:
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
    # BLAS wants columns, so it is given whichever of a matrix and its transpose needs no copy.
    (a, flip_a), (b, flip_b) = ((m, True) if m.flags.f_contiguous else (m.T, False) for m in (right, left))
    return blas.dgemm(1.0, a, b, trans_a=flip_a, trans_b=flip_b).T
