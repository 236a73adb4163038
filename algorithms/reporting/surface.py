"""What the report on a surface says."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from ...core import Samples
from ...core.data.rounding import spelled
from ...core.data.samples import NO_LINE, features_of
from ...core.job.result import Result
from ...core.job.series import Series
from ...core.model.choice import Candidate, Choice
from ...core.runtime.arrays import Floats, Integers
from ...core.runtime.progress import QUIET
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import distance_unit, name_of
from ..reading.inputs import Inputs
from . import markup
from .markup import table, tag

# Rows in the tables of the worst points and the worst lines.
_WORST = 10


@dataclass(frozen=True)
class SurfaceReport:
    """A `series` that is already written, with each group's numbers `by_group` and their `labels`.

    `value_name` is that of the gridded field, and `command` makes the same surface with no search, or is empty.
    """

    series: Series
    by_group: dict[str, Results]
    labels: dict[str, str]
    value_name: str
    command: str
    inputs: Inputs
    coverage: Coverage

    def parts(self, figures: ModuleType | None) -> Iterator[str]:
        """Pieces of HTML, of which the first has the verdict and the map. `figures` is None without Matplotlib."""
        found = self.series.example
        yield self._opening(figures)
        if self.series.example_name:
            yield tag("h2", "Groups") + self._groups()
        if found.kriged is not None:
            from .kriging import kriging_parts

            yield from kriging_parts(found.kriged, distance_unit(self.inputs.crs), figures)
        if found.corrections is not None:
            from .levelling import correction_parts

            yield from correction_parts(found.survey.measured, found.corrections, found.grid, figures)
        yield from _error_parts(found, self.inputs, figures)
        if found.effects:
            note = "Errors are of single samples left out in turn. With a transform, all is in its units."
            yield tag("h2", "Covariates") + tag("p", note)
            yield table(["Raster", "Effect", "RMS error with it", "Without it"], found.effects)
        if found.choice:
            yield from _candidates(found.choice, self.command)

    def _opening(self, figures: ModuleType | None) -> str:
        found = self.series.example
        grid = found.grid
        opening = tag("p", _verdict(found, self.value_name, self.series.example_name))
        if self.series.example_name:
            self.coverage.keep_near(found.survey, None, QUIET)
        samples = found.survey.samples
        # Shading would pass amounts off as hills, and hide how they compare with their samples.
        are_amounts = found.kriged is not None and (found.kriged.reading.floor >= 0 or found.kriged.reading.is_median)
        if figures is not None:
            draw = figures.amounts if are_amounts else figures.relief
            picture = draw(found.surface, grid, self.coverage, samples, found.outliers.samples, self.value_name)
            description = "The surface, with the data" if are_amounts else "Hillshade of the surface, with the data"
            opening += markup.picture(picture, description)

        crs = self.inputs.crs
        crs_name = name_of(crs) if crs.isValid() else "no CRS"
        unit = "degrees" if crs.isGeographic() else distance_unit(crs)
        pixel = f"{grid.pixel_width:g} {unit}".strip()
        caption = f"The map has {grid} of {pixel} in {crs_name}, and covers {grid.extent}. "
        if are_amounts:
            caption += "Samples have the map's colours. A triangle points down for a value below a limit, and up for "
            caption += "one above. Any that were left out are red."
        else:
            caption += "Samples are black, and any that were left out are red."
        return opening + tag("p", caption)

    def _groups(self) -> str:
        shown = [name for name in self.labels if any(name in numbers for numbers in self.by_group.values())]
        rows = []
        for group in self.series.groups:
            numbers = self.by_group.get(group, {})
            rows.append([group, *(numbers.get(name) for name in shown)])
        return table(["Group", *(self.labels[name] for name in shown)], rows)


def _verdict(found: Result, name: str, group: str) -> str:
    value = found.misfit.samples.value
    subject = f"{name} for {group}" if group else name
    made = f"This map of {subject} is made from {len(value):,} samples, "
    made += f"which run from {value.min():,.6g} to {value.max():,.6g}. "
    if found.validation is None:
        fit = "passes through them" if found.misfit.is_exact else f"misses them by about {spelled(found.misfit.rms)}"
        return f"{made}It {fit}, and its error between them was not measured."
    share = f", which is {found.rmse / value.std():.0%} of their standard deviation" if value.std() else ""
    return f"{made}Between them, expect an error of about {spelled(found.rmse)}{share}."


def _error_parts(found: Result, inputs: Inputs, figures: ModuleType | None) -> Iterator[str]:
    """On the held-out errors, or with no validation on the residuals."""
    if found.validation is None:
        samples = found.misfit.samples
        error = found.misfit.residual
        kind = "Residual"
        meaning = (
            "Each is a value less the surface. They show how closely it follows the data, and not how well it "
            "fills the gaps: for that, turn on validation."
        )
    else:
        is_known = ~np.isnan(found.validation.error)
        samples = found.validation.layout.samples[is_known]
        error = found.validation.error[is_known]
        kind = "Held-out error"
        meaning = "Each is a value less the surface that was made without it."

    yield tag("h2", f"{kind}s")
    yield tag("p", meaning)
    if figures is not None:
        picture = figures.errors(samples, error, found.grid, kind)
        yield markup.picture(picture, f"Map and histogram of the {kind.lower()}s")

    yield tag("h2", "Worst points") + _worst_points(*_as_measured(found, samples, error), kind, inputs)
    line = _lines_of(samples)
    if line is not None:
        note = tag("p", "By their share of the squared error.")
        yield tag("h2", "Worst lines") + note + _worst_lines(error, line, inputs.line_names)


def _lines_of(samples: Samples) -> Integers | None:
    """Each sample's line, or None if none is on one."""
    return samples.line if samples.line is not None and (samples.line != NO_LINE).any() else None


