"""A plate that is stiffer along the ground's own directions, as a first, even plate shows them.

With u the stiff direction and r the ratio, its energy is (1 − t)(r²z_uu² + 2z_uv² + z_vv²/r²) + t(r·z_u² + z_v²/r).
"""

from __future__ import annotations

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...data.cuts import Cuts
from ...runtime.arrays import Flags, Floats, Integers
from ...solvers.multigrid.stencils import REACH
from .plate import Plate, rigidities

STEERINGS = ("none", "downhill", "grain", "banks")
# In cells, and in widths of the gaps: how far directions are averaged.
_LEAST_BLUR = 0.85
_BLUR = {"downhill": 0.12, "grain": 0.6}
# A difference, as the factors of the nodes at some steps down and east.
_Difference = dict[tuple[int, int], float]


class Metric(NamedTuple):
    """At each node, the matrix r·uuᵀ + vvᵀ/r, with x east and y down the rows."""

    xx: Floats
    xy: Floats
    yy: Floats


def steer(nodes: Floats, cell: Integers, steering: str, most_ratio: float, aspect: float) -> Metric:
    """From a surface at the `nodes`, with data in the cells `cell`. `aspect` is a cell's width over its height."""
    is_gap = np.ones(nodes.shape, bool)
    is_gap.ravel()[cell] = False
    # Between even lines, the distance to the data has a median of a quarter of the gap.
    distance = ndimage.distance_transform_edt(is_gap)
    gap = 4 * float(np.median(distance[distance <= 4 * np.percentile(distance, 25) + 4]))
    down, east = np.gradient(nodes, 1 / aspect, 1)
    if steering == "downhill":
        parts = east**2, east * down, down**2
    else:
        (xy, xx) = np.gradient(east, 1 / aspect, 1)
        yy = np.gradient(down, 1 / aspect, axis=0)
        # The square of the Hessian is largest across the ridges, so it is turned by a right angle.
        parts = xy**2 + yy**2, -xy * (xx + yy), xx**2 + xy**2
    blur = max(_LEAST_BLUR, _BLUR[steering] * gap)
    return _metric(parts, blur, most_ratio, aspect)


def along_banks(cuts: Cuts, is_wet: Flags, most_ratio: float, aspect: float) -> Metric:
    """Stiff along the nearest barriers, averaged over half the width of the water between them."""
    distance = ndimage.distance_transform_edt(~cuts.near(0), (1 / aspect, 1))
    down, east = np.array(np.gradient(distance, 1 / aspect, 1)) * is_wet
    return _metric(
        (down**2, -east * down, east**2), max(_LEAST_BLUR, float(distance[is_wet].mean())), most_ratio, aspect
    )


def _metric(parts: tuple[Floats, Floats, Floats], blur: float, most_ratio: float, aspect: float) -> Metric:
    """From a tensor that is largest in the direction that is to be stiff."""
    xx, xy, yy = (ndimage.gaussian_filter(part, (blur * aspect**0.5, blur / aspect**0.5)) for part in parts)
    # Where the surface is level to rounding, no direction is favoured.
    mean = (xx + yy) / 2 + 1e-9 * float(np.mean(xx + yy)) + 1e-300
    spread = np.hypot((xx - yy) / 2, xy)
    ratio = np.minimum(np.sqrt((mean + spread) / np.maximum(mean - spread, 1e-12 * mean)), most_ratio)
    even = (ratio + 1 / ratio) / 2
    uneven = (ratio - 1 / ratio) / 2 / np.maximum(spread, 1e-300)
    return Metric(even + uneven * (xx - yy) / 2, uneven * xy, even - uneven * (xx - yy) / 2)


