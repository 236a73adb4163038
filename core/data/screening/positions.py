"""Positions that cannot belong to the survey."""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Flags, Floats
from ..ellipsoid import longitudes_near
from .codes import looks_like_code

# In widths of the rest of the survey: where a position is remote, and where it cannot belong.
_REMOTE = 3
_FOREIGN = 100
# In map units or metres. A nearer position may be a base station, and a farther group cannot be a second site.
_DRIVEABLE = 100_000
_ABROAD = 1_000_000
_MOST_FAR_SHARE = 0.1
_FEWEST_IN_A_SITE = 5
_SAMPLED = 20_000


def lost_positions(x: Floats, y: Floats, in_degrees: bool) -> tuple[Flags, Flags]:
    """Those that are lost, and those that are only remote."""
    lost = (np.abs(y) > 90 + 1e-9) | (np.abs(x) > 720) if in_degrees else np.maximum(np.abs(x), np.abs(y)) > 1e29
    none = np.zeros(len(x), bool)
    # Unless they are all at a place or two, many impossible positions mean a wrong CRS, which is refused later.
    if lost.all() or _distinct(x[lost], y[lost]) > max(2, _MOST_FAR_SHARE * len(x)):
        return none, none
    # A receiver with no fix writes zeros, which may have noise on them, or a code.
    at_origin = np.maximum(np.abs(x), np.abs(y)) <= 1e-3 * in_degrees
    is_coded = (x == y) & (np.abs(x) > 998) & looks_like_code(x)
    far = _DRIVEABLE / (111_000 if in_degrees else 1)
    is_halved = [(axis == 0) & (np.abs(axis[axis != 0]).min(initial=np.inf) > far) & axis.any() for axis in (x, y)]
    rest = np.flatnonzero(~np.any([lost, at_origin, is_coded, *is_halved], axis=0))
    rest = rest[np.random.default_rng(1993).integers(len(rest), size=_SAMPLED)] if len(rest) > _SAMPLED else rest
    known = np.unique(x[rest] + 1j * y[rest])
    if len(known) < 3:
        return lost, none
    east = longitudes_near(known.real, known.real[len(known) // 2]) if in_degrees else known.real
    middle = float(np.median(east)), float(np.median(known.imag))

    def distance(x: Floats | float, y: Floats | float, start: tuple[float, float] = middle) -> Floats:
        across = np.subtract(x, start[0])
        up = np.subtract(y, start[1])
        if in_degrees:
            return 111_000 * np.hypot(longitudes_near(across, 0) * np.cos(np.radians(start[1])), up)
        return np.hypot(across, up)

    radii = np.sort(distance(known.real, known.imag))
    away = distance(x, y)
    inner = len(radii) - max(int(_MOST_FAR_SHARE * len(radii)), len(radii) >= 5)
    # The survey reaches out as far as the first wide gap among its outermost positions.
    gaps = np.flatnonzero(np.diff(radii[inner - 1 :]) > 2 * _REMOTE * radii[inner - 1 : -1])
    reach = radii[inner - 1 + gaps[0]] if len(gaps) else radii[-1]
    widths = (away - reach) / (2 * reach)
    lost |= (at_origin & (widths > max(0.2, 3 / len(known) ** 0.5))) | (is_coded & (widths > 0))
    remote = ~lost & (widths > _REMOTE)
    if remote.any():
        x = x[remote]
        y = y[remote]
        away = away[remote]
        widths = widths[remote]
        # A sign is wrong, the two coordinates are exchanged, or one of them is lost.
        mended = (-x, y), (x, -y), (y, x), (np.where(x == 0, middle[0], x), np.where(y == 0, middle[1], y))
        is_slip = np.any([distance(*place) < 1.2 * reach for place in mended], axis=0)
        together = distance(x, y, (float(np.median(x)), float(np.median(y)))) < 20 * reach
        is_site = together & (away < _ABROAD) & (_distinct(x[together], y[together]) >= _FEWEST_IN_A_SITE)
        is_foreign = widths > _FOREIGN * np.where(away > _DRIVEABLE, 1, 10)
        lost[remote] = (
            (is_slip & (away > _DRIVEABLE)) | (is_foreign & ~is_site) | looks_like_code(x) | looks_like_code(y)
        )
    return lost, remote & ~lost


def _distinct(x: Floats, y: Floats) -> int:
    return len(np.unique(x + 1j * y))
