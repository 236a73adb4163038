"""How much memory a job may still take."""

from __future__ import annotations

import ctypes
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

from .errors import TooLargeError

# The bytes that are taken to be free if Windows does not say.
_WHEN_UNKNOWN = 8e9
# Addresses that BLAS, Numba and threads take and hardly use. OpenBLAS waits for ever if it cannot have its share.
_RESERVED = 3e8
# macOS compresses and swaps freely, so its "free" figure says little. This share of all its memory is used instead.
_SHARE_OF_PHYSICAL = 0.75
# The files in /proc give sizes in this unit.
_KILOBYTE = 1024


def free_memory() -> float:
    """Bytes that can be allocated now, within any container or process limit."""
    if sys.platform == "win32":
        return _free_on_windows()

    available = _number("/proc/meminfo", r"MemAvailable:\s+(\d+)")
    if available is None:
        return _SHARE_OF_PHYSICAL * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    room = min(_KILOBYTE * available, *_room_in_container(), _room_in_process())
    return max(0.0, room)


def give_back() -> None:
    """Return freed memory to the system. glibc would keep what many middling arrays leave behind."""
    if sys.platform == "linux":
        library = ctypes.CDLL(None)
        if hasattr(library, "malloc_trim"):
            library.malloc_trim(0)


def fits(needed: float) -> bool:
    """Whether so many bytes can be allocated now."""
    return needed <= free_memory()


def require(needed: float, subject: str, remedy: Callable[[float], str] | str) -> None:
    """Raise `TooLargeError` if the `needed` bytes do not fit.

    `subject` is a plural that opens the message, such as "9,000 points". `remedy` is the sentence that closes it, or
    a function that makes that sentence from the bytes that are free.
    """
    if fits(needed):
        return

    free = free_memory()
    advice = remedy if isinstance(remedy, str) else remedy(free)
    raise TooLargeError(f"{subject} need about {_described(needed)}; {_described(free)} is free. {advice}")


def _described(count: float) -> str:
    """A number of bytes as text, such as "350 MB", "1.2 GB" or "48 GB"."""
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            decimals = 0 if count >= 10 * size else 1
            return f"{count / size:,.{decimals}f} {unit}"
    return f"{count / 1e6:.0f} MB"


def _number(path: str | Path, pattern: str = r"^(\d+)") -> float | None:
    """The number that a pattern's group finds in a file. None if there is none, or the file cannot be read."""
    try:
        found = re.search(pattern, Path(path).read_text("latin-1"), re.MULTILINE)
    except OSError:
        return None
    return float(found[1]) if found else None


def _room_in_container() -> list[float]:
    """The bytes that are left under the limit of each control group that holds this process."""
    root = Path("/sys/fs/cgroup")
    group = root / _own_group()
    # Version 2 of control groups may set a limit at every level. Version 1 has a folder of its own, and other names.
    places = [(folder, "memory.max", "anon") for folder in (group, *group.parents) if folder.is_relative_to(root)]
    places.append((root / "memory", "memory.limit_in_bytes", "total_rss"))

    rooms = []
    for folder, limit_name, used_name in places:
        limit = _number(folder / limit_name)
        if limit is not None:
            # File caches count towards a group's use but are given back on demand, so only its own pages are taken off.
            used = _number(folder / "memory.stat", rf"^{used_name} (\d+)") or 0
            rooms.append(limit - used)
    return rooms


def _own_group() -> str:
    """The path of this process's control group below the root. It is empty if that is not known."""
    try:
        groups = Path("/proc/self/cgroup").read_text("utf-8", "surrogateescape")
    except OSError:
        return ""
    found = re.search(r"^0::/(.*)$", groups, re.MULTILINE)
    return found[1] if found else ""


def _room_in_process() -> float:
    """The bytes that are left under this process's own limits, such as `ulimit` sets. Infinite if it has none."""
    room = float("inf")
    for limit_name, used_name in (("address space", "VmSize"), ("data size", "VmData")):
        limit = _number("/proc/self/limits", rf"^Max {limit_name}\s+(\d+)")
        if limit is not None:
            used = _number("/proc/self/status", rf"{used_name}:\s+(\d+)") or 0
            room = min(room, limit - _RESERVED - _KILOBYTE * used)
    return room


def _free_on_windows() -> float:
    # MEMORYSTATUSEX fills eight 64-bit words. It starts with its own size, and the third is the available memory.
    status = (ctypes.c_uint64 * 8)()
    status[0] = ctypes.sizeof(status)
    is_known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)  # type: ignore[attr-defined]
    return float(status[2]) if is_known else _WHEN_UNKNOWN
