"""Screening plain columns, in the coordinates that they came in: a lost position may not be reprojectable."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import Progress
from ..samples import Samples
from .positions import lost_positions
from .zeros import false_zeros

NO_VALUE = "no value"
NO_POSITION = "no position"
_REASONS = np.array(["", NO_VALUE, NO_POSITION, "lost position", "zero for no height"], object)
_KEEP_THEM = "If they are real, turn off SKIP_DIRTY."


@dataclass(frozen=True)
class Skipped:
    """Rows that were left out as they were read, each with its reason. Any of their numbers may be NaN."""

    x: Floats = field(default_factory=lambda: np.zeros(0))
    y: Floats = field(default_factory=lambda: np.zeros(0))
    value: Floats = field(default_factory=lambda: np.zeros(0))
    reason: np.ndarray = field(default_factory=lambda: np.zeros(0, object))

    def __len__(self) -> int:
        return len(self.x)

    def joined(self, other: Skipped) -> Skipped:
        return Skipped(*map(np.append, vars(self).values(), vars(other).values()))


def screen_rows(
    x: Floats,
    y: Floats,
    value: Floats,
    label: str,
    progress: Progress,
    *,
    in_degrees: bool = False,
    are_heights: bool = False,
    part: Integers | None = None,
    skip_dirty: bool = True,
) -> tuple[Flags, Skipped]:
    """Which rows can be used, and the others. A missing number is NaN. `label` names the data in warnings.

    Zeros are left out only if the values `are_heights`. `part` numbers the line of each row, or is negative.
    """
    reason = np.where(np.isfinite(x) & np.isfinite(y), np.where(np.isfinite(value), 0, 1), 2)
    rows = np.flatnonzero(reason == 0)
    if skip_dirty and len(rows):
        lost, remote = (rows[flags] for flags in lost_positions(x[rows], y[rows], in_degrees))
        for far, fate in ((lost, f"They are skipped. {_KEEP_THEM}"), (remote, "They are kept. Check them.")):
            if len(far):
                place = f"{x[far[0]]:.9g}, {y[far[0]]:.9g}"
                progress.warn(f"{label} has {len(far):,} positions far outside the survey, such as {place}. {fate}")
        reason[lost] = 3
        rows = np.flatnonzero(reason == 0)
        parts = np.full(len(rows), -1) if part is None else part[rows]
        false, doubtful = false_zeros(np.column_stack([x[rows], y[rows]]), value[rows], parts)
        found = f"{label} has {np.count_nonzero(false | doubtful):,} values of 0 among others that are far from 0."
        if false.any() and are_heights:
            reason[rows[false]] = 4
            progress.warn(f"{found} They are taken to mean 'no height', and skipped. {_KEEP_THEM}")
        elif false.any() or doubtful.any():
            progress.warn(f"{found} If 0 means 'no data', put it in MISSING_VALUES.")
    bad = reason > 0
    return ~bad, Skipped(x[bad], y[bad], value[bad], _REASONS[reason[bad]])


def warn_of_repeats(points: Samples, progress: Progress) -> None:
    """Different values at one position are averaged, which is wrong if they belong to different maps."""
    places, own, count = np.unique(points.x + 1j * points.y, return_inverse=True, return_counts=True)
    if len(places) == len(points) or np.ptp(points.value) == 0:
        return
    scatter = np.bincount(own, (points.value - (np.bincount(own, points.value) / count)[own]) ** 2) / count
    differs = scatter > 0.01 * points.value.var()
    most = int(np.argmax(count * (scatter > 0)))
    if np.count_nonzero(differs) >= max(3, len(places) / 3):
        progress.warn(
            f"{np.count_nonzero(differs):,} of {len(places):,} positions have several different values, which are "
            "averaged. If they are for different days or quantities, give GROUP_FIELD to get a band for each."
        )
    elif differs[most] and count[most] >= max(5, 0.02 * len(points), 5 * np.median(count)):
        progress.warn(
            f"{count[most]:,} different values share the position {places[most].real:.9g}, {places[most].imag:.9g}, "
            "and are averaged. Remove them if it stands for an unknown place, or separate them with GROUP_FIELD."
        )
