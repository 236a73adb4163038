"""A survey file as samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core import InputError, Progress, Samples
from ...core.data.numbers import DETECTION_FACTOR, DetectionLimits, without_missing
from ...core.data.samples import NO_LINE
from ...core.data.screening import Skipped, names_heights, screen_rows, warn_of_codes
from ...core.runtime.arrays import Floats
from . import columns
from .angles import Angles, parts_of
from .columns import ChosenColumns, Request
from .formats import Dialect, open_rows
from .names import counts_west_or_south
from .notation import Notation
from .positions import joined
from .quality import MARKED_BAD, marked_bad, place_between_fixes, quality_columns, time_columns
from .rows import Batch, Rows

# The first cells that are searched for hemispheres, and those that a kept column's decimal mark is judged on.
# More would be slower, and fewer may all be blank.
_HEMISPHERE_EXAMPLES = 50
_DECIMAL_EXAMPLES = 1000
# The characters of a line that a message quotes.
_LONGEST_QUOTE = 80


@dataclass(frozen=True)
class ImportedSurvey:
    """The usable samples of a survey file, and the rows that were skipped.

    `line_names` is indexed by the samples' line numbers. `kept` holds further columns by name, with an entry for each
    sample, and `kept_of_skipped` the same for each skipped row.
    `are_degrees` if the file shows that its positions are longitudes and latitudes. Lines that `are_drawn`
    have no gaps to be split at.
    """

    samples: Samples
    line_names: list[str]
    kept: dict[str, np.ndarray]
    skipped: Skipped
    are_degrees: bool
    are_drawn: bool
    kept_of_skipped: dict[str, np.ndarray]


def read_file(
    path: str,
    request: Request,
    dialect: Dialect,
    missing: Sequence[float],
    progress: Progress,
    detection_factor: float = DETECTION_FACTOR,
    skip_dirty: bool = True,
) -> ImportedSurvey:
    """Read a survey file of any format as samples, in its own coordinates and order.

    `request` gives the columns and `dialect` the way of writing; what they leave open is detected. The numbers in
    `missing` mean 'no data'. A value below a detection limit becomes that limit times `detection_factor`.
    With `skip_dirty`, rows that screening finds to be lost positions or false zeros are left out.
    """
    wanted = [name for name in (request.x, request.y, request.value, request.line) if name]
    rows, file = open_rows(path, dialect, wanted, progress)
    layout = rows.format
    label = rows.label
    chosen = columns.choose(layout, request, label, progress)
    cells = _Cells(rows, chosen, dialect, DetectionLimits(detection_factor))
    _describe(rows, chosen, cells.angles, progress)

    names = _LineNames(chosen.line)
    of_quality = quality_columns(layout, chosen.value)
    of_time = time_columns(layout, chosen.x[0])
    table, line, texts = _read_columns(rows, cells, names, [*chosen.kept, *of_quality, *of_time])
    rows.warn(progress)
    where = f"In {label}, {layout.name(chosen.value)}"
    cells.limits.report(where, progress)

    finite = np.where(np.isfinite(table), table, np.nan)
    x, y, value = without_missing(finite, [*missing, *layout.dummies])
    if not cells.has_hemispheres:
        _count_east_or_north(x, layout.name(chosen.x[0]), progress)
        _count_east_or_north(y, layout.name(chosen.y[0]), progress)
    are_degrees = chosen.are_degrees or dialect.has_packed_angles
    for index in of_time:
        place_between_fixes(x, y, texts[index], are_degrees or bool(request.in_degrees), progress)
    is_bad = marked_bad([texts[index] for index in of_quality], ~np.isnan(x + y + value), label, progress)
    usable, skipped = screen_rows(
        x,
        y,
        np.where(is_bad, np.nan, value),
        label,
        progress,
        in_degrees=are_degrees or bool(request.in_degrees),
        are_heights=names_heights(layout.name(chosen.value)),
        skip_dirty=skip_dirty,
    )
    if is_bad.any():
        reason = np.where(is_bad[~usable], MARKED_BAD, skipped.reason).astype(object)
        skipped = replace(skipped, value=value[~usable], reason=reason)
    if not usable.any():
        shown = ", ".join(map(layout.name, (chosen.x[0], chosen.y[0], chosen.value)))
        raise InputError(f"{label} has no row with numbers in all of {shown}.{cells.unread} Choose other columns.")
    if blanks := np.count_nonzero(np.isnan(x + y + value)):
        progress.warn(f"{label}: {blanks:,} skipped for a missing value or position.{cells.unread}")
    warn_of_codes(value[usable], where, progress)

    whole = {layout.name(index): _typed(texts[index], dialect.decimal, label) for index in chosen.kept}
    kept = {name: column[usable] for name, column in whole.items()}
    kept_of_skipped = {name: column[~usable] for name, column in whole.items()}
    if file and file.is_encoding_guessed and (kept or not "".join(names.known).isascii()):
        progress.warn(f"{label} is not UTF-8, so it is read as Windows-1252. If names look wrong, give ENCODING.")
    samples = Samples(x[usable], y[usable], value[usable], line=None if line is None else line[usable])
    is_order_known = layout.names or request.x or request.y or cells.has_hemispheres
    if not is_order_known and request.in_degrees is not False:
        _warn_of_order(samples, bool(request.in_degrees), label, progress)
    return ImportedSurvey(samples, list(names.known), kept, skipped, are_degrees, rows.are_drawn, kept_of_skipped)


def _read_columns(
    rows: Rows, cells: _Cells, names: _LineNames, kept: list[int]
) -> tuple[Floats, np.ndarray | None, dict[int, list[str]]]:
    """All n rows: x, y and the value as (3, n); their line numbers, if any line is named; and the kept cells."""
    numbers = [np.zeros((3, 0))]
    lines = [np.zeros(0, np.int64)]
    texts: dict[int, list[str]] = {index: [] for index in kept}
    for batch in rows.batches():
        numbers.append(cells.numbers(batch))
        lines.append(names.numbers(batch, rows.track_names))
        for index, text in texts.items():
            text.extend(batch.columns[index])
    line = np.concatenate(lines) if names.known else None
    return np.hstack(numbers), line, texts


def _count_east_or_north(axis: Floats, name: str, progress: Progress) -> None:
    """Change the sign of a coordinate, in place, if its column is named as counting west or south."""
    if counts_west_or_south(name) and (axis > 0).any():
        axis *= -1
        progress.info(f"{name} is named as counting west or south, so its sign is changed.")


class _Cells:
    """Turns the chosen columns of a batch into x, y and the value."""

    def __init__(self, rows: Rows, chosen: ChosenColumns, dialect: Dialect, limits: DetectionLimits) -> None:
        layout = rows.format
        self._chosen = chosen
        self.limits = limits
        self.angles = None
        latitudes = joined(layout, chosen.y)
        self.has_hemispheres = any(parts_of(cell).hemisphere for cell in latitudes[:_HEMISPHERE_EXAMPLES])
        measured = [*chosen.x, *chosen.y, chosen.value]
        if chosen.are_angles or dialect.has_packed_angles:
            style = "degrees" if dialect.angles == "auto" and not chosen.are_degrees else dialect.angles
            self.angles = Angles(style, joined(layout, chosen.x), latitudes, rows.label)
            measured = [chosen.value]
        examples = (cell for index in measured for cell in layout.column(index))
        self._notation = Notation(dialect.decimal, examples, rows.label)

    @property
    def unread(self) -> str:
        """A sentence on the first cell that could not be read, if there is one."""
        found = (self.angles and self.angles.unread) or self._notation.unread
        if not found:
            return ""
        line, text = found
        return f" Line {line:,} holds '{text}', which is not a number."

    def numbers(self, batch: Batch) -> Floats:
        """The x, y and value of a batch's n rows as (3, n), with NaN where a cell has no number."""
        value = self._notation.numbers(batch.columns[self._chosen.value], batch.line_numbers, self.limits)
        x = self._coordinate(batch, self._chosen.x, "EW")
        y = self._coordinate(batch, self._chosen.y, "NS")
        return np.array([x, y, value])

    def _coordinate(self, batch: Batch, span: list[int], hemispheres: str) -> Floats:
        parts = [batch.columns[index] for index in span]
        if self.angles is None:
            return self._notation.numbers(parts[0], batch.line_numbers)
        texts = list(map(" ".join, zip(*parts)))
        return self.angles.degrees(texts, batch.line_numbers, hemispheres)


