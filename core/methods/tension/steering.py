"""A plate that is stiffer along the ground's own directions, as a first, even plate shows them.

With u the stiff direction and r the ratio, its energy is (1 − t)(r²z_uu² + 2z_uv² + z_vv²/r²) + t(r·z_u² + z_v²/r).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...data.cuts import Cuts
from ...runtime.arrays import Flags, Floats, Integers

STEERINGS = ("none", "downhill", "grain", "banks")
# Directions are averaged over this share of the gaps between the data, and over at least `_LEAST_BLUR` cells.
_BLUR = {"downhill": 0.12, "grain": 0.6}
_LEAST_BLUR = 0.85
# A node is in empty ground, and not in a gap between the data, if it is farther from them than so many times the
# lower quartile of that distance, plus so many cells.
_EMPTY_QUARTILES = 4
_EMPTY_CELLS = 4
# This share of a tensor's mean trace is added to its eigenvalues. So where the surface is level to rounding, no
# direction is favoured.
_LEVEL = 1e-9
# These keep divisors above 0: the first as a share of the mean eigenvalue, and the second where that too is 0.
_LEAST_EIGENVALUE = 1e-12
_TINY = 1e-300


class Metric(NamedTuple):
    """At each node, the matrix r·uuᵀ + vvᵀ/r, with x east and y down the rows."""

    xx: Floats
    xy: Floats
    yy: Floats


def steer(nodes: Floats, cell: Integers, steering: str, most_ratio: float, aspect: float) -> Metric:
    """The metric that follows a surface, given at the `nodes`, shape (rows, columns), "downhill" or along its "grain".

    `cell` has the flat indices of the data, whose gaps set how far directions are averaged. The ratio r is at most
    `most_ratio`, and `aspect` is a cell's width over its height.
    """
    blur = max(_LEAST_BLUR, _BLUR[steering] * _typical_gap(nodes.shape, cell))
    if steering == "grain":
        return along_the_grain(nodes, blur, most_ratio, aspect)
    down, east = np.gradient(nodes, 1 / aspect, 1)
    return _metric((east**2, east * down, down**2), blur, most_ratio, aspect)


def along_the_grain(nodes: Floats, blur: float, most_ratio: float, aspect: float) -> Metric:
    """The metric that is stiff along a surface's ridges and valleys, averaged over `blur` cells."""
    down, east = np.gradient(nodes, 1 / aspect, 1)
    xy, xx = np.gradient(east, 1 / aspect, 1)
    yy = np.gradient(down, 1 / aspect, axis=0)
    # The square of the Hessian is largest across the ridges, so it is turned by a right angle.
    tensor = (xy**2 + yy**2, -xy * (xx + yy), xx**2 + xy**2)
    return _metric(tensor, max(blur, _LEAST_BLUR), most_ratio, aspect)


def _typical_gap(shape: tuple[int, ...], cell: Integers) -> float:
    """The width of the gaps between the cells that have data, in cells."""
    is_gap = np.ones(shape, bool)
    is_gap.ravel()[cell] = False
    distance = ndimage.distance_transform_edt(is_gap)
    farthest = _EMPTY_QUARTILES * np.percentile(distance, 25) + _EMPTY_CELLS
    # Between even lines, the distance to the data has a median of a quarter of the gap.
    return 4 * float(np.median(distance[distance <= farthest]))


def along_banks(cuts: Cuts, is_wet: Flags, most_ratio: float, aspect: float) -> Metric:
    """The metric that is stiff along the nearest barriers, averaged over half the width of the water between them.

    `is_wet` marks that water, shape (rows, columns). `most_ratio` and `aspect` are as for `steer`.
    """
    distance = ndimage.distance_transform_edt(~cuts.near(0), (1 / aspect, 1))
    down, east = np.array(np.gradient(distance, 1 / aspect, 1)) * is_wet
    # The distance rises away from the banks, so its gradient is turned by a right angle.
    tensor = (down**2, -east * down, east**2)
    blur = max(_LEAST_BLUR, float(distance[is_wet].mean()))
    return _metric(tensor, blur, most_ratio, aspect)


def _metric(tensor: tuple[Floats, Floats, Floats], blur: float, most_ratio: float, aspect: float) -> Metric:
    """From the xx, xy and yy of a tensor that is largest in the stiff direction, once blurred over `blur` cells."""
    widths = (blur * aspect**0.5, blur / aspect**0.5)
    xx = ndimage.gaussian_filter(tensor[0], widths)
    xy = ndimage.gaussian_filter(tensor[1], widths)
    yy = ndimage.gaussian_filter(tensor[2], widths)

    # The eigenvalues are the mean plus and minus the spread, and r is the root of their ratio.
    mean = (xx + yy) / 2 + _LEVEL * float(np.mean(xx + yy)) + _TINY
    spread = np.hypot((xx - yy) / 2, xy)
    smaller = np.maximum(mean - spread, _LEAST_EIGENVALUE * mean)
    ratio = np.minimum(np.sqrt((mean + spread) / smaller), most_ratio)

    even = (ratio + 1 / ratio) / 2
    uneven = (ratio - 1 / ratio) / 2 / np.maximum(spread, _TINY)
    stretch = uneven * (xx - yy) / 2
    return Metric(xx=even + stretch, xy=uneven * xy, yy=even - stretch)
