"""ASEG-GDF2: a .dat file of fixed-width records, and a .dfn file that gives their names, widths and nulls."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ....core import InputError, Progress
from ....core.data.numbers import spelled_number
from ..rows import ListedRows, Record
from ..text import TextFile

_DEFINITION = re.compile(r"\s*DEFN\s*\d*\s*ST\s*=\s*\w+\s*,\s*RT\s*=\s*(\w*)\s*;(.*)", re.IGNORECASE)
# A name, and Fortran's format: a count for an array, a type, a width and the decimals.
_FIELD = re.compile(r"\s*([^:]+?)\s*:\s*(\d{0,4})\s*([AIFEDGLX])\s*(\d{0,4})(?:\.\d+)?\s*(?:[:,](.*))?", re.IGNORECASE)
_NULL = re.compile(r"\bNULL\s*=\s*([^,:;\s]+)", re.IGNORECASE)

# The types of record that hold the data, in order of preference.
_DATA_TYPES = ("", "DATA")
# A record's type, such as DATA or COMM, has four letters unless its format says otherwise.
_TYPE_WIDTH = 4
# Old files end in the character that marked the end of a file in DOS.
_BLANKS = " \t\r\n\x1a"


class _Field(NamedTuple):
    """A field of a record, with its width in characters. Spacing has no name, and nor has the record's type."""

    name: str
    width: int
    null: str
    is_number: bool = False
    is_type: bool = False


_RECORD_TYPE = _Field("", _TYPE_WIDTH, "", is_type=True)


def files_of(path: str) -> tuple[str, str]:
    """The paths of the .dat file and the .dfn file, given either. The second is empty if this is not ASEG-GDF2."""
    given = Path(path)
    stem, _, suffix = given.name.lower().removesuffix(".gz").rpartition(".")
    if suffix not in ("dat", "dfn") or not given.is_file():
        return path, ""
    beside = {each.name.lower(): str(each) for each in given.parent.iterdir()}
    if suffix == "dat":
        return path, beside.get(f"{stem}.dfn", "")
    if data := beside.get(f"{stem}.dat") or beside.get(f"{stem}.dat.gz"):
        return data, path
    raise InputError(f"'{given.name}' only defines the columns. Put its .dat file beside it, under the same name.")


def read(definitions: str, lines: Iterator[str], label: str, progress: Progress) -> ListedRows:
    """The rows in the `lines` of a .dat file, with nulls made empty. `definitions` is the path of its .dfn file."""
    fields, other_types = _definitions(definitions)
    has_type = fields[0] == _RECORD_TYPE
    if has_type:
        fields = fields[1:]
    ends = list(itertools.accumulate(field.width for field in fields))
    record_width = ends[-1]
    named = [field for field in fields if field.name]
    places = [slice(end - field.width, end) for field, end in zip(fields, ends) if field.name]
    are_numbers = all(field.is_number for field in fields)
    nulls = [(k, field.null, spelled_number(field.null)[0]) for k, field in enumerate(named) if field.null]

    def cells_of(line: str) -> list[str] | None:
        loose = re.split(r"\s*,\s*|\s+", line.strip())
        if len(loose) == len(named) + 1 and loose[-1] == "*":
            # Some programs end each record with a star.
            loose.pop()
            line = line.rstrip()[:-1]
        length = len(line.rstrip())
        if len(loose) == len(named) and (are_numbers or length != record_width):
            # Some programs keep to the names, and not to the widths.
            return loose
        if line[record_width:].strip() in ("", "*") and len(line) >= places[-1].start:
            return [line[place].strip() for place in places]
        return None

    def records() -> Iterator[Record]:
        numbered = ((number, line) for number, line in enumerate(lines, 1) if line.strip(_BLANKS))
        data = ((number, line) for number, line in numbered if not line.lstrip().upper().startswith(other_types))
        for count, (number, line) in enumerate(data):
            cells = cells_of(_without_type(line, record_width) if has_type else line)
            if cells is None and count and len(line) < record_width and next(data, None) is None:
                progress.warn(f"{label} ends in part of a record, on line {number:,}, which is left out.")
                return
            if cells is None:
                raise InputError(
                    f"Line {number:,} of {label} has {len(line):,} characters, and '{Path(definitions).name}' defines "
                    f"{record_width:,}. Check that the two files belong together, and are whole."
                )
            for index, text, value in nulls:
                cell = cells[index]
                # A null may be spelled with other decimals. Only a cell that starts like it is worth converting.
                if cell == text or (cell[:3] == text[:3] and spelled_number(cell)[0] == value):
                    cells[index] = ""
            yield number, cells

    return ListedRows("ASEG-GDF2", [field.name for field in named], records(), label)


def _without_type(line: str, width: int) -> str:
    """The fields of a record, which have this `width`. Its type may be written, blank or left out."""
    start = line[:_TYPE_WIDTH].upper()
    is_there = start == "DATA" or (start.isspace() and len(line.rstrip(" *")) != width)
    return line[_TYPE_WIDTH:] if is_there else line


def _definitions(path: str) -> tuple[list[_Field], tuple[str, ...]]:
    """The fields of the data's records, and the words that start records of other types, such as comments."""
    file = TextFile(path)
    by_type: dict[str, list[_Field]] = {}
    in_order: list[_Field] = []
    for number, line in enumerate(file.lines(Progress()), 1):
        found = _DEFINITION.fullmatch(line)
        if found is None:
            continue
        record_type = found[1].upper()
        fields = by_type.setdefault(record_type, [])
        for text in found[2].split(";"):
            if field := _FIELD.fullmatch(text):
                own = _fields_of(*field.groups(""))
                fields += own
                if record_type in _DATA_TYPES:
                    in_order += own
            elif record_type in _DATA_TYPES and re.match(r"\s*\w+\s*:", text):
                raise InputError(f"Line {number:,} of {file.label} has a format that cannot be read. Correct it.")
    other_types = ("COMM", *(each for each in by_type if each not in _DATA_TYPES))
    # One record is often defined under both types: its first field under DATA, and the rest under none.
    untyped, typed = (by_type.get(record_type, []) for record_type in _DATA_TYPES)
    is_one_record = not {field.name for field in typed if field.name} & {field.name for field in untyped}
    for fields in (in_order if is_one_record else [], untyped, typed):
        if sum(bool(field.name) for field in fields) >= 3:
            return fields, other_types
    raise InputError(f"{file.label} does not define three columns of data. Check it, or move it away.")


def _fields_of(name: str, count: str, kind: str, width: str, attributes: str) -> list[_Field]:
    """The fields that one definition gives: several for an array. Fortran's X is spacing, and its A is text."""
    if kind.upper() == "X":
        return [_Field("", int(count or width or 1), "")]
    if name.upper() == "RT":
        return [_Field("", int(width or _TYPE_WIDTH), "", is_type=True)]
    declared = _NULL.search(attributes)
    null = declared[1] if declared else ""
    size = int(count or 1)
    names = [f"{name}_{k + 1}" for k in range(size)] if size > 1 else [name]
    return [_Field(each, int(width or 1), null, is_number=kind.upper() != "A") for each in names]
