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


class _Field(NamedTuple):
    """Spacing and the record's type have no name."""

    name: str
    width: int
    null: str
    is_number: bool = False


def files_of(path: str) -> tuple[str, str]:
    """The data's file and the definitions', from either. The second is empty if this is not ASEG-GDF2."""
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


def read(definitions: str, lines: Iterator[str], label: str) -> ListedRows:
    fields, other_types = _definitions(definitions)
    ends = list(itertools.accumulate(field.width for field in fields))
    columns = [(slice(end - field.width, end), field) for field, end in zip(fields, ends) if field.name]
    are_numbers = all(field.is_number for field in fields)
    nulls = [(k, field.null, spelled_number(field.null)[0]) for k, (_, field) in enumerate(columns) if field.null]

    def records() -> Iterator[Record]:
        for number, line in enumerate(lines, 1):
            if not line.strip() or line.lstrip().upper().startswith(other_types):
                continue
            cells = [line[place].strip() for place, _ in columns]
            loose = re.split(r"\s*,\s*|\s+", line.strip())
            if len(loose) == len(columns) and (are_numbers or len(line.rstrip()) != ends[-1]):
                # Some programs keep to the names, and not to the widths.
                cells = loose
            elif not columns[-1][0].start <= len(line) or len(line.rstrip()) > ends[-1]:
                raise InputError(
                    f"Line {number:,} of {label} has {len(line):,} characters, and '{Path(definitions).name}' defines "
                    f"{ends[-1]:,}. Check that the two files belong together, and are whole."
                )
            for index, text, value in nulls:
                if cells[index] == text or (cells[index][:3] == text[:3] and spelled_number(cells[index])[0] == value):
                    cells[index] = ""
            yield number, cells

    return ListedRows("ASEG-GDF2", [field.name for _, field in columns], records(), label)


def _definitions(path: str) -> tuple[list[_Field], tuple[str, ...]]:
    """The fields of the data's records, and the words that start records of other types, such as comments."""
    file = TextFile(path)
    by_type = dict[str, list[_Field]]()
    for number, line in enumerate(file.lines(Progress()), 1):
        found = _DEFINITION.fullmatch(line)
        fields = by_type.setdefault(found[1].upper(), []) if found else []
        for text in found[2].split(";") if found else ():
            if field := _FIELD.fullmatch(text):
                name, count, kind, width, attributes = field.groups("")
                null = next(iter(_NULL.findall(attributes)), "")
                if kind.upper() == "X":
                    fields.append(_Field("", int(count or width or 1), ""))
                elif name.upper() == "RT":
                    fields.append(_Field("", int(width or 4), ""))
                else:
                    names = [f"{name}_{k + 1}" for k in range(int(count))] if int(count or 1) > 1 else [name]
                    fields += [_Field(each, int(width or 1), null, kind.upper() != "A") for each in names]
            elif re.match(r"\s*\w+\s*:", text) and found and found[1].upper() in ("", "DATA"):
                raise InputError(f"Line {number:,} of {file.label} has a format that cannot be read. Correct it.")
    own = next((kind for kind in ("", "DATA") if sum(bool(field.name) for field in by_type.get(kind, ())) >= 3), None)
    if own is None:
        raise InputError(f"{file.label} does not define three columns of data. Check it, or move it away.")
    return by_type[own], ("COMM", *(kind for kind in by_type if kind not in ("", "DATA")))
