"""Rows that are not what they seem: lost positions, zeros for "no height", no-data codes and repeated positions.

Every rule is cautious. What may be real is kept, and gets a warning. The rules work on plain columns, in the
coordinates that they were given in, because a lost position may be one that cannot be reprojected.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from .arrays import Flags, Floats, Integers
from .data.ellipsoid import longitudes_near
from .data.samples import Samples
from .runtime.progress import Progress

NO_VALUE, NO_POSITION, LOST, NO_HEIGHT = "no value", "no position", "lost position", "zero for no height"
KEEP_THEM = "If they are real, turn off SKIP_DIRTY."
# In widths of the rest of the survey: where a position is remote, and where it cannot belong.
_REMOTE, _FOREIGN = 3, 100
# In map units or metres. A nearer position must be ten times farther than `_FOREIGN`, as it may be a base station.
_DRIVEABLE = 50_000
_MOST_FAR_SHARE = 0.1
_SAMPLED = 20_000
_CODES = np.array(
    [sign * (10.0**digits - 1 + tail) for sign in (-1, 1) for digits in range(2, 10) for tail in (0, 0.9, 0.99, 0.999)]
    + [-999.25, -888, -8888, -88888, -7777, -9998, -32767, -32768, 32767, 65535, -(2.0**31), 2.0**31, -9.99, -9.9],
    np.float32,
)  # fmt: skip
_CODES.sort()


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
        reason[rows[_lost_positions(x[rows], y[rows], in_degrees, label, progress)]] = 3
        rows = np.flatnonzero(reason == 0)
        parts = np.full(len(rows), -1) if part is None else part[rows]
        zeros = rows[_false_zeros(np.column_stack([x[rows], y[rows]]), value[rows], parts)]
        if len(zeros):
            reason[zeros] = 4 * are_heights
            progress.warn(
                f"{label} has {len(zeros):,} values of 0 among others that are far from 0. "
                + (f"They are taken to mean 'no height', and skipped. {KEEP_THEM}" if are_heights else
                   "If 0 means 'no data', put it in MISSING_VALUES.")
            )  # fmt: skip
    bad = reason > 0
    names = np.array(["", NO_VALUE, NO_POSITION, LOST, NO_HEIGHT], object)
    return ~bad, Skipped(x[bad], y[bad], value[bad], names[reason[bad]])


def names_heights(name: str) -> bool:
    """Whether a field or a column is named like an elevation, in which 0 often stands for none."""
    return bool(re.match(r"\W*(z|h|rl|level|elev\w*|height|alt(itude|ura)?|contour|cot[ae]|höhe)(\b|_)", name.lower()))


def _lost_positions(x: Floats, y: Floats, in_degrees: bool, label: str, progress: Progress) -> Flags:
    """Those off the globe, at 0, 0 away from the survey, or few and very far from it. Remote ones get a warning."""
    lost = (np.abs(y) > 90 + 1e-9) | (np.abs(x) > 720) if in_degrees else np.maximum(np.abs(x), np.abs(y)) > 1e29
    # Unless they are all at a place or two, many impossible positions mean a wrong CRS, which is refused later.
    if lost.all() or len(np.unique(x[lost] + 1j * y[lost])) > max(2, _MOST_FAR_SHARE * len(x)):
        return np.zeros(len(x), bool)
    at_origin = (x == 0) & (y == 0)
    rest = np.flatnonzero(~lost & ~at_origin)
    rest = rest[np.random.default_rng(1993).integers(len(rest), size=_SAMPLED)] if len(rest) > _SAMPLED else rest
    known, remote = np.unique(x[rest] + 1j * y[rest]), np.zeros(len(x), bool)
    if len(known) >= 3:
        east = longitudes_near(known.real, known.real[len(known) // 2]) if in_degrees else known.real
        middle = float(np.median(east)), float(np.median(known.imag))

        def distance(x: Floats, y: Floats) -> Floats:
            if not in_degrees:
                return np.hypot(x - middle[0], y - middle[1])
            across = (longitudes_near(x, middle[0]) - middle[0]) * np.cos(np.radians(middle[1]))
            return 111_000 * np.hypot(across, y - middle[1])

        radii, away = np.sort(distance(known.real, known.imag)), distance(x, y)
        inner = len(radii) - max(int(_MOST_FAR_SHARE * len(radii)), len(radii) >= 5)
        # The survey reaches out as far as the first wide gap among its outermost positions.
        gaps = np.flatnonzero(np.diff(radii[inner - 1 :]) > 2 * _REMOTE * radii[inner - 1 : -1])
        reach = radii[inner - 1 + gaps[0]] if len(gaps) else radii[-1]
        widths = (away - reach) / (2 * reach)
        remote = ~lost & (widths > _REMOTE)
        lost |= at_origin & (widths > max(0.2, 3 / len(known) ** 0.5))
        lost |= widths > _FOREIGN * np.where(away > _DRIVEABLE, 1, 10)
        # One coordinate is lost, a sign is wrong, or the two are exchanged.
        far_x, far_y = x[remote], y[remote]
        slips = [distance(*place) < 1.2 * reach for place in ((-far_x, far_y), (far_x, -far_y), (far_y, far_x))]
        is_half_lost = ((far_x == 0) & (distance(0 * far_x + middle[0], far_y) < reach)) | (
            (far_y == 0) & (distance(far_x, 0 * far_y + middle[1]) < reach)
        )
        lost[remote] |= np.any(slips, axis=0) | (is_half_lost & (away[remote] > _DRIVEABLE))
        lost[remote] |= _is_code(far_x) | _is_code(far_y)
    for flags, fate in ((lost, f"They are skipped. {KEEP_THEM}"), (remote & ~lost, "They are kept. Check them.")):
        if flags.any():
            place = f"{x[flags][0]:.9g}, {y[flags][0]:.9g}"
            progress.warn(f"{label} has {flags.sum():,} positions far outside the survey, such as {place}. {fate}")
    return lost


def _false_zeros(places: Floats, value: Floats, part: Integers) -> Flags:
    """Zeros that the data around them contradict. A shore or a dry gauge is not, as the others fall towards it."""
    is_zero, none = value == 0, np.zeros(len(value), bool)
    real = ~is_zero & ~no_data_codes(value)[1] if is_zero.any() else none
    if np.count_nonzero(real) < 8:
        return none
    known = value[real]
    if known.min() < 0 < known.max() and (part < 0).all():
        return none
    levels = np.unique(known)
    gap, span = np.abs(levels).min(), np.ptp(levels)
    is_apart = levels[0] * levels[-1] > 0 and gap > 0.25 * span and gap > 3 * np.diff(levels).max(initial=0)
    if span == 0 or not (is_apart or (part[real] >= 0).any()):
        return none
    are_levels = not np.diff(value)[(np.diff(part) == 0) & (part[1:] >= 0)].any()
    some = np.random.default_rng(1993).permutation(len(known))[:300]
    thinned = places[real][some]
    run, other = cKDTree(thinned).query(thinned, [2, 3, 4, 5])
    steepest = np.percentile(np.abs(known[some][other] - known[some, None]) / np.maximum(run, 1e-300), 95)
    run, near = cKDTree(places[real], balanced_tree=False).query(places[is_zero], 6)
    drop = np.abs(known[near]).min(axis=1)
    is_pit = (drop > 3 * np.ptp(known[near], axis=1)) & ((drop > 5 * steepest * run[:, 0]) | (gap > 2 * span))
    # A label may lie so close to its contour that nothing else matters.
    is_pit |= (part[real][near[:, 0]] >= 0) & (np.abs(known[near[:, 0]]) > 20 * steepest * run[:, 0]) & are_levels
    try:
        is_pit &= Delaunay(thinned).find_simplex(places[is_zero]) >= 0
    except RuntimeError:  # QhullError: the data lie along one line
        return none
    # A line is judged as a whole, by most of its vertices.
    own = np.unique(np.where(part[is_zero] >= 0, part[is_zero], -1 - np.arange(len(drop))), return_inverse=True)[1]
    is_pit = (np.bincount(own, is_pit) > np.bincount(own) / 2)[own]
    if (is_pit & (drop > 0.25 * span)).any():
        none[is_zero] = is_pit | is_apart
    return none


def _is_code(value: Floats) -> Flags:
    """Those that have passed through Float32 count too."""
    single = value.clip(-1e30, 1e30).astype(np.float32)
    return (np.abs(value) >= 1e29) | (_CODES.take(np.searchsorted(_CODES, single), mode="clip") == single)


def no_data_codes(value: Floats) -> tuple[Flags, Flags]:
    """The values that are surely codes for 'no data', such as −9999 far from all others, and those that may be."""
    is_code, (sure, possible) = _is_code(value), np.zeros((2, len(value)), bool)
    others = value[~is_code & ~np.isnan(value)]
    for code in np.unique(value[is_code]) if len(others) else ():
        own, size, span = value == code, abs(code), np.ptp(others)
        gap = max(others.min() - code, code - others.max())
        if gap > 0.1 * max(span, size) and (size > 10 or gap > span):
            possible |= own
            if code < 0:
                sure |= own & (size > 998 or gap > 2 * span or (others.min() >= 0 and size > 10))
            elif size > 9998 or code % 1 or np.count_nonzero(own) > 1:
                # A single 99 or 999 may be the richest of some ore grades.
                sure |= own & (gap > span or size > 1e29)
    return sure, possible


def warn_of_codes(value: Floats, where: str, progress: Progress) -> None:
    codes, counts = np.unique(value[no_data_codes(value)[1]], return_counts=True)
    for code, count in zip(codes[:3], counts):
        progress.warn(
            f"{where} holds {code:g} in {count:,} samples, far from its other values. "
            "If it means 'no data', put it in MISSING_VALUES."
        )


def warn_of_repeats(points: Samples, progress: Progress) -> None:
    """Different values at one position are averaged, which is wrong if they belong to different maps."""
    places, own, count = np.unique(points.x + 1j * points.y, return_inverse=True, return_counts=True)
    if len(places) == len(points) or np.ptp(points.value) == 0:
        return
    scatter = np.bincount(own, (points.value - (np.bincount(own, points.value) / count)[own]) ** 2) / count
    differs, most = scatter > 0.01 * points.value.var(), int(np.argmax(count * (scatter > 0)))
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
