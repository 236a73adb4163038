"""How a file is laid out, from its first lines: the delimiter, the columns' names, and where the rows start."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...core import InputError
from ...core.data.numbers import is_number, spelled_number
from . import names
from .angles import holds_number, is_angle
from .records import COMMENT_MARKS, DELIMITERS, cells_of, is_comment, track_started_by

_SAMPLE_ROWS = 1000
_SAMPLE_CELLS = 30_000
_END_COMMENT = re.compile(r"(?<=\d) +# [^,;\t|\"]*$")
_DECLARED_DUMMY = re.compile(r"\b(?:dummy|no_?data)(?:[ _]value)?[\s/#%!=:;,\"]+([-+]?\d[\d.,]*(?:e[-+]?\d+)?)", re.I)


@dataclass(frozen=True)
class FileFormat:
    """`first` is the index of the first line below the header. `names` is empty if there is none.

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
        """Its cells in the sample that are not empty."""
        return [cell for row in self.sample if index < len(row) and (cell := row[index].strip())]

    def name(self, index: int) -> str:
        return self.names[index] if self.names and self.names[index] else f"column {index + 1}"

    @property
    def is_mgd77t(self) -> bool:
        return {"survey_id", "lat", "lon", "corr_depth"} <= set(map(names.plain, self.names))


def detect(head: list[str], delimiter_name: str, wanted: Sequence[str], label: str) -> FileFormat:
    """`wanted` are names that the user has given, which help to find the header."""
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
    # Ties go to the later rows, as the earlier may be titles.
    width = Counter(len(row) for row in reversed(numeric.values())).most_common(1)[0][0]
    note, is_ragged = _note_column(list(numeric.values()))
    if note and is_ragged:
        width = note + 1 if delimiter is None else max(width, note + 1)
        numeric = {k: row if len(row) < note else [*row, ""][:width] for k, row in numeric.items()}
    full = next((k for k, row in numeric.items() if len(row) == width or delimiter in ("\t", ";")), min(numeric))
    start = _first_row(rows, numeric, width, delimiter)
    titles = {k: _header_cells(line, delimiter, width) for k, line in lines.items() if k <= max(start, full)}
    at = _header(titles, lines, start, width, delimiter, wanted)
    header = [] if at is None else titles[at]
    first = start if at is None or is_comment(lines[at]) else _below_units(at, rows, start)
    if header and re.fullmatch(r"d|desc\w*|code|notes?|remarks?", names.plain(header[-1])):
        is_long = any(len(row) > len(header) and row[len(header)] for row in numeric.values())
        note = min(note or width, len(header) - 1) if is_long else note
    if not header and delimiter in ("\t", ";"):
        width = max(len(row) for k, row in numeric.items() if k >= first)
    unmatched = (lines[k] for k in reversed(titles) if k < first and {"x", "y"} <= set(_axes_on(lines[k])))
    comments = "\n".join(line for k, line in lines.items() if k < first)
    dummies = (spelled_number(text.rstrip(".,"))[0] for text in _DECLARED_DUMMY.findall(comments))
    return FileFormat(
        delimiter,
        header,
        len(header) or width,
        first,
        [row for k, row in numeric.items() if k >= first],
        [dummy for dummy in dummies if dummy == dummy],
        "" if header else next(unmatched, "").strip(),
        next((lines[k].strip() for k in numeric if k < first and k != at), ""),
        note if note and note < (len(header) or width) else None,
    )


def _note_column(rows: list[list[str]]) -> tuple[int | None, bool]:
    """The column after the last that usually holds a number, if it holds text; and whether such rows vary in length."""
    usual = Counter(k for row in rows for k, cell in enumerate(row) if holds_number(cell))
    columns = [k for k, count in usual.items() if count > len(rows) / 2]
    if len(columns) < 3:
        return None, False
    note = max(columns) + 1
    whole = [row for row in rows if len(row) >= note and all(holds_number(row[k]) for k in columns)]
    notes = [cell for row in whole if len(row) > note and (cell := row[note].strip()) and cell[0] not in COMMENT_MARKS]
    if 2 * sum(map(is_number, notes)) >= len(notes):
        return None, False
    return note, len(set(map(len, whole))) > 1


def words_of(line: str) -> list[str]:
    return re.split(r"[\s;,|\"#/%!]+", line)


def _axes_on(line: str) -> list[str]:
    return names.axes_in(words_of(line[:2000]))


def _limited(lines: dict[int, str]) -> dict[int, str]:
    kept = dict[int, str]()
    size = 0
    for index, line in lines.items():
        if len(kept) == _SAMPLE_ROWS or (size > 8 * _SAMPLE_CELLS and len(kept) > 10):
            break
        kept[index], size = line, size + len(line)
    return kept


