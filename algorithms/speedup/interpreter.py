"""QGIS's own Python, as another process."""

from __future__ import annotations

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...core.runtime.errors import DrumheadError
from ...core.runtime.progress import Progress

# In seconds: how often Cancel is heard while a process runs.
_CHECK_INTERVAL = 0.2


class Answer(NamedTuple):
    """Whether a process succeeded, and all that it printed."""

    has_succeeded: bool
    text: str

    @property
    def last_line(self) -> str:
        """That which usually names the cause of a failure."""
        return self.text.strip().rpartition("\n")[2].strip().rstrip(".") or "it stopped with no message"


@dataclass(frozen=True)
class Interpreter:
    """The `program` that is the same Python as the one that is running."""

    program: Path

    @classmethod
    def find(cls, progress: Progress) -> Interpreter:
        """Inside QGIS, `sys.executable` may be QGIS itself. So it is sought where each installer puts it."""
        running = Path(sys.executable)
        folders = (Path(sys.prefix), Path(sys.prefix, "bin"), running.parent / "bin", running.parent)
        names = ("python.exe", "python{}.{}".format(*sys.version_info), "python3", "python")
        programs = [folder / name for folder in folders for name in names]
        if running.name.lower().startswith("python"):
            programs.insert(0, running)

        for program in programs:
            if program.is_file() and os.access(program, os.X_OK):
                answer = cls(program).run(["-c", "import sys; print(sys.hexversion)"], progress)
                if answer.last_line == str(sys.hexversion):
                    return cls(program)
        raise DrumheadError(f"QGIS's Python program was not found in {sys.prefix}, so nothing was installed.")

    def run(self, arguments: list[str], progress: Progress) -> Answer:
        """Run it to its end. Cancel stops it."""
        with subprocess.Popen(
            [str(self.program), *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # A setting of the user's that sends pip's packages to their home folder cannot go with a target.
            env={**os.environ, "PYTHONIOENCODING": "utf-8", "PIP_USER": "0"},
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ) as process:
            try:
                while True:
                    progress.check()
                    try:
                        text, _ = process.communicate(timeout=_CHECK_INTERVAL)
                    except subprocess.TimeoutExpired:
                        continue
                    return Answer(process.returncode == 0, text)
            finally:
                process.kill()
