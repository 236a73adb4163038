"""Surfer's BLN: each line is a row with its number of vertices, a flag and a name, and then a row for each vertex."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from ....core import InputError, Progress
from ....core.data.numbers import is_number
from ..rows import ListedRows, Record

_HEADER = re.compile(r'\s*(\d{1,9})(?:[\s,;]+(?:-?1|0)\b(?!\.))?[\s,;]*(?:"([^"]*)".*|([^\W\d].*))?')


def read(lines: Iterator[str], label: str, progress: Progress) -> ListedRows:
    numbered = ((n, line) for n, line in enumerate(lines, 1) if line.strip(" \t,;"))
    records = list[Record]()
    for start, header in numbered:
        found = _HEADER.fullmatch(header)
        if found is None:
            raise _broken(start, "does not give a number of vertices", label)
        records.append((start, (found[2] or found[3] or "").strip()))
        left = int(found[1])
        for number, line in itertools.islice(numbered, left):
            # Commas are decimal marks if something else separates the numbers.
            ways = (re.split(rf"\s*[{marks}]\s*", line.strip(" \t,;")) for marks in (r"\s;", r"\s;,"))
            cells = next((way for way in ways if len(way) in (2, 3) and all(map(_is_one_number, way))), None)
            if cells is None:
                raise _broken(number, "is not x, y or x, y, z", label)
            records.append((number, cells))
            left -= 1
        if left:
            raise _broken(start, f"promises {left:,} more vertices than follow", label)
    has_heights = any(isinstance(cells, list) and len(cells) == 3 for _, cells in records)
    if not has_heights:
        progress.warn(f"{label} has no z, so every value is 0. Its tracks can still serve as barriers.")
    padded = (
        (n, cells if isinstance(cells, str) else [*cells, "" if has_heights else "0"][:3]) for n, cells in records
    )
    return ListedRows("Surfer's BLN", ["x", "y", "value"], padded, label, are_drawn=True)


def _is_one_number(cell: str) -> bool:
    """Whether it is all of one number, and not one with a separating comma after it."""
    return is_number(cell) and not cell.endswith(",")


def _broken(number: int, fault: str, label: str) -> InputError:
    return InputError(f"Line {number:,} of {label} {fault}. Check it, and the counts of vertices above it.")
