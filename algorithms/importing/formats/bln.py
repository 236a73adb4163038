"""Surfer's BLN: each line is a row with its number of vertices, a flag and a name, and then a row for each vertex."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from ....core import InputError, Progress
from ....core.data.numbers import is_number
from ....core.data.rounding import counted
from ..rows import ListedRows, Record

# The number of vertices, perhaps the flag, and perhaps a name, quoted or bare.
_HEADER = re.compile(r'\s*(\d{1,9})(?:[\s,;]+(?:-?1|0)\b(?!\.))?[\s,;]*(?:"([^"]*)".*|([^\W\d].*))?')


def read(lines: Iterator[str], label: str, progress: Progress) -> ListedRows:
    """The vertices of a BLN file as rows of x, y and value, with a track for each line.

    With no z, the values are the lines' names if those are all numbers, as in Surfer's own contours, and otherwise 0.
    """
    records = list(_records(lines, label))
    has_heights = any(isinstance(cells, list) and len(cells) == 3 for _, cells in records)
    are_contours = not has_heights and all(is_number(name) for _, name in records if isinstance(name, str))
    if are_contours:
        progress.info(f"{label} has no z, and its lines are named by numbers, which are taken for their heights.")
    elif not has_heights:
        progress.warn(f"{label} has no z, so every value is 0. Its tracks can still serve as barriers.")
    missing = "" if has_heights else "0"
    for _, cells in records:
        if isinstance(cells, str):
            missing = cells if are_contours else missing
        elif len(cells) == 2:
            cells.append(missing)
    return ListedRows("Surfer's BLN", ["x", "y", "value"], iter(records), label, are_drawn=True)


def _records(lines: Iterator[str], label: str) -> Iterator[Record]:
    numbered = ((n, line) for n, line in enumerate(lines, 1) if line.strip(" \t,;"))
    for start, header in numbered:
        found = _HEADER.fullmatch(header)
        if found is None:
            raise _broken(start, "does not give a number of vertices", label)
        name = found[2] or found[3] or ""
        yield start, name.strip()
        left = int(found[1])
        for number, line in itertools.islice(numbered, left):
            cells = _vertex(line)
            if cells is None:
                raise _broken(number, "is not x, y or x, y, z", label)
            yield number, cells
            left -= 1
        if left:
            raise _broken(start, f"promises {counted(left, 'more vertex', 'more vertices')} than the file has", label)


def _vertex(line: str) -> list[str] | None:
    """The two or three numbers on a line, or None. Commas are decimal marks if something else separates them."""
    for separator in (r"\s*[\s;]\s*", r"\s*[\s;,]\s*"):
        cells = re.split(separator, line.strip(" \t,;"))
        if len(cells) in (2, 3) and all(map(_is_one_number, cells)):
            return cells
    return None


def _is_one_number(cell: str) -> bool:
    """Whether it is all of one number, and not one with a separating comma after it."""
    return is_number(cell) and not cell.endswith(",")


def _broken(number: int, fault: str, label: str) -> InputError:
    return InputError(f"Line {number:,} of {label} {fault}. Check it, and the counts of vertices above it.")