class _LineNames:
    """Numbers the lines by name: from the line columns if there are any, or else from the records that start tracks."""

    def __init__(self, indexes: list[int]) -> None:
        self._indexes = indexes
        self.known: dict[str, int] = {}

    def numbers(self, batch: Batch, track_names: list[str]) -> np.ndarray:
        """The line number of each row, or NO_LINE. New names are added to those that are `known`."""
        columns = [batch.columns[index] for index in self._indexes]
        keys: Sequence[Any] = list(zip(*columns)) if columns else batch.tracks
        # Each distinct key is named once, as most rows repeat the one before.
        number = {}
        for key in dict.fromkeys(keys):
            cells = key if columns else [track_names[key]]
            parts = [cell.strip().strip("\x00") for cell in cells]
            name = " ".join(part for part in parts if part not in ("", "*"))
            number[key] = self.known.setdefault(name, len(self.known)) if name else NO_LINE
        return np.fromiter(map(number.__getitem__, keys), np.int64)


def _describe(rows: Rows, chosen: ChosenColumns, angles: Angles | None, progress: Progress) -> None:
    """Tell the user how the file is being read."""
    layout = rows.format
    x = " and ".join(map(layout.name, chosen.x))
    y = " and ".join(map(layout.name, chosen.y))
    value = layout.name(chosen.value)
    summary = f"The file is {rows.kind}. X is {x}, Y is {y}, and the value is {value}."
    if chosen.line:
        line = " and ".join(map(layout.name, chosen.line))
        summary += f" The line is {line}."
    progress.info(summary)
    if angles and angles.style != "degrees":
        progress.info(f"Positions are read as packed angles, {angles.style}. For another way, give ANGLES.")
    if layout.is_mgd77t and value.upper() == "CORR_DEPTH":
        progress.info("MGD77 depths are positive down. For elevations, set Z_FACTOR to -1.")
    for dummy in layout.dummies:
        progress.info(f"The header says that {dummy:g} means 'no data'.")
    if layout.skipped:
        progress.warn(f"The line '{layout.skipped[:_LONGEST_QUOTE]}' holds numbers, but is taken to be a title.")


