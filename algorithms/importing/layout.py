"""How a file is laid out, from its first lines: the delimiter, the columns' names, and where the rows start."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...core import InputError
from ...core.data.numbers import is_number, spelled_number
from . import names
from .angles import holds_number, is_angle
from .records import COMMENT_MARKS, DELIMITERS, cells_of, is_comment, track_started_by

# The sample that a layout is judged on, in rows and in characters. A larger one is slower, and a smaller one may miss
# what is rare. It goes beyond the fewest rows however long they are.
_SAMPLE_ROWS = 1000
_SAMPLE_CHARACTERS = 240_000
_FEWEST_SAMPLE_ROWS = 10
# A quoted cell of the sample may run on over so many lines. The limit bounds the cost of a quote that is never closed.
_MOST_CONTINUED_LINES = 50
# The characters of a title that are searched for the names of coordinates.
_LONGEST_TITLE = 2000
# The best delimiter must split this share of the rows of numbers, so that a few titles cannot decide it.
_LEAST_SHARE_SPLIT = 0.25
# These do not occur within numbers, so rows of different widths are still rows.
_SURE_DELIMITERS = ("\t", ";")
_NOTE_NAME = re.compile(r"d|desc\w*|code|notes?|remarks?")
_UNIT = re.compile(r"[(\[].*|[-=_]*|m|km|ft|deg\w*|°|nt|mgal|met(er|re)s")
_LETTER = re.compile(r"[^\W\d_]")
_END_COMMENT = re.compile(r"(?<=\d) +# [^,;\t|\"]*$")
_DECLARED_DUMMY = re.compile(r"\b(?:dummy|no_?data)(?:[ _]value)?[\s/#%!=:;,\"]+([-+]?\d[\d.,]*(?:e[-+]?\d+)?)", re.I)


@dataclass(frozen=True)
class FileFormat:
    """How a table is laid out, with a `sample` of its first rows.

    `delimiter` is None for any run of blanks. `names` is empty if there is no header, and `first` is the index of the
    first line below it. `dummies` are the numbers that the file declares to mean 'no data'.
    `unmatched` is a line that names coordinates but not these columns. `skipped` is a line of numbers above the rows.
    If the rows end in text, `note` is its first column, and cells beyond the last column belong to that text.
    """

    delimiter: str | None
    names: list[str]
    width: int
    first: int
    sample: list[list[str]]
    dummies: Sequence[float] = ()
    unmatched: str = ""
    skipped: str = ""
    note: int | None = None

    def column(self, index: int) -> list[str]:
        """The cells of a column in the sample, trimmed, and without the empty ones."""
        return [cell for row in self.sample if index < len(row) and (cell := row[index].strip())]

    def name(self, index: int) -> str:
        """A column's name in the header, or else one such as 'column 3', counted from 1."""
        return self.names[index] if self.names and self.names[index] else f"column {index + 1}"

    @property
    def is_mgd77t(self) -> bool:
        """Whether the columns have the names of NOAA's MGD77T."""
        return {"survey_id", "lat", "lon", "corr_depth"} <= set(map(names.plain, self.names))


def detect(head: list[str], delimiter_name: str, wanted: Sequence[str], label: str) -> FileFormat:
    """The layout of a file whose first lines are `head`. It raises an `InputError` if they hold no rows of numbers.

    `delimiter_name` is a choice of DELIMITER. `wanted` are names that the user has given, which help to find the
    header. `label` names the file in messages.
    """
    # Lines and rows are keyed by their index in the file throughout.
    lines = {k: line for k, line in enumerate(head) if line.strip(' \t;,|"\xa0') and track_started_by(line) is None}
    body = _limited({k: _END_COMMENT.sub("", line) for k, line in lines.items() if not is_comment(line)})
    delimiter = _delimiter(list(body.values())) if delimiter_name == "auto" else DELIMITERS[delimiter_name]
    rows = _rows(body, delimiter)
    numeric = {k: row for k, row in rows.items() if _numbers_in(row) >= 2}
    if not numeric:
        raise InputError(
            f"{label} does not start with rows of numbers. Check that it is a table with x, y "
            "and a value in decimal numbers, separated by tabs, commas, semicolons or spaces."
        )

    width = _usual_width(numeric)
    note, is_ragged = _note_column(list(numeric.values()))
    if note and is_ragged:
        width = note + 1 if delimiter is None else max(width, note + 1)
        numeric = {k: row if len(row) < note else [*row, ""][:width] for k, row in numeric.items()}

    start = _first_row(numeric, width, delimiter)
    last_title = max(start, _first_full_row(numeric, width, delimiter))
    titles = {k: _header_cells(line, delimiter, width) for k, line in lines.items() if k <= last_title}
    header_at = _header(titles, lines, start, width, delimiter, wanted)
    header = []
    first = start
    if header_at is not None:
        header = titles[header_at]
        if not is_comment(lines[header_at]):
            first = _below_units(header_at, rows, start)

    sample = [row for k, row in numeric.items() if k >= first]
    if header:
        if _ends_in_long_note(header, numeric):
            note = min(note or width, len(header) - 1)
        width = len(header)
    elif delimiter in _SURE_DELIMITERS:
        width = max(map(len, sample))
    return FileFormat(
        delimiter=delimiter,
        names=header,
        width=width,
        first=first,
        sample=sample,
        dummies=_declared_dummies([line for k, line in lines.items() if k < first]),
        unmatched="" if header else _last_naming_axes([lines[k] for k in titles if k < first]),
        skipped=next((lines[k].strip() for k in numeric if k < first and k != header_at), ""),
        note=note if note and note < width else None,
    )


