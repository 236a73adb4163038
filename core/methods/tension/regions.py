"""The parts into which barriers divide the grid, each with the plane that is removed from its data."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ...data.cuts import Cuts
from ...data.grid import Grid
from ...data.lines import repeat_with_rank
from ...data.rounding import counted
from ...data.samples import Samples
from ...model.plane import ON_ONE_LINE, Plane
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ...runtime.threads import in_ranges
from ...solvers.multigrid.stencils import REACH

_NO_PLANE = Plane(0, 0, 0, 0, 0)
# In nodes. Empty regions that were held only at their edges would slow the solver.
_PIN_SPACING = 8
# A tilt is measured between about so many data and their nearest neighbours.
_PROBES = 1000
_NEIGHBOURS = 8
_CUT_OFF_LINE = "Barriers cut off an area whose data are one point or one line, so its trend is level across them."


@dataclass(frozen=True)
class Regions:
    """`label` is each node's place in `planes`. The regions that hold no data share the last."""

    grid: Grid
    cuts: Cuts | None
    label: Integers
    planes: list[Plane]
    data_count: int

    @classmethod
    def of(
        cls, grid: Grid, cuts: Cuts | None, data: Samples, cell: Integers, aspect: float, plane: Plane | None
    ) -> Regions:
        """For `data` that lie one in each `cell`. `plane` is used if it is given and the grid is undivided."""
        reach = np.array([grid.extent.width, grid.extent.height])
        if cuts:
            label, count = cuts.regions()
            beside = cuts.near(0)
        else:
            label = np.broadcast_to(np.int64(0), grid.shape)
            count = 1
            beside = None

        def plane_of(part: Samples) -> Plane:
            fitted = Plane.fit(part.x, part.y, part.value, reach, aspect)
            return fitted if beside is None else _as_seen_locally(fitted, part, grid, beside)

        if count == 1:
            return cls(grid, cuts, label, [plane or plane_of(data), _NO_PLANE], len(data))
        held, own = np.unique(label.ravel()[cell], return_inverse=True)
        place = np.full(count, len(held))
        place[held] = np.arange(len(held))
        parts = np.split(np.argsort(own, kind="stable"), np.cumsum(np.bincount(own))[:-1])
        planes = [plane_of(data[rows]) for rows in parts]
        return cls(grid, cuts, place[label], [*planes, _NO_PLANE], len(data))

    def levelled(self) -> Regions:
        """With each plane's mean in place of the plane."""
        return replace(self, planes=[replace(plane, slope_x=0.0, slope_y=0.0) for plane in self.planes])

    @property
    def empty(self) -> Flags:
        """The nodes that barriers cut off from all the data."""
        return self.label == len(self.planes) - 1

    @property
    def are_determined(self) -> bool:
        """Whether the data of every region fix its plane, as one point or one line does not."""
        return all(plane.is_determined for plane in self.planes)

    def need_free_edges(self) -> bool:
        """Whether a barrier reaches the edge or divides the grid. The paper's edge conditions cannot be cut."""
        if self.cuts is None:
            return False
        near = self.cuts.near(1)
        near[REACH:-REACH, REACH:-REACH] = False
        return bool(near.any() or self.label.any())

    def pinned(self) -> Flags | None:
        """Enough nodes of the empty regions to hold them still."""
        if self.cuts is None:
            return None
        pinned = self.cuts.near(0)
        pinned[::_PIN_SPACING, ::_PIN_SPACING] = True
        return pinned & self.empty

    def at(self, x: Floats, y: Floats, node: Integers) -> Floats:
        """At each position, the plane of the region that its `node` lies in."""
        return self._planes_at(x, y, self.label[np.divmod(node, self.grid.columns)])

    def at_nodes(self, rows: slice = np.s_[:]) -> Floats:
        """The planes at these rows of nodes, shape (rows, columns)."""
        x = self.grid.x
        y = self.grid.y[rows, None]
        if self._is_one:
            return self.planes[0].at(x, y)
        return self._planes_at(x, y, self.label[rows])

    def restored(self, departures: Floats, scale: float) -> Floats:
        """In place: `scale` times the departures from the planes, plus the planes."""

        def restore(start: int, stop: int) -> None:
            departures[start:stop] *= scale
            departures[start:stop] += self.at_nodes(np.s_[start:stop])

        in_ranges(restore, len(departures), work=departures.size)
        return departures

    def report(self, shown: Grid, warns_of_cut_off: bool, progress: Progress) -> None:
        """Warn of what the data leave open within the part of the grid that was asked for."""
        if self.data_count > 1 and not self.are_determined:
            if self._is_one:
                progress.warn(ON_ONE_LINE)
            elif warns_of_cut_off:
                progress.warn(_CUT_OFF_LINE)
        if not self.cuts:
            return
        row = round(self.grid.row_at(shown.y)[0])
        column = round(self.grid.column_at(shown.x)[0])
        count = np.count_nonzero(self.empty[row : row + shown.rows, column : column + shown.columns])
        if count == shown.cells:
            raise InputError("The barriers cut the whole extent off from the data. Check the barriers and the extent.")
        if count and warns_of_cut_off:
            progress.warn(
                f"The barriers cut {counted(count, 'pixel')} off from all the data, so there is no value there."
            )

    @property
    def _is_one(self) -> bool:
        """Whether all the data lie in one region. The last plane is that of the empty ones."""
        return len(self.planes) == 2

    def _planes_at(self, x: Floats, y: Floats, label: Integers) -> Floats:
        table = np.array([[plane.x0, plane.y0, plane.height, plane.slope_x, plane.slope_y] for plane in self.planes])
        x0, y0, height, slope_x, slope_y = table.T
        return (height[label] + slope_x[label] * (x - x0[label])) + slope_y[label] * (y - y0[label])


def _as_seen_locally(plane: Plane, data: Samples, grid: Grid, beside: Flags) -> Plane:
    """With only the share of its tilt that shows between neighbours on one side of the barriers.

    The rest comes from steps across them, and tension would carry it into both sides as a false slope.
    """
    places = np.column_stack([grid.row_at(data.y), grid.column_at(data.x)])
    probes = np.arange(0, len(data), len(data) // _PROBES + 1)
    ranks = range(1, min(_NEIGHBOURS + 1, len(data)) + 1)
    _, neighbours = cKDTree(places, balanced_tree=False).query(places[probes], ranks)
    own = np.repeat(probes, len(ranks))
    other = neighbours.ravel()

    # A pair is clear if no node on the way from one to the other lies beside a barrier.
    run = places[other] - places[own]
    steps = np.ceil(np.abs(run).max(axis=1)).astype(np.int64) + 1
    pair, rank = repeat_with_rank(steps)
    share_of_way = (rank + 0.5) / steps[pair]
    passed = np.round(places[own[pair]] + run[pair] * share_of_way[:, None]).astype(np.int64)
    row, column = passed.clip(0, np.array(grid.shape) - 1).T
    is_clear = np.bincount(pair, beside[row, column]) == 0
    own = own[is_clear]
    other = other[is_clear]

    rise = plane.at(data.x[other], data.y[other]) - plane.at(data.x[own], data.y[own])
    if is_clear.all() or not rise.any():
        return plane
    share = float(np.clip(rise @ (data.value[other] - data.value[own]) / (rise @ rise), 0, 1))
    return replace(plane, slope_x=share * plane.slope_x, slope_y=share * plane.slope_y)
