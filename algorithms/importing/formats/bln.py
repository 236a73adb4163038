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
    def records() -> Iterator[Record]:
        numbered, has_heights = ((n, line) for n, line in enumerate(lines, 1) if line.strip(" \t,;")), set()
        for start, header in numbered:
            found = _HEADER.fullmatch(header)
            if found is None:
                raise _broken(start, "does not give a number of vertices", label)
            yield start, (found[2] or found[3] or "").strip()
            left = int(found[1])
            for number, line in itertools.islice(numbered, left):
                cells, left = re.split(r"[\s,;]+", line.strip(" \t,;")), left - 1
                if len(cells) not in (2, 3) or not all(map(is_number, cells)):
                    raise _broken(number, "is not x, y or x, y, z", label)
                has_heights.add(len(cells) == 3)
                if len(has_heights) > 1:
                    raise _broken(number, "differs from the vertices before it in having a z", label)
                yield number, [*cells, "0"][:3]
            if left:
                raise _broken(start, f"promises {left:,} more vertices than follow", label)
        if False in has_heights:
            progress.warn(f"{label} has no z, so every value is 0. Its tracks can still serve as barriers.")

    return ListedRows("Surfer's BLN", ["x", "y", "value"], records(), label, are_drawn=True)


def _broken(number: int, fault: str, label: str) -> InputError:
    return InputError(f"Line {number:,} of {label} {fault}. Check it, and the counts of vertices above it.")
