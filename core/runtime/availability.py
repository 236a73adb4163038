"""Whether Numba can be used, and how much work has been done without it."""

from __future__ import annotations

import gc
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

# The major and minor version. With an older Numba the loops run in NumPy.
OLDEST_NUMBA = (0, 55)
# The most characters of Numba's own error that a message quotes.
_LONGEST_QUOTE = 200

_compiler_fault = ""
_uncompiled_work = 0.0


@contextmanager
def without_collecting() -> Iterator[None]:
    """Pause the garbage collector within the block.

    Loading Numba makes so many lasting objects that looking for garbage among them takes a fifth of the time.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def numba_fault() -> str:
    """Why Numba cannot be used, in words that follow its name. Empty if it can. The first call imports it."""
    return _compiler_fault or _import_fault()


def give_up_numba(error: Exception) -> None:
    """Use the NumPy forms from now on, because Numba could be imported but raised this `error` when compiling."""
    global _compiler_fault
    _compiler_fault = f"does not work here ({_first_line(error)})"


def look_again() -> None:
    """Forget that Numba could not be imported, as one has been added since."""
    _import_fault.cache_clear()


def count_uncompiled(work: float) -> None:
    """Add `work`, in elementary operations, to the total that `uncompiled_work` gives."""
    global _uncompiled_work
    _uncompiled_work += work


def uncompiled_work() -> float:
    """The elementary operations that this process has done in NumPy, and that Numba could have compiled."""
    return _uncompiled_work


@cache
def _import_fault() -> str:
    # QGIS shows every warning, and this one, from Debian 12's Numba, is no concern of the user's.
    warnings.filterwarnings("ignore", category=DeprecationWarning, module="llvmlite")
    try:
        with without_collecting():
            import numba
        version = numba.__version__
    except Exception as error:  # one built for another NumPy or LLVM can raise almost anything
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == "numba"
        return "is not installed" if is_absent else f"cannot be loaded ({_first_line(error)})"

    numbers = [int(digits) for digits in re.findall(r"\d+", version)]
    if tuple(numbers[:2]) < OLDEST_NUMBA:
        return f"{version} is too old, as Drumhead can use {OLDEST_NUMBA[0]}.{OLDEST_NUMBA[1]} or later"
    return ""


def _first_line(error: Exception) -> str:
    line, _, _ = str(error).strip().partition("\n")
    return line[:_LONGEST_QUOTE].rstrip(".") or type(error).__name__
