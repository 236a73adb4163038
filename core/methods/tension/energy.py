"""Equations for the nodes where the plate is not uniform: beside a barrier or a break line, or where it has no tension.

They are the gradient of the free plate's energy, less the terms that reach across a barrier.
"""

from __future__ import annotations

import numpy as np

from ...data.cuts import Cuts
from ...runtime.arrays import Flags, Floats, Integers
from ...solvers.multigrid.stencils import DIAMOND
from .plate import STRIP_TENSION, Plate, rigidities

# Where each offset, in rows and columns, comes in a stencil.
_PLACE = {tuple(offset): place for place, offset in enumerate(DIAMOND.tolist())}
_CENTRE = _PLACE[0, 0]
# A datum that would give its own node less weight than this is taken to lie on that node.
_LEAST_OWN_WEIGHT = 0.4

# Steps, in rows and columns.
_HERE = np.array([0, 0], np.int64)
_SOUTH = np.array([1, 0], np.int64)
_EAST = np.array([0, 1], np.int64)
# A finite difference: the step to each of its nodes from the first, and that node's factor.
_Difference = list[tuple[Integers, float]]


def energy_stencils(
    plate: Plate,
    shape: tuple[int, int],
    nodes: Integers,
    cuts: Cuts | None,
    untensioned: Flags | None,
    hinged: Flags | None = None,
) -> Floats:
    """The coefficients at `DIAMOND`, shape (nodes, 13), for these flat indices into a grid of this `shape`.

    Links between `untensioned` nodes carry no tension, and the plate bends easily at `hinged` nodes.
    """
    energy = _Energy(plate, shape, nodes, cuts, untensioned, hinged)
    # A node on the edge has half the area, and so do the terms that lie along the edge.
    height = _cell_sizes(energy.row, shape[0])
    width = _cell_sizes(energy.column, shape[1])

    energy.add_bending(_EAST, 1.0, width)
    energy.add_tension(_EAST, _SOUTH, 1.0, width)
    energy.add_bending(_SOUTH, plate.aspect**2, height)
    energy.add_tension(_SOUTH, _EAST, plate.aspect**2, height)
    energy.add_twist(height * width)
    return energy.stencils


def _cell_sizes(index: Integers, count: int) -> Floats:
    """The length that each node stands for, on an axis of `count` nodes."""
    return np.where((index == 0) | (index == count - 1), 0.5, 1.0)


