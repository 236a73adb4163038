"""A survey file as samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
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
from .rows import Batch, Rows


@dataclass(frozen=True)
class ImportedSurvey:
    """`line_names` is indexed by the samples' line numbers. `kept` holds further columns, by name.

    Lines that `are_drawn` have no gaps to be split at.
    """

    samples: Samples
    line_names: list[str]
    kept: dict[str, np.ndarray]
    skipped: Skipped
    are_degrees: bool
    are_drawn: bool


def read_file(
    path: str,
    request: Request,
    dialect: Dialect,
    missing: Sequence[float],
    progress: Progress,
    detection_factor: float = DETECTION_FACTOR,
    skip_dirty: bool = True,
) -> ImportedSurvey:
    wanted = [name for name in (request.x, request.y, request.value, request.line) if name]
    rows, file = open_rows(path, dialect, wanted, progress)
    layout = rows.format
    label = rows.label
    chosen = columns.choose(layout, request, label, progress)
    cells = _Cells(rows, chosen, dialect, DetectionLimits(detection_factor))
    _describe(rows, chosen, cells.angles, progress)

    names = _LineNames(chosen.line)
    texts = [list[str]() for _ in chosen.kept]
    numbers = [np.zeros((3, 0))]
    line_parts = [np.zeros(0, np.int64)]
    for batch in rows.batches():
        numbers.append(cells.numbers(batch))
        line_parts.append(names.numbers(batch, rows.track_names))
        for text, index in zip(texts, chosen.kept):
            text += batch.columns[index]
    rows.warn(progress)
    where = f"In {label}, {layout.name(chosen.value)}"
    cells.limits.report(where, progress)

    table = np.hstack(numbers)
    x, y, value = without_missing(np.where(np.isfinite(table), table, np.nan), [*missing, *layout.dummies])
    for axis, span in ((x, chosen.x), (y, chosen.y)):
        if counts_west_or_south(layout.name(span[0])) and (axis > 0).any() and not cells.has_hemispheres:
            axis *= -1
            progress.info(f"{layout.name(span[0])} is named as counting west or south, so its sign is changed.")
    are_degrees = chosen.are_degrees or dialect.angles not in ("auto", "degrees")
    known = {"in_degrees": are_degrees or bool(request.in_degrees), "skip_dirty": skip_dirty}
    known["are_heights"] = names_heights(layout.name(chosen.value))
    usable, skipped = screen_rows(x, y, value, label, progress, **known, part=None)
    if not usable.any():
        shown = ", ".join(map(layout.name, (chosen.x[0], chosen.y[0], chosen.value)))
        raise InputError(f"{label} has no row with numbers in all of {shown}.{cells.unread} Choose other columns.")
    if blanks := np.count_nonzero(np.isnan(x + y + value)):
        progress.warn(f"{label}: {blanks:,} skipped for a missing value or position.{cells.unread}")
    warn_of_codes(value[usable], where, progress)
    kept = {layout.name(index): _typed(text, dialect.decimal, label)[usable] for index, text in zip(chosen.kept, texts)}
    if file and file.is_encoding_guessed and (kept or not "".join(names.known).isascii()):
        progress.warn(f"{label} is not UTF-8, so it is read as Windows-1252. If names look wrong, give ENCODING.")
    samples = Samples(
        x[usable], y[usable], value[usable], line=np.concatenate(line_parts)[usable] if names.known else None
    )
    if not (layout.names or request.x or request.y or request.in_degrees is False or cells.has_hemispheres):
        _warn_of_order(samples, bool(request.in_degrees), label, progress)
    return ImportedSurvey(samples, list(names.known), kept, skipped, are_degrees, rows.are_drawn)


class _Cells:
    """Turns the chosen columns of a batch into x, y and the value."""

    def __init__(self, rows: Rows, chosen: ChosenColumns, dialect: Dialect, limits: DetectionLimits) -> None:
        layout = rows.format
        self._chosen = chosen
        self.limits = limits
        self.angles = None
        self.has_hemispheres = any(parts_of(cell)[2] for cell in joined(layout, chosen.y)[:50])
        measured = [*chosen.x, *chosen.y, chosen.value]
        if chosen.are_angles or dialect.angles not in ("auto", "degrees"):
            style = "degrees" if dialect.angles == "auto" and not chosen.are_degrees else dialect.angles
            self.angles = Angles(style, joined(layout, chosen.x), joined(layout, chosen.y), rows.label)
            measured = [chosen.value]
        examples = (cell for index in measured for cell in layout.column(index))
        self._notation = Notation(dialect.decimal, examples, rows.label)

    @property
    def unread(self) -> str:
        """A sentence on the first cell that could not be read, if there is one."""
        found = (self.angles and self.angles.unread) or self._notation.unread
        return " Line {:,} holds '{}', which is not a number.".format(*found) if found else ""

    def numbers(self, batch: Batch) -> Floats:
        value = self._notation.numbers(batch.columns[self._chosen.value], batch.line_numbers, self.limits)
        axes = [
            self.angles.degrees(
                list(map(" ".join, zip(*(batch.columns[k] for k in span)))), batch.line_numbers, letters
            )
            if self.angles
            else self._notation.numbers(batch.columns[span[0]], batch.line_numbers)
            for span, letters in ((self._chosen.x, "EW"), (self._chosen.y, "NS"))
        ]
        return np.array([*axes, value])


class _LineNames:
    """From the line columns if there are any, and otherwise from the records that start tracks."""

    def __init__(self, indexes: list[int]) -> None:
        self._indexes = indexes
        self.known: dict[str, int] = {}

    def numbers(self, batch: Batch, track_names: list[str]) -> np.ndarray:
        keys: Sequence[Any] = list(zip(*(batch.columns[index] for index in self._indexes))) or batch.tracks
        number = {}
        for key in dict.fromkeys(keys):
            cells = key if self._indexes else [track_names[key]]
            name = " ".join(part for cell in cells if (part := cell.strip().strip("\x00")) not in ("", "*"))
            number[key] = self.known.setdefault(name, len(self.known)) if name else NO_LINE
        return np.fromiter(map(number.__getitem__, keys), np.int64)


def _describe(rows: Rows, chosen: ChosenColumns, angles: Angles | None, progress: Progress) -> None:
    layout = rows.format
    x, y, value, line = (
        " and ".join(map(layout.name, each)) for each in (chosen.x, chosen.y, [chosen.value], chosen.line)
    )
    progress.info(
        f"The file is {rows.kind}. X is {x}, Y is {y}, and the value is {value}." + f" The line is {line}." * bool(line)
    )
    if angles and angles.style != "degrees":
        progress.info(f"Positions are read as packed angles, {angles.style}. For another way, give ANGLES.")
    if layout.is_mgd77t and value.upper() == "CORR_DEPTH":
        progress.info("MGD77 depths are positive down. For elevations, set Z_FACTOR to -1.")
    for dummy in layout.dummies:
        progress.info(f"The header says that {dummy:g} means 'no data'.")
    if layout.skipped:
        progress.warn(f"The line '{layout.skipped[:80]}' holds numbers, but is taken to be a title.")


def _warn_of_order(samples: Samples, in_degrees: bool, label: str, progress: Progress) -> None:
    """Many instruments write the latitude first, and nothing in a bare file shows that."""
    x = float(np.median(samples.x))
    y = float(np.median(samples.y))
    if np.abs(samples.x).max() <= 90 and np.abs(samples.y).max() <= (90 if in_degrees else 360):
        place = f"{abs(x):.4f}° {'EW'[x < 0]}, {abs(y):.4f}° {'NS'[y < 0]}"
        progress.warn(
            f"{label} does not name its columns, so column 1 is taken for X and column 2 for Y. As longitude and "
            f"latitude, that puts the data at {place}. If the latitude comes first, give X_COLUMN=2 and Y_COLUMN=1."
        )


def _typed(cells: list[str], decimal: str, label: str) -> np.ndarray:
    """Numbers if every cell is clearly one or is missing, and otherwise text. '007' is a name."""
    notation = Notation(decimal, cells[:1000], label)
    try:
        numbers = notation.numbers(cells, range(len(cells)))
        if notation.unread is None and not any(cell[:1] == "0" and cell[1:2].isdigit() for cell in cells):
            return numbers
    except InputError:
        pass
    return np.array([cell.strip() or None for cell in cells], object)
