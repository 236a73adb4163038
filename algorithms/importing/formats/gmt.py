"""GMT's contours: two columns, with each line's level after -Z in its header."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..rows import ListedRows, Record, Rows, TextRows

_LEVEL = re.compile(r"(?:^|[\s>])-Z\s*(\S+)")


def with_levels(rows: TextRows, head: list[str]) -> Rows:
    """The same rows with the level as a third column, if they have only two and their headers give one."""
    headers = (line for line in head if line.lstrip().startswith(">"))
    if rows.format.width != 2 or not any(map(_LEVEL.search, headers)):
        return rows

    def records() -> Iterator[Record]:
        current = 0
        level = ""
        for batch in rows.batches():
            for number, track, x, y in zip(batch.line_numbers, batch.tracks, *batch.columns):
                if track != current:
                    current = track
                    name = rows.track_names[track]
                    found = _LEVEL.search(name)
                    level = found[1] if found else ""
                    yield number, name
                yield number, [x, y, level]

    names = [*rows.format.names, "value"] if rows.format.names else []
    listed = ListedRows("a GMT table with levels", names, records(), rows.label, are_drawn=True)
    listed.oddities = rows.oddities
    return listed
