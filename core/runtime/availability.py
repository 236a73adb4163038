"""Whether Numba can be had, and what to tell a user who lacks it."""

from __future__ import annotations

import gc
import importlib.util
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from ..errors import TooLargeError
from .progress import Progress


@contextmanager
def without_collecting() -> Iterator[None]:
    """Loading Numba makes so many lasting objects that looking for garbage among them takes a fifth of the time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@cache
def numba_is_available() -> bool:
    # QGIS shows every warning, and this one, from Debian 12's Numba, is no concern of the user's.
    warnings.filterwarnings("ignore", category=DeprecationWarning, module="llvmlite")
    try:
        with without_collecting():
            import numba  # noqa: F401
    except (ImportError, OSError, SystemError):  # the last two: a Numba built for another NumPy or LLVM
        return False
    return True


def numba_is_missing() -> bool:
    """As far as can be told without the time that it takes to import it."""
    if numba_is_available.cache_info().currsize or "numba" in sys.modules:
        return not numba_is_available()
    try:
        return importlib.util.find_spec("numba") is None
    except ImportError:
        return True


def warn_of_no_numba(progress: Progress) -> None:
    progress.warn(f"Numba is missing, so jobs are slower and large ones are refused. {how_to_install_numba()}")


def require_numba_above(most: int, count: int, things: str, instead: str) -> None:
    """Refuse a job that only the compiled loops can do. `instead` is the sentence that offers another way."""
    if count > most and not numba_is_available():
        raise TooLargeError(
            f"Without Numba this method takes at most {most:,} {things}, and this job has {count:,}. "
            f"{how_to_install_numba()} {instead}"
        )


def how_to_install_numba() -> str:
    if sys.platform == "win32":
        return "Install Numba: run OSGeo4W Setup, tick python3-numba, and restart QGIS."
    if sys.platform == "darwin":
        return "Install Numba: add the qpip plugin, let it install Drumhead's requirements, and restart QGIS."
    return "Install Numba (on Debian and Ubuntu: sudo apt install python3-numba) and restart QGIS."