def _usual_width(numeric: dict[int, list[str]]) -> int:
    """The commonest number of cells. Ties go to the later rows, as the earlier may be titles."""
    counts = Counter(len(row) for row in reversed(numeric.values()))
    return max(counts, key=lambda width: counts[width])


def _number_columns(rows: list[list[str]]) -> list[int]:
    """The columns that hold a number in more than half of the rows."""
    counts = Counter(k for row in rows for k, cell in enumerate(row) if holds_number(cell))
    return [k for k, count in counts.items() if count > len(rows) / 2]


def _ends_in_long_note(header: list[str], numeric: dict[int, list[str]]) -> bool:
    """Whether the last column is named as a note, and some row runs on beyond it."""
    if not _NOTE_NAME.fullmatch(names.plain(header[-1])):
        return False
    return any(len(row) > len(header) and row[len(header)] for row in numeric.values())


def _declared_dummies(titles: list[str]) -> list[float]:
    """The numbers that follow words such as 'dummy' or 'nodata', on the same line or the next."""
    texts = _DECLARED_DUMMY.findall("\n".join(titles))
    dummies = [spelled_number(text.rstrip(".,"))[0] for text in texts]
    return [dummy for dummy in dummies if not math.isnan(dummy)]


def _note_column(rows: list[list[str]]) -> tuple[int | None, bool]:
    """The column after the last that usually holds a number, if it holds text; and whether such rows vary in length."""
    columns = _number_columns(rows)
    if len(columns) < 3:
        return None, False
    note = max(columns) + 1
    whole = [row for row in rows if len(row) >= note and all(holds_number(row[k]) for k in columns)]
    cells = [row[note].strip() for row in whole if len(row) > note]
    notes = [cell for cell in cells if cell and cell[0] not in COMMENT_MARKS]
    if 2 * sum(map(is_number, notes)) >= len(notes):
        return None, False
    return note, len(set(map(len, whole))) > 1


def words_of(line: str) -> list[str]:
    """A line split at blanks, quotes, delimiters and the marks of comments."""
    return re.split(r"[\s;,|\"#/%!]+", line)


def _last_naming_axes(titles: list[str]) -> str:
    """The last title that names both coordinates, or ''."""
    for line in reversed(titles):
        axes = names.axes_in(words_of(line[:_LONGEST_TITLE]))
        if "x" in axes and "y" in axes:
            return line.strip()
    return ""


def _limited(lines: dict[int, str]) -> dict[int, str]:
    """As many of the first lines as the sample may hold."""
    kept: dict[int, str] = {}
    size = 0
    for index, line in lines.items():
        if len(kept) == _SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and len(kept) > _FEWEST_SAMPLE_ROWS):
            break
        kept[index] = line
        size += len(line)
    return kept


def _rows(lines: dict[int, str], delimiter: str | None) -> dict[int, list[str]]:
    """The cells of each row, by the index of its first line, as a quoted cell may hold line breaks."""
    rows = {}
    pending = list(lines)[::-1]
    while pending:
        index = pending.pop()
        # This counts the following lines that the row takes, so that they are not read again.
        used = itertools.count()
        following = (lines[k] for k, _ in zip(reversed(pending[-_MOST_CONTINUED_LINES:]), used))
        try:
            rows[index] = cells_of(lines[index], delimiter, following)
            del pending[len(pending) - next(used) :]
        except csv.Error:
            rows[index] = lines[index].split(delimiter)
    return rows


def _split(line: str, delimiter: str | None) -> list[str]:
    try:
        return cells_of(line, delimiter)
    except csv.Error:
        return line.split(delimiter)


def _numbers_in(row: list[str]) -> int:
    return sum(map(holds_number, row))


