"""Equations for the nodes where the plate is not uniform: beside a barrier or a break line, or where it has no tension.

They are the gradient of the free plate's energy, less the terms that reach across a barrier.
"""

from __future__ import annotations

import numpy as np

from ...data.cuts import Cuts
from ...runtime.arrays import Flags, Floats, Integers
from ...solvers.multigrid.stencils import DIAMOND
from .plate import Plate, rigidities

_PLACE = {tuple(offset): place for place, offset in enumerate(DIAMOND.tolist())}
# Where barriers leave a strip one node wide, this much tension keeps it from turning like a hinge.
_IN_A_CHANNEL = 0.01


def energy_stencils(
    plate: Plate,
    shape: tuple[int, int],
    nodes: Integers,
    cuts: Cuts | None,
    untensioned: Flags | None,
    hinged: Flags | None = None,
) -> Floats:
    """The coefficients at `DIAMOND` for these flat indices. Links between `untensioned` nodes carry no tension.

    The plate bends easily at `hinged` nodes.
    """
    row, column = np.divmod(nodes, shape[1])
    stencils = np.zeros((len(nodes), len(DIAMOND)))
    stiffness = 1 - plate.tension

    def flag(flags: Flags | None, step: Integers, along: Integers) -> Flags:
        """At so many steps from each node; False unless that node, and the one `along` from it, are on the grid."""
        j = row + step[0]
        i = column + step[1]
        inside = (j >= 0) & (i >= 0) & (j + along[0] < shape[0]) & (i + along[1] < shape[1])
        return inside if flags is None else inside & flags[j.clip(0, shape[0] - 1), i.clip(0, shape[1] - 1)]

    def whole(step: Integers, along: Integers) -> Flags:
        return flag(None if cuts is None else cuts.south if along[0] else cuts.east, step, along)

    def square(step: Integers) -> Flags:
        return whole(step, south) & whole(step, east) & whole(step + east, south) & whole(step + south, east)

    def rigidity(*steps: Integers) -> Floats | float:
        """Of a term that spans the nodes at these steps."""
        return stiffness * (
            1 if hinged is None else np.min([rigidities(flag(hinged, step, here)) for step in steps], axis=0)
        )

    def add(weight: Floats, first: Integers, term: list[tuple[Integers, float]], own: float) -> None:
        for step, factor in term:
            stencils[:, _PLACE[tuple(first + step)]] += weight * own * factor

    south = np.array([1, 0])
    east = np.array([0, 1])
    here = np.zeros(2, int)
    # A node on the edge has half the area, and so do the terms that lie along the edge.
    areas = [np.where((index == 0) | (index == size - 1), 0.5, 1.0) for index, size in zip((row, column), shape)]
    for along, across, scale, area in ((east, south, 1.0, areas[1]), (south, east, plate.aspect**2, areas[0])):
        bend = [(here, 1.0), (along, -2.0), (2 * along, 1.0)]
        stretch = [(here, -1.0), (along, 1.0)]
        for step, own in bend:
            add(
                rigidity(along - step) * scale**2 / area * (whole(-step, along) & whole(along - step, along)),
                -step,
                bend,
                own,
            )
        for step, own in stretch:
            pull = np.full(len(nodes), plate.tension)
            if untensioned is not None and stiffness:
                pull[flag(untensioned, -step, here) & flag(untensioned, along - step, here)] = 0
            pull = np.where(square(-step) | square(-step - across), pull, np.maximum(pull, _IN_A_CHANNEL))
            add(pull * scale / area * whole(-step, along), -step, stretch, own)
    twist = [(here, 1.0), (east, -1.0), (south, -1.0), (east + south, 1.0)]
    for step, own in twist:
        corners = (corner - step for corner, _ in twist)
        add(2 * rigidity(*corners) * plate.aspect**2 / (areas[0] * areas[1]) * square(-step), -step, twist, own)
    return stencils


def slope_stencils(cuts: Cuts, nodes: Integers, down: Floats, right: Floats) -> Floats:
    """The surface at an offset from each node, along slopes that cross no barrier. Exact for planes."""
    stencils = np.zeros((len(nodes), len(DIAMOND)))
    stencils[:, _PLACE[0, 0]] = 1
    for whole, stride, offset, (j, i) in ((cuts.east, 1, right, (0, 1)), (cuts.south, cuts.grid.columns, down, (1, 0))):
        # Index −1 is a last node, whose link is never whole.
        ahead = whole.ravel()[nodes]
        behind = whole.ravel()[np.maximum(nodes - stride, -1)]
        # The side away from the datum keeps the node's own coefficient the largest.
        forward = ahead & ((offset < 0) | ~behind)
        backward = behind & ~forward
        stencils[:, _PLACE[j, i]] += offset * forward
        stencils[:, _PLACE[-j, -i]] -= offset * backward
        stencils[:, _PLACE[0, 0]] += offset * backward - offset * forward
    weak = stencils[:, _PLACE[0, 0]] < 0.4
    stencils[weak] = np.eye(len(DIAMOND))[_PLACE[0, 0]]
    return stencils
