"""What the report says."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ...core import Progress, Samples
from ...core.arrays import Floats
from ...core.data.samples import NO_LINE
from ...core.result import Result
from ...core.runtime.progress import QUIET
from ...core.series import Series
from ..framework.about import version
from ..framework.arguments import Arguments
from ..framework.installing import how_to_install
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import name_of
from ..reading.inputs import Inputs
from ..writing.provenance import input_values
from ..writing.staging import Staging, write_failure
from . import markup
from .markup import table, tag

if TYPE_CHECKING:
    from ...core.automatic import Choice

_WORST = 10


class Report:
    """Making one checks the destination. If none was asked for it does nothing."""

    def __init__(self, arguments: Arguments, staging: Staging) -> None:
        self._arguments, self._notes, self._warnings = arguments, list[str](), list[str]()
        self._name = arguments.text("FIELD") or "Z"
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
        self,
        series: Series,
        by_group: dict[str, Results],
        inputs: Inputs,
        coverage: Coverage,
        results: Results,
        progress: Progress,
    ) -> Results:
        if not self._path:
            return {}
        figures: ModuleType | None
        try:
            from . import figures
        except ImportError:
            figures = None
            progress.warn(f"Matplotlib is missing, so the report has no pictures. {how_to_install('matplotlib')}")
        source = self._arguments.get("Source", "INPUT")
        parts = self._parts(series, by_group, inputs, coverage, results, figures)
        text = markup.page(f"Surface of {self._name} from {source.sourceName()}", parts)
        try:
            Path(self._path).write_text(text, encoding="utf-8")
        except OSError as error:
            raise write_failure(self._destination, str(error.strerror)) from None
        return {"REPORT": self._destination}

    def _parts(
        self,
        series: Series,
        by_group: dict[str, Results],
        inputs: Inputs,
        coverage: Coverage,
        results: Results,
        figures: ModuleType | None,
    ) -> Iterator[str]:
        tool, found, grid = self._arguments.tool, series.example, series.example.grid
        crs = name_of(inputs.crs) if inputs.crs.isValid() else "no CRS"
        yield tag(
            "p",
            f"{tool.displayName()}, Drumhead {version()}. "
            + f"{grid} of {grid.pixel_width:g} in {crs}: {grid.extent}.",
        )
        yield table([], ([label, results[name]] for name, label in tool.NUMBERS.items() if name in results))
        if self._warnings:
            yield tag("h2", "Warnings") + markup.bullets(self._warnings)
        if series.example_name:
            shown = [name for name in tool.NUMBERS if any(name in own for own in by_group.values())]
            rows = ([group, *map(by_group.get(group, {}).get, shown)] for group in series.groups)
            yield tag("h2", "Groups") + table(["Group", *(tool.NUMBERS[name] for name in shown)], rows)
            yield tag("p", f"The maps and errors below are those of '{series.example_name}'.")
            coverage.keep_near(found.survey.samples, None, QUIET)
        samples, error, kind = _errors(found)
        if figures is not None:
            yield tag("h2", "Surface and data") + tag("p", "Samples are black, and any that were left out are red.")
            relief = figures.relief(
                found.surface, grid, coverage, found.survey.samples, found.outliers.samples, self._name
            )
            yield markup.picture(relief, "Hillshade of the surface, with the data")
        yield tag("h2", f"{kind}s")
        yield tag(
            "p",
            "Each is a value less the surface that was made without it."
            if found.validation
            else "Each is a value less the surface. They show how closely it follows the data, and not how well it "
            "fills the gaps: for that, turn on validation.",
        )
        if figures is not None:
            yield markup.picture(
                figures.errors(samples, error, grid, kind), f"Map and histogram of the {kind.lower()}s"
            )
        yield from _worst(samples, error, kind, inputs.line_names)
        if found.effects:
            yield tag("h2", "Covariates") + tag(
                "p", "Errors are of single samples left out in turn. With a transform, all is in its units."
            )
            yield table(["Raster", "Effect", "RMS error with it", "Without it"], found.effects)
        if found.choice:
            yield from _candidates(found.choice, results.get("COMMAND", ""))
        yield tag("h2", "What was done to the data")
        yield markup.bullets(
            note
            for note in self._notes
            if not note.startswith(("Iteration", "Compil", "Chosen", "To repeat", "The effect"))
        )
        yield tag("h2", "Parameters") + table(
            [], ([name, str(value)] for name, value in input_values(self._arguments, grid).items())
        )


def _errors(found: Result) -> tuple[Samples, Floats, str]:
    if found.validation is None:
        return found.misfit.samples, found.misfit.residual, "Residual"
    known = ~np.isnan(found.validation.error)
    return found.validation.layout.samples[known], found.validation.error[known], "Held-out error"


def _worst(samples: Samples, error: Floats, kind: str, line_names: list[str]) -> Iterator[str]:
    line = np.full(len(samples), NO_LINE) if samples.line is None else samples.line
    has_lines, worst = bool((line != NO_LINE).any()), np.argsort(-np.abs(error))[:_WORST]
    rows = (
        [f"{samples.x[k]:.9g}", f"{samples.y[k]:.9g}", samples.value[k], error[k], [*line_names, None][line[k]]]
        for k in worst
    )
    yield tag("h2", "Worst points") + table(
        ["x", "y", "Value", kind, "Line"][: 4 + has_lines], (row[: 4 + has_lines] for row in rows)
    )
    if has_lines:
        names, own, counts = np.unique(line[line != NO_LINE], return_inverse=True, return_counts=True)
        mean, square = (np.bincount(own, error[line != NO_LINE] ** power) / counts for power in (1, 2))
        rows = (
            [line_names[names[k]], int(counts[k]), mean[k], square[k] ** 0.5]
            for k in np.argsort(-square * counts)[:_WORST]
        )
        yield (
            tag("h2", "Worst lines")
            + tag("p", "By their share of the squared error.")
            + table(["Line", "Samples", "Mean", "RMS"], rows)
        )


def _candidates(choice: Choice, command: str) -> Iterator[str]:
    yield tag("h2", "Candidates compared") + tag("p", f"Chosen: {choice.best}. {choice.reason}")
    ranked = sorted(choice.candidates, key=lambda candidate: candidate.rmse)
    rows = ([str(each), each.rmse if len(each.squares) else None, "chosen" * (each is choice.best)] for each in ranked)
    yield table(["Method", "RMS error in the search", ""], rows)
    if command:
        yield tag("p", "This command makes the same surface with no search:") + tag("pre", command)
