"""The rows of a file in batches, whatever its format; and those of delimited text, checked against its layout."""

from __future__ import annotations

import csv
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Union

from ...core import InputError, Progress
from ...core.data.numbers import is_number
from ...core.data.rounding import counted
from . import names
from .angles import holds_number
from .layout import FileFormat
from .records import COMMENT_MARKS, DELIMITERS, TRACK_MARKS, cells_of, is_comment, track_started_by

# A line's number, and either its cells or the name of the track that it starts.
Record = tuple[int, Union[list[str], str]]
# A line's number, its track's place among the names, and its cells.
_Row = tuple[int, int, Sequence[str]]
# Larger batches hold more strings at once, and one odd line sends a whole batch down the slow path.
_BATCH_CELLS = 20_000
# The records that the columns are chosen on.
_SAMPLE_ROWS = 1000
_TOTALS = ("total", "totals", "subtotal", "grand total", "sum", "summe", "mean", "average")
_TOTAL_MARKS = '"' + "".join(word[0] + word[0].upper() for word in _TOTALS)
_ODD_START = re.compile(rf"\n\s*([{COMMENT_MARKS}>]|{'|'.join(_TOTALS)})", re.IGNORECASE)
# A table for `str.translate` that deletes all that plain numbers are made of.
_NUMERALS = dict.fromkeys(map(ord, "0123456789+-.,eE \n"))


class Batch(NamedTuple):
    """Some rows of a file, as their cells by column.

    For each row it also has its line in the file, from 1, and its track's place among the `track_names`.
    """

    columns: Sequence[Sequence[str]]
    line_numbers: Sequence[int]
    tracks: Sequence[int]


class Rows(ABC):
    """The rows of a file, to be read once in batches. `kind` describes its format, and `label` names it, in messages.

    `track_names` fills as the batches are read. Its first entry is for rows above any record that starts a track.
    Tracks that `are_drawn` are lines with vertices, which may be far apart, and not soundings with gaps.
    `oddities` has, for each kind of odd line, how many there are and the number of the first.
    """

    def __init__(self, kind: str, layout: FileFormat, label: str, are_drawn: bool = False) -> None:
        self.kind = kind
        self.format = layout
        self.label = label
        self.are_drawn = are_drawn
        self.oddities: dict[str, list[int]] = {}
        self.track_names = [""]
        self._names_taken = set[str]()

    @abstractmethod
    def batches(self) -> Iterator[Batch]:
        """The rows in the file's order, each as wide as the table."""

    def warn(self, progress: Progress) -> None:
        """Warn once of each kind of odd line that the batches have met."""
        for kind, (count, first) in self.oddities.items():
            progress.warn(f"{self.label}: {kind}: {count:,} in all, the first on line {first:,}.")

    def _start_track(self, name: str, is_new: bool) -> None:
        """A track with no name gets its number. One that `is_new` adds it to a name that is already taken."""
        number = len(self.track_names)
        if is_new and name in self._names_taken:
            name = f"{name} ({number})"
        elif not name:
            name = str(number)
        self.track_names.append(name)
        self._names_taken.add(name)

    def _batch_size(self) -> int:
        return _BATCH_CELLS // self.format.width + 1

    def _batch_of(self, rows: list[_Row]) -> Batch:
        if not rows:
            return Batch([()] * self.format.width, (), ())
        numbers, tracks, cells = zip(*rows)
        return Batch(list(zip(*cells)), numbers, tracks)


