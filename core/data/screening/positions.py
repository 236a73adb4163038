"""Positions that cannot belong to the survey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.seed import seeded_random
from ..ellipsoid import METRES_A_DEGREE, MOST_LATITUDE, MOST_LONGITUDE, longitudes_near
from .codes import HUGE, THREE_NINES, looks_like_code

# In widths of the rest of the survey: where a position is remote, and where it cannot belong, if it is beyond
# driving distance and if it is within it.
_REMOTE = 3
_FOREIGN = 100
_FOREIGN_IF_DRIVEABLE = 1000
# In map units or metres. A nearer position may be a base station, and a farther group cannot be a second site.
_DRIVEABLE = 100_000
_ABROAD = 1_000_000
# At most this share of the distinct positions can lie outside the survey, but one may if there are at least so many.
_MOST_FAR_SHARE = 0.1
_FEWEST_WITH_ONE_FAR = 5
# Impossible positions at so few distinct places never mean a wrong CRS.
_FEW_PLACES = 2
# The survey's size is judged from no more rows than this, and from no fewer distinct positions than this.
_SAMPLED = 20_000
_FEWEST_KNOWN = 3
# In degrees: the noise on the zeros that a receiver writes when it has no fix.
_NOISE_AT_ORIGIN = 1e-3
# In widths of the survey: the origin is clearly outside beyond the larger of this, and of so many mean spacings.
_CLEARLY_OUTSIDE = 0.2
_SPACINGS_OUTSIDE = 3
# In radii of the survey: a corrected position lies in the survey within this distance of its middle.
_INSIDE = 1.2
# A second site is at least so many distinct positions, within so many radii of the survey from their own middle.
_FEWEST_IN_A_SITE = 5
_SITE_RADIUS = 20


def lost_positions(x: Floats, y: Floats, in_degrees: bool) -> tuple[Flags, Flags]:
    """Which positions are lost, and which are only remote. docs/reference/screening.md gives the rules."""
    none = np.zeros(len(x), bool)
    lost = _are_impossible(x, y, in_degrees)
    # Unless they are all at a place or two, many impossible positions mean a wrong CRS, which is refused later.
    if lost.all() or _distinct(x[lost], y[lost]) > max(_FEW_PLACES, _MOST_FAR_SHARE * len(x)):
        return none, none

    # A receiver with no fix writes zeros, which may have noise on them, or a code.
    noise = _NOISE_AT_ORIGIN if in_degrees else 0.0
    at_origin = np.maximum(np.abs(x), np.abs(y)) <= noise
    is_coded = (x == y) & (np.abs(x) > THREE_NINES) & looks_like_code(x)
    is_suspect = lost | at_origin | is_coded | _are_lone_zeros(x, in_degrees) | _are_lone_zeros(y, in_degrees)
    known = _some_distinct(x, y, np.flatnonzero(~is_suspect))
    if len(known) < _FEWEST_KNOWN:
        return lost, none

    survey = _Disc.around(known.real, known.imag, in_degrees)
    away = _distance(x, y, survey.middle, in_degrees)
    widths = survey.widths_outside(away)
    clearly_outside = max(_CLEARLY_OUTSIDE, _SPACINGS_OUTSIDE / len(known) ** 0.5)
    lost |= at_origin & (widths > clearly_outside)
    lost |= is_coded & (widths > 0)

    remote = ~lost & (widths > _REMOTE)
    if remote.any():
        lost[remote] = _cannot_belong(x[remote], y[remote], away[remote], survey, in_degrees)
    return lost, remote & ~lost


@dataclass(frozen=True)
class _Disc:
    """The ground that the survey covers. The `radius` is in map units, or in metres for degrees."""

    middle: tuple[float, float]
    radius: float

    @classmethod
    def around(cls, x: Floats, y: Floats, in_degrees: bool) -> _Disc:
        """It reaches out as far as the first wide gap among the outermost of these distinct positions."""
        east = longitudes_near(x, x[len(x) // 2]) if in_degrees else x
        middle = (float(np.median(east)), float(np.median(y)))
        radii = np.sort(_distance(x, y, middle, in_degrees))

        most_far = int(_MOST_FAR_SHARE * len(radii))
        if len(radii) >= _FEWEST_WITH_ONE_FAR:
            most_far = max(most_far, 1)
        outermost = radii[len(radii) - most_far - 1 :]
        gaps = np.flatnonzero(np.diff(outermost) > 2 * _REMOTE * outermost[:-1])
        return cls(middle, outermost[gaps[0]] if len(gaps) else radii[-1])

    def widths_outside(self, away: Floats) -> Floats:
        """Distances from the middle, as distances from the rim in widths of the disc."""
        return (away - self.radius) / (2 * self.radius)


def _are_impossible(x: Floats, y: Floats, in_degrees: bool) -> Flags:
    if in_degrees:
        return (np.abs(y) > MOST_LATITUDE) | (np.abs(x) > MOST_LONGITUDE)
    return np.maximum(np.abs(x), np.abs(y)) > HUGE


def _are_lone_zeros(coordinate: Floats, in_degrees: bool) -> Flags:
    """Where one coordinate is 0, although all its other values are far from 0."""
    far = _DRIVEABLE / METRES_A_DEGREE if in_degrees else _DRIVEABLE
    others = np.abs(coordinate[coordinate != 0])
    are_others_far = len(others) > 0 and others.min() > far
    return (coordinate == 0) & are_others_far


def _some_distinct(x: Floats, y: Floats, rows: Integers) -> np.ndarray:
    """The distinct positions of these rows, or of a sample of them, as complex numbers."""
    if len(rows) > _SAMPLED:
        rows = rows[seeded_random().integers(len(rows), size=_SAMPLED)]
    return np.unique(x[rows] + 1j * y[rows])


def _cannot_belong(x: Floats, y: Floats, away: Floats, survey: _Disc, in_degrees: bool) -> Flags:
    """Which remote positions are lost. They lie `away` from the middle of the survey."""
    is_far = away > _DRIVEABLE
    is_slip = _would_fit_if_corrected(x, y, survey, in_degrees)

    own_middle = (float(np.median(x)), float(np.median(y)))
    together = _distance(x, y, own_middle, in_degrees) < _SITE_RADIUS * survey.radius
    are_enough = _distinct(x[together], y[together]) >= _FEWEST_IN_A_SITE
    is_site = together & (away < _ABROAD) & are_enough

    is_foreign = survey.widths_outside(away) > np.where(is_far, _FOREIGN, _FOREIGN_IF_DRIVEABLE)
    return (is_slip & is_far) | (is_foreign & ~is_site) | looks_like_code(x) | looks_like_code(y)


def _would_fit_if_corrected(x: Floats, y: Floats, survey: _Disc, in_degrees: bool) -> Flags:
    """Which would lie in the survey but for a wrong sign, exchanged coordinates or one coordinate of 0."""
    middle_x, middle_y = survey.middle
    restored = (np.where(x == 0, middle_x, x), np.where(y == 0, middle_y, y))
    would_fit = np.zeros(len(x), bool)
    for east, north in [(-x, y), (x, -y), (y, x), restored]:
        would_fit |= _distance(east, north, survey.middle, in_degrees) < _INSIDE * survey.radius
    return would_fit


def _distance(x: Floats, y: Floats, start: tuple[float, float], in_degrees: bool) -> Floats:
    """From `start` to each position, in map units, or roughly in metres for degrees."""
    start_x, start_y = start
    across = x - start_x
    up = y - start_y
    if not in_degrees:
        return np.hypot(across, up)
    across = longitudes_near(across, 0) * np.cos(np.radians(start_y))
    return METRES_A_DEGREE * np.hypot(across, up)


def _distinct(x: Floats, y: Floats) -> int:
    return len(np.unique(x + 1j * y))