def _delimiter(lines: list[str]) -> str | None:
    """The least doubtful delimiter that gives rows of numbers. Commas and blanks also occur within cells."""
    counts = {delimiter: _numbers_by_line(lines, delimiter) for delimiter in DELIMITERS.values()}
    most_rows = max(sum(count >= 2 for count in found) for found in counts.values())
    if not most_rows:
        return None
    # Rows of x, y and a value are looked for first, and then rows of only x and y.
    for least in (3, 2):
        scores = {delimiter: sum(count >= least for count in found) for delimiter, found in counts.items()}
        best = max(scores.values())
        if best < _LEAST_SHARE_SPLIT * most_rows:
            continue
        chosen = next(delimiter for delimiter, score in scores.items() if score > best / 2)
        if chosen == ",":
            # If blanks alone split as many lines into nothing but numbers, the commas lie within those numbers.
            only_numbers = sum(_numbers_in(row) == len(row) >= 3 for row in map(str.split, lines))
            if scores[None] >= scores[","] and only_numbers >= scores[","]:
                return None
        return chosen
    return None


def _numbers_by_line(lines: list[str], delimiter: str | None) -> list[int]:
    """How many numbers a delimiter finds on each line that holds it."""
    rows = [_split(line, delimiter) for line in lines if delimiter is None or delimiter in line]
    if delimiter == ",":
        # '1,5 200,5' does not hold the number 5 200.
        rows = [[cell for cell in row if "," in cell or len(cell.split()) == 1 or is_angle(cell)] for row in rows]
    elif delimiter is None:
        # In '1, 2, 3' it is the commas that separate.
        rows = [[cell for cell in row if cell.strip(",") == cell] for row in rows]
    return [_numbers_in(row) for row in rows]


def _first_row(numeric: dict[int, list[str]], width: int, delimiter: str | None) -> int:
    """The first line of numbers that has little or no text where the rows usually have a number."""
    columns = _number_columns(list(numeric.values()))
    for index, row in numeric.items():
        if _numbers_in(row) == len(row) >= min(width, 3):
            return index
        cells = [row[k] for k in columns if k < len(row)]
        texts = [cell for cell in cells if cell.strip() and not holds_number(cell)]
        if (len(row) == width or delimiter is not None) and 2 * len(texts) < len(columns):
            return index
    return min(numeric)


def _first_full_row(numeric: dict[int, list[str]], width: int, delimiter: str | None) -> int:
    """The first line of numbers that is as wide as the table, where the width matters."""
    full = (k for k, row in numeric.items() if len(row) == width or delimiter in _SURE_DELIMITERS)
    return next(full, min(numeric))


def _header_cells(line: str, delimiter: str | None, width: int) -> list[str]:
    """A line split as if it were the header, without the marks of a comment."""
    line = re.sub(rf'^\s*("?)[{COMMENT_MARKS}]+\s*', r"\1", line) if is_comment(line) else line.lstrip(" ")
    cells = [cell.strip() for cell in _split(line, delimiter)]
    if len(cells) == width or (delimiter is not None and len(cells) != 1):
        return cells
    # Blanks may also lie within names, and a header may have another delimiter than its rows.
    separators = (
        r"\s+(?![\s(\[])",  # blanks, except before a unit
        r"\s{2,}|\t",  # columns that are set farther apart
        r"\s*[,;]\s*",
    )
    for separator in separators:
        other = re.split(separator, line.strip())
        if len(other) == width and names.axes_in(other):
            return other
    return cells


def _header(
    titles: dict[int, list[str]],
    lines: dict[int, str],
    start: int,
    width: int,
    delimiter: str | None,
    wanted: Sequence[str],
) -> int | None:
    """The line above the rows that is most like a header. It may be a comment, or have a line of units below it."""
    asked = set(map(names.plain, wanted))
    ranks = {}
    for index, cells in titles.items():
        words = [cell for cell in cells if _LETTER.search(cell) and not holds_number(cell)]
        if _numbers_in(cells) >= 2:
            # Beside numbers, these are hemispheres.
            words = [word for word in words if word.upper() not in ("N", "E")]
        axes = set(names.axes_in(words))
        known = len(axes) + len(asked.intersection(map(names.plain, words)))
        is_plain_text = not is_comment(lines[index])
        if len(cells) != width and (delimiter is None or known < 2):
            continue
        # Two known names settle it. With fewer, a line must lie above the rows and be mostly words.
        is_wordy = index < start and 2 * len(words) > width
        is_prose = any(holds_number(cell) or cell.endswith((":", ",")) for cell in cells)
        may_be_names = known > 0 or (is_plain_text and not is_prose)
        if known >= 2 or (is_wordy and may_be_names):
            ranks[index] = (min(known, 2), is_plain_text, not _are_units(words), index)
    return max(ranks, key=lambda index: ranks[index]) if ranks else None


def _are_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(names.plain(cell)) for cell in cells)


def _below_units(header: int, rows: dict[int, list[str]], start: int) -> int:
    """The first line below the header that has a number or starts the rows, passing over any line of units."""
    for index, row in rows.items():
        if index > header and (header < start <= index or _numbers_in(row)):
            return index
    return header + 1
