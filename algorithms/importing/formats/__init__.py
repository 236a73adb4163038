"""A reader for each kind of file. They all give `Rows`."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from ....core import Progress
from ..layout import detect
from ..rows import Rows, TextRows
from ..text import TextFile
from . import aseg, bln, gmt, mgd77, workbook

_HEAD_LINES = 10_000
_HEAD_SIZE = 2_000_000


@dataclass(frozen=True)
class Dialect:
    """What is otherwise detected."""

    delimiter: str = "auto"
    decimal: str = "auto"
    encoding: str = ""
    angles: str = "auto"
    sheet: str = ""


def open_rows(path: str, dialect: Dialect, wanted: Sequence[str], progress: Progress) -> tuple[Rows, TextFile | None]:
    """The rows, and their file if it is text. `wanted` are names that the user has given."""
    if workbook.is_one(path):
        return workbook.read(path, dialect.sheet, wanted, progress), None
    path, definitions = aseg.files_of(path)
    file = TextFile(path, dialect.encoding)
    lines = file.lines(progress)
    head = []
    size = 0
    for line in itertools.islice(lines, _HEAD_LINES):
        head.append(line)
        if (size := size + len(line)) > _HEAD_SIZE:
            break
    lines = itertools.chain(head, lines)
    if definitions:
        return aseg.read(definitions, lines, file.label), file
    if path.lower().endswith((".bln", ".bln.gz")):
        return bln.read(lines, file.label, progress), file
    if cruise := mgd77.read(head, lines, file.label):
        return cruise, file
    rows = TextRows(lines, detect(head, dialect.delimiter, wanted, file.label), file.label)
    return gmt.with_levels(rows, head), file
