"""The data as kriging sees them: distinct places, and what is known of the value at each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..data.proximity import nearest
from ..data.samples import Samples
from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.progress import Progress
from ..solvers.radial.charts import Chart, flat_sites

BELOW = -1
MEASURED = 0
ABOVE = 1
# A value lies within a station's reach if it is nearer than this share of the distance to the next station.
# Below a half, no two reaches overlap.
_REACH = 0.45
# A reading is lone if most of so many neighbours, or of all the stations, are only known to be beyond a limit.
_NEIGHBOURS = 5


@dataclass(frozen=True)
class Places:
    """Positions `xy` on a chart, shape (n, 2), and the `columns` of any covariates there, shape (n, k)."""

    xy: Floats
    columns: Floats

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, chosen: slice | Integers | Flags) -> Places:
        return Places(self.xy[chosen], self.columns[chosen])


@dataclass(frozen=True)
class Stations:
    """Each has a `value`, which is the mean of `count` readings and has the standard error `sigma`.

    Where `side` is `BELOW` or `ABOVE`, all that is known is that the truth lies on that side of `limit`, and `value`
    only stands in for it. Within its `reach`, which is 0 for most, a station's nugget is mapped and not smoothed away.
    """

    places: Places
    value: Floats
    count: Floats
    sigma: Floats
    side: Integers
    limit: Floats
    reach: Floats

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, chosen: slice | Integers | Flags) -> Stations:
        return Stations(**{name: column[chosen] for name, column in vars(self).items()})

    @property
    def is_measured(self) -> Flags:
        """Which values are readings, and not inequalities."""
        return self.side == MEASURED

    def measured_first(self) -> Stations:
        """The same stations, with the inequalities at the end."""
        return self[np.argsort(~self.is_measured, kind="stable")]


def stations_of(
    samples: Samples, columns: Floats, floor: float, shows_all: bool, progress: Progress
) -> tuple[Chart, Stations]:
    """A flat chart, and the samples on it with repeated positions merged, in an order that theirs does not change.

    `columns` has a row for each sample. A value that lies on the `floor` counts as at or below it. If the map
    `shows_all` the values, every station has a reach.
    """
    chart, sites = flat_sites(samples.replace(line=None), progress, None)
    sites = sites[np.lexsort(sites.points.T)]
    tree = cKDTree(sites.points[:, :2])
    _, site = nearest(tree, chart.place(samples.x, samples.y)[:, :2])
    count = np.maximum(np.bincount(site, minlength=len(sites)), 1).astype(float)

    def mean(column: Floats) -> Floats:
        return np.bincount(site, column, len(sites)) / count

    limit = samples.value if samples.limit is None else samples.limit
    side = np.where(samples.value == limit, np.where(limit <= floor, BELOW, MEASURED), np.sign(samples.value - limit))
    # Readings at one place make an inequality only if they all do, and the same way.
    shared_side = np.trunc(mean(side)).astype(np.int64)

    sigma = np.zeros(len(sites))
    if samples.sigma is not None:
        sigma = np.sqrt(np.bincount(site, (samples.weight * samples.sigma) ** 2, len(sites)))
        sigma /= np.bincount(site, samples.weight, len(sites))

    merged_columns = np.zeros((len(sites), columns.shape[1]))
    merged_columns[site] = columns
    places = Places(tree.data, merged_columns)
    stations = Stations(places, sites.value, count, sigma, shared_side, mean(limit), np.zeros(len(sites)))
    if not stations.is_measured.any():
        progress.warn("Every value is only known to be beyond a limit, so the map is made from their stand-ins.")
        stations = replace(stations, side=np.zeros_like(shared_side))
    return chart, replace(stations, reach=_reaches(stations, tree, shows_all))


def _reaches(stations: Stations, tree: cKDTree, shows_all: bool) -> Floats:
    """An inequality must hold on the map, and a lone reading among them, such as a shower, must show."""
    is_limit = ~stations.is_measured
    if len(stations) < 2 or not (shows_all or is_limit.any()):
        return stations.reach
    distance, near = nearest(tree, tree.data, range(2, min(_NEIGHBOURS + 1, tree.n) + 1))
    is_lone = np.maximum(is_limit[near].mean(axis=1), is_limit.mean()) > 0.5
    return np.where(is_limit | is_lone | shows_all, _REACH * distance[:, 0], 0.0)


def nearness(distance: Floats, reach: Floats) -> Floats:
    """1 at a station, falling with no kink to 0 at its `reach`. It is 0 everywhere if the station has none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(distance < reach, distance / reach, 1.0)
    return (1 - share**2) ** 2
