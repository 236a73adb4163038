"""The hidden folder in which one output is written, and clearing away those that killed runs have left."""

from __future__ import annotations

import os
import platform
import secrets
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

PREFIX = ".drumhead-"
_LOCK = ".lock"
_OLDER = ".older"
# In seconds. A lock may not reach across a network drive, so another computer's folder must also lie this long unused.
_FORGOTTEN = 24 * 3600


class DraftFolder:
    """A folder beside the destination, so that moving a file out of it is one step. It is locked while it is in use."""

    def __init__(self, parent: Path) -> None:
        # Not by tempfile: on Windows only the owner could open its folders, and the files moved out of them.
        self.path = parent / f"{PREFIX}{secrets.token_hex(4)}"
        self.path.mkdir()
        try:
            self._lock = (self.path / _LOCK).open("wb", buffering=0)
        except OSError:
            self.path.rmdir()
            raise
        with suppress(OSError):  # not every file system has locks
            _lock(self._lock)
            self._lock.write(_this_computer())

    def files(self) -> list[Path]:
        return _drafts_in(self.path)

    def set_aside(self, name: str) -> Path:
        """Where an older file of this name is kept until the new one is in its place."""
        (self.path / _OLDER).mkdir(exist_ok=True)
        return self.path / _OLDER / name

    def leave(self) -> None:
        """The next job that writes here clears it away."""
        self._lock.close()

    def remove(self) -> None:
        self.leave()
        shutil.rmtree(self.path, ignore_errors=True)


def clear_abandoned(parent: Path) -> None:
    for folder in parent.glob(f"{PREFIX}{'?' * 8}"):
        with suppress(OSError):
            if _is_abandoned(folder):
                # A job that stopped before it had moved its new files out may have set the older ones aside.
                for older in list((folder / _OLDER).glob("*")) if _drafts_in(folder) else ():
                    if not (parent / older.name).exists():
                        os.replace(older, parent / older.name)
                shutil.rmtree(folder)


def _drafts_in(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.name not in (_LOCK, _OLDER)]


def _is_abandoned(folder: Path) -> bool:
    """Raises `OSError` if a running job holds its lock."""
    if (folder / _LOCK).exists():
        with (folder / _LOCK).open("r+b", buffering=0) as file:
            _lock(file)
            if file.read() == _this_computer():
                return True
    return time.time() - max(path.stat().st_mtime for path in (folder, *folder.iterdir())) > _FORGOTTEN


def _lock(file: IO[bytes]) -> None:
    """The system lets go when the file is closed, or its process dies."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _this_computer() -> bytes:
    return ascii(platform.node()).encode()
