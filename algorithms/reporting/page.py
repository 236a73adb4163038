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
# Notes that start like this say nothing of what was done to the data, or have a part of their own in the report.
_NOTES_LEFT_OUT = ("Compil", "Chosen", "To repeat", "The effect")


class Report:
    """The REPORT output, whose destination is checked when this is made. If none was asked for it writes nothing.

    `value_name` is what the report calls the values: the name of their field, or Z.
    """

    def __init__(self, arguments: Arguments, staging: Staging) -> None:
        self._arguments = arguments
        self._notes: list[str] = []
        self._warnings: list[str] = []
        self.value_name = arguments.text("FIELD") or "Z"
        self._destination = arguments.get("FileOutput", "REPORT") if arguments.has("REPORT") else ""
        self._path = staging.path_for(self._destination, "REPORT") if self._destination else ""

    def listening_to(self, progress: Progress) -> Progress:
        """A progress that acts like the one given, and also keeps its notes and warnings for the report."""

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
        """Write the page, and return the output's result.

        `parts` gives the tool's own pieces of HTML, and `results` its numbers. `grid` is that of its rasters, if any.
        """
        if not self._path:
            return {}
        figures = _load_figures(progress)
        source = self._arguments.get("Source", "INPUT")
        sections = self._sections(parts(figures), results, grid)
        text = markup.page(f"{title} of {self.value_name} from {source.sourceName()}", sections)

        try:
            Path(self._path).write_text(text, encoding="utf-8")
        except OSError as error:
            raise write_failure(self._destination, str(error.strerror)) from None
        return {"REPORT": self._destination}

    def _sections(self, own: Iterator[str], results: Results, grid: Grid | None) -> Iterator[str]:
        """The tool's `own` parts, among those that every report has."""
        tool = self._arguments.tool
        yield next(own)
        yield _warning_section(self._warnings)

        numbers = [[label, results[name]] for name, label in tool.NUMBERS.items() if name in results]
        yield tag("h2", "Figures")
        yield table([], numbers)
        yield from own

        notes = [note for note in self._notes if not note.startswith(_NOTES_LEFT_OUT)]
        yield tag("h2", "What was done to the data") + markup.bullets(notes)

        parameters = [[name, str(value)] for name, value in input_values(self._arguments, grid).items()]
        yield tag("h2", "Parameters") + tag("p", f"{tool.displayName()}, Drumhead {version()}.")
        yield table([], parameters)


def _warning_section(warnings: list[str]) -> str:
    if not warnings:
        return ""
    return tag("h2", "Warnings") + markup.bullets(warnings)


def _load_figures(progress: Progress) -> ModuleType | None:
    """The module that draws, or None and a warning if Matplotlib is missing."""
    try:
        from . import figures
    except ImportError:
        progress.warn(f"Matplotlib is missing, so the report has no pictures. {how_to_install('matplotlib')}")
        return None
    return figures
