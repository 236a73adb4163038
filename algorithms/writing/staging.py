"""Outputs are written in a hidden folder beside their destination, and moved there only when all are whole."""

from __future__ import annotations

import errno
import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from ...core import DrumheadError, InputError
from .drafts import PREFIX, DraftFolder, clear_abandoned

# The ending of a file that only serves to make an output.
DRAFT = ".draft.tif"
# Statistics, overviews, indexes and other parts of the older output, which would be believed of the new one.
_STALE_ADDED = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_STALE_IN_PLACE = {".shp": (".qix", ".sbn", ".sbx", ".prj", ".qpj", ".shx", ".dbf", ".cpg"), ".asc": (".prj",)}
_IN_USE = "Remove its layer from the project and close it in other programs, or choose another file."
_PROBE_BYTES = 1 << 16
# In seconds.
_PAUSES = (0.05, 0.2, 0.5)


def write_failure(destination: str, cause: str, also_check: str = "") -> DrumheadError:
    """`cause` may come from a library, with line breaks and the hidden folder in it."""
    cause = " ".join(re.sub(rf"{PREFIX}\w+[/\\]|{re.escape(DRAFT)}", "", cause).split())[:200].rstrip(".?")
    return DrumheadError(
        f"Cannot write '{destination}'{': ' * bool(cause)}{cause}. Check the free space on its disk{also_check}."
    )


class Staging:
    """A context manager. Leaving it normally replaces all the outputs or none; an exception discards them.

    `inputs` are the paths of the files that the job reads, which no output may replace.
    """

    def __init__(self, inputs: Iterable[str]) -> None:
        self._inputs = [path for path in inputs if os.path.isfile(path)]
        self._staged: dict[Path, DraftFolder] = {}

    def path_for(self, destination: str, name: str) -> str:
        """Where to write the file that will become `destination`. Fails now if that cannot happen later."""
        try:
            final = Path(os.path.realpath(destination))
            self._require_free(final, f"{name} '{destination}'")
            final.parent.mkdir(parents=True, exist_ok=True)
            clear_abandoned(final.parent)
            folder = self._staged[final] = DraftFolder(final.parent)
            # A name may be too long, or hold a character that this file system forbids.
            probe = folder.path / (final.name + DRAFT)
            probe.touch()
            # Windows takes some names for devices, and what follows a colon for a hidden part of another file.
            if not folder.files() or (os.name == "nt" and ":" in final.name):
                raise OSError(errno.EINVAL, "The name is not allowed")
            probe.unlink()
        except OSError as error:
            raise InputError(
                f"Cannot write {name} '{destination}': {error.strerror}. Choose another folder, or another name."
            ) from None
        return str(folder.path / final.name)

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if kind is None:
                self._require_whole()
                self._put_in_place()
        finally:
            for folder in self._staged.values():
                folder.remove()

    def _require_free(self, final: Path, label: str) -> None:
        for other, folder in self._staged.items():
            # Windows and macOS usually take names that differ only in case for the same.
            is_alike = str(other).casefold() == str(final).casefold()
            if other == final or (is_alike and folder.path.with_name(folder.path.name.upper()).exists()):
                raise InputError(f"{label} is the file of another output too. Give each its own file.")
        if final.is_dir():
            raise InputError(f"{label} is a folder. Give the name of a file.")
        if final.exists() and any(final.samefile(path) for path in self._inputs):
            raise InputError(f"{label} is also an input, which would be lost. Choose another file.")
        for older in _older_files(final):
            if not os.access(older, os.W_OK):
                raise InputError(f"Cannot replace '{older}', which is read-only. Unprotect it, or choose another.")
            try:
                # Windows refuses even this while any program has the file open.
                os.replace(older, older)
            except OSError as error:
                raise InputError(f"Cannot replace '{older}': {error.strerror}. {_IN_USE}") from None

    def _require_whole(self) -> None:
        """Several of GDAL's drivers say nothing when a write fails. A file that cannot grow was probably cut short."""
        for final, folder in self._staged.items():
            for file in filter(Path.is_file, folder.files()):
                size = file.stat().st_size
                try:
                    with file.open("ab") as end:
                        end.write(os.urandom(_PROBE_BYTES))
                    os.truncate(file, size)
                except OSError as error:
                    raise write_failure(str(final), str(error.strerror)) from None

    def _put_in_place(self) -> None:
        """All the older files are set aside first, and every move is undone if a later one fails."""
        aside: dict[Path, Path] = {}
        into_place: dict[Path, Path] = {}
        for final, folder in self._staged.items():
            (folder.path / (final.name + DRAFT)).unlink(missing_ok=True)
            made = {file: final.parent / file.name for file in folder.files()}
            for older in filter(Path.is_file, (*_older_files(final), *made.values())):
                aside[older] = folder.set_aside(older.name)
            into_place |= made
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in (*aside.items(), *into_place.items()):
                _move(source, target)
                done.append((source, target))
        except OSError as error:
            held = source if source in aside else target
            raise DrumheadError(f"Cannot replace '{held}': {error.strerror}. {self._undo(done)} {_IN_USE}") from None

    def _undo(self, moves: list[tuple[Path, Path]]) -> str:
        """Returns the sentence that says how that went."""
        try:
            for source, target in reversed(moves):
                _move(target, source)
        except OSError:
            folders = self._staged.values()
            self._staged = {}
            for folder in folders:
                folder.leave()
            return f"Older outputs could not all be put back. Look for them now in the hidden folders {PREFIX}*."
        return "No output was changed."


def _older_files(final: Path) -> list[Path]:
    names = [final.name, *(final.name + ending for ending in _STALE_ADDED)]
    names += [final.stem + ending for ending in _STALE_IN_PLACE.get(final.suffix.lower(), ())]
    return [final.parent / name for name in names if os.path.isfile(final.parent / name)]


def _move(source: Path, target: Path) -> None:
    """On Windows, virus scanners and indexers hold a new file open for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    return os.replace(source, target)
