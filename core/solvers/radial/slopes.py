"""Measured slopes as equations of the dense solver, on a line, the plane, the sphere or in space."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples import Samples, finite_column
from ...runtime.arrays import Floats
from ...runtime.progress import Progress
from .charts import Chart
from .dense import Slopes
from .sites import Sites

# The poles of a slope lie this share of the way to the nearest other datum.
_POLE_SHARE = 0.25


def place_slopes(
    given: Samples, azimuth: Floats, dip: Floats | None, chart: Chart, sites: Sites, progress: Progress
) -> Slopes:
    """Rates of change towards `azimuth`, clockwise from north, and `dip`, below the horizontal. Both are in degrees."""
    bearing = np.radians(finite_column("azimuth", azimuth, len(given)))
    # At a pole itself east has no length, so directions are taken a hair away along the meridian.
    y = given.y if given.ellipsoid is None else np.clip(given.y, -90 + 1e-5, 90 - 1e-5)
    units = (1.0, 1.0) if given.ellipsoid is None else given.ellipsoid.metres_per_degree(y)
    east, north = chart.tangents(given.x, y)
    steps = east * (np.sin(bearing) / units[0])[:, None] + north * (np.cos(bearing) / units[1])[:, None]
    if dip is not None:
        down = np.radians(finite_column("dip", dip, len(given)))[:, None]
        steps = steps * np.cos(down) - chart.stretch[:, 2] * np.sin(down)
    lengths = np.linalg.norm(steps, axis=1)
    places = chart.place(given.x, y, None if dip is None else given.z)
    return slopes_at(places, steps / lengths[:, None], given.value / lengths, sites, progress)


def slopes_at(points: Floats, directions: Floats, value: Floats, sites: Sites, progress: Progress) -> Slopes:
    """`directions` are unit vectors in the kernel's space."""
    count = len(value)
    (points, directions, value) = _independent(points, directions, value, sites)
    if len(value) < count:
        progress.info(f"{count - len(value):,} slopes that repeat others at the same place were merged with them.")
    places = np.vstack([sites.points, points])
    distances = cKDTree(places).query(points, range(1, min(len(places), 5) + 1))[0]
    scale = sites.neighbour_distance()
    room = np.where(distances > 0.05 * scale, distances, np.inf).min(axis=1)
    reach = _POLE_SHARE * np.minimum(room, 4 * scale)[:, None] * directions
    return Slopes(points, directions, value, np.array([points + reach, points - reach]))


def _independent(points: Floats, directions: Floats, value: Floats, sites: Sites) -> tuple[Floats, Floats, Floats]:
    """A place has only as many slopes to give as there are dimensions. More become their least-squares equivalent."""
    tree = cKDTree(points)
    rows = []
    taken = np.zeros(len(points), bool)
    for near in tree.query_ball_point(points, 1e-3 * sites.neighbour_distance()):
        group = np.array(near)[~taken[near]]
        if len(group):
            taken[group] = True
            left, sizes, right = np.linalg.svd(directions[group], full_matrices=False)
            for k in np.flatnonzero(sizes > 0.02 * sizes[0]):
                rows.append([*points[group[0]], *right[k], left[:, k] @ value[group] / sizes[k]])
    table = np.array(rows)
    return table[:, :3], table[:, 3:6], table[:, 6]