class _Energy:
    """The `stencils` of some nodes, to which the terms of the energy are added one kind at a time.

    Each term is the square of a difference. A node can be at any place in that difference, so it is in as many
    terms as the difference has nodes. Steps count from the node whose stencil it is.
    """

    def __init__(
        self,
        plate: Plate,
        shape: tuple[int, int],
        nodes: Integers,
        cuts: Cuts | None,
        untensioned: Flags | None,
        hinged: Flags | None,
    ) -> None:
        self._plate = plate
        self._shape = shape
        self._cuts = cuts
        self._untensioned = untensioned
        self._hinged = hinged
        self._stiffness = 1 - plate.tension
        self.row, self.column = np.divmod(nodes, shape[1])
        self.stencils = np.zeros((len(nodes), len(DIAMOND)))

    def add_bending(self, along: Integers, scale: float, area: Floats) -> None:
        """Add the squared second differences `along` one axis. `scale` is 1 over the square of a step's length."""
        bend = [(_HERE, 1.0), (along, -2.0), (2 * along, 1.0)]
        for step, own in bend:
            first = -step
            middle = first + along
            is_whole = self._is_linked(first, along) & self._is_linked(middle, along)
            weight = np.where(is_whole, self._rigidity([middle]) * scale**2 / area, 0.0)
            self._add(weight, first, bend, own)

    def add_tension(self, along: Integers, across: Integers, scale: float, area: Floats) -> None:
        """Add the squared first differences `along` one axis, with `scale` as for bending."""
        stretch = [(_HERE, -1.0), (along, 1.0)]
        for step, own in stretch:
            first = -step
            pull = np.full(len(self.stencils), self._plate.tension)
            # A membrane has nothing but its tension, so it keeps that everywhere.
            if self._untensioned is not None and self._stiffness:
                is_slack = self._flag(self._untensioned, first) & self._flag(self._untensioned, first + along)
                pull[is_slack] = 0

            borders_a_square = self._is_whole_square(first) | self._is_whole_square(first - across)
            pull = np.where(borders_a_square, pull, np.maximum(pull, STRIP_TENSION))
            weight = pull * scale / area * self._is_linked(first, along)
            self._add(weight, first, stretch, own)

    def add_twist(self, area: Floats) -> None:
        """Add twice the squared mixed difference of each square."""
        twist = [(_HERE, 1.0), (_EAST, -1.0), (_SOUTH, -1.0), (_EAST + _SOUTH, 1.0)]
        for step, own in twist:
            first = -step
            corners = [first + corner for corner, _ in twist]
            weight = 2 * self._rigidity(corners) * self._plate.aspect**2 / area * self._is_whole_square(first)
            self._add(weight, first, twist, own)

    def _add(self, weight: Floats, first: Integers, difference: _Difference, own: float) -> None:
        """Add the gradient of one term, whose `difference` starts at the step `first` and has the node `own` times."""
        for step, factor in difference:
            self.stencils[:, _PLACE[tuple(first + step)]] += weight * own * factor

    def _rigidity(self, steps: list[Integers]) -> Floats | float:
        """That of a term which bends at the nodes at these steps. The weakest of them decides."""
        if self._hinged is None:
            return self._stiffness
        shares = [rigidities(self._flag(self._hinged, step)) for step in steps]
        return self._stiffness * np.min(shares, axis=0)

    def _is_whole_square(self, corner: Integers) -> Flags:
        """Whether the square with this north-west corner is on the grid, and has none of its sides cut."""
        west = self._is_linked(corner, _SOUTH)
        north = self._is_linked(corner, _EAST)
        east = self._is_linked(corner + _EAST, _SOUTH)
        south = self._is_linked(corner + _SOUTH, _EAST)
        return west & north & east & south

    def _is_linked(self, step: Integers, along: Integers) -> Flags:
        """Whether the node at `step` and the next one `along` are both on the grid, with no barrier between them."""
        if self._cuts is None:
            return self._flag(None, step, along)
        links = self._cuts.south if along[0] else self._cuts.east
        return self._flag(links, step, along)

    def _flag(self, flags: Flags | None, step: Integers, along: Integers = _HERE) -> Flags:
        """The `flags` at `step` from each node. False unless that node and the one `along` from it are on the grid."""
        rows, columns = self._shape
        j = self.row + step[0]
        i = self.column + step[1]
        is_inside = (j >= 0) & (i >= 0) & (j + along[0] < rows) & (i + along[1] < columns)
        if flags is None:
            return is_inside
        return is_inside & flags[j.clip(0, rows - 1), i.clip(0, columns - 1)]


def slope_stencils(cuts: Cuts, nodes: Integers, down: Floats, right: Floats) -> Floats:
    """The weights at `DIAMOND`, shape (nodes, 13), that give the surface `down` and `right` of each node, in cells.

    They follow slopes that cross no barrier, and are exact for planes.
    """
    stencils = np.zeros((len(nodes), len(DIAMOND)))
    stencils[:, _CENTRE] = 1
    axes = (
        (cuts.east, 1, right, _EAST),
        (cuts.south, cuts.grid.columns, down, _SOUTH),
    )
    for whole, stride, offset, step in axes:
        ahead = whole.ravel()[nodes]
        # Index −1 is a last node, whose link is never whole.
        behind = whole.ravel()[np.maximum(nodes - stride, -1)]
        # The side away from the datum keeps the node's own coefficient the largest.
        forward = ahead & ((offset < 0) | ~behind)
        backward = behind & ~forward

        stencils[:, _PLACE[tuple(step)]] += offset * forward
        stencils[:, _PLACE[tuple(-step)]] -= offset * backward
        stencils[:, _CENTRE] += offset * backward - offset * forward

    is_weak = stencils[:, _CENTRE] < _LEAST_OWN_WEIGHT
    stencils[is_weak] = 0
    stencils[is_weak, _CENTRE] = 1
    return stencils
