"""The report's page: a tool's own parts, and what every report says."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Optional

from ...core import Grid, Progress
from ..framework.about import version
from ..framework.arguments import Arguments
from ..framework.installing import how_to_install
from ..framework.tool import Results
from ..writing.provenance import input_values
from ..writing.staging import Staging, write_failure
from . import markup
from .markup import table, tag

# Takes the module that draws, or None without Matplotlib. Its first part opens the page.
Parts = Callable[[Optional[ModuleType]], Iterator[str]]


class Report:
    """Making one checks the destination. If none was asked for it does nothing."""

    def __init__(self, arguments: Arguments, staging: Staging) -> None:
        self._arguments = arguments
        self._notes = list[str]()
        self._warnings = list[str]()
        self.value_name = arguments.text("FIELD") or "Z"
        self._destination = arguments.get("FileOutput", "REPORT") if arguments.has("REPORT") else ""
        self._path = staging.path_for(self._destination, "REPORT") if self._destination else ""

    def listening_to(self, progress: Progress) -> Progress:
        def info(text: str) -> None:
            self._notes.append(text)
            progress.info(text)

        def warn(text: str) -> None:
            self._warnings.append(text)
            progress.warn(text)

        return replace(progress, info=info, warn=warn)

    def write(
        self, title: str, parts: Parts, results: Results, progress: Progress, grid: Grid | None = None
    ) -> Results:
        if not self._path:
            return {}
        figures: ModuleType | None
        try:
            from . import figures
        except ImportError:
            figures = None
            progress.warn(f"Matplotlib is missing, so the report has no pictures. {how_to_install('matplotlib')}")
        tool = self._arguments.tool
        source = self._arguments.get("Source", "INPUT")
        own = parts(figures)
        notes = (note for note in self._notes if not note.startswith(("Compil", "Chosen", "To repeat", "The effect")))
        sections = [
            next(own),
            (tag("h2", "Warnings") + markup.bullets(self._warnings)) * bool(self._warnings),
            tag("h2", "Figures"),
            table([], ([label, results[name]] for name, label in tool.NUMBERS.items() if name in results)),
            *own,
            tag("h2", "What was done to the data") + markup.bullets(notes),
            tag("h2", "Parameters") + tag("p", f"{tool.displayName()}, Drumhead {version()}."),
            table([], ([name, str(value)] for name, value in input_values(self._arguments, grid).items())),
        ]
        text = markup.page(f"{title} of {self.value_name} from {source.sourceName()}", sections)
        try:
            Path(self._path).write_text(text, encoding="utf-8")
        except OSError as error:
            raise write_failure(self._destination, str(error.strerror)) from None
        return {"REPORT": self._destination}
