"""The rows of a file, in batches, checked against its layout."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...core import InputError, Progress
from ..reading.numbers import is_number
from . import names
from .layout import FileFormat
from .records import COMMENT_MARKS, TRACK_MARKS, cells_of, is_comment, track_started_by

_BATCH_CELLS = 20_000
_TOTALS = ("total", "totals", "subtotal", "grand total", "sum", "summe", "mean", "average")
_TOTAL_MARKS = '"' + "".join(word[0] + word[0].upper() for word in _TOTALS)


@dataclass
class Batch:
    """For each row: its cells, its line in the file, and how many records had started a track before it."""

    cells: list[tuple[str, ...]] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)
    tracks: list[int] = field(default_factory=list)

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.cells]


class Rows:
    """`track_names` fills as the batches are read. Its first entry is for rows above any record."""

    def __init__(self, lines: Iterator[str], layout: FileFormat, label: str) -> None:
        self._lines, self._layout, self._label = enumerate(lines, 1), layout, label
        self._header = list(map(names.plain, layout.names))
        self._oddities: dict[str, list[int]] = {}
        self.track_names = [""]

    def batches(self) -> Iterator[Batch]:
        delimiter, width, first = self._layout.delimiter, self._layout.width, self._layout.first
        batch, following, marks = Batch(), (line for _, line in self._lines), COMMENT_MARKS + TRACK_MARKS
        for number, line in self._lines:
            content = line.lstrip()
            if not content or (content[0] in marks and self._is_no_row(number, line)) or number <= first:
                continue
            try:
                cells = line.split(delimiter) if '"' not in line else cells_of(line, delimiter, following)
            except csv.Error:
                raise InputError(
                    f"Line {number:,} of {self._label} has a quotation mark that is not closed at the end of its "
                    "cell. Close or remove it."
                ) from None
            if not cells[0][-1:].isdigit() and self._is_blank_or_header(number, cells):
                continue
            if content[0] in _TOTAL_MARKS and cells[0].strip(" :").casefold() in _TOTALS:
                self._note("rows of totals are left out", number)
                continue
            if len(cells) != width and not self._mend(number, cells):
                continue
            # The garbage collector soon stops looking at a tuple of strings, but never at a list.
            batch.cells.append(tuple(cells))
            batch.line_numbers.append(number)
            batch.tracks.append(len(self.track_names) - 1)
            if len(batch.cells) * width >= _BATCH_CELLS:
                yield batch
                batch = Batch()
        yield batch

    def warn(self, progress: Progress) -> None:
        for kind, (count, first) in self._oddities.items():
            progress.warn(f"{self._label}: {kind}: {count:,} in all, the first on line {first:,}.")

    def _is_no_row(self, number: int, line: str) -> bool:
        if is_comment(line):
            cells = line.lstrip(COMMENT_MARKS + " ").split(self._layout.delimiter)
            if len(cells) == self._layout.width and sum(map(is_number, cells)) >= 3:
                self._note("rows that start like a comment are left out", number)
            elif number > self._layout.first:
                self._is_blank_or_header(number, cells)
            return True
        name = track_started_by(line)
        if name is not None:
            self.track_names.append(name or str(len(self.track_names)))
        return name is not None

    def _is_blank_or_header(self, number: int, cells: list[str]) -> bool:
        """Files that were joined end to end repeat their header."""
        for cell in cells:
            if cell[-2:].isdigit() and cell[:1] in "-0123456789":
                return False
        if sum(map(is_number, cells)) > sum(map(is_number, self._header)):
            return False
        plain = list(map(names.plain, cells))
        if plain != self._header and {"x", "y"} <= set(names.axes_in(plain)) and len(cells) == self._layout.width:
            raise InputError(
                f"Line {number:,} of {self._label} names the columns anew, and otherwise than before. "
                "Split the file there, and import each part."
            )
        return plain == self._header or not any(plain)

    def _mend(self, number: int, cells: list[str]) -> bool:
        """Bring a row to the table's width, in place, where no cell can have changed its column. False to skip it."""
        layout, width = self._layout, self._layout.width
        if sum(map(is_number, cells[:width])) < 2:
            self._note("lines that are no row of the table are left out", number)
            return False
        rest = "".join(cells[width:]).strip()
        if len(cells) > width and (not rest or rest[0] in COMMENT_MARKS):
            del cells[width:]
        elif len(cells) < width and layout.delimiter and (layout.names or layout.delimiter != ","):
            if not layout.is_mgd77t:
                self._note("short rows are taken to lack their last cells", number)
            cells += [""] * (width - len(cells))
        else:
            remedy = {
                ",": "If commas also mark decimals or thousands, save it with semicolons or tabs.",
                None: "Mark each missing value with *, and quote text that holds blanks.",
            }.get(layout.delimiter, "Correct or remove that line.")
            raise InputError(
                f"Line {number:,} of {self._label} has {len(cells)} cells, and the table {width} columns. {remedy}"
            )
        return True

    def _note(self, kind: str, number: int) -> None:
        self._oddities.setdefault(kind, [0, number])[0] += 1
