"""Runs that write to one folder take turns at replacing its files, so that their outputs are never mixed."""

from __future__ import annotations

import errno
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from ...core import DrumheadError
from .drafts import PREFIX, _lock

# The lock is the system's, and ends with its process. So the file that a dead run leaves holds up no one.
_LOCK_FILE = f"{PREFIX}turn"
# In seconds. A turn only renames files, so a run that holds one for this long has been suspended.
_LONGEST_WAIT = 30.0
_BETWEEN_TRIES = 0.02
# What systems say if another holds the lock. Any other error means that the file system has no locks.
_HELD = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK)


@contextmanager
def turn_in(folders: Iterable[Path]) -> Iterator[None]:
    """A context in which no other run changes the outputs in these folders. It waits for any that is doing so."""
    taken: list[Path] = []
    with ExitStack() as stack:
        # All runs take them in one order, so that no two wait for each other.
        for folder in sorted(filter(Path.is_dir, folders), key=lambda path: str(path).casefold()):
            if not any(map(folder.samefile, taken)):
                taken.append(folder)
                file = _wait_for(folder / _LOCK_FILE)
                if file is not None:
                    stack.callback(_release, file, folder / _LOCK_FILE)
        yield


def _wait_for(path: Path) -> IO[bytes] | None:
    """The file, open and if possible locked. None if it cannot be made, and then neither can an output."""
    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        file = _opened(path)
        if file is None or _is_taken(file, path):
            return file
        file.close()
        time.sleep(_BETWEEN_TRIES)
    raise DrumheadError(
        f"Another run is replacing files in '{path.parent}', and has not finished in {_LONGEST_WAIT:g} seconds. "
        "No output was changed. Let it finish or end it, or choose another folder."
    )


def _opened(path: Path) -> IO[bytes] | None:
    # Another user's file may only be readable, which is enough for a lock on a local disk.
    for mode in ("ab", "rb"):
        with suppress(OSError):
            return path.open(mode, buffering=0)
    return None


def _is_taken(file: IO[bytes], path: Path) -> bool:
    """Try to lock the file, and say whether this run may go on."""
    try:
        _lock(file)
        # The run before may have deleted the file since it was opened here.
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False
    except OSError as error:
        return error.errno not in _HELD


def _release(file: IO[bytes], path: Path) -> None:
    """Delete the file while it is still locked. Windows deletes only a file that no run has open, which is as safe."""
    if os.name == "nt":
        file.close()
    with suppress(OSError):
        path.unlink()
    file.close()
