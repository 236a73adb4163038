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
from ...solvers.multigrid.stencils import REACH, WIDTH
from .plate import STRIP_TENSION, Plate, rigidities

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

# A difference, as the factors of the nodes at some steps down and east.
_Difference = dict[tuple[int, int], float]
_DIAGONALS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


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


def steered_stencils(
    plate: Plate, metric: Metric, cuts: Cuts | None, untensioned: Flags | None, hinged: Flags | None = None
) -> Floats:
    """The gradient of the energy, shape (nodes, 25). Terms that reach across an edge or a barrier are left out.

    `untensioned` nodes carry no tension, and `hinged` ones bend easily. Each node's energy is the mean over the four
    squares around it, so a chequerboard is as costly as it should be.
    """
    xx, xy, yy = metric
    alpha = plate.aspect
    stencils = _Stencils(xx.shape)
    bending, pull = _shares_of_a_square(plate, untensioned, hinged)
    strip_tension = 0.0 if cuts is None else max(plate.tension, STRIP_TENSION)

    east, south = _bordered_links(cuts, xx.shape)
    has_across = _shifted(east, 0, -1) & _shifted(east, 0, 0)
    has_down = _shifted(south, -1, 0) & _shifted(south, 0, 0)
    # Each of the four squares around a node is known by the step to its north-west corner.
    is_whole = {(j, i): _is_whole_square(east, south, j, i) for j, i in itertools.product((-1, 0), repeat=2)}

    # The oblique part of the twist is centred where it can be. Otherwise it would blur ridges that run obliquely.
    is_centred = np.all(list(is_whole.values()), axis=0)
    centred = {(j, i): i * j * alpha / 4 for j, i in _DIAGONALS}
    stencils.add(bending * is_centred * 16 * xy**2, centred, centred)

    across = {(0, -1): 1.0, (0, 0): -2.0, (0, 1): 1.0}
    down = {(-1, 0): alpha**2, (0, 0): -2 * alpha**2, (1, 0): alpha**2}
    total_bending: Floats | float = 0.0
    for j, i in _DIAGONALS:
        top = min(j, 0)
        left = min(i, 0)
        whole = is_whole[top, left]
        total_bending = total_bending + bending * whole

        twist = {(0, 0): i * j * alpha, (0, i): -i * j * alpha, (j, 0): -i * j * alpha, (j, i): i * j * alpha}
        stencils.add(bending * whole * 2 * (xx * yy + np.where(is_centred, -1, 1) * xy**2), twist, twist)
        stencils.add(bending * (whole & has_across) * 4 * xx * xy, across, twist)
        stencils.add(bending * (whole & has_down) * 4 * yy * xy, down, twist)

        slope_across = {(0, 0): -1.0 * i, (0, i): 1.0 * i}
        slope_down = {(0, 0): -j * alpha, (j, 0): j * alpha}
        # A strip one node wide has no square, and only its tension holds it.
        strip = ~whole * strip_tension / 4
        stencils.add(pull * whole * xx + strip * _shifted(east, 0, left), slope_across, slope_across)
        stencils.add(pull * whole * yy + strip * _shifted(south, top, 0), slope_down, slope_down)
        stencils.add(pull * whole * 2 * xy, slope_across, slope_down)

    # These differences are the same in all four squares, so they are added once.
    stencils.add(total_bending * has_across * xx**2, across, across)
    stencils.add(total_bending * has_down * yy**2, down, down)
    stencils.add(total_bending * (has_across & has_down) * 2 * xy**2, across, down)
    return stencils.finish()


def _shares_of_a_square(
    plate: Plate, untensioned: Flags | None, hinged: Flags | None
) -> tuple[Floats | float, Floats | float]:
    """A quarter of each node's stiffness, and of its tension. A membrane keeps its tension everywhere."""
    bending: Floats | float = (1 - plate.tension) / 4
    if hinged is not None:
        bending = bending * rigidities(hinged)

    pull: Floats | float = plate.tension / 4
    if untensioned is not None and plate.tension != 1:
        pull = pull * ~untensioned
    return bending, pull


def _bordered_links(cuts: Cuts | None, shape: tuple[int, ...]) -> tuple[Flags, Flags]:
    """Whether each node is linked to the next one east, and to the next one south, within a border of False."""
    east = np.pad(cuts.east if cuts else np.ones(shape, bool), 1)
    south = np.pad(cuts.south if cuts else np.ones(shape, bool), 1)
    east[:, -2] = False
    south[-2] = False
    return east, south


def _is_whole_square(east: Flags, south: Flags, j: int, i: int) -> Flags:
    """Whether a square has all four of its sides. Its north-west corner is `j` down and `i` east of each node."""
    return _shifted(east, j, i) & _shifted(east, j + 1, i) & _shifted(south, j, i) & _shifted(south, j, i + 1)


def _shifted(bordered: np.ndarray, down: int, right: int) -> np.ndarray:
    """A view of what lies at this step from each node, in an array that has a border one node wide."""
    rows, columns = bordered.shape
    return bordered[1 + down : rows - 1 + down, 1 + right : columns - 1 + right]


class _Stencils:
    """Every node's stencil, while the terms of the energy are added up. A border takes what falls off the grid."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        rows, columns = shape
        self._bordered = np.zeros((WIDTH, WIDTH, rows + 2, columns + 2))

    def add(self, weight: Floats, one: _Difference, other: _Difference) -> None:
        """Add the term weight·one·other at every node. A product of two differences is made symmetric."""
        if one is other:
            orders = [(one, other)]
            share = 1.0
        else:
            orders = [(one, other), (other, one)]
            share = 0.5

        # Few of the factors differ, and each product is as large as the grid.
        scaled = cache(lambda factor: factor * weight)
        for first, second in orders:
            for (j, i), own in first.items():
                for (k, m), factor in second.items():
                    target = _shifted(self._bordered[k - j + REACH, m - i + REACH], j, i)
                    target += scaled(own * factor * share)

    def finish(self) -> Floats:
        """Divide each stencil by its node's area, and return them all, shape (nodes, 25)."""
        table = self._bordered[:, :, 1:-1, 1:-1]
        # As for the even plate, a node on the edge has half the area.
        table[:, :, [0, -1]] *= 2
        table[:, :, :, [0, -1]] *= 2
        return table.reshape(WIDTH * WIDTH, -1).T