class ListedRows(Rows):
    """The rows of a format that says itself what its columns are. `names` is empty if it has three, with no names."""

    def __init__(
        self, kind: str, names: list[str], records: Iterator[Record], label: str, are_drawn: bool = False
    ) -> None:
        head = list(itertools.islice(records, _SAMPLE_ROWS))
        sample = [cells for _, cells in head if not isinstance(cells, str)]
        if not sample:
            raise InputError(f"{label} is read as {kind}, but has no rows of data. Check that it is whole.")
        layout = FileFormat(delimiter=None, names=names, width=len(names) or 3, first=0, sample=sample)
        super().__init__(kind, layout, label, are_drawn)
        self._records = itertools.chain(head, records)

    def batches(self) -> Iterator[Batch]:
        """The records that are rows, in batches. The others start tracks."""
        while records := list(itertools.islice(self._records, self._batch_size())):
            rows: list[_Row] = []
            for number, cells in records:
                if isinstance(cells, str):
                    self._start_track(cells, is_new=True)
                else:
                    rows.append((number, len(self.track_names) - 1, cells))
            yield self._batch_of(rows)


class TextRows(Rows):
    """The rows of delimited text, without its titles, comments, totals and repeated headers."""

    def __init__(self, lines: Iterator[str], layout: FileFormat, label: str) -> None:
        delimiter = next(name for name, sign in DELIMITERS.items() if sign == layout.delimiter)
        super().__init__(f"text separated by {delimiter}s", layout, label)
        self._lines = lines
        self._count = 0
        self._header = list(map(names.plain, layout.names))

    def batches(self) -> Iterator[Batch]:
        """The rows in batches. It raises an `InputError` at a line whose cells may have changed their columns."""
        while lines := list(itertools.islice(self._lines, self._batch_size())):
            yield self._all_at_once(lines) or self._line_by_line(lines)

    def _all_at_once(self, lines: list[str]) -> Batch | None:
        """Several times faster. None unless every line is plainly a row: of full width, with two plain numbers."""
        delimiter = self.format.delimiter
        width = self.format.width
        text = "\n".join(lines)
        if self._count < self.format.first or '"' in text:
            return None
        # The end of each line becomes a cell of its own, which shows that every row has the same width.
        gap = delimiter or " "
        cells = f"{text}\n".replace("\n", f'{gap}"{gap}').split(delimiter)
        stride = width + 1
        if cells[width::stride] != ['"'] * len(lines):
            return None
        columns = [cells[index : len(lines) * stride : stride] for index in range(width)]
        plain = (index for index, column in enumerate(columns) if _are_plain_numbers(column))
        found = list(itertools.islice(plain, 2))
        if len(found) < 2:
            return None
        # A first column of text may hide a comment, the start of a track or a row of totals.
        if found[0] > 0 and _ODD_START.search("\n" + "\n".join(columns[0])):
            return None
        first_number = self._count + 1
        self._count += len(lines)
        track = len(self.track_names) - 1
        return Batch(columns, range(first_number, self._count + 1), [track] * len(lines))

    def _line_by_line(self, lines: list[str]) -> Batch:
        delimiter = self.format.delimiter
        width = self.format.width
        first = self.format.first
        rows: list[_Row] = []
        last = self._count + len(lines)
        marks = COMMENT_MARKS + TRACK_MARKS
        # A quoted cell may run on past these lines.
        following = self._counted(itertools.chain(lines, self._lines))
        while self._count < last:
            line = next(following)
            content = line.lstrip()
            number = self._count
            # Tests of single characters come before each call, so that an ordinary row makes none.
            if not content or (content[0] in marks and self._is_no_row(number, line)):
                continue
            if number <= first:
                continue
            try:
                cells = line.split(delimiter) if '"' not in line else cells_of(line, delimiter, following)
            except csv.Error:
                raise InputError(
                    f"Line {number:,} of {self.label} has a quotation mark that is not closed at the end of its "
                    "cell. Close or remove it."
                ) from None
            if not cells[0][-1:].isdigit() and self._is_blank_or_header(number, cells):
                continue
            if content[0] in _TOTAL_MARKS and cells[0].strip(" :").casefold() in _TOTALS:
                self._note("rows of totals are left out", number)
            elif len(cells) == width or self._mend(number, cells):
                # The garbage collector soon stops looking at a tuple of strings, but never at a list.
                rows.append((number, len(self.track_names) - 1, tuple(cells)))
        return self._batch_of(rows)

    def _counted(self, lines: Iterator[str]) -> Iterator[str]:
        for line in lines:
            self._count += 1
            yield line

    def _is_no_row(self, number: int, line: str) -> bool:
        """Whether a line is a comment or starts a track, which it then starts. A row in a comment is noted."""
        if is_comment(line):
            cells = line.lstrip(COMMENT_MARKS + " ").split(self.format.delimiter)
            if len(cells) == self.format.width and sum(map(holds_number, cells)) >= 3:
                self._note("rows that start like a comment are left out", number)
            elif number > self.format.first:
                # Called only to refuse a comment that names the columns anew.
                self._is_blank_or_header(number, cells)
            return True
        name = track_started_by(line)
        if name is not None:
            # Geosoft may come back to a line, but each of GMT's headers starts another.
            self._start_track(name, is_new=line.lstrip().startswith(">"))
        return name is not None

    def _is_blank_or_header(self, number: int, cells: list[str]) -> bool:
        """Whether a row is empty or repeats the header, as in files joined end to end. Another header is refused."""
        for cell in cells:
            if cell[-2:].isdigit() and cell[:1] in "-0123456789":
                return False
        if sum(map(holds_number, cells)) > sum(map(is_number, self._header)):
            return False
        plain = list(map(names.plain, cells))
        if plain != self._header and {"x", "y"} <= set(names.axes_in(plain)) and len(cells) == self.format.width:
            raise InputError(
                f"Line {number:,} of {self.label} names the columns anew, and otherwise than before. "
                "Split the file there, and import each part."
            )
        return plain == self._header or not any(plain)

    def _mend(self, number: int, cells: list[str]) -> bool:
        """Bring a row to the table's width, in place, where no cell can have changed its column. False to skip it."""
        layout = self.format
        width = self.format.width
        if sum(map(holds_number, cells[:width])) < 2:
            self._note("lines that are no row of the table are left out", number)
            return False
        rest = "".join(cells[width:]).strip()
        # With no header, a row that commas split into fewer cells may only have fewer decimal commas.
        may_be_short = layout.delimiter and (layout.names or layout.delimiter != ",")
        if len(cells) > width and (not rest or rest[0] in COMMENT_MARKS):
            del cells[width:]
        elif layout.note is not None and len(cells) >= width - 1 and self._is_in_a_note(cells, layout.note):
            cells[width - 1 :] = [(layout.delimiter or " ").join(cells[width - 1 :])]
        elif len(cells) < width and may_be_short:
            if not layout.is_mgd77t:
                self._note("short rows are taken to lack their last cells", number)
            cells += [""] * (width - len(cells))
        else:
            remedy = {
                ",": "If commas also mark decimals or thousands, save it with semicolons or tabs.",
                None: "Mark each missing value with *, and quote text that holds blanks.",
            }.get(layout.delimiter, "Correct or remove that line.")
            raise InputError(
                f"Line {number:,} of {self.label} has {counted(len(cells), 'cell')}, "
                f"and the table {width} columns. {remedy}"
            )
        return True

    def _is_in_a_note(self, cells: list[str], note: int) -> bool:
        """Whether a row is too long or short because of its note, and not because a comma has split a number."""
        if len(cells) <= note or not is_number(cells[note]):
            return True
        return cells[note].strip().isdecimal() and "." in cells[note - 1] and not is_number(cells[-1])

    def _note(self, kind: str, number: int) -> None:
        count_and_first = self.oddities.setdefault(kind, [0, number])
        count_and_first[0] += 1


def _are_plain_numbers(cells: list[str]) -> bool:
    """Whether no cell is blank, or has a character that a plain number cannot have."""
    return not "".join(cells).translate(_NUMERALS) and all(map(str.strip, cells))
