"""Outputs are written in a hidden folder beside their destination, and moved there only when all are whole."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from pathlib import Path
from types import TracebackType

from ...core import DrumheadError, InputError
from ..framework.arguments import Arguments
from ..framework.tool import Sources

_PREFIX = ".drumhead-"
# The ending of a file that only serves to make an output.
DRAFT = ".draft.tif"
# Statistics, overviews and indexes that described the older output, and would be believed of the new one.
_STALE_ADDED = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_STALE_IN_PLACE = {".shp": (".qix", ".sbn", ".sbx", ".prj", ".qpj"), ".asc": (".prj",)}
_PROBE_BYTES = 1 << 16


def write_failure(destination: str, cause: str, also_check: str = "") -> DrumheadError:
    """`cause` may come from a library, with line breaks and the hidden folder in it."""
    cause = " ".join(re.sub(rf"{_PREFIX}\w+[/\\]|{re.escape(DRAFT)}", "", cause).split())[:200].rstrip(".?")
    return DrumheadError(
        f"Cannot write '{destination}'{': ' * bool(cause)}{cause}. Check the free space on its disk{also_check}."
    )


class Staging:
    """A context manager. Leaving it normally puts the outputs in place; an exception discards them."""

    def __init__(self, arguments: Arguments, sources: Sources) -> None:
        rasters = (p.name() for p in arguments.tool.parameterDefinitions() if p.type() == "raster")
        layers = (arguments.get("RasterLayer", name) for name in rasters if arguments.has(name))
        paths = [source.path for source in sources.values()] + [layer.source() for layer in layers if layer]
        paths += [arguments.get("File", p.name()) for p in arguments.tool.parameterDefinitions() if p.type() == "file"]
        self._inputs = [path for path in paths if os.path.isfile(path)]
        self._staged: dict[Path, Path] = {}

    def path_for(self, destination: str, name: str) -> str:
        """Where to write the file that will become `destination`. Fails now if that cannot happen later."""
        final = Path(os.path.realpath(destination))
        if final in self._staged:
            raise InputError(f"{name} and another output are both '{destination}'. Give each its own file.")
        if final.is_dir():
            raise InputError(f"{name} '{destination}' is a folder. Give the name of a file.")
        if final.exists() and any(final.samefile(path) for path in self._inputs):
            raise InputError(f"{name} '{destination}' is also an input, which would be lost. Choose another file.")
        try:
            final.parent.mkdir(parents=True, exist_ok=True)
            folder = tempfile.mkdtemp(prefix=_PREFIX, dir=final.parent)
        except OSError as error:
            raise InputError(
                f"Cannot write {name} in '{final.parent}': {error.strerror}. Choose another folder."
            ) from None
        self._staged[final] = Path(folder)
        return str(Path(folder, final.name))

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if kind is None:
                self._require_whole()
                self._put_in_place()
        finally:
            for folder in self._staged.values():
                shutil.rmtree(folder, ignore_errors=True)

    def _require_whole(self) -> None:
        """Several of GDAL's drivers say nothing when a write fails. A file that cannot grow was probably cut short."""
        for final, folder in self._staged.items():
            for file in filter(Path.is_file, folder.iterdir()):
                size = file.stat().st_size
                try:
                    with file.open("ab") as end:
                        end.write(os.urandom(_PROBE_BYTES))
                    os.truncate(file, size)
                except OSError as error:
                    raise write_failure(str(final), str(error.strerror)) from None

    def _put_in_place(self) -> None:
        for final, folder in self._staged.items():
            # The main file first: if another program holds it, nothing of the older output has changed.
            made = set(folder.iterdir()) - {folder / (final.name + DRAFT)}
            files = sorted(made, key=lambda file: file.name != final.name)
            stale = [final.name + ending for ending in _STALE_ADDED]
            stale += [final.stem + ending for ending in _STALE_IN_PLACE.get(final.suffix.lower(), ())]
            try:
                for file in files:
                    os.replace(file, final.parent / file.name)
                for name in set(stale) - {file.name for file in files}:
                    (final.parent / name).unlink(missing_ok=True)
            except OSError as error:
                raise DrumheadError(
                    f"Cannot replace '{final}': {error.strerror}. Close it in other programs, or choose another file."
                ) from None
