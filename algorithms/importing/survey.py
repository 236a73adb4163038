"""A survey file as samples."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import InputError, Progress, Samples
from ...core.data.samples import NO_LINE
from ..reading.numbers import without_missing
from . import columns, layout as layouts
from .columns import ChosenColumns, Request
from .layout import FileFormat
from .notation import Notation
from .records import DELIMITERS
from .rows import Batch, Rows
from .text import TextFile

_HEAD_LINES, _HEAD_SIZE = 10_000, 2_000_000


@dataclass(frozen=True)
class Dialect:
    """What is otherwise detected."""

    delimiter: str = "auto"
    decimal: str = "auto"
    encoding: str = ""


@dataclass(frozen=True)
class ImportedSurvey:
    """`line_names` is indexed by the samples' line numbers. `kept` holds further columns, by name."""

    samples: Samples
    line_names: list[str]
    kept: dict[str, np.ndarray]
    skipped: int
    are_degrees: bool


def read_file(
    path: str, request: Request, dialect: Dialect, missing: Sequence[float], progress: Progress
) -> ImportedSurvey:
    file = TextFile(path, dialect.encoding)
    lines, label = file.lines(progress), file.label
    head, size = [], 0
    for line in itertools.islice(lines, _HEAD_LINES):
        head.append(line)
        if (size := size + len(line)) > _HEAD_SIZE:
            break
    wanted = [name for name in (request.x, request.y, request.value, request.line) if name]
    layout = layouts.detect(head, dialect.delimiter, wanted, label)
    chosen = columns.choose(layout, request, label, progress)
    _describe(layout, chosen, progress)

    measured = chosen.x, chosen.y, chosen.value
    notation = Notation(dialect.decimal, (cell for index in measured for cell in layout.column(index)), label)
    rows, names = Rows(itertools.chain(head, lines), layout, label), _LineNames(chosen.line)
    numbers, line_parts, texts = [], [], [list[str]() for _ in chosen.kept]
    for batch in rows.batches():
        numbers.append([notation.numbers(batch.column(index), batch.line_numbers) for index in measured])
        line_parts.append(names.numbers(batch, rows.track_names))
        for text, index in zip(texts, chosen.kept):
            text += batch.column(index)
    rows.warn(progress)

    x, y, value = np.hstack(numbers)
    missing = [*missing, *layout.dummies]
    x, y, value = (
        without_missing(
            np.where(np.isfinite(column), column, np.nan), missing, f"In {label}, {layout.name(k)}", progress
        )
        for column, k in zip((x, y, value), measured)
    )
    usable = np.isfinite(x) & np.isfinite(y) & np.isfinite(value)
    unread = " Line {:,} holds '{}', which is not a number.".format(*notation.unread) if notation.unread else ""
    if not usable.any():
        shown = ", ".join(map(layout.name, measured))
        raise InputError(f"{label} has no row with numbers in all of {shown}.{unread} Choose other columns.")
    skipped = int(np.count_nonzero(~usable))
    if skipped:
        progress.warn(f"{label}: {skipped:,} skipped for a missing value or position.{unread}")
    kept = {layout.name(index): _typed(text, dialect.decimal, label)[usable] for index, text in zip(chosen.kept, texts)}
    if file.is_encoding_guessed and (kept or not "".join(names.known).isascii()):
        progress.warn(f"{label} is not UTF-8, so it is read as Windows-1252. If names look wrong, give ENCODING.")
    on_line = np.concatenate(line_parts)[usable] if names.known else None
    return ImportedSurvey(
        Samples(x[usable], y[usable], value[usable], line=on_line), list(names.known), kept, skipped, chosen.are_degrees
    )


class _LineNames:
    """From the line columns if there are any, and otherwise from the records that start tracks."""

    def __init__(self, indexes: list[int]) -> None:
        self._indexes = indexes
        self.known: dict[str, int] = {}

    def numbers(self, batch: Batch, track_names: list[str]) -> np.ndarray:
        keys = list(zip(*map(batch.column, self._indexes))) or [(track_names[track],) for track in batch.tracks]
        number = {}
        for key in dict.fromkeys(keys):
            name = " ".join(part for cell in key if (part := cell.strip().strip("\x00")) not in ("", "*"))
            number[key] = self.known.setdefault(name, len(self.known)) if name else NO_LINE
        return np.array([number[key] for key in keys], np.int64)


def _describe(layout: FileFormat, chosen: ChosenColumns, progress: Progress) -> None:
    delimiter = next(name for name, sign in DELIMITERS.items() if sign == layout.delimiter)
    x, y, value = map(layout.name, (chosen.x, chosen.y, chosen.value))
    line = f" The line is {' and '.join(map(layout.name, chosen.line))}." if chosen.line else ""
    progress.info(f"Cells are separated by {delimiter}s. X is {x}, Y is {y}, and the value is {value}.{line}")
    if layout.is_mgd77t and value.upper() == "CORR_DEPTH":
        progress.info("MGD77T depths are positive down. For elevations, set Z_FACTOR to -1.")
    for dummy in layout.dummies:
        progress.info(f"The header says that {dummy:g} means 'no data'.")
    if layout.skipped:
        progress.warn(f"The line '{layout.skipped[:80]}' holds numbers, but is taken to be a title.")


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
