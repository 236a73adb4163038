"""A reader for each kind of file. They all give `Rows`."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ....core import Progress
from ..layout import detect
from ..rows import Rows, TextRows
from ..text import TextFile
from . import aseg, bln, gmt, mgd77, workbook

# The lines and characters that a format is detected from. Longer titles than these hide the rows.
_HEAD_LINES = 10_000
_HEAD_SIZE = 2_000_000


@dataclass(frozen=True)
class Dialect:
    """How a file is written, as the parameters of the same names give it. The defaults have everything detected."""

    delimiter: str = "auto"
    decimal: str = "auto"
    encoding: str = ""
    angles: str = "auto"
    sheet: str = ""

    @property
    def has_packed_angles(self) -> bool:
        """Whether the user has said that each coordinate has its minutes packed into the same number."""
        return self.angles not in ("auto", "degrees")


def open_rows(path: str, dialect: Dialect, wanted: Sequence[str], progress: Progress) -> tuple[Rows, TextFile | None]:
    """The rows of a file in any format, and the file itself if it is text.

    `wanted` are names of columns that the user has given, which help to find the header.
    """
    if workbook.is_one(path):
        return workbook.read(path, dialect.sheet, wanted, progress), None
    path, definitions = aseg.files_of(path)
    file = TextFile(path, dialect.encoding)
    lines = file.lines(progress)
    head = _head_of(lines)
    lines = itertools.chain(head, lines)
    if definitions:
        return aseg.read(definitions, lines, file.label, progress), file
    if path.lower().endswith((".bln", ".bln.gz")):
        return bln.read(lines, file.label, progress), file
    if cruise := mgd77.read(head, lines, file.label):
        return cruise, file
    layout = detect(head, dialect.delimiter, wanted, file.label)
    rows = TextRows(lines, layout, file.label)
    return gmt.with_levels(rows, head), file


def _head_of(lines: Iterator[str]) -> list[str]:
    head = []
    size = 0
    for line in itertools.islice(lines, _HEAD_LINES):
        head.append(line)
        size += len(line)
        if size > _HEAD_SIZE:
            break
    return head