def _warn_of_order(samples: Samples, in_degrees: bool, label: str, progress: Progress) -> None:
    """Many instruments write the latitude first, and nothing in a bare file shows that."""
    x = float(np.median(samples.x))
    y = float(np.median(samples.y))
    largest_y = 90 if in_degrees else 360
    if np.abs(samples.x).max() <= 90 and np.abs(samples.y).max() <= largest_y:
        east_or_west = "W" if x < 0 else "E"
        north_or_south = "S" if y < 0 else "N"
        place = f"{abs(x):.4f}° {east_or_west}, {abs(y):.4f}° {north_or_south}"
        progress.warn(
            f"{label} does not name its columns, so column 1 is taken for X and column 2 for Y. As longitude and "
            f"latitude, that puts the data at {place}. If the latitude comes first, give X_COLUMN=2 and Y_COLUMN=1."
        )


def _typed(cells: list[str], decimal: str, label: str) -> np.ndarray:
    """Numbers if every cell is clearly one or is missing, and otherwise text. '007' is a name."""
    notation = Notation(decimal, cells[:_DECIMAL_EXAMPLES], label)
    try:
        numbers = notation.numbers(cells, range(len(cells)))
        if notation.unread is None and not any(cell[:1] == "0" and cell[1:2].isdigit() for cell in cells):
            return numbers
    except InputError:
        pass
    return np.array([cell.strip() or None for cell in cells], object)
