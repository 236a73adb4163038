"""A sheet of a workbook, through GDAL. Its rows are then read as text is, with the same titles and units."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ....core import InputError, Progress
from ..layout import detect
from ..names import plain
from ..rows import TextRows

_DRIVERS = {".xlsx": "XLSX", ".xlsm": "XLSX", ".ods": "ODS", ".xls": "XLS"}
# The first bytes of a zip archive, as .xlsx and .ods are, and of the older .xls.
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# The rows that a sheet's layout is detected from. Longer titles than these hide the table.
_HEAD_ROWS = 2000
_ROWS_BETWEEN_REPORTS = 5000
# The characters of GDAL's own error that a message quotes.
_LONGEST_QUOTE = 200


def is_one(path: str) -> bool:
    """Whether a file is a workbook by both its extension and its first bytes, as some programs misname plain text."""
    with suppress(OSError), open(path, "rb") as file:
        return Path(path).suffix.lower() in _DRIVERS and file.read(4) in _SIGNATURES
    return False


def read(path: str, wanted_sheet: str, wanted: Sequence[str], progress: Progress) -> TextRows:
    """The rows of the sheet with this name or number or, if none is given, of the only one with rows of numbers.

    `wanted` are names of columns that the user has given, which help to find the header.
    """
    label = f"'{Path(path).name}'"
    tables = {}
    with _sheets_of(path, label) as sheets:
        names = [_named(sheets, wanted_sheet, label)] if wanted_sheet else list(sheets)
        for name in names:
            lines = list(_lines(sheets[name], progress))
            try:
                layout = detect(lines[:_HEAD_ROWS], "tab", wanted, label)
                tables[name] = TextRows(iter(lines), layout, label)
            except InputError:
                if len(names) == 1:
                    raise
    if not tables:
        raise InputError(f"{label} has no sheet with rows of numbers. Check its contents.")
    if len(tables) > 1:
        raise InputError(f"{label} has rows of numbers in several sheets: {', '.join(tables)}. Give one in SHEET.")
    name, rows = tables.popitem()
    rows.kind = f"a workbook, whose sheet '{name}' is read"
    return rows


@contextmanager
def _sheets_of(path: str, label: str) -> Iterator[dict[str, Any]]:
    """The sheets by name, as GDAL's layers. Any failure of GDAL's while they are in use becomes an `InputError`."""
    from osgeo import gdal

    driver = _DRIVERS[Path(path).suffix.lower()]
    # GDAL would take the first row for a header, and give each column one type.
    settings = {f"OGR_{driver}_HEADERS": "DISABLE", f"OGR_{driver}_FIELD_TYPES": "STRING"}
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in settings}
    failures = []
    for key, value in settings.items():
        gdal.SetThreadLocalConfigOption(key, value)
    gdal.PushErrorHandler(lambda level, _, text: failures.append(text) if level >= gdal.CE_Failure else None)
    try:
        book = gdal.OpenEx(path, gdal.OF_VECTOR, allowed_drivers=[driver])
        if book is None:
            raise RuntimeError("it is damaged, protected by a password, or of a kind that this GDAL lacks")
        yield {sheet.GetName(): sheet for sheet in map(book.GetLayer, range(book.GetLayerCount()))}
    except (RuntimeError, UnicodeError) as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)
        if failures:
            cause = failures[-1][:_LONGEST_QUOTE]
            raise InputError(f"{label} cannot be read: {cause}. Save it again, or save the sheet as CSV.")


def _named(sheets: dict[str, Any], text: str, label: str) -> str:
    """The name of the sheet that the user means, by its name or else by its number from 1."""
    for name in sheets:
        if plain(name) == plain(text):
            return name
    for number, name in enumerate(sheets, 1):
        if str(number) == text:
            return name
    raise InputError(f"{label} has no sheet '{text}'. Give SHEET as one of: {', '.join(sheets)}.")


def _lines(sheet: Any, progress: Progress) -> Iterator[str]:
    """A line of tabbed text for each row, even an empty one, so that messages give the sheet's own row numbers."""
    count = max(sheet.GetFeatureCount(), 1)
    done = 0
    for feature in sheet:
        if done % _ROWS_BETWEEN_REPORTS == 0:
            progress.advance(done / count)
        yield from itertools.repeat("", feature.GetFID() - done - 1)
        done = feature.GetFID()
        cells = (re.sub(r"\s", " ", feature.GetFieldAsString(index)) for index in range(feature.GetFieldCount()))
        yield "\t".join('"{}"'.format(cell.replace('"', '""')) if '"' in cell else cell for cell in cells)
