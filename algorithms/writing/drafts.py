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
# So many random hexadecimal digits follow the prefix.
_DIGITS = 8
_LOCK = ".lock"
_OLDER = ".older"
# In seconds. A lock may not reach across a network drive, so another computer's folder must also lie this long unused.
_FORGOTTEN = 24 * 3600


class DraftFolder:
    """A folder beside the destination, so that moving a file out of it is one step. It is locked while it is in use."""

    def __init__(self, parent: Path) -> None:
        # Not by tempfile: on Windows only the owner could open its folders, and the files moved out of them.
        self.path = parent / f"{PREFIX}{secrets.token_hex(_DIGITS // 2)}"
        self.path.mkdir()
        try:
            self._lock = (self.path / _LOCK).open("wb", buffering=0)
        except OSError:
            self.path.rmdir()
            raise

        # Not every file system has locks.
        with suppress(OSError):
            _lock(self._lock)
            self._lock.write(_this_computer())

    def files(self) -> list[Path]:
        """The new files that have been written here."""
        return _drafts_in(self.path)

    def set_aside(self, name: str) -> Path:
        """Where an older file of this name is kept until the new one is in its place."""
        (self.path / _OLDER).mkdir(exist_ok=True)
        return self.path / _OLDER / name

    def leave(self) -> None:
        """Unlock the folder and keep it. The next job that writes beside it clears it away."""
        self._lock.close()

    def remove(self) -> None:
        """Delete the folder, with whatever is still in it."""
        self.leave()
        shutil.rmtree(self.path, ignore_errors=True)


def clear_abandoned(parent: Path) -> None:
    """Delete the draft folders in `parent` that no running job is using. One that cannot be deleted is left."""
    for folder in parent.glob(PREFIX + "?" * _DIGITS):
        with suppress(OSError):
            if _is_abandoned(folder):
                # A job that stopped before it had moved its new files out may have set the older ones aside.
                if _drafts_in(folder):
                    _put_back_older(folder, parent)
                shutil.rmtree(folder)


def _put_back_older(folder: Path, parent: Path) -> None:
    for older in list((folder / _OLDER).glob("*")):
        home = parent / older.name
        if not home.exists():
            os.replace(older, home)


def _drafts_in(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.name not in (_LOCK, _OLDER)]


def _is_abandoned(folder: Path) -> bool:
    """Whether the job that made this folder is gone. Raises `OSError` if a running job holds its lock."""
    if (folder / _LOCK).exists():
        with (folder / _LOCK).open("r+b", buffering=0) as file:
            _lock(file)
            if file.read() == _this_computer():
                return True

    last_used = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
    return time.time() - last_used > _FORGOTTEN


def _lock(file: IO[bytes]) -> None:
    """Lock the file or raise `OSError`. The system lets go when the file is closed, or its process dies."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _this_computer() -> bytes:
    return ascii(platform.node()).encode()
