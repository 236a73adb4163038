"""Outputs are written in a hidden folder beside their destination, and moved there only when all are whole."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path
from types import TracebackType

from ...core import DrumheadError, InputError
from ..framework.arguments import Arguments
from ..framework.tool import Sources

# Statistics, overviews and indexes that described the older output, and would be believed of the new one.
_STALE_ADDED = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_STALE_IN_PLACE = {".shp": (".qix", ".sbn", ".sbx", ".prj", ".qpj"), ".asc": (".prj",)}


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
            folder = tempfile.mkdtemp(prefix=".drumhead-", dir=final.parent)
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
                self._put_in_place()
        finally:
            for folder in self._staged.values():
                shutil.rmtree(folder, ignore_errors=True)

    def _put_in_place(self) -> None:
        for final, folder in self._staged.items():
            # The main file first: if another program holds it, nothing of the older output has changed.
            files = sorted(folder.iterdir(), key=lambda file: file.name != final.name)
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
