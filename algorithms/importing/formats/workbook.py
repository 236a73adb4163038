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
_HEAD_ROWS = 2000


def is_one(path: str) -> bool:
    """Some programs give a workbook's extension to plain text."""
    with suppress(OSError), open(path, "rb") as file:
        return Path(path).suffix.lower() in _DRIVERS and file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
    return False


def read(path: str, wanted_sheet: str, wanted: Sequence[str], progress: Progress) -> TextRows:
    label = f"'{Path(path).name}'"
    tables = {}
    with _sheets_of(path, label) as sheets:
        for name in _named(sheets, wanted_sheet, label) if wanted_sheet else sheets:
            lines = list(_lines(sheets[name], progress))
            try:
                tables[name] = TextRows(iter(lines), detect(lines[:_HEAD_ROWS], "tab", wanted, label), label)
            except InputError:
                if wanted_sheet or len(sheets) == 1:
                    raise
    if len(tables) != 1:
        found = f"rows of numbers in several sheets: {', '.join(tables)}. Give one in SHEET"
        raise InputError(f"{label} has {found if tables else 'no sheet with rows of numbers. Check its contents'}.")
    name, rows = tables.popitem()
    rows.kind = f"a workbook, whose sheet '{name}' is read"
    return rows


@contextmanager
def _sheets_of(path: str, label: str) -> Iterator[dict[str, Any]]:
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
            raise InputError(f"{label} cannot be read: {failures[-1][:200]}. Save it again, or save the sheet as CSV.")


def _named(sheets: dict[str, Any], text: str, label: str) -> list[str]:
    found = [name for name in sheets if plain(name) == plain(text)]
    found = found or [name for number, name in enumerate(sheets, 1) if str(number) == text]
    if not found:
        raise InputError(f"{label} has no sheet '{text}'. Give SHEET as one of: {', '.join(sheets)}.")
    return found[:1]


def _lines(sheet: Any, progress: Progress) -> Iterator[str]:
    """One for each row, so that messages give the sheet's own row numbers."""
    count = max(sheet.GetFeatureCount(), 1)
    done = 0
    for feature in sheet:
        if done % 5000 == 0:
            progress.advance(done / count)
        yield from itertools.repeat("", feature.GetFID() - done - 1)
        done = feature.GetFID()
        cells = (re.sub(r"\s", " ", feature.GetFieldAsString(index)) for index in range(feature.GetFieldCount()))
        yield "\t".join('"{}"'.format(cell.replace('"', '""')) if '"' in cell else cell for cell in cells)
