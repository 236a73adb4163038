"""The equations of a steered plate, from its energy."""

from __future__ import annotations

import itertools
from functools import cache

import numpy as np

from ...data.cuts import Cuts
from ...runtime.arrays import Flags, Floats, slices_of
from ...solvers.multigrid.stencils import REACH, WIDTH
from .plate import STRIP_TENSION, Plate, rigidities
from .steering import Metric

# The stencils of so many nodes stay in the cache while all their terms are added up.
_NODES_AT_ONCE = 24_000
# With fewer rows than this at a time, those on either side would take most of the work.
_FEWEST_ROWS = 4

# A difference, as the factors of the nodes at some steps down and east.
_Difference = dict[tuple[int, int], float]
_DIAGONALS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


def steered_stencils(
    plate: Plate, metric: Metric, cuts: Cuts | None, untensioned: Flags | None, hinged: Flags | None = None
) -> Floats:
    """The gradient of the energy, shape (nodes, 25). Terms that reach across an edge or a barrier are left out.

    `untensioned` nodes carry no tension, and `hinged` ones bend easily. Each node's energy is the mean over the four
    squares around it, so a chequerboard is as costly as it should be.
    """
    shape = height, width = metric.xx.shape
    bending, pull = (np.broadcast_to(share, shape) for share in _shares_of_a_square(plate, untensioned, hinged))
    strip_tension = 0.0 if cuts is None else max(plate.tension, STRIP_TENSION)
    east, south = _bordered_links(cuts, shape)

    # A row above the grid and one below take what falls off it.
    table = np.zeros((height + 2, width, WIDTH * WIDTH))
    for rows in slices_of(0, height, max(_NODES_AT_ONCE // width, _FEWEST_ROWS)):
        reached = slice(rows.start, rows.stop + 2)
        own = Metric(*(part[rows] for part in metric))
        links = east[reached], south[reached]
        table[reached] += _of_rows(own, plate.aspect, bending[rows], pull[rows], strip_tension, *links)

    # As for the even plate, a node on the edge has half the area.
    table[[1, -2]] *= 2
    table[:, [0, -1]] *= 2
    return table[1:-1].reshape(-1, WIDTH * WIDTH)


def _of_rows(
    metric: Metric, alpha: float, bending: Floats, pull: Floats, strip_tension: float, east: Flags, south: Flags
) -> Floats:
    """What the energy of some rows adds to their stencils and to those of the row on each side."""
    xx, xy, yy = metric
    stencils = _Stencils(xx.shape)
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
        """Shape (rows + 2, columns, 25): the stencils, with the border's rows."""
        *_, rows, columns = self._bordered.shape
        return self._bordered.reshape(WIDTH * WIDTH, rows, columns)[:, :, 1:-1].transpose(1, 2, 0)