def _rows(lines: dict[int, str], delimiter: str | None) -> dict[int, list[str]]:
    """Each by the index of its first line, as a quoted cell may hold line breaks."""
    rows = {}
    pending = list(lines)[::-1]
    while pending:
        index = pending.pop()
        used = itertools.count()
        following = (lines[k] for k, _ in zip(reversed(pending[-50:]), used))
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
    """The least doubtful one that gives rows of numbers. Commas and blanks also occur within cells."""
    counts: dict[str | None, list[int]] = {}
    for delimiter in DELIMITERS.values():
        rows = [_split(line, delimiter) for line in lines if delimiter is None or delimiter in line]
        if delimiter == ",":
            # '1,5 200,5' does not hold the number 5 200.
            rows = [[cell for cell in row if "," in cell or len(cell.split()) == 1 or is_angle(cell)] for row in rows]
        elif delimiter is None:
            rows = [[cell for cell in row if cell.strip(",") == cell] for row in rows]
        counts[delimiter] = [_numbers_in(row) for row in rows]
    for least in (3, 2):
        scores = {delimiter: sum(count >= least for count in found) for delimiter, found in counts.items()}
        best = max(scores.values())
        if best >= 0.25 * max(sum(count >= 2 for count in found) for found in counts.values()) > 0:
            chosen = next(delimiter for delimiter, score in scores.items() if score > best / 2)
            only_numbers = sum(_numbers_in(row) == len(row) >= 3 for row in map(str.split, lines))
            is_grouped = scores[None] >= scores[","] and only_numbers >= scores[","]
            return None if chosen == "," and is_grouped else chosen
    return None


def _first_row(rows: dict[int, list[str]], numeric: dict[int, list[str]], width: int, delimiter: str | None) -> int:
    """The first line of numbers that has no text where the rows usually have a number."""
    usual = Counter(k for row in numeric.values() for k, cell in enumerate(row) if holds_number(cell))
    columns = [k for k, count in usual.items() if count > len(numeric) / 2]

    def fits(row: list[str]) -> bool:
        texts = sum(len(row[k].strip()) > 0 and not holds_number(row[k]) for k in columns if k < len(row))
        return _numbers_in(row) == len(row) >= min(width, 3) or (
            (len(row) == width or delimiter is not None) and 2 * texts < len(columns)
        )

    return next((k for k, row in numeric.items() if fits(row)), next(iter(numeric)))


def _header_cells(line: str, delimiter: str | None, width: int) -> list[str]:
    line = line.lstrip(" ") if not is_comment(line) else re.sub(rf'^\s*("?)[{COMMENT_MARKS}]+\s*', r"\1", line)
    cells = [cell.strip() for cell in _split(line, delimiter)]
    if delimiter is None or len(cells) == 1:
        # Blanks may also lie within names: before a unit, or in a table whose columns are set farther apart.
        ways: tuple[list[str], ...] = (re.split(r"\s+(?![\s(\[])", line.strip()), re.split(r"\s{2,}|\t", line.strip()))
        ways += (re.split(r"\s*[,;]\s*", line.strip()),)
        if len(cells) != width:
            cells = next((way for way in ways if len(way) == width and names.axes_in(way)), cells)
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
    ranked = []
    for index, cells in titles.items():
        words = [cell for cell in cells if re.search(r"[^\W\d_]", cell) and not holds_number(cell)]
        if _numbers_in(cells) >= 2:
            # Beside numbers, these are hemispheres.
            words = [word for word in words if word.upper() not in ("N", "E")]
        known = len(set(names.axes_in(words))) + len(asked & set(map(names.plain, words)))
        is_plain_text = not is_comment(lines[index])
        if len(cells) != width and (delimiter is None or known < 2):
            continue
        is_prose = any(holds_number(cell) or cell.endswith((":", ",")) for cell in cells)
        if known >= 2 or (index < start and 2 * len(words) > width and (known or (is_plain_text and not is_prose))):
            ranked.append((min(known, 2), is_plain_text, not _are_units(words), index))
    return max(ranked)[-1] if ranked else None


def _are_units(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[(\[].*|[-=_]*|m|km|ft|deg\w*|°|nt|mgal|met(er|re)s", names.plain(c)) for c in cells)


def _below_units(header: int, rows: dict[int, list[str]], start: int) -> int:
    below = [k for k in rows if k > header]
    return next((k for k in below if k >= start > header or _numbers_in(rows[k])), header + 1)
