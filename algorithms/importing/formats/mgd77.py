"""NOAA's marine tracklines: the fixed-width MGD77, and MGD77T with no heading row. Both get MGD77T's names."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ....core import InputError
from ..rows import ListedRows, Record

_TABBED_NAMES = (
    "SURVEY_ID TIMEZONE DATE TIME LAT LON POS_TYPE NAV_QUALCO BAT_TTIME CORR_DEPTH BAT_CPCO BAT_TYPCO BAT_QUALCO "
    "MAG_TOT MAG_TOT2 MAG_RES MAG_RESSEN MAG_DICORR MAG_SDEPTH MAG_QUALCO GRA_OBS EOTVOS FREEAIR GRA_QUALCO "
    "LINEID POINTID"
)
# The first column of each field, counted from 1, its width, and its implied decimals. Text has none.
_FIXED_FIELDS = {
    "SURVEY_ID": (2, 8, None),
    "DATE": (13, 8, None),
    "TIME": (21, 7, 3),
    "LAT": (28, 8, 5),
    "LON": (36, 9, 5),
    "BAT_TTIME": (46, 6, 4),
    "CORR_DEPTH": (52, 6, 1),
    "MAG_TOT": (61, 6, 1),
    "MAG_TOT2": (67, 6, 1),
    "MAG_RES": (73, 6, 1),
    "MAG_DICORR": (80, 5, 1),
    "MAG_SDEPTH": (85, 6, 0),
    "GRA_OBS": (91, 7, 1),
    "EOTVOS": (98, 6, 1),
    "FREEAIR": (104, 5, 1),
    "LINEID": (109, 5, None),
    "POINTID": (114, 6, None),
    "NAV_QUALCO": (120, 1, None),
}
# Data records are of type 5, or 3 before 1998. The 24 records of the header are shorter.
_FIXED = re.compile(r"[35][^\t,;]{8}[-+ \d]{11}[ \d]{7}[-+ \d][- \d]{6}\d[-+ \d][- \d]{7}\d[-+ \d]{64}.{0,12}\s*")
# The survey, the time zone, the date, the time, the latitude and the longitude, and then anything.
_TABBED = re.compile(
    r"[^\t]*[A-Za-z\d][^\t]*\t(-?\d\d?(\.\d+)?)?\t(19|20)\d\d[01]\d[0-3]\d\t[\d.]*(\t-?\d{1,3}(\.\d*)?){2}(\t.*)?"
)
_HEADER_RECORDS = 24
_HEADER_LENGTH = 80
# A data record has 120 characters, and one more is allowed.
_LONGEST_RECORD = 121
# The lines after a header that are looked at, to tell the format.
_LINES_JUDGED = 20
_TABBED_WIDTH = len(_TABBED_NAMES.split())


def read(head: list[str], lines: Iterator[str], label: str) -> ListedRows | None:
    """The rows of an MGD77 or MGD77T file, or None if its first lines, the `head`, show that it is neither."""
    start = [line for line in head[: _HEADER_RECORDS + _LINES_JUDGED] if line.strip()]
    has_fixed_record = any(map(_FIXED.fullmatch, start[: _HEADER_RECORDS + 1]))
    if has_fixed_record and all(len(line) <= _LONGEST_RECORD for line in start):
        return ListedRows("MGD77", list(_FIXED_FIELDS), _fixed(lines, label), label)
    # A file may start with the cruise's header and its heading, which have the format's name in the second column.
    rows = [line for line in start if not _is_header(line)]
    if rows and _TABBED.fullmatch(rows[0]) and all(line.rstrip().count("\t") < _TABBED_WIDTH for line in rows):
        return ListedRows("MGD77T", _TABBED_NAMES.split(), _tabbed(lines), label)
    return None


def _fixed(lines: Iterator[str], label: str) -> Iterator[Record]:
    for number, line in enumerate(lines, 1):
        if _FIXED.fullmatch(line):
            fields = _FIXED_FIELDS.values()
            yield number, [_cell(line[first - 1 : first - 1 + width], decimals) for first, width, decimals in fields]
        elif len(line.rstrip()) > _HEADER_LENGTH:
            raise InputError(f"Line {number:,} of {label} is not an MGD77 record. Correct or remove it.")


def _cell(text: str, decimals: int | None) -> str:
    """A fixed field's text, with its implied decimals as an exponent. One that is filled with nines has no value."""
    if not text.strip() or (not text[1:].strip("9") and text[0] in "9+-"):
        return ""
    return text.strip() if decimals is None else f"{text.strip()}e-{decimals}"


def _tabbed(lines: Iterator[str]) -> Iterator[Record]:
    padding = [""] * _TABBED_WIDTH
    for number, line in enumerate(lines, 1):
        if line.strip() and not _is_header(line):
            cells = line.split("\t") + padding
            yield number, cells[:_TABBED_WIDTH]


def _is_header(line: str) -> bool:
    return bool(re.match(r"[^\t]*\t(MGD77|FORMAT_77)", line, re.IGNORECASE))
