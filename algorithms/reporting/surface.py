"""What the report on a surface says."""

from __future__ import annotations

from collections.abc import Iterator
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ...core import Samples
from ...core.data.rounding import spelled
from ...core.data.samples import NO_LINE
from ...core.job.result import Result
from ...core.job.series import Series
from ...core.runtime.arrays import Floats
from ...core.runtime.progress import QUIET
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import distance_unit, name_of
from ..reading.inputs import Inputs
from . import markup
from .markup import table, tag

if TYPE_CHECKING:
    from ...core.search import Choice

_WORST = 10


def surface_parts(
    series: Series,
    by_group: dict[str, Results],
    labels: dict[str, str],
    name: str,
    command: str,
    inputs: Inputs,
    coverage: Coverage,
    figures: ModuleType | None,
) -> Iterator[str]:
    """The verdict and the map come first. `name` is that of the value, and `labels` are those of the tool's numbers."""
    found = series.example
    grid = series.example.grid
    opening = tag("p", _verdict(found, name, series.example_name))
    if series.example_name:
        coverage.keep_near(found.survey, None, QUIET)
    if figures is not None:
        relief = figures.relief(found.surface, grid, coverage, found.survey.samples, found.outliers.samples, name)
        opening += markup.picture(relief, "Hillshade of the surface, with the data")
    crs = name_of(inputs.crs) if inputs.crs.isValid() else "no CRS"
    pixel = f"{grid.pixel_width:g} {'degrees' if inputs.crs.isGeographic() else distance_unit(inputs.crs)}".strip()
    yield opening + tag(
        "p",
        f"The map has {grid} of {pixel} in {crs}, and covers {grid.extent}. Samples are black, and any that were "
        "left out are red.",
    )
    if series.example_name:
        shown = [each for each in labels if any(each in own for own in by_group.values())]
        rows = ([group, *map(by_group.get(group, {}).get, shown)] for group in series.groups)
        yield tag("h2", "Groups") + table(["Group", *(labels[each] for each in shown)], rows)
    samples, error, kind = _errors(found)
    yield tag("h2", f"{kind}s")
    yield tag(
        "p",
        "Each is a value less the surface that was made without it."
        if found.validation
        else "Each is a value less the surface. They show how closely it follows the data, and not how well it "
        "fills the gaps: for that, turn on validation.",
    )
    if figures is not None:
        yield markup.picture(figures.errors(samples, error, grid, kind), f"Map and histogram of the {kind.lower()}s")
    yield from _worst(samples, error, kind, inputs.line_names)
    if found.effects:
        yield tag("h2", "Covariates") + tag(
            "p", "Errors are of single samples left out in turn. With a transform, all is in its units."
        )
        yield table(["Raster", "Effect", "RMS error with it", "Without it"], found.effects)
    if found.choice:
        yield from _candidates(found.choice, command)


def _verdict(found: Result, name: str, group: str) -> str:
    value = found.misfit.samples.value
    which = f" for {group}" * bool(group)
    made = f"This map of {name}{which} is made from {len(value):,} samples, "
    made += f"which run from {value.min():,.6g} to {value.max():,.6g}. "
    if found.validation is None:
        fit = "passes through them" if found.misfit.is_exact else f"misses them by about {spelled(found.misfit.rms)}"
        return f"{made}It {fit}, and its error between them was not measured."
    share = f", which is {found.rmse / value.std():.0%} of their standard deviation" if value.std() else ""
    return f"{made}Between them, expect an error of about {spelled(found.rmse)}{share}."


def _errors(found: Result) -> tuple[Samples, Floats, str]:
    if found.validation is None:
        return found.misfit.samples, found.misfit.residual, "Residual"
    known = ~np.isnan(found.validation.error)
    return found.validation.layout.samples[known], found.validation.error[known], "Held-out error"


def _worst(samples: Samples, error: Floats, kind: str, line_names: list[str]) -> Iterator[str]:
    line = np.full(len(samples), NO_LINE) if samples.line is None else samples.line
    has_lines = bool((line != NO_LINE).any())
    worst = np.argsort(-np.abs(error))[:_WORST]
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
    from ...core.search.words import in_words

    yield tag("h2", "Candidates compared") + tag("p", f"Chosen: {in_words(choice.best.ready)}. {choice.reason}")
    rows = (
        [
            each.rmse if len(each.squares) else None,
            "Chosen: " * (each is choice.best) + in_words(each.ready),
            " ".join(f"{name.upper()}={value}" for name, value in each.options.items()),
        ]
        for each in sorted(choice.candidates, key=lambda candidate: candidate.rmse)
    )
    yield table(["RMS error in the search", "Method", "Settings"], rows)
    if command:
        yield tag("p", "This command makes the same surface with no search:") + tag("pre", command)
