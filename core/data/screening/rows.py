"""Screening plain columns, in the coordinates that they came in: a lost position may not be reprojectable."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import Progress
from ..rounding import counted
from ..samples import NO_FEATURE, NO_LINE, Samples
from .positions import lost_positions
from .zeros import false_zeros

NO_VALUE = "no value"
NO_POSITION = "no position"
# While rows are screened, each has a number for its reason, which is its place in `_REASONS`.
_USABLE, _LACKS_VALUE, _LACKS_POSITION, _LOST, _FALSE_ZERO = range(5)
_REASONS = np.array(["", NO_VALUE, NO_POSITION, "lost position", "zero for no height"], object)
_KEEP_THEM = "If they are real, turn off SKIP_DIRTY."

# The values at one position clearly differ if their variance is over this share of that of all the values.
_CLEARLY_DIFFERENT = 0.01
# The data seem to hold several maps if values differ at one position in so many, and at no fewer positions than this.
_ONE_POSITION_IN = 3
_FEWEST_MIXED_POSITIONS = 3
# A crowded position has at least so many rows, this share of all rows, and so many times the usual number.
_FEWEST_IN_A_CROWD = 5
_CROWD_SHARE = 0.02
_TIMES_THE_USUAL = 5


@dataclass(frozen=True)
class Skipped:
    """Rows that were left out as they were read, each with its reason. Any of their numbers may be NaN.

    `feature` is as in `Samples`.
    """

    x: Floats = field(default_factory=lambda: np.zeros(0))
    y: Floats = field(default_factory=lambda: np.zeros(0))
    value: Floats = field(default_factory=lambda: np.zeros(0))
    reason: np.ndarray = field(default_factory=lambda: np.zeros(0, object))
    feature: Integers | None = None

    @property
    def features(self) -> Integers:
        """Each row's feature, which is `NO_FEATURE` if the rows have none."""
        return np.full(len(self), NO_FEATURE, np.int64) if self.feature is None else self.feature

    def __len__(self) -> int:
        return len(self.x)

    def joined(self, other: Skipped) -> Skipped:
        """These rows and then the other's."""
        return Skipped(
            np.append(self.x, other.x),
            np.append(self.y, other.y),
            np.append(self.value, other.value),
            np.append(self.reason, other.reason),
            np.append(self.features, other.features),
        )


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
    feature: Integers | None = None,
) -> tuple[Flags, Skipped]:
    """Which rows can be used, and the others. A missing number is NaN. `label` names the data in warnings.

    Zeros are left out only if the values `are_heights`. `part` numbers the line of each row, or is negative.
    The skipped rows keep their `feature`.
    """
    reason = np.where(np.isfinite(value), _USABLE, _LACKS_VALUE)
    reason[~(np.isfinite(x) & np.isfinite(y))] = _LACKS_POSITION

    rows = np.flatnonzero(reason == _USABLE)
    if skip_dirty and len(rows):
        is_lost, is_remote = lost_positions(x[rows], y[rows], in_degrees)
        _warn_of_far(x, y, rows[is_lost], label, f"They are skipped. {_KEEP_THEM}", progress)
        _warn_of_far(x, y, rows[is_remote], label, "They are kept. Check them.", progress)
        reason[rows[is_lost]] = _LOST

        rows = np.flatnonzero(reason == _USABLE)
        parts = np.full(len(rows), NO_LINE) if part is None else part[rows]
        false, doubtful = false_zeros(np.column_stack([x[rows], y[rows]]), value[rows], parts)
        zeros = counted(np.count_nonzero(false | doubtful), "value")
        found = f"{label} has {zeros} of 0 among others that are far from 0."
        if false.any() and are_heights:
            reason[rows[false]] = _FALSE_ZERO
            progress.warn(f"{found} They are taken to mean 'no height', and skipped. {_KEEP_THEM}")
        elif false.any() or doubtful.any():
            progress.warn(f"{found} If 0 means 'no data', put it in MISSING_VALUES.")

    bad = reason != _USABLE
    return ~bad, Skipped(x[bad], y[bad], value[bad], _REASONS[reason[bad]], None if feature is None else feature[bad])


def _warn_of_far(x: Floats, y: Floats, far: Integers, label: str, fate: str, progress: Progress) -> None:
    """If any rows are `far` from the survey, say where one is, and what their `fate` is."""
    if len(far):
        place = f"{x[far[0]]:.9g}, {y[far[0]]:.9g}"
        progress.warn(f"{label} has {counted(len(far), 'position')} far outside the survey, such as {place}. {fate}")


def warn_of_repeats(points: Samples, progress: Progress) -> None:
    """Warn if many positions have several different values, or if one has many.

    Such values are averaged, which is wrong if they belong to different maps.
    """
    places, own, count = np.unique(points.x + 1j * points.y, return_inverse=True, return_counts=True)
    if len(places) == len(points) or np.ptp(points.value) == 0:
        return

    mean = np.bincount(own, points.value) / count
    variance = np.bincount(own, (points.value - mean[own]) ** 2) / count
    differs = variance > _CLEARLY_DIFFERENT * points.value.var()
    mixed = np.count_nonzero(differs)
    if mixed >= max(_FEWEST_MIXED_POSITIONS, len(places) / _ONE_POSITION_IN):
        progress.warn(
            f"{mixed:,} of {len(places):,} positions have several different values, which are "
            "averaged. If they are for different days or quantities, give GROUP_FIELD to get a band for each."
        )
        return

    most = int(np.argmax(np.where(variance > 0, count, 0)))
    crowd = max(_FEWEST_IN_A_CROWD, _CROWD_SHARE * len(points), _TIMES_THE_USUAL * np.median(count))
    if differs[most] and count[most] >= crowd:
        progress.warn(
            f"{count[most]:,} different values share the position {places[most].real:.9g}, {places[most].imag:.9g}, "
            "and are averaged. Remove them if it stands for an unknown place, or separate them with GROUP_FIELD."
        )
