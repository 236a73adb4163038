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
from .turns import turn_in

# The ending of a file that only serves to make an output.
DRAFT = ".draft.tif"
# Statistics, overviews, indexes and other parts of an older output, which readers would take for the new one's.
# The first are added to its whole name. The others take the place of its extension.
_STALE_ADDED = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_STALE_IN_PLACE = {".shp": (".qix", ".sbn", ".sbx", ".prj", ".qpj", ".shx", ".dbf", ".cpg"), ".asc": (".prj",)}
_IN_USE = "Remove its layer from the project and close it in other programs, or choose another file."
# So much is added to each finished file, and taken off again, to see whether its disk is full.
_PROBE_BYTES = 1 << 16
# The waits, in seconds, between attempts to move a file that another program holds.
_PAUSES = (0.05, 0.2, 0.5)
# A library's message is cut to so many characters.
_LONGEST_CAUSE = 200


def write_failure(destination: str, cause: str, also_check: str = "") -> DrumheadError:
    """The error to raise when `destination` could not be written. `also_check` continues its last sentence.

    `cause` may come from a library, so line breaks and the hidden folder's name are taken out of it.
    """
    cause = re.sub(rf"{PREFIX}\w+[/\\]|{re.escape(DRAFT)}", "", cause)
    cause = " ".join(cause.split())
    cause = cause[:_LONGEST_CAUSE].rstrip(".?")

    fault = f"Cannot write '{destination}'"
    if cause:
        fault += f": {cause}"
    return DrumheadError(f"{fault}. Check the free space on its disk{also_check}.")


class Staging:
    """A context manager. Leaving it normally replaces all the outputs or none; an exception discards them.

    `inputs` are the paths of the files that the job reads, which no output may replace.
    """

    def __init__(self, inputs: Iterable[str]) -> None:
        self._inputs = [path for path in inputs if os.path.isfile(path)]
        self._staged: dict[Path, DraftFolder] = {}

    def path_for(self, destination: str, name: str) -> str:
        """The path to write to, for the file that will become `destination`. Messages call the output `name`.

        It raises `InputError` now if the file could not be put in place later, so that no work is wasted.
        """
        if not destination.strip():
            raise InputError(
                f"{name} is required, but was given no file. In a model, give one for each of its outputs."
            )
        try:
            final = Path(os.path.realpath(destination))
            final.parent.mkdir(parents=True, exist_ok=True)
            with turn_in([final.parent]):
                self._require_free(final, f"{name} '{destination}'")
                clear_abandoned(final.parent)
                folder = DraftFolder(final.parent)
            self._staged[final] = folder
            _try_name(folder, final.name)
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
                with turn_in(final.parent for final in self._staged):
                    self._put_in_place()
        finally:
            for folder in self._staged.values():
                folder.remove()

    def _require_free(self, final: Path, label: str) -> None:
        """Raise `InputError` unless this run may write `final`, and replace whatever is there."""
        for other, folder in self._staged.items():
            is_alike = str(other).casefold() == str(final).casefold()
            if other == final or (is_alike and _ignores_case(folder)):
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

    def _planned_moves(self) -> tuple[dict[Path, Path], dict[Path, Path]]:
        """The moves that set the older files aside, and those that put the new ones in place, as source to target."""
        aside: dict[Path, Path] = {}
        into_place: dict[Path, Path] = {}
        for final, folder in self._staged.items():
            made = {file: final.parent / file.name for file in folder.files()}
            for older in (*_older_files(final), *made.values()):
                if older.is_file():
                    aside[older] = folder.set_aside(older.name)
            into_place |= made
        return aside, into_place

    def _put_in_place(self) -> None:
        """All the older files are set aside first, and every move is undone if a later one fails."""
        for final, folder in self._staged.items():
            draft = folder.path / (final.name + DRAFT)
            draft.unlink(missing_ok=True)
        aside, into_place = self._planned_moves()

        done: list[tuple[Path, Path]] = []
        try:
            for source, target in (*aside.items(), *into_place.items()):
                _move(source, target)
                done.append((source, target))
        except OSError as error:
            held = source if source in aside else target
            outcome = self._undo(done)
            raise DrumheadError(f"Cannot replace '{held}': {error.strerror}. {outcome} {_IN_USE}") from None

    def _undo(self, moves: list[tuple[Path, Path]]) -> str:
        """Move the files back, and return a sentence that tells the user whether that worked."""
        try:
            for source, target in reversed(moves):
                _move(target, source)
        except OSError:
            # The folders now hold the only copies of older files, so they must outlast this run.
            folders = self._staged.values()
            self._staged = {}
            for folder in folders:
                folder.leave()
            return f"Older outputs could not all be put back. Look for them now in the hidden folders {PREFIX}*."
        return "No output was changed."


def _try_name(folder: DraftFolder, name: str) -> None:
    """Raise `OSError` if the name is too long, or holds a character that this file system forbids."""
    probe = folder.path / (name + DRAFT)
    probe.touch()
    # Windows takes some names for devices, and what follows a colon for a hidden part of another file.
    if not folder.files() or (os.name == "nt" and ":" in name):
        raise OSError(errno.EINVAL, "The name is not allowed")
    probe.unlink()


def _ignores_case(folder: DraftFolder) -> bool:
    """Whether its file system takes names that differ only in case for the same, as on Windows and macOS it may."""
    return folder.path.with_name(folder.path.name.upper()).exists()


def _older_files(final: Path) -> list[Path]:
    """The files that make up an earlier output of this name."""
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