def _as_measured(found: Result, samples: Samples, error: Floats) -> tuple[Samples, Floats]:
    """The points and vertices with their held-out errors, as in RESIDUALS, or failing those the arguments.

    Validation's own samples may lie between the points of a track, and then belong to no one feature.
    """
    if found.validation is None:
        return samples, error
    measured_error = found.validation.measured_error[found.misfit.is_used]
    is_known = ~np.isnan(measured_error)
    if not is_known.any():
        return samples, error
    return found.misfit.samples[is_known], measured_error[is_known]


def _worst_points(samples: Samples, error: Floats, kind: str, inputs: Inputs) -> str:
    line = _lines_of(samples)
    worst = np.argsort(-np.abs(error))[:_WORST]
    names = inputs.features.names_of(features_of(samples)[worst], QUIET)
    heads = ["Feature", "x", "y", "Value", kind]
    if line is not None:
        heads.append("Line")
    rows = []
    for index, name in zip(worst, names):
        row = [name, f"{samples.x[index]:.9g}", f"{samples.y[index]:.9g}", samples.value[index], error[index]]
        if line is not None:
            row.append(None if line[index] == NO_LINE else inputs.line_names[line[index]])
        rows.append(row)
    return table(heads, rows)


def _worst_lines(error: Floats, line: Integers, line_names: list[str]) -> str:
    is_on_a_line = line != NO_LINE
    numbers, own, counts = np.unique(line[is_on_a_line], return_inverse=True, return_counts=True)
    sums = np.bincount(own, error[is_on_a_line])
    squares = np.bincount(own, error[is_on_a_line] ** 2)
    rows = []
    for index in np.argsort(-squares)[:_WORST]:
        count = int(counts[index])
        rows.append([line_names[numbers[index]], count, sums[index] / count, (squares[index] / count) ** 0.5])
    return table(["Line", "Samples", "Mean", "RMS"], rows)


def _candidates(choice: Choice, command: str) -> Iterator[str]:
    from ...core.search.words import in_words

    yield tag("h2", "Candidates compared") + tag("p", f"Chosen: {in_words(choice.best.ready)}. {choice.reason}")
    rows = []
    for candidate in sorted(choice.candidates, key=lambda each: each.rmse):
        words = in_words(candidate.ready)
        if candidate is choice.best:
            words = f"Chosen: {words}"
        settings = " ".join(f"{name.upper()}={value}" for name, value in candidate.options.items())
        rows.append([_score(candidate), words, settings])
    yield table(["RMS error in the search", "Method", "Settings"], rows)
    if command:
        yield tag("p", "This command makes the same surface with no search:") + tag("pre", command)


def _score(candidate: Candidate) -> float | str | None:
    if candidate.has_failed:
        return "failed"
    return candidate.rmse if len(candidate.squares) else None
