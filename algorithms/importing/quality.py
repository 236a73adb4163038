"""What other columns say of a row: MGD77's codes of quality, and the time of a ping that has no position."""

from __future__ import annotations

import numpy as np

from ...core import Progress
from ...core.data.numbers import as_numbers
from ...core.data.rounding import counted
from ...core.runtime.arrays import Flags, Floats
from .layout import FileFormat
from .names import plain, without_units

MARKED_BAD = "marked bad"
# In MGD77T, for the start of each value's name, the column that has its code.
_QUALITY_OF = {"corr_depth": "bat", "bat_": "bat", "mag_": "mag", "gra_": "gra", "eotvos": "gra", "freeair": "gra"}
_BAD = 4
_SUSPECT = (5, 6)
# A log has pings between its fixes if at least this share of its rows has no position.
_LEAST_BETWEEN_FIXES = 0.25
# Between fixes that are so many times further apart in time than is usual, the boat may have gone anywhere.
_LONGEST_WAIT = 5
# In degrees: a longer step between two fixes goes round the other side of the globe.
_HALF_A_TURN = 180


def quality_columns(layout: FileFormat, value: int) -> list[int]:
    """In MGD77, those that judge the position and this value. Other formats have none."""
    if not layout.is_mgd77t:
        return []
    names = list(map(plain, layout.names))
    kinds = ["nav", *(kind for start, kind in _QUALITY_OF.items() if names[value].startswith(start))]
    return [names.index(f"{kind}_qualco") for kind in kinds if f"{kind}_qualco" in names]


def marked_bad(codes: list[list[str]], has_value: Flags, label: str, progress: Progress) -> Flags:
    """The rows that any of these columns of codes calls bad. They and the suspect ones get a warning."""
    is_bad = np.zeros(len(has_value), bool)
    is_suspect = is_bad.copy()
    for column in codes:
        numbers = as_numbers(np.array(column, object), label, progress.muted())
        is_bad |= has_value & (numbers == _BAD)
        is_suspect |= has_value & np.isin(numbers, _SUSPECT)
    if is_bad.any():
        progress.warn(f"{label}: {is_bad.sum():,} left out, as their QUALCO code of 4 marks them bad.")
    if (is_suspect & ~is_bad).any():
        progress.warn(
            f"{label}: {np.count_nonzero(is_suspect & ~is_bad):,} kept, although their QUALCO code of 5 or 6 marks "
            "them suspect. To filter by the codes, name their columns in KEEP_COLUMNS."
        )
    return is_bad


def time_columns(layout: FileFormat, x: int) -> list[int]:
    """The column of times, if many of the first rows lack the position whose `x` is in this column."""
    if len(layout.column(x)) > (1 - _LEAST_BETWEEN_FIXES) * len(layout.sample) or layout.is_mgd77t:
        return []
    return [index for index, name in enumerate(layout.names) if without_units(name) in ("time", "timestamp")][:1]


def place_between_fixes(x: Floats, y: Floats, times: list[str], in_degrees: bool, progress: Progress) -> None:
    """Give rows that have a time and no position one on the straight line between the fixes round them, in place."""
    time = as_numbers(np.array(times, object), "The time", progress.muted())
    # Loggers write 0, 0 until they have a fix.
    fixes = np.flatnonzero(~np.isnan(x + y + time) & ((x != 0) | (y != 0)))
    fix_time, first = np.unique(time[fixes], return_index=True)
    fixes = fixes[first]
    if len(fixes) < 2:
        return
    waits = np.diff(fix_time)
    is_bridged = waits <= _LONGEST_WAIT * np.median(waits)
    if in_degrees:
        is_bridged &= np.abs(np.diff(x[fixes])) < _HALF_A_TURN

    pings = np.flatnonzero(np.isnan(x) & np.isnan(y) & (time >= fix_time[0]) & (time < fix_time[-1]))
    pings = pings[is_bridged[np.searchsorted(fix_time, time[pings], side="right") - 1]]
    if len(pings):
        x[pings] = np.interp(time[pings], fix_time, x[fixes])
        y[pings] = np.interp(time[pings], fix_time, y[fixes])
        rows = counted(len(pings), "row has", "rows have")
        progress.info(f"{rows} a time and no position. Each is placed between the fixes round it.")