def steered_stencils(
    plate: Plate, metric: Metric, cuts: Cuts | None, untensioned: Flags | None, hinged: Flags | None = None
) -> Floats:
    """The gradient of the energy, shape (nodes, 25). Terms that reach across an edge or a barrier are left out.

    Each node's energy is the mean over the four squares around it, so a chequerboard is as costly as it should be.
    """
    shape = metric.xx.shape
    alpha = plate.aspect
    stencils = np.zeros((2 * REACH + 1, 2 * REACH + 1, shape[0] + 2, shape[1] + 2))
    east, south = (np.pad(links, 1) for links in ((cuts.east, cuts.south) if cuts else np.ones((2, *shape), bool)))
    east[:, -2] = south[-2] = False

    def near(flags: np.ndarray, down: int, right: int) -> np.ndarray:
        return flags[1 + down : 1 + down + shape[0], 1 + right : 1 + right + shape[1]]

    def add(weight: Floats, one: _Difference, other: _Difference) -> None:
        """The term weight·one·other."""
        scaled = cache(lambda factor: factor * weight)
        for first, second in ((one, other), (other, one)) if one is not other else ((one, other),):
            for ((j, i), own), ((k, m), factor) in itertools.product(first.items(), second.items()):
                target = near(stencils[k - j + REACH, m - i + REACH], j, i)
                target += scaled(own * factor * (1 if one is other else 0.5))

    (xx, xy, yy) = metric
    bending = (1 - plate.tension) / 4 * (1.0 if hinged is None else rigidities(hinged))
    pull = plate.tension / 4 * (1.0 if untensioned is None or plate.tension == 1 else ~untensioned)
    across = {(0, -1): 1.0, (0, 0): -2.0, (0, 1): 1.0}
    down = {(-1, 0): alpha**2, (0, 0): -2 * alpha**2, (1, 0): alpha**2}
    has_across = near(east, 0, -1) & near(east, 0, 0)
    has_down = near(south, -1, 0) & near(south, 0, 0)
    squares = 0.0
    wholes = {
        (j, i): near(east, j, i) & near(east, j + 1, i) & near(south, j, i) & near(south, j, i + 1)
        for j, i in itertools.product((-1, 0), repeat=2)
    }
    # The oblique part of the twist is centred where it can be. Otherwise it would blur ridges that run obliquely.
    is_centred = np.all(list(wholes.values()), axis=0)
    centred = {(j, i): i * j * alpha / 4 for j, i in itertools.product((-1, 1), repeat=2)}
    add(bending * is_centred * 16 * xy**2, centred, centred)
    for j, i in itertools.product((-1, 1), repeat=2):
        top = min(j, 0)
        left = min(i, 0)
        whole = wholes[top, left]
        twist = {(0, 0): i * j * alpha, (0, i): -i * j * alpha, (j, 0): -i * j * alpha, (j, i): i * j * alpha}
        rise = {(0, 0): -1.0 * i, (0, i): 1.0 * i}
        fall = {(0, 0): -j * alpha, (j, 0): j * alpha}
        add(bending * whole * 2 * (xx * yy + np.where(is_centred, -1, 1) * xy**2), twist, twist)
        add(bending * (whole & has_across) * 4 * xx * xy, across, twist)
        add(bending * (whole & has_down) * 4 * yy * xy, down, twist)
        # A strip one node wide has no square, and only its tension holds it.
        strip = ~whole * max(plate.tension, 0.01) / 4 * (cuts is not None)
        add(pull * whole * xx + strip * near(east, 0, left), rise, rise)
        add(pull * whole * yy + strip * near(south, top, 0), fall, fall)
        add(pull * whole * 2 * xy, rise, fall)
        squares = squares + bending * whole
    add(squares * has_across * xx**2, across, across)
    add(squares * has_down * yy**2, down, down)
    add(squares * (has_across & has_down) * 2 * xy**2, across, down)
    table = stencils[:, :, 1:-1, 1:-1]
    # As for the even plate, a node on the edge has half the area.
    table[:, :, [0, -1]] *= 2
    table[:, :, :, [0, -1]] *= 2
    return table.reshape(-1, shape[0] * shape[1]).T
