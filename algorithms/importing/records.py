"""What one line of a survey file is: a comment, the start of a track, or a row of cells."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator

# The least doubtful come first. None stands for any run of blanks.
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": None}
COMMENT_MARKS = "#/%!"
# Geosoft's kinds of line, with the letters that it puts before their numbers.
_KINDS = {"line": "L", "tie": "T", "base": "B", "trend": "R", "test": "S", "special": "P", "random": "D"}
_RECORD = re.compile(rf'"?({"|".join(_KINDS)})"?[\s;,|:]*"?([A-Z]?\d[\w.:-]*(?:,\d+)?)["\s;,|]*(/.*)?', re.IGNORECASE)
# A longer line is no such record, and is not matched against the pattern.
_LONGEST_RECORD = 200
# The characters that a line which starts a track may begin with.
TRACK_MARKS = ">" + "".join(kind[0] + kind[0].upper() for kind in _KINDS) + '"'
_ROW_ABOVE_A_LIMIT = re.compile(r">\d[\d.]*([,;\t|] ?[-+]?\d[\d.]*){2}")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


def is_comment(line: str) -> bool:
    """Whether a line starts with the mark of a comment, perhaps after blanks or a quotation mark."""
    return line.lstrip().removeprefix('"').startswith(tuple(COMMENT_MARKS))


def track_started_by(line: str) -> str | None:
    """The name of the track that a line starts, which may be empty, or None if it starts none.

    Such a line is a Geosoft record, as 'Tie 20' is for the track T20, or a GMT header that begins with '>'.
    """
    line = line.strip()
    # A row may start with a value above a limit, such as >500.
    if line.startswith(">") and not _ROW_ABOVE_A_LIMIT.match(line):
        return line[1:].strip(" \t;,")
    found = _RECORD.fullmatch(line) if len(line) < _LONGEST_RECORD else None
    if found is None:
        return None
    number = found[2].replace(",", ".").upper()
    if not number[0].isdigit():
        return number
    # The pattern ignores case, so it also matches the Turkish ı and İ, which do not fold to i.
    kind = found[1].casefold().replace("ı", "i").replace("\u0307", "")
    return _KINDS[kind] + number


def cells_of(line: str, delimiter: str | None, following: Iterator[str] = iter(())) -> list[str]:  # noqa: B008
    """The cells of a line, without their quotation marks. A `delimiter` of None is any run of blanks.

    A quoted cell may run on into the `following` lines. It raises `csv.Error` if one is not closed properly.
    """
    if '"' not in line:
        return line.split(delimiter)
    if delimiter is None:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    # Blanks after a closing quote are harmless, but the strict reader refuses them.
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    lines = (padding.sub('"', each).replace("\x00", "\ufffd") + "\n" for each in itertools.chain([line], following))
    return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
