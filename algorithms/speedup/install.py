"""Installing Numba: it is fetched, tried in another process, and only then kept."""

from __future__ import annotations

import importlib.util
import itertools
import json
import shutil
import sys
import tempfile
from pathlib import Path

from ...core.runtime.errors import DrumheadError
from ...core.runtime.progress import Progress
from .interpreter import Interpreter
from .store import PREFIX, Record, Store, surroundings
from .wheels import Wheels, no_wheel, require_pip, suitable_wheels, unpack

# Each try is a download of some tens of megabytes.
_MOST_TRIES = 3
_TRIAL = Path(__file__).with_name("trial.py")


def install(store: Store, progress: Progress) -> Record:
    """Put a Numba that works in the store. If that fails or is cancelled, the store is left as it was."""
    python = Interpreter.find(progress)
    require_pip(python, progress)
    failure = no_wheel()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            progress.info(f"Looking for a Numba that suits {surroundings()}.")
            progress.advance(0.05)
            for wheels in itertools.islice(suitable_wheels(python, Path(scratch), progress), _MOST_TRIES):
                progress.advance(0.4)
                record, fault = _tried(python, wheels, store, progress)
                if record is not None:
                    return record
                failure = DrumheadError(f"Numba {wheels.version} does not work here ({fault}), so it was not kept.")
    except OSError as error:
        raise DrumheadError(f"Cannot write '{error.filename}': {error.strerror}. Nothing was installed.") from None
    raise failure


def _tried(python: Interpreter, wheels: Wheels, store: Store, progress: Progress) -> tuple[Record | None, str]:
    """The record of these wheels if they work, which are then kept. Otherwise None, and the fault."""
    store.root.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=PREFIX, dir=store.root))
    record = Record(wheels.version, folder.name, surroundings(), _has_own_numba(store))
    try:
        unpack(python, wheels, folder, progress)
        progress.info(f"Trying Numba {wheels.version} on a small job.")
        progress.advance(0.6)
        others = [entry for entry in sys.path if not entry.startswith(str(store.root))]
        path = [str(folder), *others] if record.goes_first else [*others, str(folder)]
        package, _, _ = __name__.partition(".")
        answer = python.run([str(_TRIAL), package, str(folder), json.dumps(path)], progress)
        if answer.has_succeeded:
            store.keep(record)
    finally:
        is_kept = store.record() == record
        if not is_kept:
            shutil.rmtree(folder, ignore_errors=True)
            if not any(store.root.iterdir()):
                store.root.rmdir()
    return record if is_kept else None, answer.last_line


def _has_own_numba(store: Store) -> bool:
    """Whether a Numba outside the store would be imported, as an old one is in QGIS 3 for macOS."""
    spec = importlib.util.find_spec("numba")
    record = store.record()
    if spec is not None and str(spec.origin).startswith(str(store.root)):
        return record is not None and record.goes_first
    return spec is not None
