"""How much memory a job may still take."""

from __future__ import annotations

import ctypes
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

from .errors import TooLargeError

_WHEN_UNKNOWN = 8e9
# Addresses that BLAS, Numba and threads take and hardly use. OpenBLAS waits for ever if it cannot have its share.
_RESERVED = 3e8


def free_memory() -> float:
    """Bytes that can be allocated now, within any container or process limit."""
    if sys.platform == "win32":
        return _free_on_windows()
    system = _number("/proc/meminfo", r"MemAvailable:\s+(\d+)")
    if system is None:
        # macOS compresses and swaps freely, so its "free" figure says little.
        return 0.75 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(0.0, min(1024 * system, *_room_in_container(), _room_in_process()))


def give_back() -> None:
    """Return freed memory to the system. glibc would keep what many middling arrays leave behind."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)


def fits(needed: float) -> bool:
    return needed <= free_memory()


def require(needed: float, subject: str, remedy: Callable[[float], str] | str) -> None:
    """Refuse a job of so many bytes if it does not fit. The remedy may depend on the bytes that are free."""
    if not fits(needed):
        free = free_memory()
        raise TooLargeError(
            f"{subject} need about {_described(needed)}; {_described(free)} is free. "
            + (remedy if isinstance(remedy, str) else remedy(free))
        )


def _described(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:,.{0 if count >= 10 * size else 1}f} {unit}"
    return f"{count / 1e6:.0f} MB"


def _number(path: str | Path, pattern: str = r"^(\d+)") -> float | None:
    try:
        found = re.search(pattern, Path(path).read_text("latin-1"), re.MULTILINE)
    except OSError:
        return None
    return float(found[1]) if found else None


def _room_in_container() -> list[float]:
    root = Path("/sys/fs/cgroup")
    try:
        own = re.search(r"^0::/(.*)$", Path("/proc/self/cgroup").read_text("utf-8", "surrogateescape"), re.MULTILINE)
    except OSError:
        own = None
    group = root / (own[1] if own else "")
    places = [(folder, "memory.max", "anon") for folder in (group, *group.parents) if folder.is_relative_to(root)]
    places.append((root / "memory", "memory.limit_in_bytes", "total_rss"))
    # File caches count towards a group's use but are given back on demand, so only its own pages are taken off.
    return [
        limit - (_number(folder / "memory.stat", rf"^{used} (\d+)") or 0)
        for folder, name, used in places
        if (limit := _number(folder / name)) is not None
    ]


def _room_in_process() -> float:
    room = float("inf")
    for limit_name, used_name in (("address space", "VmSize"), ("data size", "VmData")):
        limit = _number("/proc/self/limits", rf"^Max {limit_name}\s+(\d+)")
        if limit is not None:
            room = min(room, limit - _RESERVED - 1024 * (_number("/proc/self/status", rf"{used_name}:\s+(\d+)") or 0))
    return room


def _free_on_windows() -> float:
    # MEMORYSTATUSEX: two 32-bit words, the first its own size, then total and available physical memory.
    status = (ctypes.c_uint64 * 8)(64)
    known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)  # type: ignore[attr-defined]
    return float(status[2]) if known else _WHEN_UNKNOWN
