"""The folder that holds an added Numba, and the record of what that was made for."""

from __future__ import annotations

import importlib
import json
import platform
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

_RECORD = "numba.json"
# Each installation has a folder of its own, whose name starts with this. Windows cannot replace a library in use.
PREFIX = "numba-"


class Record(NamedTuple):
    """Numba's `version`, the name of its `folder`, and the `surroundings` that it suits.

    It `goes_first` on the path only if QGIS has a Numba of its own that does not work.
    """

    version: str
    folder: str
    surroundings: str
    goes_first: bool


def surroundings() -> str:
    """All that decides which Numba suits this QGIS, in words."""
    import numpy

    python = "{}.{}".format(*sys.version_info)
    major, minor, *_ = numpy.__version__.split(".")
    return f"Python {python} and NumPy {major}.{minor} on {platform.machine()}"


@dataclass(frozen=True)
class Store:
    """Whatever is in `root`. That need not exist."""

    root: Path

    def record(self) -> Record | None:
        """None if nothing is installed, or if that is damaged."""
        try:
            record = Record(**json.loads((self.root / _RECORD).read_text("utf-8")))
            return record if (self.root / record.folder / "numba").is_dir() else None
        except (OSError, TypeError, ValueError):
            return None

    def outdated(self) -> str:
        """A sentence if an upgrade of QGIS has left the installed Numba unsuitable, and otherwise nothing."""
        record = self.record()
        if record is None or record.surroundings == surroundings():
            return ""
        return f"The Numba that was added is for {record.surroundings}, but QGIS now has {surroundings()}."

    def activate(self) -> None:
        """Let Python find the installed Numba, unless it is outdated."""
        record = self.record()
        if record is None or self.outdated() or str(self.root / record.folder) in sys.path:
            return
        sys.path.insert(0 if record.goes_first else len(sys.path), str(self.root / record.folder))
        importlib.invalidate_caches()

    def keep(self, record: Record) -> None:
        """Make this installation the current one, in a single step, and clear away any other."""
        draft = self.root / f"{record.folder}.json"
        draft.write_text(json.dumps(record._asdict()), "utf-8")
        draft.replace(self.root / _RECORD)
        self._clear(but=record.folder)

    def remove(self) -> bool:
        """Remove any installation. It is False if some files are in use, and had to be left."""
        (self.root / _RECORD).unlink(missing_ok=True)
        self._clear(but="")
        return not any(self.root.glob(f"{PREFIX}*"))

    def _clear(self, but: str) -> None:
        for folder in self.root.glob(f"{PREFIX}*"):
            if folder.name != but:
                sys.path[:] = [entry for entry in sys.path if entry != str(folder)]
                shutil.rmtree(folder, ignore_errors=True)
